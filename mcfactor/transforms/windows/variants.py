"""Means and variances as derivatives: ln Z of f exp(t O) is taken at four small t besides 0."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import row_of_each
from mcfactor.transforms.belief import scaled_tables

# The most that one step in t changes ln f at a variable. The stencils then err by its fourth
# power, and rounding by 1e-15 over its square.
_STEP = 2.0**-10
_MULTIPLES = np.array([-2, -1, 1, 2])
# Over those multiples: the first and second derivative from five points, and from three.
_FIVE_POINTS = np.array([[1, -8, 8, -1], [-1, 16, 16, -1]]) / 12
_THREE_POINTS = np.array([[0, -0.5, 0.5, 0], [0, 1, 1, 0]])


@dataclass(frozen=True, eq=False)
class Variants:
    """One graph with several rows of entries, each table scaled; the first row is f's.

    The *outputs* are ln Z, then each observable's mean, then each one's variance. They are
    `stencil` times the logarithms of the variants, each less that of the first.
    """

    graph: FlatGraph
    entries: np.ndarray
    # By table: ln of the scale that was taken out of it.
    log_scales: np.ndarray
    stencil: np.ndarray
    # The same with three points, whose distance from it bounds the stencil's own error.
    coarse_stencil: np.ndarray

    @property
    def observables(self) -> int:
        return len(self.entries) // len(_MULTIPLES)

    @property
    def log_unscoped(self) -> float:
        """ln of the size of the graph's scale and of its factors without variables."""
        graph = self.graph
        constants = graph.entries[graph.table_start[graph.table_index[graph.arities == 0]]]
        return graph.log_scale + float(np.log(abs(constants)).sum())

    def log_constants(self) -> np.ndarray:
        """By variant: ln of the factors without variables, and of all scales."""
        graph = self.graph
        constants = self.entries[:, graph.table_start[graph.table_index[graph.arities == 0]]]
        logs = np.log(constants.astype(complex)).sum(axis=1)
        return np.asarray(logs + graph.log_scale + self.log_scales @ graph.table_uses)


def variants_of(graph: FlatGraph, observables: Sequence[FlatGraph] = ()) -> Variants:
    """The observables' terms join the graph as its last factors, with tables of ones."""
    observables = [each.with_shared_tables() for each in observables]
    own, log_scales = scaled_tables(graph)
    joint = reduce(FlatGraph.beside, observables, graph)
    count = len(observables)
    entries = np.ones((1 + len(_MULTIPLES) * count, len(joint.entries)), joint.entries.dtype)
    entries[:, : len(own)] = own if entries.dtype.kind == "c" else own.real
    stencils = np.zeros((2, 1 + 2 * count, len(entries)))
    at = len(own)
    for number, terms in enumerate(observables):
        step = _STEP / _largest_local_sum(terms)
        rows = slice(1 + len(_MULTIPLES) * number, 1 + len(_MULTIPLES) * (number + 1))
        entries[rows, at : at + len(terms.entries)] = np.exp(
            np.outer(_MULTIPLES * step, terms.entries)
        )
        by_step = np.array([_FIVE_POINTS, _THREE_POINTS]) / [[step], [step**2]]
        stencils[:, [1 + number, 1 + count + number], rows] = by_step
        at += len(terms.entries)
    log_scales = np.append(log_scales, np.zeros(joint.table_count - len(log_scales)))
    if observables:
        ones = np.ones(len(joint.entries) - len(own))
        joint = joint.with_entries(np.append(graph.entries, ones))
    return Variants(joint, entries, log_scales, *stencils)


def outputs_of(stencil: np.ndarray, logs: np.ndarray) -> np.ndarray:
    """From logarithms whose last axis runs over the variants, on any branches."""
    outputs: np.ndarray = principal(logs - logs[..., :1]) @ stencil.T
    outputs[..., 0] = logs[..., 0]
    return outputs


def principal(logs: np.ndarray) -> np.ndarray:
    """The same logarithms with their phases within ±π."""
    return np.asarray(logs - 2j * np.pi * np.rint(logs.imag / (2 * np.pi)))


def _largest_local_sum(terms: FlatGraph) -> float:
    if not terms.factor_count:
        return 1.0
    peaks = np.maximum.reduceat(abs(terms.entries), terms.table_start[:-1])[terms.table_index]
    by_variable = np.bincount(terms.scope_variables, peaks[row_of_each(terms.scope_start)])
    return float(max(by_variable.max(initial=0), peaks.max())) or 1.0
