"""Whether a few large weights carry a mean, so that its error bar cannot be trusted."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mcfactor.statistics.means import scaled

# With fewer, even normal paths lie beyond five errors more often than once in 200.
MIN_PATHS = 4
# Beyond this, a mean of weights converges too slowly to be of use (Vehtari et al., 2024).
MAX_PARETO_K = 0.7

_MIN_TAIL = 5


def effective_samples(log_weights: ArrayLike) -> np.ndarray:
    """Kish's (Σ w)² / Σ w² over the last axis; 0 where every weight is 0."""
    weights = scaled(log_weights)[0].real
    return weights.sum(axis=-1) ** 2 / np.maximum((weights**2).sum(axis=-1), 1.0)


def tail_length(count: float) -> int:
    """How many of so many weights make up their tail."""
    return int(min(count / 5, 3 * math.sqrt(count)))


def pareto_k(log_weights: ArrayLike) -> float:
    """The shape of a generalised Pareto law fitted to the largest weights.

    Weights have 1/k finite moments. It is NaN where they are too few to tell, and -inf where the
    tail is mostly one repeated value.
    """
    ordered = np.sort(np.ravel(log_weights))
    return pareto_k_of_tail(ordered[len(ordered) - tail_length(len(ordered)) - 1 :])


def pareto_k_of_tail(log_tail: np.ndarray) -> float:
    """The same from the tail alone, in rising order and led by its threshold.

    This is the fit of Zhang and Stephens (2009), with the weak prior of Vehtari et al. (2024).
    """
    count = len(log_tail) - 1
    if count < _MIN_TAIL or not np.isfinite(log_tail[-1]):
        return math.nan
    weights = np.exp(log_tail - log_tail[-1])
    excess = weights[1:] - weights[0]
    quartile = excess[int(count / 4 + 0.5) - 1]
    if quartile < 1e-200:
        # Either the tail starts with ties, or its top dwarfs the rest.
        above = log_tail > log_tail[0]
        if weights[above].min(initial=1.0) < 1e-200:
            return math.inf
        return pareto_k_of_tail(log_tail[-1 - above.sum() :]) if above.sum() > 4 else -math.inf
    points = 30 + math.isqrt(count)
    slopes = 1 / excess[-1] + (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile)
    slopes = slopes[slopes != 0]
    shapes = np.log1p(-slopes[:, None] * excess).mean(axis=1)
    log_likelihood = count * (np.log(-slopes / shapes) - shapes - 1)
    posterior = np.exp(log_likelihood - log_likelihood.max())
    shape = np.log1p(-(slopes * posterior).sum() / posterior.sum() * excess).mean()
    return float((count * shape + 10 * 0.5) / (count + 10))
