"""Elimination orders."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import row_sums, starts_of
from mcfactor.transforms.orderings._greedy import Greedy
from mcfactor.transforms.orderings._sweeps import Sweeper

TERM_SECONDS = 1e-9  # a rough price, before there is a tree to predict from
_OPERATION_SECONDS = 8e-9  # of a greedy elimination
_QUICK_OPERATIONS = 5e6
_SAMPLE_VARIABLES = 8000


class Structure(NamedTuple):
    """The scopes of a graph. One-state variables are in no scope; lone ones have one state."""

    cardinalities: np.ndarray
    scope_start: np.ndarray
    scope_variables: np.ndarray


class Order(NamedTuple):
    variables: np.ndarray
    term_bits: float  # log2 of the terms of all its sums
    width: int  # the most variables in a table that it makes
    table_bits: float  # log2 of the most entries


def structure_of(graph: FlatGraph) -> Structure:
    sizes, start, variables = graph.cardinalities, graph.scope_start, graph.scope_variables
    if sizes.min(initial=2) == 1:
        kept = sizes[variables] > 1
        start, variables = starts_of(row_sums(start, kept)), variables[kept]
    used = np.zeros(len(sizes), bool)
    used[variables] = True
    return Structure(np.where(used, sizes, np.int32(1)), start, variables)


def quick_order(structure: Structure, hopeless_bits: float) -> Order:
    """The best of a few cheap orders. Less is tried where a part alone has too many terms."""
    count, slots = len(structure.cardinalities), len(structure.scope_variables)
    sweeper = Sweeper(structure)
    spreading = sweeper.breadth_first(mirrored=False)
    best = Order(spreading, *sweeper.measure(spreading))
    if count > 2 * _SAMPLE_VARIABLES and best.term_bits > hopeless_bits:
        part = _induced(structure, np.sort(spreading[:_SAMPLE_VARIABLES]))
        if quick_order(part, hopeless_bits).term_bits > hopeless_bits:
            return best
    by_number = np.arange(count, dtype=np.int32)
    for sweep in (sweeper.breadth_first(mirrored=True), by_number, sweeper.by_last_factor()):
        best = min(best, Order(sweep, *sweeper.measure(sweep)), key=lambda order: order.term_bits)
    ties = 1 + np.arange(count) * (1e-3 / max(count, 1))
    for counts_fill, per_slot in ((False, 60), (True, 0)):
        if best.term_bits < math.log2(1 + 20 * slots * _OPERATION_SECONDS / TERM_SECONDS):
            break
        greedy = Greedy(structure, ties, counts_fill, 0.01)
        found = greedy.run(best.term_bits, _QUICK_OPERATIONS + per_slot * slots)
        best = Order(*found) if found else best
    return best


def random_order(
    structure: Structure, seconds: float, most_bits: float, generator: np.random.Generator
) -> Order | None:
    """The best of the jittered min-fill orders that this much work finds, if any is good enough."""
    best, operations = None, seconds / _OPERATION_SECONDS
    while operations > 0:
        spread, degree_share = 10 ** generator.uniform([-2, -2], [-0.3, 0.5])
        jitter = 1 + spread * generator.random(len(structure.cardinalities))
        greedy = Greedy(structure, jitter, True, degree_share)
        found = greedy.run(best.term_bits if best else most_bits, 4 * seconds / _OPERATION_SECONDS)
        best = Order(*found) if found else best
        operations -= greedy.operations + 5000
    return best


def _induced(structure: Structure, variables: np.ndarray) -> Structure:
    number = np.full(len(structure.cardinalities), -1, np.int32)
    number[variables] = np.arange(len(variables))
    renumbered = number[structure.scope_variables]
    slots = np.flatnonzero(renumbered >= 0)
    factors = np.searchsorted(structure.scope_start, slots, side="right")
    arities = np.unique(factors, return_counts=True)[1]
    return Structure(structure.cardinalities[variables], starts_of(arities), renumbered[slots])
