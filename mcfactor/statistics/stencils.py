"""The first two Taylor coefficients of an analytic function g, from its real part near 0.

The real part of ln Z is ln |Z|, so no phase needs to be followed across its branches.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Taylor(NamedTuple):
    """g'(0) and g''(0) / 2, with their errors."""

    coefficients: np.ndarray
    errors: np.ndarray
    # About the inverse of the distance at which the second or third order reaches 1.
    bend: float


class Stencil(NamedTuple):
    points: np.ndarray
    taylor: Callable[[np.ndarray], Taylor]


def _on_a_line(values: np.ndarray) -> Taylor:
    """For a g that is real on the real axis. The error is the gain from two more points."""
    fine, coarse = (
        np.linalg.solve(np.vander(LINE.points[part], increasing=True), values[part] - values[3])
        for part in (slice(None), slice(1, -1))
    )
    return Taylor(fine[1:3], 2 * abs(fine[1:3] - coarse[1:3]), _bend(fine))


def _on_a_circle(values: np.ndarray) -> Taylor:
    """Cauchy's integral by the trapezoidal rule, which adds order 8 − k to order k.

    The mean on the circle is the value at its centre, but for noise and any zero of Z within.
    """
    series = np.fft.fft(values[1:] - values[0]) / 4
    aliased = abs(series[0]) + 2 * abs(series[3]) ** 2 + abs(series[4]) ** 1.5
    return Taylor(series[1:3], np.full(2, aliased), _bend(series))


def _bend(series: np.ndarray) -> float:
    return float(max(abs(2 * series[2]) ** (1 / 2), abs(3 * series[3]) ** (1 / 3)))


LINE = Stencil(np.arange(-3.0, 4.0), _on_a_line)
CIRCLE = Stencil(np.append(0, np.exp(2j * np.pi * np.arange(8) / 8)), _on_a_circle)
