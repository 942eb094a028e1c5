"""The zeros of a graph, seen as constraints on its variables."""

from dataclasses import replace

import numpy as np

from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import row_sums, starts_of


def hard_factors(graph: FlatGraph) -> np.ndarray:
    """Whether each factor has a zero."""
    return (row_sums(graph.table_start, graph.entries == 0) > 0)[graph.table_index]


def constrained_variables(graph: FlatGraph) -> np.ndarray:
    """Whether each variable is in a factor that has a zero."""
    constrained = np.zeros(graph.variable_count, bool)
    constrained[graph.scope_variables[np.repeat(hard_factors(graph), graph.arities)]] = True
    return constrained


def without_one_state_axes(graph: FlatGraph) -> FlatGraph:
    """The same graph, with variables of one state removed from every scope.

    The same variables and entries. A scope is then no longer than log2 of its table's size.
    """
    kept = graph.cardinalities[graph.scope_variables] > 1
    if kept.all():
        return graph
    scope_start = starts_of(row_sums(graph.scope_start, kept))
    return replace(graph, scope_start=scope_start, scope_variables=graph.scope_variables[kept])
