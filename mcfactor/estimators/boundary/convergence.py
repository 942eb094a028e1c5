"""The answer of a sequence of sweeps: the last one's value, a cautious error, and its checks."""

import math

import numpy as np

from mcfactor.checks.boundary import DROPPED_SECTORS, HIDDEN_STATES
from mcfactor.checks.truncation import ROUNDING_ERROR, TRUNCATION_ERROR
from mcfactor.estimators.answer import Answer
from mcfactor.estimators.estimate import Diagnostics, Estimate
from mcfactor.estimators.protocol import Arrays
from mcfactor.estimators.truncation import Truncation, truncation_error
from mcfactor.statistics.means import LogValue

# Discards within this many times the tables' rounding are only noise.
_NOISE = 4.0
# With no edge entry below this, |f| is disordered on any lattice with four neighbours a site.
_LOG_DISORDERED = math.log(0.5)
_SECTOR_RATIO = math.log(4)
_PROBE_AGREEMENT = 0.3
# Two entries this small hide a state below the rounding of a sweep from either side.
_LOG_HIDDEN = -22.0


def may_have_sectors(sweeps: Arrays) -> bool:
    return bool(sweeps["log_least_edge"] < _LOG_DISORDERED)


def history_of(sweeps: Arrays) -> list[Truncation]:
    discarded = sweeps["total_discarded"] + sweeps["rounding"]
    return [
        Truncation(int(bond), _disagreement(sweeps, k) if k else math.nan, float(discarded[k]))
        for k, bond in enumerate(sweeps["bonds"])
    ]


def answer_of(sweeps: Arrays, probes: list[Arrays]) -> tuple[Answer, bool]:
    """The answer, and whether the last two sweeps discarded only noise."""
    log_z, bond = complex(sweeps["log_z"][-1]), int(sweeps["bonds"][-1])
    is_saturated = bool((sweeps["total_discarded"][-2:] < _NOISE * sweeps["rounding"]).all())
    error = truncation_error(history_of(sweeps))
    converged = ROUNDING_ERROR if is_saturated else TRUNCATION_ERROR
    checks = [
        converged(error, level=f"bond dimension {bond}", option="bond"),
        DROPPED_SECTORS(_lost_a_sector(sweeps, probes, log_z.real + math.log(error))),
        # Entries peak at 1, so only so small a Z can be made of states that pay such a price.
        HIDDEN_STATES(sweeps["log_least_forced"] < _LOG_HIDDEN and log_z.real < _LOG_HIDDEN / 4),
    ]
    log_z += complex(sweeps["log_constant"])
    # A boundary that vanished proves nothing, and -inf would say that it does.
    log_abs = log_z.real if log_z.real > -math.inf else math.nan
    z = LogValue(log_abs, log_z.imag, log_abs + math.log(error))
    return Answer(
        Estimate(z, "truncation", diagnostics=Diagnostics(bond=bond)), checks
    ), is_saturated


def _disagreement(sweeps: Arrays, level: int) -> float:
    """How far Z moves as one sweep takes the rows over from the other, one cut at a time.

    Adding up the steps keeps errors in different rows from hiding each other.
    """
    down, up = sweeps["log_z"][[level - 1, level] if level % 2 else [level, level - 1]]
    estimates = np.array([up, *sweeps["cut_log_z"][level], down])
    with np.errstate(all="ignore"):
        total = float(np.abs(np.diff(np.exp(estimates - sweeps["log_z"][level]))).sum())
    return math.inf if math.isnan(total) else total


def _lost_a_sector(sweeps: Arrays, probes: list[Arrays], log_error: float) -> bool:
    """Whether a pinned row weighs far more when swept from within than from the border."""
    for from_border, probe in zip(sweeps["pinned_log_z"][-1], probes, strict=False):
        coarse, fine = probe["log_z"].real
        # The row is only one of its sector's states, so it counts well below the error.
        matters = fine > max(log_error - 10, from_border.real + _SECTOR_RATIO)
        if matters and abs(coarse - fine) < _PROBE_AGREEMENT:
            return True
    return False
