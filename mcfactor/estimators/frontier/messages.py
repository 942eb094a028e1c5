"""The messages of belief propagation that guide the paths."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mcfactor.estimators.frontier.guides import MESSAGE_FLOOR
from mcfactor.estimators.protocol import Arrays, ParallelFor, Round, Routine, Steps, Stream, Task
from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import take_rows
from mcfactor.transforms import belief
from mcfactor.transforms.sectors import Sector


class Messages(NamedTuple):
    """Those of the principal sector, and those after one sweep each way."""

    settled: np.ndarray = np.empty(0)
    early: np.ndarray = np.empty(0)
    # The most that the sweeps between those two moved a variable's log odds. Round a loop, messages
    # count one factor again and again, and may so polarise on one state, such as a codeword. Paths
    # that follow them keep only its neighbours, and agree closely on too low a value.
    polarisation: float = 0.0


@dataclass(frozen=True, eq=False)
class FirstSweeps(Routine):
    """One sweep of belief propagation each way, without damping."""

    graph: FlatGraph

    def begin(self, stream: Stream, arguments: Mapping[str, Any]) -> Arrays:
        return {}

    def advance(self, state: Arrays, goal: int, parallel_for: ParallelFor) -> float:
        # Messages only guide, so single precision serves, and halves a checkpoint.
        single = np.complex64 if self.graph.is_complex else np.float32
        point = belief.propagate(self.graph, damping=0, sweeps=1)
        state["to_variable"] = point.to_variable.astype(single)
        return 1.0

    def summarise(self, state: Arrays) -> Arrays:
        return state


def guiding_messages(graph: FlatGraph, sector: Sector, stream: Stream) -> Steps[Messages]:
    """`graph` is the sector's own, followed by any factors of ones."""
    [summary] = yield Round([Task(FirstSweeps(graph), stream, work=3 * belief.sweep_work(graph))])
    early = summary["to_variable"].astype(graph.entries.dtype)
    settled = np.concatenate([sector.to_variable, early[len(sector.to_variable) :]])
    return Messages(settled, early, _polarisation(graph, settled, early))


def _polarisation(graph: FlatGraph, settled: np.ndarray, early: np.ndarray) -> float:
    logs = np.log(np.maximum(np.abs([settled, early]), MESSAGE_FLOOR))
    starts = belief.belief_starts(graph)
    shifts = np.bincount(take_rows(starts, graph.scope_variables)[1], logs[0] - logs[1], starts[-1])
    ranges = np.maximum.reduceat(shifts, starts[:-1]) - np.minimum.reduceat(shifts, starts[:-1])
    return float(ranges.max(initial=0))
