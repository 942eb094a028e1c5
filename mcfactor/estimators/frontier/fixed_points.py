"""The search for fixed points of belief propagation."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from mcfactor.estimators.frontier.guides import MESSAGE_FLOOR
from mcfactor.estimators.protocol import Arrays, ParallelFor, Round, Routine, Steps, Stream, Task
from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import take_rows
from mcfactor.transforms import belief

_MOST_SWEEPS = 300
_USUAL_SWEEPS = 25
_TOLERANCE = 1e-5
_FURTHER_STARTS = 5
_SLICE_WORK = 0.05


class FixedPoints(NamedTuple):
    """The number of distinct fixed points, and the messages that guide the paths."""

    distinct: int = 0
    # The messages of the best fixed point, and those after one sweep each way.
    settled: np.ndarray = np.empty(0)
    early: np.ndarray = np.empty(0)
    # The most that the sweeps between those two moved a variable's log odds. Round a loop, messages
    # count one factor again and again, and may so polarise on one state, such as a codeword. Paths
    # that follow them keep only its neighbours, and agree closely on too low a value.
    polarisation: float = 0.0


@dataclass(frozen=True, eq=False)
class Propagation(Routine):
    """One run of belief propagation. A task's argument is its start."""

    graph: FlatGraph

    def begin(self, stream: Stream, arguments: Mapping[str, Any]) -> Arrays:
        messages = self._propagator.begin(arguments["start"])
        return {"messages": messages, "sweeps": np.array(0), "converged": np.array(False)}

    def advance(self, state: Arrays, goal: int, parallel_for: ParallelFor) -> float:
        # Sweeps go to and fro, so they come in pairs.
        sweeps = 2 * min(1 + int(_SLICE_WORK / 2 / self.sweep_work), _MOST_SWEEPS // 2)
        state["converged"][...] = self._propagator.sweep(state["messages"], sweeps)
        state["sweeps"] += sweeps
        return 1.0 if state["converged"] else min(int(state["sweeps"]) / _MOST_SWEEPS, 1.0)

    def summarise(self, state: Arrays) -> Arrays:
        point = self._propagator.end(state["messages"], bool(state["converged"]))
        # Messages only guide, so single precision serves, and halves a checkpoint.
        single = np.complex64 if self.graph.is_complex else np.float32
        return {
            "beliefs": np.where(np.abs(point.beliefs) < 1e30, point.beliefs, 1e30).astype(single),
            "to_variable": point.to_variable.astype(single),
            "bethe": np.array([point.log_z, point.phase, point.converged]),
        }

    @cached_property
    def sweep_work(self) -> float:
        return belief.sweep_work(self.graph) + 1e-6

    @cached_property
    def _propagator(self) -> belief.Propagator:
        return belief.Propagator(self.graph, tolerance=_TOLERANCE)


class FirstSweeps(Propagation):
    """Only one sweep each way, without damping."""

    def advance(self, state: Arrays, goal: int, parallel_for: ParallelFor) -> float:
        self._propagator.sweep(state["messages"], 1)
        return 1.0

    @cached_property
    def _propagator(self) -> belief.Propagator:
        return belief.Propagator(self.graph, damping=0)


def search_fixed_points(graph: FlatGraph, stream: Stream) -> Steps[FixedPoints]:
    routine, generator = Propagation(graph), stream.generator()
    starts = belief.first_starts(graph, generator)
    [early] = yield from _run(FirstSweeps(graph), stream.child("early"), starts[:1], sweeps=2)
    ends = yield from _run(routine, stream.child("first"), starts)
    further = belief.further_starts(graph, generator, belief.distinct(ends)[0].beliefs)
    ends += yield from _run(routine, stream.child("further"), islice(further, _FURTHER_STARTS))
    points = belief.distinct(ends)
    messages = points[0].to_variable, early.to_variable
    return FixedPoints(len(points), *messages, _polarisation(graph, *messages))


def _polarisation(graph: FlatGraph, settled: np.ndarray, early: np.ndarray) -> float:
    logs = np.log(np.maximum(np.abs([settled, early]), MESSAGE_FLOOR))
    starts = belief.belief_starts(graph)
    shifts = np.bincount(take_rows(starts, graph.scope_variables)[1], logs[0] - logs[1], starts[-1])
    ranges = np.maximum.reduceat(shifts, starts[:-1]) - np.minimum.reduceat(shifts, starts[:-1])
    return float(ranges.max(initial=0))


def _run(
    routine: Propagation, stream: Stream, starts: Iterable[np.ndarray], sweeps: int = _USUAL_SWEEPS
) -> Steps[list[belief.FixedPoint]]:
    work = sweeps * routine.sweep_work
    summaries = yield Round(
        [
            Task(routine, stream.child(k), {"start": start}, work=work)
            for k, start in enumerate(starts)
        ]
    )
    double = routine.graph.entries.dtype
    return [
        belief.FixedPoint(
            each["beliefs"].astype(double),
            each["to_variable"].astype(double),
            log_z=each["bethe"][0],
            phase=each["bethe"][1],
            converged=bool(each["bethe"][2]),
        )
        for each in summaries
    ]
