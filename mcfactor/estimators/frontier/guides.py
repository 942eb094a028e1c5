"""Bases and look-aheads. Every guide gives the same Z; a good one makes resampling cost little."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mcfactor.estimators.frontier.route import Route
from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import row_of_each, starts_of, take_rows
from mcfactor.transforms.belief import belief_starts, message_starts, scaled_tables

# No state's gauge or look-ahead falls further below its variable's largest, so none is ever lost.
_LOG_FLOOR = -25.0
# The centred basis adds up states across their gauges, and so loses as many digits as those span.
_CENTRED_LOG_FLOOR = -10.0
MESSAGE_FLOOR = 1e-6
# Beliefs that cancel more than this would make the basis ill-conditioned.
_MOST_CANCELLATION = 1e3


@dataclass(frozen=True, eq=False)
class Guide:
    """How the function of the frontier is held after each touch, in rows at ``vector_start``.

    It is the product of the variables' gauges and a sum over keys. Without beliefs a digit stands
    for the indicator of its state. With them the basis is centred: a variable's most believed
    state stands for the function 1, and every other for its indicator less its belief, over its
    look-ahead.
    """

    gauge: np.ndarray
    beliefs: np.ndarray | None = None
    look_ahead: np.ndarray | None = None


def plain_guide(route: Route) -> Guide:
    """The indicator basis with no look-ahead, as in an exact contraction."""
    return Guide(np.ones(route.vector_start[-1]))


def indicator_guide(graph: FlatGraph, route: Route, messages: np.ndarray, power: float) -> Guide:
    """The indicator basis, looking ahead by a power of the messages still to come."""
    logs = power * np.log(np.maximum(np.abs(messages), MESSAGE_FLOOR))
    _, ahead = _running_sums(graph, route, logs)
    return Guide(np.exp(-_levelled(route, ahead, _LOG_FLOOR)))


def marked_guide(graph: FlatGraph, route: Route, marks: np.ndarray, penalty: float) -> Guide:
    """The indicator basis, with a look-ahead of `penalty` for each state that is marked."""
    is_marked = marks[take_rows(belief_starts(graph), route.variables)[1]]
    return Guide(np.where(is_marked & ~np.repeat(route.closes, route.sizes), 1 / penalty, 1.0))


def centred_guide(graph: FlatGraph, route: Route, messages: np.ndarray, reach: float) -> Guide:
    """The basis in which belief propagation's own answer is a single key.

    A digit's look-ahead is `reach` times the response to it of the factors still to come.
    """
    messages = np.where(np.abs(messages) < MESSAGE_FLOOR, MESSAGE_FLOOR, messages)
    logs = np.log(messages + 0j)
    beliefs = _beliefs(graph, logs)
    behind, _ = _running_sums(graph, route, logs)
    gauge = np.exp(_levelled(route, behind, _CENTRED_LOG_FLOOR))
    gauge[np.repeat(route.closes, route.sizes)] = 1
    _, responses = _running_sums(graph, route, _responses(graph, messages, beliefs))
    own = beliefs[take_rows(belief_starts(graph), route.variables)[1]]
    spread = np.sqrt(np.maximum(np.abs(own * (1 - own)), MESSAGE_FLOOR**2))
    look_ahead = np.clip(reach * np.sqrt(np.abs(responses)), 1e-3 * spread, spread)
    if not graph.is_complex:
        gauge, beliefs = gauge.real, beliefs.real
    return Guide(gauge, beliefs, look_ahead)


def _running_sums(
    graph: FlatGraph, route: Route, values: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each touch's sums of rows like messages, over its variable's slots up to it and after."""
    totals = np.zeros(route.vector_start[-1], values.dtype)
    np.add.at(totals, take_rows(route.vector_start, route.slot_touch)[1], values)
    state = take_rows(belief_starts(graph), route.variables)[1]
    grouped = np.argsort(state, kind="stable")
    starts = starts_of(np.bincount(state))
    running = np.concatenate([[0], np.cumsum(totals[grouped])])
    upto = np.empty_like(totals)
    upto[grouped] = running[1:]
    return upto - running[starts[state]], running[starts[state + 1]] - upto


def _levelled(route: Route, logs: np.ndarray, floor: float) -> np.ndarray:
    """Logs with each touch's largest at 0, and none below the floor."""
    logs = _less_largest(route.vector_start, logs)
    return np.asarray(logs + np.maximum(floor - logs.real, 0))


def _less_largest(starts: np.ndarray, logs: np.ndarray) -> np.ndarray:
    return np.asarray(logs - np.maximum.reduceat(logs.real, starts[:-1])[row_of_each(starts)])


def _beliefs(graph: FlatGraph, log_messages: np.ndarray) -> np.ndarray:
    starts = belief_starts(graph)
    logs = np.zeros(starts[-1], complex)
    np.add.at(logs, take_rows(starts, graph.scope_variables)[1], log_messages)
    products, variable = np.exp(_less_largest(starts, logs)), row_of_each(starts)
    usable = np.abs(np.add.reduceat(products, starts[:-1])) > 1 / _MOST_CANCELLATION
    products = np.where(usable[variable], products, np.abs(products))
    return np.asarray(products / np.add.reduceat(products, starts[:-1])[variable])


def _responses(graph: FlatGraph, messages: np.ndarray, beliefs: np.ndarray) -> np.ndarray:
    """For each slot and digit, the mean square of what the factor makes of that digit's function.

    The factor is taken over its messages, and scaled to a mean of 1 under the beliefs.
    """
    scaled, message_start = graph.with_entries(scaled_tables(graph)[0]), message_starts(graph)
    belief_start, squares = belief_starts(graph), np.zeros(len(messages))
    for shape, factors in graph.by_shape(np.flatnonzero(graph.arities)):
        joint = scaled.stacked_tables(factors).reshape(-1, *shape) + 0j
        measure, places, rows = np.ones(joint.shape), [], []
        for axis, size in enumerate(shape):
            slots = graph.scope_start[factors] + axis
            along = (-1, *(size if each == axis else 1 for each in range(len(shape))))
            places.append(message_start[slots, None] + np.arange(size))
            rows.append(beliefs[belief_start[graph.scope_variables[slots], None] + np.arange(size)])
            joint *= (rows[-1] / messages[places[-1]]).reshape(along)
            measure *= np.abs(rows[-1]).reshape(along)
        for axis, size in enumerate(shape):
            split, weights = (
                np.moveaxis(each, axis + 1, 1).reshape(len(factors), size, -1)
                for each in (joint, measure)
            )
            summed = split.sum(axis=1, keepdims=True)
            response = np.abs(split - rows[axis][..., None] * summed) ** 2
            others = weights.sum(axis=1, keepdims=True)
            scale = np.abs(summed).sum(axis=2) ** 2
            squares[places[axis]] = (response / (others + 1e-100)).sum(axis=2) / (scale + 1e-100)
    return np.minimum(squares, 1)
