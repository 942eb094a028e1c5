"""The messages on which a sector's sum is centred."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mcfactor.estimators.protocol import Arrays, ParallelFor, Routine, Stream
from mcfactor.graph.flat import FlatGraph
from mcfactor.transforms.belief import DAMPING, Propagator, message_starts, sweep_work

_SLICE_WORK = 0.04
_MOST_SWEEPS, _USUAL_SWEEPS, _LOOK_EVERY = 400, 40, 8
_HEAVY_DAMPING = 0.7  # for messages that did not settle in the search for sectors
_CONVERGED = 1e-6
# Messages that move further than this from a sector's have left it.
_MOST_DRIFT = 0.1
# The identity needs messages without zeros, and products of far smaller entries would underflow.
_FLOOR = 1e-10


@dataclass(frozen=True, eq=False)
class Polishing(Routine):
    """Pass messages on all variants in step, so that they are a smooth function of the entries.

    The start is the argument "messages", or else "beliefs". If "stays" is set and the messages
    leave it, or if they come from beliefs and do not converge, those after the first sweep serve.
    The summary has "messages" by variant, and whether they "converged".
    """

    graph: FlatGraph
    entries: np.ndarray
    tolerance: float
    most_work: float

    @cached_property
    def sweep_work(self) -> float:
        return len(self.entries) * (sweep_work(self.graph) + 2e-6)

    @property
    def usual_work(self) -> float:
        return min(_USUAL_SWEEPS * self.sweep_work, self.most_work)

    @cached_property
    def _propagators(self) -> dict[bool, list[Propagator]]:
        return {}

    def _of_variants(self, is_damped: bool) -> list[Propagator]:
        if is_damped not in self._propagators:
            graphs = (self.graph.with_entries(row) for row in self.entries)
            damping = _HEAVY_DAMPING if is_damped else DAMPING
            self._propagators[is_damped] = [Propagator(each, damping) for each in graphs]
        return self._propagators[is_damped]

    def _sweep(self, state: Arrays, sweeps: int, tolerance: float) -> bool:
        """All variants make the same number of sweeps; the last tells whether they converged."""
        converged = True
        for row, propagator in enumerate(self._of_variants(bool(state["is_damped"]))):
            messages = state[f"variant {row}"]
            propagator.sweep(messages, sweeps - 1, 0.0)
            converged &= propagator.sweep(messages, 1, tolerance)
        return converged

    def _messages(self, state: Arrays) -> np.ndarray:
        return np.array([state[f"variant {row}"][0] for row in range(len(self.entries))])

    def begin(self, stream: Stream, arguments: Mapping[str, Any]) -> Arrays:
        is_damped = "beliefs" in arguments
        state = {"is_damped": np.array(is_damped), "stays": np.array(arguments["stays"])}
        for row, propagator in enumerate(self._of_variants(is_damped)):
            start = arguments["beliefs" if is_damped else "messages"]
            if not (self.entries[row].imag.any()):
                start = start.real
            state[f"variant {row}"] = (propagator.begin if is_damped else propagator.resume)(start)
        self._sweep(state, 1, 0.0)
        return state | {"first": self._messages(state), "sweeps": np.array(1)}

    def advance(self, state: Arrays, goal: int, parallel_for: ParallelFor) -> float:
        most = min(_MOST_SWEEPS, self.most_work / self.sweep_work)
        sweeps = min(max(2, int(_SLICE_WORK / self.sweep_work)), _LOOK_EVERY)
        for _ in range(max(1, int(_SLICE_WORK / self.sweep_work / sweeps))):
            state["sweeps"] += sweeps
            if self._sweep(state, sweeps, self.tolerance) or state["sweeps"] >= most:
                state["converged"] = np.array(self._sweep(state, 1, _CONVERGED))
                return 1.0
        return float(state["sweeps"] / most)

    def summarise(self, state: Arrays) -> Arrays:
        messages, converged = self._messages(state), bool(state["converged"])
        start = message_starts(self.graph)
        # A variant may also leave a fixed point that only a symmetry held.
        origin = state["first"] if state["stays"] else messages[:1]
        if distance(messages, origin, start) > _MOST_DRIFT or (
            state["is_damped"] and not converged
        ):
            messages, converged = state["first"], False
        is_zero = abs(messages) < _FLOOR
        converged &= not is_zero.any()
        return {"messages": np.where(is_zero, _FLOOR, messages), "converged": np.array(converged)}


def distance(one: np.ndarray, other: np.ndarray, start: np.ndarray) -> float:
    """The sine of the largest angle between two messages; the last axes run over their entries."""
    if len(start) < 2:
        return 0.0
    overlap, *lengths = (
        abs(np.add.reduceat(left.conj() * right, start[:-1], axis=-1))
        for left, right in ((one, other), (one, one), (other, other))
    )
    squared_cosines = overlap**2 / np.maximum(lengths[0] * lengths[1], 1e-300)
    return float(np.sqrt(max(0, 1 - squared_cosines.min())))
