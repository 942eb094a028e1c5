"""The tasks of a boundary contraction: sweeps at rising bond dimensions, and probes for sectors."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mcfactor.estimators.boundary.lattice import EPSILON, Lattice, gather
from mcfactor.estimators.boundary.state import (
    FUNCTION,
    absorb,
    log_overlap,
    product_boundary,
    site_work,
)
from mcfactor.estimators.protocol import Arrays, ParallelFor, Routine, Stream
from mcfactor.graph.flat import FlatGraph

CUTS = 5
MAX_PROBES = 8
_STEP_WORK = 0.03
_ROW_WORK = 1.3e-4
_LADDER = -1


@dataclass(frozen=True, eq=False)
class Sweeps(Routine):
    """A task's goal is how many of its argument `bonds` it has swept the lattice with.

    On the **ladder** the sweeps go down and up in turn, and each keeps its boundary at a few cuts
    between rows. Joined there with those of the sweep before, they give more estimates of Z.

    With the argument `probe`, the middle row is held in one of the `pinned_rows`, and the sweeps go
    outward from it. They so stay in a sector that a sweep from the border may have dropped.
    """

    graph: FlatGraph
    layout: np.ndarray

    @cached_property
    def lattice(self) -> Lattice:
        return gather(self.graph, self.layout)

    @property
    def states(self) -> int:
        return int(self.graph.cardinalities.max(initial=1))

    @cached_property
    def cuts(self) -> list[int]:
        """Each cut lies below the row that it is named after."""
        rows = len(self.layout)
        return sorted({rows * k // (CUTS + 1) - 1 for k in range(1, CUTS + 1)} - {-1})

    @property
    def middle(self) -> int:
        return len(self.layout) // 2 - 1

    @cached_property
    def pinned_rows(self) -> np.ndarray:
        """Indicators of the middle row's most ordered states, one for each state of its start."""
        sites, edges = (np.abs(t[self.middle]) for t in (self.lattice.sites, self.lattice.right))
        starts = np.arange(min(self.states, MAX_PROBES))
        pinned = [starts % self._sizes[0]]
        for edge, site, size in zip(edges, sites[1:], self._sizes[1:], strict=False):
            scores = edge[pinned[-1]] * (site > 0)
            # Where an edge says nothing, as beside a vacant site, go back to the starting state.
            scores[starts, starts % size] *= 1.001
            pinned.append(scores.argmax(axis=1))
        return np.asarray(np.eye(self.states)[np.transpose(pinned)])

    @property
    def _sizes(self) -> np.ndarray:
        return np.asarray(np.append(self.graph.cardinalities, 1)[self.layout[self.middle]])

    def work(self, bond: int) -> float:
        """Core-seconds for one sweep."""
        rows, width = self.layout.shape
        reach = np.minimum(np.arange(1, width + 1), np.arange(width, 0, -1))
        bonds = np.minimum(self.states ** np.minimum(reach, 12.0), bond)
        row_work = site_work(bonds, self.states, self.graph.is_complex).sum() + _ROW_WORK
        return float(rows * row_work + 1.5e-5 * width * (CUTS + 3))

    def memory(self, bond: int) -> int:
        """Peak bytes: the tables while they are gathered, or two sweeps' boundaries."""
        entries = self.layout.shape[1] * self.states * bond**2 * (2 * CUTS + 2)
        entries += 2 * (self.states * bond) ** 2
        return int(entries * self.graph.entries.itemsize + 280 * self.layout.size * self.states**2)

    def begin(self, stream: Stream, arguments: Mapping[str, Any]) -> Arrays:
        bonds = np.array(arguments["bonds"])
        return {
            "bonds": bonds,
            "probe": np.array(arguments.get("probe", _LADDER)),
            "level": np.array(0),
            "step": np.array(0),
            "log_z": np.zeros(len(bonds), complex),
            "cut_log_z": np.zeros((len(bonds), len(self.cuts)), complex),
            "pinned_log_z": np.zeros((len(bonds), len(self.pinned_rows)), complex),
            "total_discarded": np.zeros(len(bonds)),
        }

    def advance(self, state: Arrays, goal: int, parallel_for: ParallelFor) -> float:
        level, rows, width = int(state["level"]), *self.layout.shape
        if level >= goal:
            return 1.0
        bond = int(state["bonds"][level])
        if "tensors" not in state:
            state.update(product_boundary(self._origin, bond))
        sites = math.ceil(_STEP_WORK / self.work(bond) * self.layout.size)
        for _ in range(max(sites // width, 1)):
            row, vertical, horizontal = self._next_row(state)
            if absorb(state, vertical, horizontal, sites):
                self._end_row(state, row)
            if state["step"] == rows:
                self._end_sweep(state)
                return float(state["level"] == goal)
        return float(state["step"] / rows) if level == goal - 1 else 0.0

    def summarise(self, state: Arrays) -> Arrays:
        names = "bonds", "log_z", "cut_log_z", "pinned_log_z", "total_discarded"
        lattice = self.lattice
        return {name: state[name][: state["level"]].copy() for name in names} | {
            name: np.array(getattr(lattice, name))
            for name in ("log_constant", "rounding", "log_least_edge", "log_least_forced")
        }

    @cached_property
    def _origin(self) -> np.ndarray:
        """State 0 on every site of a row."""
        vectors = np.zeros((self.layout.shape[1], self.states), self.lattice.sites.dtype)
        vectors[:, 0] = 1
        return vectors

    @cached_property
    def _no_edges(self) -> np.ndarray:
        return np.asarray(np.ones_like(self.lattice.down[0]))

    def _next_row(self, state: Arrays) -> tuple[int, np.ndarray, np.ndarray]:
        """The row to absorb, with the edges into it times its sites, and the edges along it."""
        lattice, level, step = self.lattice, int(state["level"]), int(state["step"])
        is_probe = state["probe"] != _LADDER
        # Rows down to this one are taken upward first, and then the rest downward.
        turn = self.middle if is_probe else len(self.layout) - 1 if level % 2 else -1
        row = turn - step if step <= turn else step
        pinned = self.pinned_rows[state["probe"]] if is_probe else np.ones(self._origin.shape)
        if step == 0:
            edges = self._no_edges * pinned[:, None, :]
        elif step <= turn:
            edges = lattice.down[row].swapaxes(1, 2)
        elif step == turn + 1:
            edges = self._no_edges * (pinned[:, None, :] @ lattice.down[turn])
        else:
            edges = lattice.down[row - 1]
        # Each sweep sees the tables rounded its own way, so that sensitivity to rounding shows
        # as disagreement, even on a lattice that looks the same from both ends.
        jitter = np.random.default_rng([level, row]).uniform(-4, 4, (2, *edges.shape))
        tables = np.array([edges * lattice.sites[row, :, None, :], lattice.right[row]])
        tables *= 1 + EPSILON * jitter
        return row, tables[0], tables[1]

    def _end_row(self, state: Arrays, row: int) -> None:
        level = int(state["level"])
        state["step"] += 1
        cut = row - level % 2
        if state["probe"] != _LADDER or cut not in self.cuts:
            return
        state.update({f"{name}_{level % 2}_{cut}": state[name].copy() for name in FUNCTION})
        if level:
            upper, lower = ({n: state[f"{n}_{side}_{cut}"] for n in FUNCTION} for side in (0, 1))
            edges = self.lattice.down[cut]
            state["cut_log_z"][level, self.cuts.index(cut)] = log_overlap(upper, edges, lower)
            if cut == self.middle:
                state["pinned_log_z"][level] = [
                    self._log_pinned(upper, pinned, lower) for pinned in self.pinned_rows
                ]

    def _log_pinned(self, upper: Arrays, pinned: np.ndarray, lower: Arrays) -> complex:
        return log_overlap(upper, pinned[:, :, None] * self.lattice.down[self.middle], lower)

    def _end_sweep(self, state: Arrays) -> None:
        level, closing = int(state["level"]), product_boundary(self._origin)
        state["log_z"][level] = log_overlap(state, self._no_edges, closing)
        state["total_discarded"][level] = state["discarded"]
        state["level"] += 1
        state["step"][...] = 0
        for name in closing:
            del state[name]
