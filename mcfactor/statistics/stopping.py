"""When a sampling estimator has met its tolerance, and how much more it needs."""

import math
from typing import NamedTuple

# Plans aim this much beyond the size that would just do, so that the next error seldom misses.
_MARGIN = 1.4
_LEAST_GROWTH, _UNTRUSTED_GROWTH = 1.25, 2.0
_LOG_HUGE = 600.0


class Precision(NamedTuple):
    """ln of an error over its target, at a size with which the error falls as 1 / √size."""

    size: float
    log_excess: float

    @property
    def sufficient_size(self) -> float:
        """The size at which the error would just meet its target; infinite if that is unknown."""
        log_size = 2 * self.log_excess + math.log(self.size)
        return math.exp(log_size) if log_size < _LOG_HUGE else math.inf


def needed_size(now: Precision, earlier: Precision | None, trusted: bool) -> float:
    """The total size at which to stop, which is the present one if the tolerance is met.

    A run stops only at a size that the earlier error also predicts to be enough. Stopping on one
    error that is small by chance would bias the error bars low.
    """
    if not trusted or earlier is None:
        return max(_MARGIN * now.sufficient_size, _UNTRUSTED_GROWTH * now.size)
    if max(now.sufficient_size, earlier.sufficient_size) <= now.size:
        return now.size
    return max(_MARGIN * now.sufficient_size, _LEAST_GROWTH * now.size)
