"""When a sweep holds each variable, given a layout, and what that costs.

A factor belongs to the last layer among its variables. The **front** between two layers is the
variables with factors on both sides, ordered across. A layer is crossed in **steps**, from one side
to the other and back again in the next layer. A step loads some variables from the front before,
multiplies by at most one factor, and emits some variables to the front after. Whatever a later step
of the layer needs is **carried** to it, so long and crossing edges only enlarge the carry.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import row_of_each, starts_of

NEVER = -1


@dataclass(frozen=True, eq=False)
class Layout:
    """Two coordinates for each variable: a whole number along the sweep, and a number across it."""

    layer: np.ndarray
    across: np.ndarray

    def of(self, variables: np.ndarray) -> Layout:
        return Layout(self.layer[variables], self.across[variables])


@dataclass(frozen=True, eq=False)
class Timetable:
    """The steps of a sweep. A **visit** is one variable in one layer; they are in sweep order."""

    # By layer: its first step. By step: its factor, or NEVER.
    layer_start: np.ndarray
    factor: np.ndarray
    # By visit: its variable and ln of its cardinality; the steps at which it is loaded and emitted,
    # or NEVER; and the first and last steps that hold it.
    variable: np.ndarray
    log_size: np.ndarray
    load: np.ndarray
    emit: np.ndarray
    first: np.ndarray
    last: np.ndarray
    # By element of the graph's `scope_variables`.
    slot_visit: np.ndarray
    slot_step: np.ndarray

    def total(self, steps: np.ndarray, weights: np.ndarray | None = None) -> np.ndarray:
        """For each step, the sum of the weights of the visits that name it."""
        return np.bincount(steps + 1, weights, len(self.factor) + 1)[1:]

    def carried(self, weights: np.ndarray | None = None) -> np.ndarray:
        """For each step, the sum of the weights of the visits that it hands to the next."""
        return np.cumsum(self.total(self.first, weights) - self.total(self.last, weights))

    @cached_property
    def log_states(self) -> np.ndarray:
        """ln of the number of joint states: rows before the factor, at it and after it, by step."""
        after = self.carried(self.log_size)
        before = np.append(0, after)[:-1]
        loaded, begun, emitted = (
            self.total(steps, self.log_size) for steps in (self.load, self.first, self.emit)
        )
        return np.array([before + loaded, before + begun, after + emitted])

    @cached_property
    def log_rank(self) -> np.ndarray:
        """For each step, ln of the most that its bond dimension can be without any truncation."""
        layer = row_of_each(self.layer_start)
        emitted, loaded = (
            np.append(0, np.cumsum(self.total(steps, self.log_size)))
            for steps in (self.emit, self.load)
        )
        behind = emitted[1:] - emitted[self.layer_start[layer]]
        ahead = loaded[self.layer_start[layer + 1]] - loaded[1:] + self.carried(self.log_size)
        return np.minimum(behind, ahead).clip(min=0)


def timetable(graph: FlatGraph, layout: Layout) -> Timetable:
    """Constant factors, and variables in no factor, have no part in it."""
    if not len(graph.scope_variables):
        return Timetable(np.zeros(1, np.int64), *[np.zeros(0, np.int64)] * 9)
    factors = np.flatnonzero(graph.arities)
    starts = np.append(graph.scope_start[factors], len(graph.scope_variables))
    owner, member = row_of_each(starts), graph.scope_variables
    joins = (np.diff(starts) > 1)[owner]
    slot_layer = _factor_layers(layout.layer[member], starts, member, joins)[owner]
    layers = int(slot_layer.max()) + 1
    born, dies = _extremes(member, slot_layer, graph.variable_count)
    variable, layer, slot_visit = _visits(born, dies, layout.across, member, slot_layer)

    # A time is a layer's number, plus up to a half for the way across it.
    across = (layout.across - layout.across.min()) / (2 * np.ptp(layout.across) or 1)
    time = layer + np.where(layer % 2, 0.5 - across[variable], across[variable])
    passing = np.flatnonzero(np.bincount(slot_visit, minlength=len(variable)) == 0)
    times = np.append(_factor_times(time, slot_visit, starts, joins), time[passing])
    order = np.lexsort((np.append(np.diff(starts) == 1, np.zeros(len(passing))), times))
    step_of, times = _inverse(order), times[order]
    layer_start = np.searchsorted(times, np.arange(layers + 1))
    uses = np.append(slot_visit, passing), np.append(step_of[owner], step_of[len(factors) :])
    first, last = _extremes(*uses, len(variable))

    def in_turn(wanted: np.ndarray, visits: np.ndarray) -> np.ndarray:
        """The wanted steps, kept between the places of each visit's neighbours on its front."""
        around = np.concatenate([[-1], time[visits], [layers]])
        least, most = (
            np.searchsorted(times, around[:-2]),
            np.searchsorted(times, around[2:], "right"),
        )
        bounds = layer_start[layer[visits]], layer_start[layer[visits] + 1] - 1
        return wanted[visits].clip(least, most - 1).clip(*bounds)

    loaded, emitted = np.flatnonzero(layer > born[variable]), np.flatnonzero(layer < dies[variable])
    load, emit = np.full((2, len(variable)), NEVER)
    load[loaded] = np.maximum.accumulate(in_turn(first, loaded))
    emit[emitted] = np.minimum.accumulate(in_turn(last, emitted)[::-1])[::-1]
    first, last = _spans(first, last, load, emit)
    # Emitting is cheapest once the carry has shrunk, and loading before it has grown.
    growing = _marked(np.concatenate([first, load[loaded], [len(times)]]))
    emit[emitted] = growing[np.searchsorted(growing, emit[emitted], "right")] - 1
    first, last = _spans(first, last, load, emit)
    after_shrinking = _marked(np.concatenate([last, emit[emitted], [-1]]) + 1)
    load[loaded] = after_shrinking[np.searchsorted(after_shrinking, load[loaded], "right") - 1]
    return Timetable(
        layer_start,
        np.append(factors, np.full(len(passing), NEVER))[order],
        variable,
        np.log(graph.cardinalities)[variable],
        load,
        emit,
        *_spans(first, last, load, emit),
        slot_visit,
        step_of[owner],
    )


def _factor_layers(
    layer: np.ndarray, starts: np.ndarray, member: np.ndarray, joins: np.ndarray
) -> np.ndarray:
    """Numbered without gaps. A factor of one variable waits for that variable's first other one."""
    layers = np.maximum.reduceat(layer, starts[:-1])
    earliest, latest = _extremes(
        member[joins], layers[row_of_each(starts)[joins]], member.max() + 1
    )
    lone = member[starts[:-1]]
    layers = np.where(joins[starts[:-1]] | (latest[lone] < 0), layers, earliest[lone])
    return (np.cumsum(np.bincount(layers) > 0) - 1)[layers]


def _visits(
    born: np.ndarray, dies: np.ndarray, across: np.ndarray, member: np.ndarray, layer: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each visit's variable and layer in sweep order, and the visits of members in given layers."""
    start = starts_of(np.where(dies < 0, 0, dies - born + 1))
    variable = row_of_each(start)
    own_layer = np.arange(start[-1]) - start[variable] + born[variable]
    rank = _inverse(np.argsort(across, kind="stable"))[variable]
    order = np.argsort(own_layer * 2 * len(across) + np.where(own_layer % 2, -rank, rank))
    return variable[order], own_layer[order], _inverse(order)[start[member] + layer - born[member]]


def _factor_times(
    time: np.ndarray, slot_visit: np.ndarray, starts: np.ndarray, joins: np.ndarray
) -> np.ndarray:
    """A factor is placed among its variables of least degree, so that few others are carried."""
    owner, firsts = row_of_each(starts), starts[:-1]
    degree = np.bincount(slot_visit, joins, len(time))[slot_visit]
    anchors = degree == np.minimum.reduceat(degree, firsts)[owner]
    weights = anchors + 1e-6  # the other variables break ties
    layer, across = np.divmod(time[slot_visit], 1)
    times = np.add.reduceat(across * weights, firsts) / np.add.reduceat(weights, firsts)
    times += layer[firsts]
    earliest = np.full(len(time), np.inf)
    np.minimum.at(earliest, slot_visit[joins], times[owner[joins]])
    return np.where(joins[firsts] | (degree[firsts] == 0), times, earliest[slot_visit[firsts]])


def _spans(
    first: np.ndarray, last: np.ndarray, load: np.ndarray, emit: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    for steps in (load, emit):
        first, last = np.where(steps < 0, first, np.minimum(first, steps)), np.maximum(last, steps)
    return first, last


def _extremes(groups: np.ndarray, values: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The least and the largest value of each group; the largest is -1 in an empty one."""
    least, largest = np.full(count, np.iinfo(np.int32).max), np.full(count, -1)
    np.minimum.at(least, groups, values)
    np.maximum.at(largest, groups, values)
    return least, largest


def _marked(steps: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.bincount(steps))


def _inverse(order: np.ndarray) -> np.ndarray:
    places = np.empty_like(order)
    places[order] = np.arange(len(order))
    return places
