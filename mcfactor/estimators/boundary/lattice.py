"""A graph's factors gathered on the sites and edges of its lattice, in a balanced gauge."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mcfactor.estimators.boundary.layout import VACANT
from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import row_of_each, take_rows

EPSILON = float(np.finfo(float).eps)
_BALANCING_STEPS = 16  # each halves the imbalance
_BALANCED = 0.02  # nats


@dataclass(frozen=True)
class Lattice:
    """f as exp(log_constant) times tables whose largest entries are near 1.

    Tables are indexed by row, column and states, and padded with zeros to the largest cardinality.
    Sites that are vacant, or beyond the border, have one state.
    """

    sites: np.ndarray
    # The edges from each site to the one below it, and to the one on its right.
    down: np.ndarray
    right: np.ndarray
    log_constant: complex
    # The relative error that forming the tables may leave in a value of f.
    rounding: float
    # ln of the smallest edge entry between states that both exist; -inf for a hard constraint.
    log_least_edge: float
    # ln of the smallest entry, zeros aside, that an edge holds or that a constraint can force.
    log_least_forced: float


def gather(graph: FlatGraph, layout: np.ndarray) -> Lattice:
    """Multiply together the factors of each site and edge; none may be zero everywhere."""
    with np.errstate(divide="ignore"):
        log_entries = np.log(np.abs(graph.entries))
    logs, log_constant = _merged(graph, layout, log_entries, np.add, -math.inf)
    units, unit = _merged(graph, layout, _units(graph.entries), np.multiply, 1)
    log_sites, log_down, log_right = logs
    _balance(log_down, log_sites, axis=0)
    _balance(log_right, log_sites, axis=1)
    peaks = log_sites.max(axis=-1, keepdims=True)
    log_sites -= peaks
    largest = np.maximum.reduceat(np.append(np.abs(_finite(log_entries)), 0), graph.table_start)
    least_edge = _log_least_edge(log_sites, log_down, log_right)
    forced = logs if least_edge == -math.inf else logs[1:]
    sites, down, right = (np.exp(log) * each for log, each in zip(logs, units, strict=True))
    return Lattice(
        sites,
        down,
        right,
        complex(graph.log_scale + log_constant + math.fsum(peaks.ravel()), np.angle(unit)),
        EPSILON * (layout.size + abs(graph.log_scale) + (1 + largest[:-1]) @ graph.table_uses),
        least_edge,
        float(min(_finite(each).min() for each in forced)),
    )


def _log_least_edge(log_sites: np.ndarray, log_down: np.ndarray, log_right: np.ndarray) -> float:
    exists = log_sites > -math.inf
    down = log_down[:-1].min(initial=0, where=exists[:-1, :, :, None] & exists[1:, :, None])
    right = log_right[:, :-1].min(initial=0, where=exists[:, :-1, :, None] & exists[:, 1:, None])
    return float(min(down, right))


def _units(entries: np.ndarray) -> np.ndarray:
    return np.asarray(
        np.exp(1j * np.angle(entries)) if entries.dtype.kind == "c" else np.sign(entries)
    )


def _finite(logs: np.ndarray) -> np.ndarray:
    return np.where(logs > -math.inf, logs, 0)


def _merged(
    graph: FlatGraph, layout: np.ndarray, values: np.ndarray, combine: np.ufunc, padding: float
) -> tuple[list[np.ndarray], complex]:
    """One value an entry, combined by site, edge down and edge right; and over empty scopes."""
    sizes = np.append(graph.cardinalities, 1)
    states, width = sizes.max(), layout.shape[1]
    here = np.arange(states) < sizes[layout][..., None]
    framed = np.pad(layout, (0, 1), constant_values=VACANT)
    tables = [here] + [
        here[..., None] & (np.arange(states) < sizes[neighbours][..., None, None])
        for neighbours in (framed[1:, :-1], framed[:-1, 1:])
    ]
    tables = [np.where(each, combine.identity, padding).astype(values.dtype) for each in tables]
    place = np.zeros(len(sizes), np.int64)
    place[layout.ravel()] = np.arange(layout.size)

    def entries_of(arity: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each entry of such factors: where its scope starts, its index, and its value."""
        factors = np.flatnonzero(graph.arities == arity)
        starts, positions = take_rows(graph.table_start, graph.table_index[factors])
        owner = row_of_each(starts)
        index = np.arange(len(owner)) - starts[owner]
        return graph.scope_start[factors][owner], index, values[positions]

    slot, state, value = entries_of(1)
    combine.at(tables[0].ravel(), place[graph.scope_variables[slot]] * states + state, value)
    slot, index, value = entries_of(2)
    first, second = (place[graph.scope_variables[at]] for at in (slot, slot + 1))
    a, b = np.divmod(index, sizes[graph.scope_variables[slot + 1]])
    target = np.minimum(first, second) * states**2
    target += np.where(first < second, a * states + b, b * states + a)
    is_down = np.abs(first - second) == width
    combine.at(tables[1].ravel(), target[is_down], value[is_down])
    combine.at(tables[2].ravel(), target[~is_down], value[~is_down])
    return tables, combine.reduce(entries_of(0)[2])


def _balance(log_edges: np.ndarray, log_sites: np.ndarray, axis: int) -> None:
    """Move weight from edges to their sites until each row and column of an edge peaks at 1.

    A truncation sees the sites above it but not the edges below, so whatever an edge says about
    one of its ends alone must not stay in it. Both ends are treated alike (Ruiz's equilibration),
    which keeps a model's symmetries.
    """
    edges, sites = np.moveaxis(log_edges, axis, 0)[:-1], np.moveaxis(log_sites, axis, 0)
    for _ in range(_BALANCING_STEPS):
        before, after = _finite(edges.max(axis=-1)) / 2, _finite(edges.max(axis=-2)) / 2
        edges -= before[..., :, None] + after[..., None, :]
        sites[:-1] += before
        sites[1:] += after
        if max(np.abs(before).max(initial=0), np.abs(after).max(initial=0)) < _BALANCED:
            break
