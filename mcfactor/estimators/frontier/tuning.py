"""What a trial says about the next: which candidate is best, and how many keys it needs."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from mcfactor.checks.frontier import LOW_SPREAD
from mcfactor.estimators.answer import Answer
from mcfactor.estimators.frontier.trials import Trial
from mcfactor.estimators.refine import Outlook
from mcfactor.estimators.request import Request

GROWTH = 4  # of the keys, from level to level
FEW_PATHS = 16

# A path's variance falls at least about as this power of its keys. More paths give only the first
# power; more keys also merge more often, and so cancel more.
_VARIANCE_POWERS = {"centred": 1.5, "indicator": 1.0, "pauli": 1.25}
# Eight paths tell a variance only to about this factor.
_CLEAR_GAIN = 2.0
# Where ln |Z| still spreads so far with so many keys, the tolerance is out of reach.
_HOPELESS_KEYS, _HOPELESS_LOG_SPREAD = 1024, 3.0


def size_of(trial: Trial) -> float:
    """The effort with which the trial's error falls as 1 / √size."""
    return float(trial.paths * trial.keys ** _VARIANCE_POWERS[trial.candidate.basis])


def keys_needed(trial: Trial, answer: Answer, outlook: Outlook, request: Request) -> float:
    """The keys at which the request should be met; infinite where that looks out of reach."""
    if answer.needs_another_method:
        return math.inf
    power = _VARIANCE_POWERS[trial.candidate.basis]
    keys = float((outlook.needed_size / (request.paths or FEW_PATHS)) ** (1 / power))
    if answer.failed and not trial.has_low_variance:
        return max(keys if keys < math.inf else 0, _keys_for_low_variance(trial))
    return keys


def best_of(current: Trial, pilots: Sequence[Trial]) -> Trial:
    """The trial with the least variance for its work: the current one unless clearly beaten."""
    # Positive paths that miss a part of Z have a small variance, but they are too low.
    medians = [float(np.median(each.log_abs)) for each in (current, *pilots) if each.is_positive]
    floor = max(medians, default=-math.inf)

    def cost(trial: Trial) -> float:
        if trial.is_exact:
            return 0.0
        # Once signed paths spread beyond their mean, the spread tells nothing.
        if trial.spread >= (math.inf if trial.is_positive else 1):
            return math.inf
        shortfall = max(floor - float(trial.mean.log_abs), 0.0)
        return (trial.spread**2 + shortfall**2) * trial.key_work

    best = min(pilots, key=cost, default=current)
    return best if _CLEAR_GAIN * cost(best) < cost(current) else current


def _keys_for_low_variance(trial: Trial) -> float:
    """Paths of high variance are about log-normal; the variance of ln |Z| falls with the keys."""
    alive = trial.log_abs[trial.log_abs > -math.inf]
    log_spread = float(alive.std()) if 2 * len(alive) > trial.paths else _HOPELESS_LOG_SPREAD
    if log_spread >= _HOPELESS_LOG_SPREAD and trial.keys >= _HOPELESS_KEYS:
        return math.inf
    return GROWTH * trial.keys * (max(log_spread, 1.0) / LOW_SPREAD) ** 2
