"""Checks of `uniform` and `ogata_tanemura`."""

from mcfactor.checks.check import Criterion
from mcfactor.checks.shared import ERRORS_APART_SOURCE, MAX_ERRORS_APART
from mcfactor.statistics.mixing import MAX_R_HAT
from mcfactor.statistics.tails import MAX_PARETO_K

MIN_EFFECTIVE_SAMPLES = 200
# With so many, even the largest weight is a small part of the sum, whatever the fitted tail.
SAMPLES_THAT_OUTWEIGH_A_FIT = 10_000
# One bin's weights often take few distinct values, which inflates the fit.
MAX_K_OF_ONE_BIN = 1.0
MISSED_PER_ERROR = 1.5

_TRY = "use more samples, or the 'auto' estimator."
_MIX = "try sampler='tree', or the 'auto' estimator."

GIVEN_COUNTS = Criterion(
    "given_counts",
    "Poisson errors between a bin's uniform draws and what its given count predicts",
    6,
    "Poisson tails: true counts exceed it less than once in a million times",
    "The uniform draws contradict the given counts, which must be natural logarithms.",
    remedy="method",
)
NONZERO_BINS = Criterion(
    "nonzero_bins",
    "bins in which a sample had f ≠ 0",
    1,
    "without one there is no estimate",
    "No sample had f ≠ 0, which does not show that Z is 0: " + _TRY,
    at_least=True,
)
R_HAT = Criterion(
    "r_hat",
    "split R̂ of the chains",
    MAX_R_HAT,
    "Gelman and Rubin (1992), at a customary limit",
    "The chains do not mix (R̂ = {value:.3g}{frozen}): " + _MIX,
)
EFFECTIVE_SAMPLES = Criterion(
    "effective_samples",
    "Kish's effective sample size of the weights",
    MIN_EFFECTIVE_SAMPLES,
    "the calibration study",
    "A few samples outweigh the rest ({value:.3g} effective): " + _TRY,
    at_least=True,
)
WEIGHT_TAIL = Criterion(
    "weight_tail",
    f"Pareto k of the weights, below {SAMPLES_THAT_OUTWEIGH_A_FIT:,} effective samples",
    f"{MAX_PARETO_K}; {MAX_K_OF_ONE_BIN:g} for one bin where the whole passes",
    "Vehtari et al. (2024); beyond 1 a mean is infinite",
    "The weights have a heavy tail (Pareto k = {value:.2f}): " + _TRY,
)
UNREACHED_SHARE = Criterion(
    "unreached_share",
    "share of the sum that the other kind of sample finds beyond the largest weight seen",
    f"{MISSED_PER_ERROR} relative errors",
    "a sound run too misses about one error's worth; the margin is from the calibration study",
    "Weights that no sample reached seem to hold {share} of the sum: " + _TRY,
)
CHAIN_GAP = Criterion(
    "chain_gap",
    "combined errors between the chains' and the uniform draws' sum of |f|",
    MAX_ERRORS_APART,
    ERRORS_APART_SOURCE,
    "The chains and the uniform draws differ by {gap:.2g} nat on the sum of |f|, so the chains "
    "do not cover it: use the 'auto' estimator.",
)
DRAWS_CONFIRM = Criterion(
    "draws_confirm",
    "where zeros may disconnect the chains: 1 if the uniform draws pass their own checks",
    1,
    "no test on chains shows that they reach every state",
    "Zeros in f may keep the chains from some states, and the uniform draws are too few to tell: "
    + _TRY,
    at_least=True,
)
