"""Prove, where that is cheap, that sweeps can get from any valid state to any other."""

import math

import numpy as np

from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import row_of_each, row_sums, starts_of, take_rows
from mcfactor.samplers.constraints import (
    constrained_variables,
    hard_factors,
    without_one_state_axes,
)
from mcfactor.transforms._simplify import component_labels

# Limits on the clusters of constraints that are checked state by state, and on all their states.
_MAX_CLUSTERS = 512
_MAX_STATES = 2**17


def moves_connect(graph: FlatGraph, blocks: np.ndarray) -> bool:
    """Whether it is proved that redrawing these blocks reaches every state with f ≠ 0.

    A variable may have a safe state, to which it can always go, as an empty site does among hard
    squares. With those variables out of the way, a constraint whose others lie in one block is no
    obstacle. Clusters of constraints that remain are enumerated, if they are small.
    """
    if not graph.has_zeros:
        return True
    constraints = _constraints_of(without_one_state_axes(graph))
    variables, factors = constraints.scope_variables, row_of_each(constraints.scope_start)
    unsafe = ~_has_safe_state(constraints)[variables]
    variables, factors = variables[unsafe], factors[unsafe]
    straddles = (np.diff(factors) == 0) & (np.diff(blocks[variables]) != 0)
    clusters = component_labels(constraints)
    unproved = np.unique(clusters[variables[1:][straddles]])
    log_sizes = np.bincount(clusters, np.log(constraints.cardinalities))[unproved]
    if len(unproved) > _MAX_CLUSTERS or np.logaddexp.reduce(log_sizes) > math.log(_MAX_STATES):
        return False
    return all(
        _connects(constraints, np.flatnonzero(clusters == each), blocks) for each in unproved
    )


def _constraints_of(graph: FlatGraph) -> FlatGraph:
    """The factors that have a zero and a variable."""
    kept = np.flatnonzero(hard_factors(graph) & (graph.arities > 0))
    scope_start, slots = take_rows(graph.scope_start, kept)
    return FlatGraph(
        graph.cardinalities,
        scope_start,
        graph.scope_variables[slots],
        graph.table_index[kept],
        graph.table_start,
        graph.entries != 0,
    ).with_shared_tables()


def _has_safe_state(constraints: FlatGraph) -> np.ndarray:
    sizes = np.where(constrained_variables(constraints), constraints.cardinalities, 1)
    state_start = starts_of(sizes)
    is_safe = np.ones(state_start[-1], bool)
    strides = np.ones(constraints.table_count, np.int64)
    for from_last in range(constraints.arities.max(initial=0)):
        factors = np.flatnonzero(constraints.arities > from_last)
        variables = constraints.scope_variables[
            constraints.scope_start[factors + 1] - from_last - 1
        ]
        tables = constraints.table_index[factors]
        lengths = np.ones_like(strides)
        lengths[tables] = sizes[variables]
        harms = _harmful_states(constraints, strides, lengths)
        _, places = take_rows(state_start, variables)
        is_safe[places[harms[take_rows(starts_of(lengths), tables)[1]]]] = False
        strides *= lengths
    return row_sums(state_start, is_safe) > 0


def _harmful_states(constraints: FlatGraph, strides: np.ndarray, lengths: np.ndarray) -> np.ndarray:
    """For one axis of each table, whether going to each state can turn an entry into a zero."""
    table, allowed = row_of_each(constraints.table_start), constraints.entries != 0
    entry = np.arange(len(table))
    state = (entry - constraints.table_start[table]) // strides[table] % lengths[table]
    line = entry - state * strides[table]
    harmful = ~allowed & (np.bincount(line, allowed)[line] > 0)
    start = starts_of(lengths)
    return np.bincount((start[table] + state)[harmful], minlength=start[-1]) > 0


def _connects(constraints: FlatGraph, variables: np.ndarray, blocks: np.ndarray) -> bool:
    """Spread from one valid state of a cluster, a block at a time, and see if all are reached."""
    shape = constraints.cardinalities[variables]
    states = dict(zip(variables.tolist(), np.indices(shape, sparse=True), strict=True))
    valid = np.ones(shape, bool)
    first_variables = constraints.scope_variables[constraints.scope_start[:-1]]
    for factor in np.flatnonzero(np.isin(first_variables, variables)).tolist():
        at = tuple(states[variable] for variable in constraints.scope(factor).tolist())
        valid &= constraints.table(factor)[at] != 0
    reached = np.zeros(shape, bool)
    reached.flat[valid.argmax()] = True
    own_blocks, count = blocks[variables], -1
    while count < (count := reached.sum()):
        for block in np.unique(own_blocks):
            axes = tuple(np.flatnonzero(own_blocks == block).tolist())
            reached = valid & reached.any(axes, keepdims=True)
    return bool(count == valid.sum())
