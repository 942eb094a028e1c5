"""Move what each table says about one variable alone into a weight on that variable.

A sweep multiplies by the weight's square root at the variable's first factor, and again at its
last. So the states on the two sides of a front have like scales, whatever the gauge of the tables.
Unlike a gauge from belief propagation this breaks no symmetry, and so favours no sector.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import starts_of, take_rows
from mcfactor.transforms.belief import message_starts

EPSILON = float(np.finfo(float).eps)
_MOST_STEPS = 100
_BALANCED = 0.02  # nats
# Of a message of unit length. Belief propagation may be far too sure that a state is rare.
_LEAST_MESSAGE = 1e-6


@dataclass(frozen=True, eq=False)
class Equilibrated:
    """f as exp(log_constant) times tables and squared weights, whose largest entries are near 1."""

    entries: np.ndarray
    # A row for each variable.
    weights: np.ndarray
    # With the constant factors, and the variables that are in no factor.
    log_constant: complex
    # ln of each original entry over its new one, which is also defined where both are 0.
    log_ratios: np.ndarray
    # The relative error that forming the tables may leave in a value of f.
    rounding: float
    # ln of the smallest entry, zeros aside, that a table holds or that a constraint can force.
    log_least: float


def equilibrate(graph: FlatGraph, messages: np.ndarray | None = None) -> Equilibrated:
    """No table may be zero everywhere; and with messages, none may be shared."""
    with np.errstate(divide="ignore"):
        logs = np.log(np.abs(graph.entries))
    units = np.exp(1j * np.angle(graph.entries)) if graph.is_complex else np.sign(graph.entries)
    log_ratios, log_peaks = np.zeros(len(logs)), np.zeros(graph.table_count)
    weight_start = starts_of(graph.cardinalities)
    log_weights = np.zeros(weight_start[-1])
    for shape, users in graph.by_shape(graph.first_users):
        tables = graph.table_index[users]
        # With the tables along the last axis, the reductions over states are quick.
        positions = take_rows(graph.table_start, tables)[1].reshape(len(tables), -1).T
        own = logs[positions].reshape(*shape, -1)
        shifts = _shifts(own) if messages is None else _log_messages(graph, messages, shape, users)
        log_peaks[tables] = (own - sum(shifts)).reshape(positions.shape).max(axis=0)
        total = sum(shifts, log_peaks[tables] + np.zeros((*shape, 1)))
        log_ratios[positions] = total.reshape(positions.shape)
        column = np.full(graph.table_count, -1)
        column[tables] = np.arange(len(tables))
        factors = np.flatnonzero(column[graph.table_index] >= 0)
        for axis, shift in enumerate(shifts):
            starts = weight_start[graph.scope_variables[graph.scope_start[factors] + axis]]
            values = shift.reshape(shape[axis], -1)[:, column[graph.table_index[factors]]]
            places = starts + np.arange(shape[axis])[:, None]
            log_weights += np.bincount(places.ravel(), values.ravel(), len(log_weights))

    largest = np.maximum.reduceat(np.append(log_weights, -math.inf), weight_start)[:-1]
    log_weights -= np.repeat(largest, graph.cardinalities)
    is_lone = np.bincount(graph.scope_variables, minlength=graph.variable_count) == 0
    log_sizes = np.log(graph.cardinalities[is_lone])
    parts = [graph.log_scale], log_peaks * graph.table_uses, largest, log_sizes
    constants = graph.table_start[graph.table_index[graph.arities == 0]]
    spans = np.maximum.reduceat(np.append(np.abs(_finite(logs)), 0), graph.table_start)[:-1]
    forced = np.append(_finite(logs - log_ratios), log_weights if graph.has_zeros else [])
    return Equilibrated(
        np.exp(logs - log_ratios) * units,
        np.exp(log_weights / 2),
        complex(math.fsum(np.concatenate(parts).tolist()), np.angle(units[constants].prod())),
        log_ratios,
        EPSILON
        * (1 + graph.variable_count + abs(graph.log_scale) + (1 + spans) @ graph.table_uses),
        float(forced.min(initial=0)),
    )


def with_own_tables(graph: FlatGraph) -> FlatGraph:
    """The same graph with no table shared."""
    starts, positions = take_rows(graph.table_start, graph.table_index)
    index, entries = np.arange(graph.factor_count), graph.entries[positions]
    return replace(graph, table_index=index, table_start=starts, entries=entries)


def _shifts(logs: np.ndarray) -> list[np.ndarray]:
    """For each axis but the last, what to subtract so that every slice along it peaks at 0."""
    axes = set(range(logs.ndim - 1))
    shifts: list[np.ndarray] = [np.zeros(1)] * len(axes)
    logs = logs - logs.max(tuple(axes))
    for _ in range(_MOST_STEPS):
        peaks = [_finite(logs.max(tuple(axes - {axis}), keepdims=True)) for axis in sorted(axes)]
        shifts = [shift + peak / len(axes) for shift, peak in zip(shifts, peaks, strict=True)]
        logs = logs - sum(peak / len(axes) for peak in peaks)
        if all(peak.min() > -_BALANCED for peak in peaks):
            break
    return shifts


def _log_messages(
    graph: FlatGraph, messages: np.ndarray, shape: tuple[int, ...], factors: np.ndarray
) -> list[np.ndarray]:
    """Shaped as `_shifts` gives them."""
    starts, logs = message_starts(graph), []
    for axis, size in enumerate(shape):
        sizes = np.abs(
            messages[starts[graph.scope_start[factors] + axis] + np.arange(size)[:, None]]
        )
        along_axis = [size if each == axis else 1 for each in range(len(shape))]
        logs.append(np.log(sizes.clip(min=_LEAST_MESSAGE)).reshape(*along_axis, -1))
    return logs


def _finite(logs: np.ndarray) -> np.ndarray:
    return np.where(logs > -math.inf, logs, 0)
