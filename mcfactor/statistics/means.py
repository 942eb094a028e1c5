"""Means of independent paths with their errors, at any magnitude. Paths are the last axis."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

# A skewed mean misses more often than a normal one. The Edgeworth series of Student's statistic
# puts that at 7/6 skewness² / paths; a sample understates its own skewness, hence a little more.
_SKEW_WIDENING = 1.5


class LogValue(NamedTuple):
    """A complex value and its absolute error, as logarithms; numbers, or arrays of them."""

    log_abs: Any
    phase: Any
    log_error: Any

    @property
    def rel_error(self) -> Any:
        """The error over the size; 0 for a proved zero."""
        with np.errstate(all="ignore"):
            is_exact = self.log_error == -math.inf
            return np.where(is_exact, 0.0, np.exp(self.log_error - self.log_abs))[()]

    def item(self) -> LogValue:
        """The same as plain numbers, from arrays of one element."""
        return LogValue(*(np.asarray(each).item() for each in self))

    def errors_from(self, other: LogValue) -> float:
        """The distance between two numbers, in their combined errors."""
        logs = self.log_abs, self.log_error, other.log_abs, other.log_error
        if (scale := max(logs)) == -math.inf:
            return 0.0
        size, error, other_size, other_error = (math.exp(each - scale) for each in logs)
        gap = abs(cmath.rect(size, self.phase) - cmath.rect(other_size, other.phase))
        # A logarithm itself is only held to a double's precision.
        return gap / math.hypot(error, other_error, 1e-15 * (1 + abs(scale)))


def scaled(log_abs: ArrayLike, phase: ArrayLike = 0.0) -> tuple[np.ndarray, np.ndarray]:
    """``(values, log_scale)``: complex values of size at most 1, and the scale of each row.

    A phase of ±π gives a value that is exactly real.
    """
    log_abs, phase = np.asarray(log_abs, float), np.asarray(phase, float)
    largest = log_abs.max(axis=-1, initial=-math.inf)
    log_scale = np.where(np.isfinite(largest), largest, 0.0)
    direction = np.where(np.abs(phase) == math.pi, -1.0, np.exp(1j * phase))
    return np.exp(log_abs - log_scale[..., None]) * direction, log_scale


def unscaled(value: ArrayLike, error: ArrayLike, log_scale: ArrayLike) -> LogValue:
    """The value exp(`log_scale`) (`value` ± `error`)."""
    value = np.asarray(value) + 0j  # so that a negative real has the phase +π
    with np.errstate(divide="ignore"):
        parts = np.log(np.abs(value)) + log_scale, np.angle(value), np.log(error) + log_scale
    return LogValue(*(part if np.ndim(part) else float(part) for part in parts))


def path_mean(
    log_abs: ArrayLike, phase: ArrayLike = 0.0, weights: ArrayLike | None = None
) -> LogValue:
    """The mean of the paths' values exp(`log_abs` + i `phase`); -inf is a path that gave 0.

    `weights`, one a path, must not depend on the values; the work of each is the usual choice.
    One path, or paths that are all 0, have an error of NaN.
    """
    values, log_scale = scaled(log_abs, phase)
    shares = np.ones(values.shape[-1]) if weights is None else np.asarray(weights, float)
    mean, error = ratio(values * shares, shares)
    return unscaled(mean, np.where(values.any(axis=-1), error, math.nan), log_scale)


def ratio(numerators: ArrayLike, denominators: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """``(Σ numerators / Σ denominators, its error)``, from values on one common scale."""
    return jackknife(np.divide, numerators, denominators)


def jackknife(function: Callable[..., Any], *columns: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """``(value, error)`` of a smooth function of the columns' means over paths.

    The function gets arrays that still have a last axis, and must act on each element of it alike.
    """
    arrays = [np.asarray(column) for column in columns]
    paths = arrays[0].shape[-1]
    with np.errstate(all="ignore"):
        value = function(*(array.mean(axis=-1, keepdims=True) for array in arrays))[..., 0]
        left_out = function(*(_sums_of_others(array) / (paths - 1) for array in arrays))
        return value, standard_error((paths - 1) * (value[..., None] - left_out))


def standard_error(values: np.ndarray) -> np.ndarray:
    """The error of the mean of real or complex values, such that two errors cover 95 %.

    The plain s / √n falls short of that, since s is itself an estimate (it covers 92 % with ten
    paths), and further where values are skewed. So it is widened for both.
    """
    from scipy.special import ndtr, stdtrit  # keeps `import mcfactor` quick

    paths = values.shape[-1]
    if paths < 2:
        return np.full(values.shape[:-1], math.nan)
    deviations = values - values.mean(axis=-1, keepdims=True)
    size = np.abs(deviations).max(axis=-1)
    deviations = deviations / np.where(size > 0, size, 1.0)[..., None]
    squares = np.abs(deviations) ** 2
    variance = squares.mean(axis=-1)
    third = np.abs((squares * deviations).mean(axis=-1))
    skewness = third / np.where(variance > 0, variance, 1.0) ** 1.5
    widening = stdtrit(paths - 1, ndtr(2.0)) / 2 * (1 + _SKEW_WIDENING * skewness**2 / paths)
    return size * np.sqrt(variance / (paths - 1)) * widening


def _sums_of_others(array: np.ndarray) -> np.ndarray:
    """For each path, the sum of the rest; total less own would lose them beside a huge path."""
    others = np.zeros(array.shape, np.result_type(array, float))
    others[..., 1:] = np.cumsum(array[..., :-1], axis=-1)
    others[..., :-1] += np.cumsum(array[..., :0:-1], axis=-1)[..., ::-1]
    return others
