"""The entries of all factors in one row: factors in order, each table in C order, none shared."""

from collections.abc import Iterator

import numpy as np

from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import row_of_each, starts_of, take_rows


def entry_starts(graph: FlatGraph) -> np.ndarray:
    """Where each factor's entries begin, and last their number."""
    return starts_of(np.diff(graph.table_start)[graph.table_index])


def entry_positions(graph: FlatGraph) -> np.ndarray:
    """Each entry's place in `graph.entries`, where factors may share it."""
    return take_rows(graph.table_start, graph.table_index)[1]


def entry_states(
    entry_start: np.ndarray, scope_start: np.ndarray, slot_sizes: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """For each axis, from the last: the entries that have it, its scope slots, and their states."""
    factor = row_of_each(entry_start)
    entries = np.arange(len(factor))
    index, slots, first_slots = (
        entries - entry_start[factor],
        scope_start[factor + 1],
        scope_start[factor],
    )
    while True:
        if not (has_axis := slots > first_slots).all():
            entries, index, slots, first_slots = (
                each[has_axis] for each in (entries, index, slots, first_slots)
            )
        if not len(entries):
            return
        slots = slots - 1
        index, states = np.divmod(index, slot_sizes[slots])
        yield entries, slots, states


def product_marginals(graph: FlatGraph, beliefs: np.ndarray) -> np.ndarray:
    """Each entry's probability where the variables are independent, with these marginals."""
    sizes, variables, starts = graph.cardinalities, graph.scope_variables, entry_starts(graph)
    marginals, first_states = np.ones(starts[-1], beliefs.dtype), starts_of(sizes)[variables]
    for entries, slots, states in entry_states(starts, graph.scope_start, sizes[variables]):
        marginals[entries] *= beliefs[first_states[slots] + states]
    return marginals
