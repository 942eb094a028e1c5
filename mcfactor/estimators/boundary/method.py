"""Boundary contraction at rising bond dimensions."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from mcfactor.errors import RefusedError
from mcfactor.estimators.answer import Answer
from mcfactor.estimators.boundary.convergence import answer_of, history_of, may_have_sectors
from mcfactor.estimators.boundary.layout import VACANT, lattice_layout
from mcfactor.estimators.boundary.sweeps import MAX_PROBES, Sweeps
from mcfactor.estimators.estimate import Unsigned, proved_zero
from mcfactor.estimators.problem import Problem
from mcfactor.estimators.protocol import Arrays, Job, Round, Steps, Task, reporting
from mcfactor.estimators.refine import Outlook, refine
from mcfactor.estimators.request import Request
from mcfactor.estimators.truncation import TruncatingMethod, checked_level

OPTIONS = {"bond": None}

_BONDS = (4, 8, 11, 14, 18, 24, 32, 42, 56, 72, 96, 128, 176, 256)
_PROBE_BONDS = (2, 4)
# States times bond. One site takes seconds at this size, and cannot be interrupted.
_MAX_HEIGHT = 2048
# The unsigned sum is a side result, so it gets at most this many more sweeps than Z took.
_EXTRA_SWEEPS = 2


def job(problem: Problem, request: Request) -> Job:
    """Z of an open 2-D lattice, and the unsigned sum where bins are wanted."""
    bond, layout = checked_level(request, "boundary", "bond"), lattice_layout(problem.graph)
    simplified, graph = problem.simplified, problem.simplified.graph
    if simplified.is_zero:
        return Answer(proved_zero(problem.graph, request.bins, request.wants_bins))
    renumbered = np.full(problem.graph.variable_count + 1, VACANT)
    renumbered[simplified.variables] = np.arange(len(simplified.variables))
    sweeps = Sweeps(graph, renumbered[layout])
    bonds = _affordable_bonds(sweeps, bond, request)
    if bond:  # a fixed bond is reached whatever the tolerance
        request = replace(request, tolerance=None, abs_tolerance=None)
    signed = BoundarySweeps(problem, request, bonds, sweeps, "signed")
    answer = unsigned = yield from refine(signed)
    if not request.wants_bins:
        return answer
    if (np.abs(graph.entries) != graph.entries).any():
        sweeps, bonds = (
            replace(sweeps, graph=graph.unsigned),
            bonds[: len(signed.history) + _EXTRA_SWEEPS],
        )
        steps = refine(BoundarySweeps(problem, request, bonds, sweeps, "unsigned"))
        unsigned = yield from reporting(steps, answer)
    assert answer.estimate
    assert unsigned.estimate
    found = Unsigned(unsigned.estimate.z.log_abs, unsigned.estimate.z.rel_error, unsigned.status)
    return replace(answer, estimate=replace(answer.estimate, unsigned=found))


class BoundarySweeps(TruncatingMethod):
    """One task sweeps down and up in turn, at each bond; it takes two sweeps to judge the error."""

    def __init__(
        self, problem: Problem, request: Request, bonds: tuple[int, ...], sweeps: Sweeps, name: str
    ) -> None:
        super().__init__(problem, request, bonds)
        self._sweeps, self._stream = sweeps, request.stream.child(name)
        self._probes: list[Arrays] = []

    def work(self, level: int) -> float:
        return self._sweeps.work(level)

    def first_level(self) -> int:
        return 1

    def run(self, level: int) -> Steps[Answer]:
        [summary] = yield Round([self._task(("ladder",), tuple(self.levels), len(self.history))])
        self.history = history_of(summary)
        if not self._probes and len(self._sweeps.layout) > 1 and may_have_sectors(summary):
            rows = range(min(self._sweeps.states, MAX_PROBES))
            tasks = [self._task(("probe", k), _PROBE_BONDS, 0, probe=k) for k in rows]
            self._probes = yield Round(tasks)
        answer, self._is_saturated = answer_of(summary, self._probes)
        return answer

    def next_level(self, level: int, outlook: Outlook) -> int | None:
        return None if self._is_saturated else super().next_level(level, outlook)

    def _task(
        self, name: tuple[str | int, ...], bonds: tuple[int, ...], done: int, **arguments: int
    ) -> Task:
        goal = max(done + 1, 2)
        work, memory = sum(map(self.work, bonds[done:goal])), self._sweeps.memory(bonds[goal - 1])
        stream = self._stream.child(*name)
        return Task(self._sweeps, stream, {"bonds": bonds, **arguments}, goal, work, memory)


def _affordable_bonds(routine: Sweeps, fixed: int | None, request: Request) -> tuple[int, ...]:
    """The bonds to run. A fixed bond gets two lower ones, from which its error is judged."""
    enough = routine.states ** min(routine.layout.shape[1] // 2, 32)  # the states of half a row
    wanted = (math.ceil(fixed / 2), math.ceil(3 * fixed / 4), fixed) if fixed else _BONDS
    bonds = tuple(min(bond, enough) for bond in wanted)
    least = bonds[-1 if fixed else 1]
    if routine.states * least > _MAX_HEIGHT:
        raise RefusedError(
            f'"boundary" needs bond dimension {least} for variables of {routine.states:,} states, '
            f"and the product of the two is beyond its limit of {_MAX_HEIGHT:,}"
        )
    request.machine.require_memory(routine.memory(least), f'"boundary" at bond dimension {least}')
    return tuple(
        bond
        for bond in bonds[: sum(bond < enough for bond in bonds) + 2]
        if routine.states * bond <= _MAX_HEIGHT and routine.memory(bond) <= request.machine.memory
    )
