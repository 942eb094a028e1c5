"""Remove barren, forced and equivalent variables in turn, until none is left to remove."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import row_sums, take_rows
from mcfactor.transforms.reduction._barren import Barren
from mcfactor.transforms.reduction._probing import Prober
from mcfactor.transforms.simplify import (
    constrained_rows,
    simplify,
    with_factors_only,
    without_idle_axes,
)

_MAX_ROUNDS = 20
_OPERATIONS, _OPERATIONS_PER_ITEM = 3e7, 50  # of a search for barren variables
_PROBES_PER_ITEM = 200


class Reduced(NamedTuple):
    """A graph G whose Z differs from the original's by at most `error` times Σ |G|."""

    graph: FlatGraph
    error: float = 0.0


def may_reduce(graph: FlatGraph) -> bool:
    """False where no table has a zero and no variable is a leaf, as on most lattices."""
    if graph.has_zeros:
        return True
    joined = graph.scope_variables[np.repeat(graph.arities > 1, graph.arities)]
    return bool((np.bincount(joined) == 1).any())


def reduction_cost(graph: FlatGraph) -> tuple[float, float]:
    """About the bytes and the core-seconds that `reduce` takes."""
    items = _items(graph)
    return 150 * items, 2e-3 + 3e-7 * items + 1e-8 * _probing_operations(graph)


def reduce(graph: FlatGraph, max_error: float, slack: float = 0.0) -> Reduced:
    """Reduce the graph within that error.

    A variable is barren if the product of its factors sums over it to a constant, as do a leaf of
    a Bayesian network and a gate's free output. The sums may differ by their rounding errors, and
    by a relative `slack`.
    """
    reduced, budget = Reduced(simplify(graph).graph), 3 * _items(graph) + 10**6
    for _ in range(_MAX_ROUNDS):
        graph, error = reduced
        reduced = _without_barren(without_idle_axes(graph), error, max_error, slack)
        # Forced values and equivalences keep every term, and so Σ |G| too.
        reduced = reduced._replace(graph=_propagated(reduced.graph))
        if reduced.graph.variable_count == graph.variable_count:
            reduced = reduced._replace(graph=_without_failed_states(reduced.graph))
        budget -= _items(graph)
        if reduced.graph.variable_count in (0, graph.variable_count) or budget < 0:
            break
    return reduced


def _items(graph: FlatGraph) -> int:
    return len(graph.scope_variables) + len(graph.entries) + graph.variable_count


def _propagated(graph: FlatGraph) -> FlatGraph:
    if graph.has_zeros:
        # On first use, as it imports SciPy's sparse graphs.
        from mcfactor.transforms.reduction.equivalences import without_equivalent_variables

        graph = without_equivalent_variables(graph)
    return simplify(graph).graph


def _without_failed_states(graph: FlatGraph) -> FlatGraph:
    if not (graph.has_zeros and graph.variable_count):
        return graph
    has_zero = graph.table_has_zero
    start = constrained_rows(graph, has_zero[graph.table_index])
    prober = Prober(graph, start, has_zero.view(np.uint8))
    prober.probe(_probing_operations(graph))
    narrowed = np.flatnonzero(row_sums(start, prober.possible == 0))
    if not len(narrowed):
        return graph
    rows, (table_start, places) = np.arange(len(narrowed) + 1), take_rows(start, narrowed)
    tables = rows[:-1], table_start, prober.possible[places]
    return simplify(graph.beside(FlatGraph(graph.cardinalities, rows, narrowed, *tables))).graph


def _probing_operations(graph: FlatGraph) -> float:
    return min(_OPERATIONS, _PROBES_PER_ITEM * _items(graph)) * graph.has_zeros


def _without_barren(graph: FlatGraph, error: float, max_error: float, slack: float) -> Reduced:
    """Each barren variable is left with one state, and its constant becomes a factor."""
    if not len(graph.scope_variables):
        return Reduced(graph, error)
    is_unit = row_sums(graph.table_start, ~np.isin(graph.entries, (0, 1, -1))) == 0
    search = Barren(graph, is_unit.view(np.uint8), error)
    search.run(graph.entries, slack, max_error, _OPERATIONS + _OPERATIONS_PER_ITEM * _items(graph))
    is_barren = search.constants != 0
    if not is_barren.any():
        return Reduced(graph, error)
    left = with_factors_only(graph, np.flatnonzero(search.factors_left))
    left = replace(left, cardinalities=np.where(is_barren, 1, graph.cardinalities))
    values, which = np.unique(search.constants[is_barren], return_inverse=True)
    no_scopes = np.zeros(len(which) + 1), np.zeros(0)
    constants = FlatGraph(left.cardinalities, *no_scopes, which, np.arange(len(values) + 1), values)
    return Reduced(left.beside(constants), search.error)
