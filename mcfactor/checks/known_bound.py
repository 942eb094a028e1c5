"""Checks against a known range of Z."""

from mcfactor.checks.check import Criterion
from mcfactor.checks.shared import ERRORS_APART_SOURCE, MAX_ERRORS_APART

KNOWN_BOUND = Criterion(
    "known_bound",
    "circuits: how far Z lies outside the range of a probability, an expectation or an amplitude",
    f"{MAX_ERRORS_APART:g} errors, and half the range",
    f"{ERRORS_APART_SOURCE}; beyond half the range, its middle is proved to be a better estimate",
    "This {quantity} is known to lie between {lower:.4g} and {upper:.4g}, which refutes an "
    "estimate {value:.2g} outside: use a larger budget, or another estimator.",
)
