"""Simplification that keeps Z, the bins and their counts."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from mcfactor.graph.cache import PLANS
from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import first_equal_rows, row_of_each, row_sums, starts_of, take_rows
from mcfactor.transforms._simplify import Domains


@dataclass(frozen=True, eq=False)
class Simplified:
    """A graph without its impossible states and one-state variables, and the way back.

    The states with f ≠ 0 of `graph` and of the original match one to one, with equal f. So the
    two share Z, each bin's sum, and each count but the zero bin's.
    """

    graph: FlatGraph
    original_cardinalities: np.ndarray
    # The original number of each variable of `graph`, ascending.
    variables: np.ndarray
    # For each original variable, a row of the states that are left; empty if it lost none.
    state_start: np.ndarray
    states: np.ndarray
    # Proved: f is 0 everywhere. Then `graph` has no variables and one factor, 0.
    is_zero: bool = False

    @property
    def log_pruned_count(self) -> float:
        """ln of the number of states that went; the original's zero bin has that many more."""
        sizes = self.original_cardinalities
        left = np.ones(len(sizes))
        left[self.variables] = self.graph.cardinalities
        log_share_left = np.log1p((left - sizes) / sizes).sum()
        if not log_share_left:
            return -math.inf
        return float(np.log(sizes).sum()) + math.log(-math.expm1(log_share_left))

    def original_states(self, states: np.ndarray) -> np.ndarray:
        """Translate states of `graph`, whose last axis runs over its variables."""
        restored = np.zeros((*states.shape[:-1], len(self.original_cardinalities)), np.int32)
        restored[..., self.variables] = states
        narrowed = np.flatnonzero(np.diff(self.state_start))
        restored[..., narrowed] = self.states[self.state_start[narrowed] + restored[..., narrowed]]
        return restored

    def original_marginals(self, marginals: np.ndarray, certain: float = 1.0) -> np.ndarray:
        """Translate an array over (variable, state) of `graph`.

        Pruned states get 0, a variable's only state gets `certain` (pass 0 for an array of
        errors), and states that a variable lacks get NaN.
        """
        sizes = self.original_cardinalities
        lacking = np.arange(sizes.max(initial=0)) >= sizes[:, None]
        restored = np.where(lacking, math.nan, 0).astype(np.result_type(marginals, float))
        first_states = self.original_states(np.zeros(len(self.variables), np.int32))
        restored[np.arange(len(sizes)), first_states] = certain
        start = starts_of(self.graph.cardinalities)
        variable = row_of_each(start)
        state = np.arange(start[-1]) - start[variable]
        values, variable = marginals[variable, state], self.variables[variable]
        narrowed = np.diff(self.state_start)[variable] > 0
        state[narrowed] = self.states[(self.state_start[variable] + state)[narrowed]]
        restored[variable, state] = values
        return restored

    def restricted(self, other: FlatGraph) -> FlatGraph:
        """Other factors over the original variables, such as an observable's, over `graph`'s."""
        if self.is_zero:  # no state is left at which to take their values
            return self.graph
        narrowed = np.diff(self.state_start) > 0
        start = starts_of(np.where(narrowed, self.original_cardinalities, 0))
        domains = Domains(other, start)
        domains.possible[:] = 0
        domains.possible[start[row_of_each(self.state_start)] + self.states] = 1
        return _restricted(other, domains, start)


def simplify(graph: FlatGraph) -> Simplified:
    """Prune states to arc consistency, and drop the variables that are left with one.

    Evidence is a factor like any other. Where there is nothing to do, the result holds the very
    same graph. Otherwise the factors keep their order and may come to have empty scopes, those
    that became the constant 1 go, and so does `equivalent`.
    """
    sizes = graph.cardinalities
    no_rows, no_states = np.zeros(len(sizes) + 1, np.int64), np.zeros(0, np.int32)
    unchanged = Simplified(graph, sizes, np.arange(len(sizes)), no_rows, no_states)
    if not graph.has_zeros and sizes.min(initial=2) > 1:
        return unchanged

    start, possible = PLANS.cached(("states", graph.support_key), partial(_possible_states, graph))
    if possible is None:
        zero = FlatGraph(no_states, np.zeros(2), no_states, np.zeros(1), np.arange(2), np.zeros(1))
        return Simplified(zero, sizes, no_states, no_rows, no_states, is_zero=True)
    if possible.all() and sizes.min(initial=2) > 1:
        return unchanged

    domains = Domains(graph, start)
    domains.possible[:] = possible
    left = sizes - row_sums(start, domains.possible == 0)
    variable = row_of_each(start)
    places = np.flatnonzero(domains.possible & (left < sizes)[variable])
    return Simplified(
        _without_ones(_restricted(graph, domains, start)),
        sizes,
        np.flatnonzero(left > 1),
        starts_of(np.where(left < sizes, left, 0)),
        (places - start[variable[places]]).astype(np.int32),
    )


def constrained_rows(graph: FlatGraph, is_constraint: np.ndarray) -> np.ndarray:
    """The starts of a row over states for each variable; empty unless it is in such a factor."""
    is_constrained = np.zeros(graph.variable_count, bool)
    is_constrained[graph.scope_variables[np.repeat(is_constraint, graph.arities)]] = True
    return starts_of(np.where(is_constrained, graph.cardinalities, 0))


def _possible_states(graph: FlatGraph) -> tuple[np.ndarray, np.ndarray | None]:
    """The rows' starts and their flags; None in place of those if no state is left."""
    has_zero = graph.table_has_zero
    start = constrained_rows(graph, has_zero[graph.table_index])
    domains = Domains(graph, start)
    return start, domains.possible if domains.prune(has_zero.view(np.uint8)) else None


def without_idle_axes(graph: FlatGraph) -> FlatGraph:
    """The same f, less one-state variables and each axis along which a table is constant."""
    no_rows = np.zeros(graph.variable_count + 1, np.int64)
    return _without_ones(_restricted(graph, Domains(graph, no_rows), no_rows))


def _without_ones(graph: FlatGraph) -> FlatGraph:
    is_one = (np.diff(graph.table_start) == 1) & (graph.entries[graph.table_start[:-1]] == 1)
    return with_factors_only(graph, np.flatnonzero(~is_one[graph.table_index]))


def with_factors_only(graph: FlatGraph, factors: np.ndarray) -> FlatGraph:
    """The product of these factors, over all the variables."""
    scope_start, slots = take_rows(graph.scope_start, factors)
    tables, table_index = np.unique(graph.table_index[factors], return_inverse=True)
    table_start, positions = take_rows(graph.table_start, tables)
    return FlatGraph(
        graph.cardinalities,
        scope_start,
        graph.scope_variables[slots],
        table_index,
        table_start,
        graph.entries[positions],
        graph.log_scale,
    )


def _restricted(graph: FlatGraph, domains: Domains, start: np.ndarray) -> FlatGraph:
    """The graph over the possible states of those variables that have more than one."""
    lost = row_sums(start, domains.possible == 0)
    left = graph.cardinalities - lost
    # Factors with one table and equal domains share the restricted table too.
    domain = np.where(lost, first_equal_rows(start, domains.possible.astype(np.uint64)) + 1, 0)
    pattern = first_equal_rows(graph.scope_start, domain[graph.scope_variables].astype(np.uint64))
    _, models, model_of = np.unique(
        pattern * graph.table_count + graph.table_index, return_index=True, return_inverse=True
    )
    room = np.diff(graph.table_start)[graph.table_index[models]].sum()
    entries = np.empty(room, graph.entries.dtype)
    table_sizes, kept_by_models = domains.restrict(graph.entries, models, entries)
    kept = kept_by_models[take_rows(starts_of(graph.arities[models]), model_of)[1]]
    return FlatGraph(
        left[left > 1],
        starts_of(row_sums(graph.scope_start, kept)),
        (np.cumsum(left > 1) - 1)[graph.scope_variables[kept]],
        model_of,
        starts_of(table_sizes),
        entries[: table_sizes.sum()],
        graph.log_scale,
    ).with_shared_tables()
