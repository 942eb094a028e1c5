"""Checks of the truncating methods."""

from mcfactor.checks.check import Criterion

MAX_TRUSTED_ERROR = 0.1

TRUNCATION_ERROR = Criterion(
    "truncation_error",
    "relative error of Z, judged from the last levels",
    MAX_TRUSTED_ERROR,
    "beyond it the levels do not agree to first order, and their spread bounds nothing",
    "The contraction has not converged at {level}: allow more time or a larger {option}, or try "
    "another estimator.",
)
ROUNDING_ERROR = Criterion(
    "rounding_error",
    "the same error, where the last levels discarded only rounding noise",
    MAX_TRUSTED_ERROR,
    "the same",
    "The contraction is lost in rounding, so Z is zero, or far smaller than the terms that were "
    'kept: try "exact", or the dual graph.',
    remedy="method",
)
