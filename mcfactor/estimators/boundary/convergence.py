"""The errors and checks of a boundary contraction, from the summaries of its cycles so far."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from mcfactor.checks.boundary import DROPPED_SECTORS, DYNAMIC_RANGE
from mcfactor.checks.truncation import ROUNDING_ERROR, TRUNCATION_ERROR
from mcfactor.estimators.answer import Answer
from mcfactor.estimators.estimate import Diagnostics, Estimate
from mcfactor.estimators.protocol import Arrays
from mcfactor.estimators.truncation import Truncation, truncation_error
from mcfactor.networks.equilibration import EPSILON
from mcfactor.statistics.means import LogValue

# An error within this many times the tables' rounding cannot be made smaller.
_NOISE = 4.0
# Entries peak at 1, so only a Z this far below that can be made of states with tiny entries.
_LOG_SMALL = -5.0
# A sector above this weight on every front is soon chosen again by its norm.
_LOG_FAINT = -10.0
# A sector that is dropped falls by a price for each site of the front, and so by far more.
_LOG_DROPPED = 10.0
# Beyond this the cycles only differ, and their ratios say nothing of later ones.
_HUGE = 1e6


def history_of(cycles: Sequence[Arrays], bonds: Sequence[int]) -> list[Truncation]:
    with np.errstate(all="ignore"):
        gaps = [abs(np.expm1(before["log_z"] - now["log_z"])) for before, now in pairwise(cycles)]
    gaps = [math.nan, *np.fmin(gaps, _HUGE).tolist()]
    changes = [float(np.fmin(each["disagreement"], _HUGE) + each["rounding"]) for each in cycles]
    return list(map(Truncation, bonds, gaps, changes, map(discarded_weight, cycles)))


def discarded_weight(cycle: Arrays) -> float:
    """The squared norm that a cycle's inward sweeps dropped, or else lost to rounding."""
    return float(cycle["discarded"][0] + cycle["rounding"] ** 2)


def is_saturated(cycles: Sequence[Arrays]) -> bool:
    """Whether the last two cycles discarded only rounding noise, so that more bond is no use."""
    return len(cycles) > 1 and all(
        each["discarded"].sum() < (_NOISE * each["rounding"]) ** 2 for each in cycles[-2:]
    )


def is_at_rounding(cycles: Sequence[Arrays], history: Sequence[Truncation]) -> bool:
    """Whether the last three cycles agree as well as their tables allow."""
    noise = _NOISE * cycles[-1]["rounding"]
    return len(history) > 2 and all(max(each.gap, each.discarded) < noise for each in history[-2:])


def _dropped_sectors(cycles: Sequence[Arrays], error: float) -> int:
    """How many sectors that the first cycle held, and that may count, the last one has lost.

    At a small bond a sector can seem far lighter than it is, and so lose its place to a rival's
    fluctuations. If it is faint at the border as well, no later cycle finds it again.
    """
    first, last = cycles[0]["log_sector_weights"], cycles[-1]["log_sector_weights"]
    if not len(first) or cycles[0]["log_faintest"] > _LOG_FAINT or not np.isfinite(first).all():
        return 0
    # The first cycle's weights are wrong by about as much as its Z is.
    slack = np.fmax(abs((cycles[-1]["log_z"] - cycles[0]["log_z"]).real), 0)
    slack += cycles[0]["disagreement"]
    may_count = first + slack > first.max() + math.log(min(error, 0.01) / _NOISE)
    return int((may_count & (last < first - min(slack, 3 * _LOG_DROPPED) - _LOG_DROPPED)).sum())


def answer_of(cycles: Sequence[Arrays], history: Sequence[Truncation]) -> Answer:
    last, bond, saturated = cycles[-1], history[-1].level, is_saturated(cycles)
    log_z = complex(last["log_z"])
    error = truncation_error(history) if saturated or len(history) > 2 else math.inf
    error += EPSILON * np.nan_to_num(abs(log_z))  # a logarithm is only held to so many digits
    criterion = ROUNDING_ERROR if saturated else TRUNCATION_ERROR
    # The first cycle's guide is the sectors.
    log_least = float(cycles[0]["log_faintest"])
    if (log_z - last["log_constant"]).real < _LOG_SMALL:
        log_least = min(log_least, float(last["log_least"]))
    converged = criterion(error, level=f"bond dimension {bond}", option="bond")
    dropped = DROPPED_SECTORS(_dropped_sectors(cycles, error))
    checks = [converged, DYNAMIC_RANGE(-log_least), dropped]
    z = LogValue(log_z.real, math.remainder(log_z.imag, math.tau), log_z.real + math.log(error))
    return Answer(Estimate(z, "truncation", diagnostics=Diagnostics(bond=bond)), checks)
