"""The coarse-graining of one network as a routine. A task is one bond dimension."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mcfactor.errors import RefusedError
from mcfactor.estimators.machine import Machine
from mcfactor.estimators.protocol import Arrays, ParallelFor, Routine, Steps, Stream, Task
from mcfactor.estimators.request import Request
from mcfactor.graph.flat import FlatGraph
from mcfactor.networks.trg.balance import balanced
from mcfactor.networks.trg.coarse_graining import CoarseGraining
from mcfactor.networks.trg.schedule import Schedule, schedule
from mcfactor.networks.trg.square import EPSILON, SquareNetwork, entries_needed, square_network
from mcfactor.transforms.lattices.cells import square_cells

# Finding the cells takes these bytes and core-seconds for each place in a scope.
_BYTES_PER_SLOT, _WORK_PER_SLOT = 150, 6e-7
# Forming and balancing the tensors holds this many copies of them.
_COPIES = 5


def planning(graph: FlatGraph, request: Request) -> Steps[None]:
    """Announce the search for the cells, which comes before any task."""
    slots = len(graph.scope_variables)
    return request.planning(
        "the search for a lattice", _BYTES_PER_SLOT * slots, _WORK_PER_SLOT * slots
    )


def network_of(graph: FlatGraph, machine: Machine) -> SquareNetwork:
    """The graph's square network, or a refusal that says why it has none."""
    try:
        cells = square_cells(graph)
    except RefusedError as refusal:
        raise RefusedError(
            f'"trg" cannot take this graph, since {refusal}: try "boundary" or "auto"'
        ) from None
    needed = _COPIES * entries_needed(graph, cells) * graph.entries.itemsize
    machine.require_memory(needed, 'forming the tensors of "trg"')
    return square_network(graph, cells)


@dataclass(frozen=True, eq=False)
class CoarseGrain(Routine):
    """The summary has the fields of a `Contraction`, and the relative error of rounding."""

    schedule: Schedule
    log_scale: complex
    rounding: float

    @staticmethod
    def of(graph: FlatGraph, machine: Machine) -> CoarseGrain:
        network = balanced(network_of(graph, machine))
        rounding = network.rounding + EPSILON * (8 * network.kinds.size + abs(network.log_scale))
        return CoarseGrain(schedule(network), complex(network.log_scale), rounding)

    def task(self, stream: Stream, bond: int) -> Task:
        costs = self.at(bond).costs
        return Task(self, stream.child(bond), {"bond": bond}, work=costs.work, memory=costs.memory)

    def at(self, bond: int) -> CoarseGraining:
        if bond not in self._by_bond:
            self._by_bond[bond] = CoarseGraining(self.schedule, self.stage_bonds(bond))
        return self._by_bond[bond]

    def stage_bonds(self, bond: int) -> list[int]:
        return [bond] * (len(self.schedule.stages) - 1)

    def begin(self, stream: Stream, arguments: Mapping[str, Any]) -> Arrays:
        return self.at(arguments["bond"]).begin() | {"bond": np.array([arguments["bond"]])}

    def advance(self, state: Arrays, goal: int, parallel_for: ParallelFor) -> float:
        return self.at(int(state["bond"][0])).advance(state, parallel_for)

    def summarise(self, state: Arrays) -> Arrays:
        found = self.at(int(state["bond"][0])).result(state)
        fields = found._replace(log_z=found.log_z + self.log_scale)._asdict()
        return {
            name: np.array(value) for name, value in (fields | {"rounding": self.rounding}).items()
        }

    @cached_property
    def _by_bond(self) -> dict[int, CoarseGraining]:
        return {}
