"""Replace each variable that pairwise zeros tie to an earlier one, state for state."""

from dataclasses import replace

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import first_equal_rows, row_of_each, row_sums, starts_of
from mcfactor.transforms.simplify import constrained_rows

_MAX_NEW_TABLES = 20_000  # each takes some microseconds of Python


def without_equivalent_variables(graph: FlatGraph) -> FlatGraph:
    """A graph with the same non-zero terms, in which those variables have one state and no factor.

    It is the very same graph if there are none.
    """
    start, least = _equivalent_states(graph)
    owner, sizes = row_of_each(start), graph.cardinalities
    leader = np.arange(graph.variable_count)
    leader[owner] = owner[least[start[owner]]]
    # The states must match those of one variable, one to one.
    order = np.lexsort((least, owner))
    matches = least[order] - start[leader[owner]] == np.arange(len(owner)) - start[owner]
    is_replaced = (row_sums(start, matches) == sizes) & (sizes == sizes[leader])
    is_replaced &= leader != np.arange(graph.variable_count)
    if not is_replaced.any():
        return graph
    leader = np.where(is_replaced, leader, np.arange(graph.variable_count))
    states = np.where(is_replaced[owner], order, np.arange(len(owner))) - start[owner]
    return _substituted(graph, leader, start, states)


def _equivalent_states(graph: FlatGraph) -> tuple[np.ndarray, np.ndarray]:
    """A row for each variable in a pairwise constraint: the first state equivalent to each own.

    A state implies another if that is the only non-zero entry in its row of a table, and the
    equivalent states are the strong components of the implications (Aspvall, Plass and Tarjan).
    """
    is_constraint = (graph.arities == 2) & graph.table_has_zero[graph.table_index]
    start, pairs = constrained_rows(graph, is_constraint), np.flatnonzero(is_constraint)
    if not len(pairs):
        return start, pairs
    arrows = []
    for shape, factors in graph.by_shape(pairs):
        allowed = graph.stacked_tables(factors).reshape(-1, *shape) != 0
        first, second = start[graph.scope_variables[graph.scope_start[factors] + [[0], [1]]]]
        for rows, source, target in ((allowed, first, second), (allowed.mT, second, first)):
            factor, state = np.nonzero(rows.sum(axis=2) == 1)
            implied = rows[factor, state].argmax(axis=1)
            arrows.append([source[factor] + state, target[factor] + implied])
    sources, targets = np.concatenate(arrows, axis=1)
    implications = coo_array((np.ones(len(sources)), (sources, targets)), (start[-1], start[-1]))
    component = connected_components(implications.tocsr(), connection="strong")[1]
    return start, np.unique(component, return_index=True)[1][component]


def _substituted(
    graph: FlatGraph, leader: np.ndarray, start: np.ndarray, states: np.ndarray
) -> FlatGraph:
    """Put each variable's leader in its place. Its row of `states` is by the leader's state."""
    is_replaced = leader != np.arange(graph.variable_count)
    factor, leaders = row_of_each(graph.scope_start), leader[graph.scope_variables]
    keys = factor * graph.variable_count + leaders
    _, firsts, group = np.unique(keys, return_index=True, return_inverse=True)
    # Slots with one leader fall together, on the axis of the first of them.
    axis = firsts[group] - graph.scope_start[factor]
    is_first = firsts[group] == np.arange(len(keys))

    # Factors with one table and the same changes share the new table too.
    mapping = np.where(is_replaced, first_equal_rows(start, states.astype(np.uint64)) + 1, 0)
    changes = (mapping[graph.scope_variables] * graph.arities.max() + axis).astype(np.uint64)
    changed = np.flatnonzero(row_sums(graph.scope_start, is_replaced[graph.scope_variables]))
    patterns = first_equal_rows(graph.scope_start, changes) * graph.table_count + graph.table_index
    _, models, model_of = np.unique(patterns[changed], return_index=True, return_inverse=True)
    if len(models) > _MAX_NEW_TABLES:
        return graph

    def new_table(model: int) -> np.ndarray:
        axes, scope = axis[slice(*graph.scope_start[model : model + 2])], graph.scope(model)
        kept = np.flatnonzero(axes == np.arange(len(axes)))
        grid = dict(
            zip(kept, np.indices(graph.cardinalities[scope[kept]], sparse=True), strict=True)
        )
        index = tuple(
            states[start[variable] + grid[place]] if is_replaced[variable] else grid[place]
            for variable, place in zip(scope, axes, strict=True)
        )
        return graph.table(model)[index].ravel()

    tables = [new_table(model) for model in changed[models]]
    table_index = graph.table_index.copy()
    table_index[changed] = graph.table_count + model_of
    return replace(
        graph,
        cardinalities=np.where(is_replaced, 1, graph.cardinalities),
        scope_start=starts_of(row_sums(graph.scope_start, is_first)),
        scope_variables=leaders[is_first],
        table_index=table_index,
        table_start=starts_of(np.append(np.diff(graph.table_start), list(map(len, tables)))),
        entries=np.concatenate([graph.entries, *tables]),
        equivalent=None,
    ).with_shared_tables()
