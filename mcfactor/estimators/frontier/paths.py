"""The task of one path."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mcfactor.estimators.frontier import _walk
from mcfactor.estimators.frontier.guides import Guide
from mcfactor.estimators.frontier.route import Route
from mcfactor.estimators.protocol import Arrays, ParallelFor, Routine, Stream
from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import row_of_each
from mcfactor.lanes.streams import seeded_groups
from mcfactor.transforms.belief import belief_starts, scaled_tables

MOST_KEYS = 2**26

_SLICE_WORK = 0.05
_LINK_BYTES = 44  # for each key, to find its siblings
_TERM_BYTES = 80  # for each term of a matrix, beside its weights


def key_limit(keys: int) -> int:
    """The most keys that a path holds; once it has had to resample, it aims at `keys`."""
    return keys + keys // 2


@dataclass(frozen=True, eq=False)
class PathRoutine(Routine):
    """A graph, a route and a guide. A task's one argument is its number of keys."""

    graph: FlatGraph
    route: Route
    guide: Guide
    # With an observable, its value for each of the graph's entries.
    exponents: np.ndarray | None = None

    def begin(self, stream: Stream, arguments: Mapping[str, Any]) -> Arrays:
        # One parent's children may all be written before the limit is checked.
        room = key_limit(arguments["keys"]) + self.largest_step[2] + 3
        state = {
            "target": np.array(arguments["keys"]),
            "tally": np.zeros(1, _walk.TALLY).view(float),
            "random": seeded_groups(stream.sequence(), 1)[0],
            "keys": np.zeros((2, room, self.route.words), np.uint64),
            "weights": np.zeros((2, room, self._parts)),
        }
        tally = _tally(state)
        tally["keys"] = tally["mantissa"] = state["weights"][0, 0, 0] = 1
        return state

    def advance(self, state: Arrays, goal: int, parallel_for: ParallelFor) -> float:
        target = int(state["target"])
        _walk.Walk(self, state, target, key_limit(target)).advance(_SLICE_WORK)
        tally = _tally(state)
        return tally["steps"] / self.route.step_count if tally["keys"] else 1.0

    def summarise(self, state: Arrays) -> Arrays:
        tally = _tally(state)
        last = state["weights"][int(tally["steps"]) % 2, 0] if tally["keys"] else 0.0
        parts = np.zeros(6)
        parts[: self._parts] = last * tally["mantissa"]
        return {"series": parts, "tally": state["tally"]}

    def work(self, keys: int) -> float:
        """What a path would take if every term and every key that can be were not zero."""
        route = self.route
        log_parents = np.minimum(np.roll(route.log_frontier_states, 1), math.log(keys))
        parents = np.exp(log_parents)
        products = parents * self._terms / route.step_shapes[1] / 2
        return _walk.work_of(
            route.step_count,
            self._terms.sum(),
            parents.sum(),
            route.words,
            products.sum(),
            self._parts,
        )

    def memory(self, keys: int) -> int:
        terms, _, columns = self.largest_step
        key_bytes = 8 * (self.route.words + self._parts)
        matrix = terms * (_TERM_BYTES + 24 * self._parts) + 3 * columns * key_bytes
        return matrix + key_limit(keys) * (2 * key_bytes + _LINK_BYTES)

    @cached_property
    def log_scale(self) -> float:
        """ln of the constant that paths leave out."""
        graph = self.graph
        lone = np.bincount(graph.scope_variables, minlength=graph.variable_count) == 0
        tables = scaled_tables(graph)[1] * graph.table_uses
        return math.fsum([graph.log_scale, *tables, np.log(graph.cardinalities[lone]).sum()])

    @cached_property
    def largest_step(self) -> tuple[int, ...]:
        """The most terms, rows and columns that a step's matrix has."""
        return tuple(int(each.max()) for each in (self._terms, *self.route.step_shapes[1:]))

    @cached_property
    def _terms(self) -> np.ndarray:
        states, rows, columns = self.route.step_shapes
        return np.maximum(states, rows * columns) if self.centred else states

    @property
    def centred(self) -> bool:
        return self.guide.beliefs is not None

    @cached_property
    def entries(self) -> np.ndarray:
        entries = scaled_tables(self.graph)[0]
        weights = self._as_weights(entries)
        if self.exponents is not None:
            series = weights.view(complex)
            series[:, 1], series[:, 2] = entries * self.exponents, entries * self.exponents**2 / 2
        return weights

    @cached_property
    def gauge(self) -> np.ndarray:
        return self._as_weights(self.guide.gauge)

    @cached_property
    def inverse_gauge(self) -> np.ndarray:
        return self._as_weights(1 / self.guide.gauge)

    @cached_property
    def beliefs(self) -> np.ndarray:
        return self._as_weights(np.ones(1) if self.guide.beliefs is None else self.guide.beliefs)

    @property
    def look_ahead(self) -> np.ndarray | None:
        return self.guide.look_ahead

    @cached_property
    def belief_start(self) -> np.ndarray:
        return belief_starts(self.graph)

    @cached_property
    def pivots(self) -> np.ndarray | None:
        """Each variable's most believed state."""
        if self.guide.beliefs is None:
            return None
        starts = self.belief_start[:-1]
        keys = -np.abs(self.guide.beliefs), row_of_each(self.belief_start)
        return np.asarray(np.lexsort(keys)[starts] - starts)

    @property
    def _parts(self) -> int:
        """The doubles in a weight."""
        return 6 if self.exponents is not None else 2 if self.graph.is_complex else 1

    def _as_weights(self, values: np.ndarray) -> np.ndarray:
        weights = np.zeros((len(values), self._parts))
        weights[:, 0] = values.real
        if self._parts > 1:
            weights[:, 1] = values.imag
        return weights


def _tally(arrays: Arrays) -> Any:
    return arrays["tally"].view(_walk.TALLY)[0]
