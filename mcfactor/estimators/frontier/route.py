"""The order in which factors are applied, its steps, and each variable's place in a key."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcfactor.estimators.frontier import _route
from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import row_of_each, row_sums, starts_of, take_rows

# Growing an order takes time in proportion to the variables times the width.
_MOST_VARIABLES_TO_GROW = 20_000


@dataclass(frozen=True, eq=False)
class Route:
    """Steps, each of which applies a run of factors to the digits of the variables it touches.

    A **touch** is one variable in one step. Touches are listed step by step, and within a step in
    the order in which its factors first name them.
    """

    factors: np.ndarray
    step_start: np.ndarray  # into `factors`
    touch_start: np.ndarray
    variables: np.ndarray  # of each touch
    sizes: np.ndarray  # the cardinality of each touch's variable
    previous: np.ndarray  # the same variable's touch before this one; -1 where it opens
    closes: np.ndarray
    positions: np.ndarray  # of each touch's digit in the key, in bits
    slot_touch: np.ndarray  # the touch of each element of the graph's ``scope_variables``
    words: int

    @property
    def step_count(self) -> int:
        return len(self.step_start) - 1

    @cached_property
    def vector_start(self) -> np.ndarray:
        """Offsets of rows with an element for each state of each touch."""
        return starts_of(self.sizes)

    @cached_property
    def step_shapes(self) -> tuple[np.ndarray, ...]:
        """For each step, the joint states of its variables: all, those read, those written."""
        step = row_of_each(self.touch_start)
        return tuple(
            np.rint(np.exp(np.bincount(step, np.log(self.sizes) * chosen, self.step_count)))
            for chosen in (True, self.previous >= 0, ~self.closes)
        )

    @cached_property
    def log_frontier_states(self) -> np.ndarray:
        """ln of the number of possible keys after each step."""
        change = np.log(self.sizes) * ((self.previous < 0).astype(int) - self.closes)
        return np.bincount(row_of_each(self.touch_start), change, self.step_count).cumsum()


def route_of(graph: FlatGraph, factors: np.ndarray, most_states: int) -> Route:
    """Cut this order of the factors into steps of at most so many states, or of one scope."""
    scope_start, slots = take_rows(graph.scope_start, factors)
    named = graph.scope_variables[slots]
    closing = row_sums(scope_start, _is_last(named, graph.variable_count)) > 0
    step_start = _route.cut_steps(
        scope_start, named, graph.cardinalities, closing.view(np.uint8), most_states
    )
    slot_start = scope_start[step_start]
    step = row_of_each(slot_start)

    # With the slots grouped by variable, a touch begins wherever the variable or the step changes.
    grouped = np.argsort(named, kind="stable")
    opens = np.diff(named[grouped], prepend=-1) != 0
    begins = opens | (np.diff(step[grouped], prepend=-1) != 0)
    is_first = np.empty(len(slots), bool)
    is_first[grouped] = begins
    grouped_touches = (np.cumsum(is_first) - 1)[grouped[begins]]
    slot_touch = np.empty(len(slots), np.int64)
    slot_touch[slots[grouped]] = grouped_touches[np.cumsum(begins) - 1]
    previous = np.empty(len(grouped_touches), np.int64)
    previous[grouped_touches] = np.where(opens[begins], -1, np.roll(grouped_touches, 1))

    variables = named[is_first]
    touch_start = starts_of(row_sums(slot_start, is_first))
    closes = _is_last(variables, graph.variable_count)
    positions, words = _route.place_digits(
        touch_start, variables, (previous < 0).view(np.uint8), closes.view(np.uint8), _bits(graph)
    )
    return Route(
        factors,
        step_start,
        touch_start,
        variables,
        graph.cardinalities[variables],
        previous,
        closes,
        positions[variables],
        slot_touch,
        words,
    )


def orders(graph: FlatGraph) -> list[np.ndarray]:
    """Distinct orders of the factors, by rising mean width. Each is as narrow in reverse."""
    found = [np.arange(graph.factor_count), _order_by(graph, np.arange(graph.variable_count))]
    if 0 < graph.variable_count <= _MOST_VARIABLES_TO_GROW:
        first = int(np.diff(graph.incidence[0]).argmin())
        for _ in range(3):
            ranks = _route.Growth(graph, _bits(graph)).ranks(first)
            found.append(_order_by(graph, ranks))
            first = int(ranks.argmax())  # where one growth ends is a far corner
    by_width = {round(mean_width(graph, order), 6): order for order in reversed(found)}
    return [by_width[width] for width in sorted(by_width)]


def mean_width(graph: FlatGraph, factors: np.ndarray) -> float:
    """The bits that the frontier has, on average over this order."""
    scope_start, slots = take_rows(graph.scope_start, factors)
    named, turn = graph.scope_variables[slots], row_of_each(scope_start)
    last = _is_last(named, graph.variable_count)
    first = _is_last(named[::-1], graph.variable_count)[::-1]
    bits = np.log2(graph.cardinalities)[named]
    return float((bits * turn * (last.astype(int) - first)).sum()) / max(len(factors), 1)


def _order_by(graph: FlatGraph, ranks: np.ndarray) -> np.ndarray:
    """The factors in the order that closes the variables by rank."""
    factor = row_of_each(graph.scope_start)
    earliest, latest = np.full(graph.factor_count, len(ranks)), np.zeros(graph.factor_count, int)
    np.minimum.at(earliest, factor, ranks[graph.scope_variables])
    np.maximum.at(latest, factor, ranks[graph.scope_variables])
    return np.argsort(earliest * len(ranks) + latest, kind="stable")


def _is_last(named: np.ndarray, variable_count: int) -> np.ndarray:
    """Whether each element is the last that names its variable."""
    places, last = np.arange(len(named)), np.zeros(variable_count, np.int64)
    np.maximum.at(last, named, places)
    return np.asarray(last[named] == places)


def _bits(graph: FlatGraph) -> np.ndarray:
    return np.asarray(np.frexp(graph.cardinalities - 1)[1].astype(np.int32))
