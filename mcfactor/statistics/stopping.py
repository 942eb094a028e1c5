"""When a sampling estimator has met its tolerance, and how much more it needs."""

import math
from typing import Any

from mcfactor.statistics.status import RESOLVING_ERRORS

# Plans aim this much beyond the size that would just do, so that the error seldom has a veto.
_MARGIN = 1.4
_LEAST_GROWTH = 1.25
_GROWTH_IN_DOUBT = 2.0
_LOG_HUGE = 600.0


class StoppingRule:
    """Stops at a size that an earlier look called enough, so never on one lucky error.

    The size is whatever the error falls with as 1 / √size: samples, paths or work. Call `look`
    after each round, and then read:

    met
        Whether to stop, with ``stopped_by="tolerance"``.
    needed
        The total size at which the rule expects to stop; infinite where it cannot tell.
    """

    def __init__(self) -> None:
        self.met = False
        self.needed = math.inf
        self._size = 0.0
        self._log_variance = math.nan  # of a unit of size, at the last look

    def look(self, size: float, log_error: float, log_target: float, trusted: bool = True) -> None:
        """Take in the absolute error at this total size, and the largest that is acceptable."""
        log_variance = 2 * log_error + math.log(size)
        earlier = self._log_variance
        if math.isnan(earlier):
            earlier, trusted = log_variance, False
        self._size, self._log_variance = size, log_variance
        if math.isnan(log_error) or log_target == -math.inf:
            self.met, self.needed = False, math.inf
            return
        now, before = (_exp(each - 2 * log_target) for each in (log_variance, earlier))
        self.met = trusted and max(now, before) <= size
        least = size * (_LEAST_GROWTH if trusted else _GROWTH_IN_DOUBT)
        self.needed = size if self.met else max(_MARGIN * now, least)

    def forecast(self, work_per_size: float) -> float:
        """The work that is left."""
        return (self.needed - self._size) * work_per_size


def resolving_cost(log_z: float, log_error: float, work: float) -> tuple[dict[str, Any], str]:
    """``(findings, advice)`` for an unresolved Z on which so much work has been spent.

    Within two errors of 0 the estimate says nothing of Z's size, so only a floor can be given.
    """
    errors = _exp(log_z - log_error)
    if not errors < RESOLVING_ERRORS:
        return {}, ""
    more = work * (((RESOLVING_ERRORS + 1) / max(errors, 2.0)) ** 2 - 1)
    if errors < 2:
        return (
            {},
            "How many more core-seconds would resolve it is unknown.",
        )
    return {"work_to_resolve": more}, f"Resolving it takes at least {more:.2g} more core-seconds."


def _exp(log_value: float) -> float:
    return math.inf if log_value > _LOG_HUGE else math.exp(log_value)
