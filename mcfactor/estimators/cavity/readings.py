"""What windows give, and how strongly their rims act on it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mcfactor.estimators.cavity.windows import Windows
from mcfactor.graph.ragged import take_rows
from mcfactor.transforms.windows._tables import FAINT
from mcfactor.transforms.windows.patches import Kind
from mcfactor.transforms.windows.variants import outputs_of

# A ratio that a probe changes by more has lost all trace of its value.
_SATURATED = 1.0
_PROBE_ROUNDING = 1e-13  # of the change in one logarithm


class Reading(NamedTuple):
    """By centre, and then by output, state or entry."""

    values: np.ndarray
    # The mean size of the change under a probe: its part in proportion to the probe, and the rest.
    linear: np.ndarray
    nonlinear: np.ndarray
    # For terms, the logarithms by variant.
    logs: np.ndarray

    def influence(self, message_error: float) -> np.ndarray:
        """What the window may miss.

        Loops that leave it join two points of the rim, and so act as the nonlinear part does. The
        linear part acts only as far as the messages at single points are off.
        """
        return np.asarray(self.nonlinear + message_error * self.linear)


def reading_of(windows: Windows, sums: np.ndarray, stencil: np.ndarray) -> Reading:
    """Terms give the outputs of `stencil`; variables and factors give their marginals.

    An entry that is 0 gives ∂ ln Z / ∂ entry in its place, in the scale of the centring's entries.
    """
    logs = np.zeros((len(sums), 0), complex)
    with np.errstate(all="ignore"):
        if windows.kind in (Kind.TERM, Kind.LAST_TERM):
            ratios = (sums[..., 1] / sums[..., 0]).transpose(0, 2, 1)
            logs = np.log(ratios[:, 0])
            values = outputs_of(stencil, logs)
            changes = outputs_of(stencil, np.log(ratios[:, 1:] / ratios[:, :1]))
        else:
            weights = _tables(windows, sums.shape[-1]) if windows.kind == Kind.FACTOR else 1
            ratios = sums[:, 0] / (sums[:, 0] * weights).sum(axis=-1, keepdims=True)
            ratios = ratios * np.where(weights == 0, 1, weights)
            values, changes = ratios[:, 0], ratios[:, 1:] - ratios[:, :1]
        linear = changes[:, 1::2] / FAINT
        parts = abs(np.array([linear, changes[:, ::2] - linear]))
    # The scale of a mean or a variance is that at which the stencil sees a saturated variant.
    ceiling = _SATURATED * (abs(stencil).sum(axis=1) if logs.size else np.ones(1))
    ceiling[0] = _SATURATED
    linear, nonlinear = np.fmin(parts, ceiling).sum(axis=2) / max(1, parts.shape[2])
    if logs.shape[1] > 1:
        linear, nonlinear = (_with_mean_floor(each, ceiling) for each in (linear, nonlinear))
    return Reading(*(each[windows.index] for each in (values, linear, nonlinear, logs)))


def _with_mean_floor(influence: np.ndarray, scales: np.ndarray) -> np.ndarray:
    """What a term misses peaks where correlations are longest, and there its slope says nothing.

    The geometric mean of its size and its curvature is the slope's natural size.
    """
    count = len(scales) // 2
    means, variances = influence[:, 1 : 1 + count], influence[:, 1 + count :]
    curvatures = np.maximum(variances - _PROBE_ROUNDING * scales[1 + count :], 0)
    floors = np.sqrt(influence[:, :1] * curvatures)
    return np.column_stack([influence[:, 0], np.maximum(means, floors), variances])


def _tables(windows: Windows, width: int) -> np.ndarray:
    graph = windows.patch.graph
    start, positions = take_rows(graph.table_start, graph.table_index[windows.centres])
    tables = np.zeros((len(windows.centres), width), complex)
    tables[np.arange(width) < np.diff(start)[:, None]] = windows.centring.entries[0, positions]
    return tables[:, None]
