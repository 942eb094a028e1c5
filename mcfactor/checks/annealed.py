"""Checks of `annealed`."""

from mcfactor.checks.check import Criterion
from mcfactor.checks.shared import ERRORS_APART_SOURCE, MAX_ERRORS_APART

MAX_SPREAD = 0.6
SKEWNESS_ERRORS = 3.0
PEAK_VISITS = 30
# A shortfall that falls as samples^-1/3 is about this many times the rise of the last doubling.
RISES = 4.0

_MORE = "use more samples a path, or more time."

DEAD_PATHS = Criterion(
    "dead_paths",
    "paths that reached no state with f ≠ 0",
    0,
    "one such path makes the spread of the log weights infinite",
    "{value:.0f} of {paths} paths found no state with f ≠ 0, so such states are absent or hard to "
    "reach: use more samples or time, or another estimator.",
)
LOG_WEIGHT_SPREAD = Criterion(
    "log_weight_spread",
    "standard deviation of the paths' log weights",
    MAX_SPREAD,
    "the calibration study; log-normal weights then have a skewness of 2.3",
    "The paths differ by {value:.2f} nats, and {limit} is the limit: " + _MORE,
)
LOG_WEIGHT_SKEWNESS = Criterion(
    "log_weight_skewness",
    "skewness of the paths' log weights",
    f"{SKEWNESS_ERRORS:g} √(6 / paths), or 1",
    "normal log weights exceed it once in 300 times",
    "A few paths found much more weight than the rest (skewness {value:.1f}): " + _MORE,
)
SAMPLES_FOR_PEAKS = Criterion(
    "samples_for_peaks",
    "samples a path",
    f"{PEAK_VISITS} times the rarity of a table's largest entry to the power 1.5",
    "the calibration study's tables with rare peaks",
    "The paths may have missed a table's largest entries: use {limit:.2g} samples or more.",
    at_least=True,
)
MISSED_WEIGHT = Criterion(
    "missed_weight",
    "nats by which an earlier stage or a probe shows ln Σ|f| to be larger",
    f"{MAX_ERRORS_APART:g} errors",
    "Markov's inequality, for unbiased estimates of a positive sum",
    "A check found the sum of |f| to be at least {value:.2g} nats larger, so the paths miss a "
    "sector of states: use more samples or time, or another estimator.",
)
STAGE_DRIFT = Criterion(
    "stage_drift",
    "nats between the last stage and those before it",
    f"{MAX_ERRORS_APART:g} errors",
    ERRORS_APART_SOURCE,
    "Longer paths moved the estimate by {value:.2g} nats: " + _MORE,
)
UNSETTLED_WEIGHT = Criterion(
    "unsettled_weight",
    "with a run for each sector: the most that those of wide spread may weigh, over Σ|f|",
    "the error",
    f"log-normal paths, plus {RISES:g} times the rise since a stage of half the length",
    "The paths differ widely in a part of the states that may hold {value:.2g} times the sum: "
    + _MORE,
)
