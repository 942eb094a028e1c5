"""Proved lower bounds on ln Σ|f|: for any distribution p, it is at least E_p[ln|f|] + H(p)."""

from __future__ import annotations

import math
import sys

import numpy as np

from mcfactor.graph.flat import FlatGraph
from mcfactor.transforms.belief import belief_starts
from mcfactor.transforms.sectors._mean_field import MeanField

_TOLERANCE = 1e-3
# Of the largest value that the terms could add up to. It covers sums of a million terms.
_ROUNDING = 1e-10
_SINGLE_ROUNDING = 1e-6
_MIXTURE_PRODUCTS = 2e7


def magnitudes(graph: FlatGraph) -> np.ndarray:
    """|entry|, rounded down to the largest double where it would overflow."""
    with np.errstate(over="ignore"):
        return np.minimum(np.abs(graph.entries), sys.float_info.max)


def entropy(beliefs: np.ndarray) -> np.ndarray:
    """That of the product distribution, along the last axis."""
    return np.asarray(-(beliefs * np.log(np.maximum(beliefs, 1e-300))).sum(axis=-1))


class MeanFieldBound:
    """The bound for product distributions, which have a row a variable as beliefs do."""

    def __init__(self, graph: FlatGraph) -> None:
        with np.errstate(divide="ignore"):
            logs = np.log(magnitudes(graph))
        self._starts, self._sizes = belief_starts(graph), graph.cardinalities
        self._kernel = MeanField(graph, logs, self._starts)
        largest = np.maximum.reduceat(np.abs(np.nan_to_num(logs, neginf=0)), graph.table_start[:-1])
        extent = float(largest @ graph.table_uses) + graph.log_state_count + abs(graph.log_scale)
        self._offset = graph.log_scale - _ROUNDING * (1 + extent)

    def raised(self, beliefs: np.ndarray, most_sweeps: int) -> tuple[np.ndarray, float, int]:
        """``(distribution, its bound, sweeps made)`` after coordinate ascent from these beliefs."""
        optimum = beliefs / np.repeat(np.add.reduceat(beliefs, self._starts[:-1]), self._sizes)
        bound, sweeps = self._kernel.ascend(optimum, most_sweeps, _TOLERANCE)
        return optimum, bound + self._offset, sweeps

    def of_mixture(self, distributions: np.ndarray, bounds: np.ndarray) -> float:
        """The bound for a mixture of the best of these rows, which gains ln k for k disjoint ones.

        A mixture with weights w has an entropy of at least Σ_i w_i (H_i - ln Σ_j w_j B_ij), where
        B is the Bhattacharyya coefficient (Kolchinsky and Tracey, 2017).
        """
        best = float(bounds.max(initial=-math.inf))
        affordable = math.isqrt(int(_MIXTURE_PRODUCTS / max(1, self._starts[-1])))
        rows = np.argsort(-bounds, kind="stable")[: max(2, affordable)]
        rows = rows[bounds[rows] > best - 20]
        if len(rows) < 2:
            return best
        weights = np.exp(bounds[rows] - best)
        weights /= weights.sum()
        roots = np.sqrt(distributions[rows].astype(float))
        gains = np.empty(len(rows))
        for row, root in enumerate(roots):
            by_variable = np.add.reduceat(roots * root, self._starts[:-1], axis=1)
            overlaps = np.minimum(by_variable + _SINGLE_ROUNDING, 1).prod(axis=1)
            gains[row] = -math.log((weights * overlaps).sum())
        return max(best, float((weights * (bounds[rows] + gains)).sum()))
