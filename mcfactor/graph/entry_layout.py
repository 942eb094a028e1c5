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


def variable_sums(graph: FlatGraph, by_entry: np.ndarray) -> np.ndarray:
    """By variable and state, the sum over the entries of the variable's first factor."""
    variables, sizes = graph.scope_variables, graph.cardinalities
    is_first = np.zeros(len(variables), bool)
    is_first[np.unique(variables, return_index=True)[1]] = True
    sums = np.zeros((len(sizes), sizes.max(initial=0)), by_entry.dtype)
    axes = entry_states(entry_starts(graph), graph.scope_start, sizes[variables])
    for entries, slots, states in axes:
        used = is_first[slots]
        np.add.at(sums, (variables[slots[used]], states[used]), by_entry[entries[used]])
    return sums
