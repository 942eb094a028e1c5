"""The function that paths sum: the simplified graph, with observables' terms as factors."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from mcfactor.estimators.problem import Problem
from mcfactor.graph.checks import flatten
from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import row_of_each, starts_of
from mcfactor.transforms.belief import scaled_tables
from mcfactor.transforms.simplify import Simplified

_READOUT = (1.0, 0.0, 0.0, 1.0)  # ⟨0|P|0⟩ for P = I, X, Y, Z
_SMALLEST_SQUARABLE = 1e-150


@dataclass(frozen=True, eq=False)
class Observable:
    """`offset` plus `unit` times the sum of `exponents`, which has a value for each entry."""

    exponents: np.ndarray
    offset: complex
    unit: float


@dataclass(frozen=True, eq=False)
class Integrand:
    graph: FlatGraph
    observables: tuple[Observable, ...]
    # For a circuit in the Pauli basis, whether each state of each variable is an X or a Y.
    off_diagonal: np.ndarray | None

    @property
    def is_circuit(self) -> bool:
        return self.off_diagonal is not None

    @cached_property
    def zero_share(self) -> float:
        """The share of zeros in a table, on average over the factors of several variables."""
        graph = self.graph
        table = row_of_each(graph.table_start)
        shares = np.bincount(table, graph.entries == 0) / np.diff(graph.table_start)
        joining = graph.table_index[graph.arities > 1]
        return float(shares[joining].sum()) / max(len(joining), 1)

    @cached_property
    def tilted_graph(self) -> FlatGraph:
        """With 1 + term in place of each term's ones, so that a look-ahead sees the terms too."""
        tilt = sum(each.exponents for each in self.observables)
        return self.graph.with_entries(self.graph.entries * (1 + tilt))

    @cached_property
    def has_tiny_entries(self) -> bool:
        """Whether an entry is too far below its table's largest for a double to square it."""
        sizes = np.abs(scaled_tables(self.graph)[0])
        return bool((sizes[self.graph.entries != 0] < _SMALLEST_SQUARABLE).any())

    @cached_property
    def log_bound(self) -> float:
        """ln of an upper limit on the sum of |f|."""
        graph = self.graph
        largest = scaled_tables(graph)[1] + math.log(2) / 2 * graph.is_complex
        return graph.log_state_count + graph.log_scale + float(largest @ graph.table_uses)


def integrand_of(problem: Problem) -> Integrand:
    simplified = problem.simplified
    graph = simplified.graph
    if not graph.factor_count:  # a route needs a step
        graph = graph.times(flatten(graph.cardinalities, [((), 1.0)]))
    if problem.observables and not simplified.is_zero:
        return _with_observables(graph, problem.observables)
    return Integrand(graph, (), _off_diagonal(problem.graph, simplified))


def _with_observables(graph: FlatGraph, observables: Sequence[FlatGraph]) -> Integrand:
    """Give each term a factor of ones, which a path turns into exp(ε term)."""
    parts = [graph, *observables]
    starts = starts_of(np.array([len(part.entries) for part in parts]))
    joined = reduce(FlatGraph.beside, parts)

    def placed(values: np.ndarray, start: int, elsewhere: float) -> np.ndarray:
        everywhere = np.full(starts[-1], elsewhere, complex)
        everywhere[start : start + len(values)] = values
        return everywhere

    standardised = []
    for part, start in zip(observables, starts[1:], strict=False):
        values, offset, unit = _standardised(part)
        standardised.append(Observable(placed(values, start, 0), offset, unit))
    return Integrand(joined.with_entries(placed(graph.entries, 0, 1)), tuple(standardised), None)


def _standardised(observable: FlatGraph) -> tuple[np.ndarray, complex, float]:
    """``(entries, offset, unit)``, such that the terms add up to about ±1 on uniform states."""
    table, sizes = row_of_each(observable.table_start), np.diff(observable.table_start)
    means = np.zeros(observable.table_count, complex)
    np.add.at(means, table, observable.entries / sizes[table])
    deviations = observable.entries - means[table]
    largest = float(np.abs(deviations).max(initial=0)) or 1.0
    variance = (np.abs(deviations / largest) ** 2 * (observable.table_uses / sizes)[table]).sum()
    unit = largest * math.sqrt(variance or 1.0)
    return deviations / unit, complex(means @ observable.table_uses), unit


def _off_diagonal(original: FlatGraph, simplified: Simplified) -> np.ndarray | None:
    """Mark X and Y, if the graph has gates that keep the identity, and wires that start in |0⟩."""
    entries, starts = original.entries, original.table_start
    if original.is_complex or entries.min(initial=0) >= 0:
        return None
    unary = np.unique(original.table_index[original.arities == 1])
    unary = unary[np.diff(starts)[unary] == len(_READOUT)]
    has_readout = (entries[starts[unary, None] + np.arange(4)] == _READOUT).all(axis=1).any()
    if not has_readout or np.mean(entries[starts[original.table_index]] == 1) < 0.5:
        return None
    sizes = simplified.graph.cardinalities
    numbers = np.arange(min(sizes.max(initial=0), 4))[:, None]
    states = simplified.original_states(np.minimum(numbers, sizes - 1))[:, simplified.variables]
    marks = np.isin(states, (1, 2)) & (original.cardinalities[simplified.variables] == 4)
    row_starts = starts_of(sizes)
    variable = row_of_each(row_starts)
    return np.asarray(
        marks[np.minimum(np.arange(len(variable)) - row_starts[variable], 3), variable]
    )
