"""Checks of `trg`."""

from mcfactor.checks.check import Criterion
from mcfactor.checks.truncation import MAX_TRUSTED_ERROR

AMPLIFIED_AMPLITUDES = Criterion(
    "amplified_amplitudes",
    "the amplitudes that were dropped, times their gain where the kept ones then conflicted",
    MAX_TRUSTED_ERROR,
    "first-order perturbation theory, which fails beyond it",
    "Parts of the lattice conflict so strongly that the states dropped in coarse-graining may be "
    'those that matter: try a larger bond, "boundary" or "exact".',
)
