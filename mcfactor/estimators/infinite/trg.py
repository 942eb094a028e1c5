"""Coarse-graining without end: each stage adds its scale, over a number of sites that doubles."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from mcfactor.estimators.answer import Answer
from mcfactor.estimators.estimate import Diagnostics
from mcfactor.estimators.infinite.cylinders import Probe, cell_answer, probe
from mcfactor.estimators.infinite.model import InfiniteLattice
from mcfactor.estimators.problem import Problem
from mcfactor.estimators.protocol import Arrays, Job, Round, Steps
from mcfactor.estimators.refine import Outlook, refine
from mcfactor.estimators.request import Request
from mcfactor.estimators.trg.method import JUDGED_LEVELS, USUAL_GAIN, affordable_bonds, trg_error
from mcfactor.estimators.trg.routine import CoarseGrain
from mcfactor.estimators.truncation import (
    TruncatingMethod,
    Truncation,
    checked_level,
)
from mcfactor.networks.trg.schedule import endless_schedule

# The last tensors stand for 4^25 blocks, so what they still hold is below rounding.
_DOUBLINGS = 25
# Later stages count for ever less, so their bonds fall by this factor each, down to the least.
_FULL_STAGES, _TAPER, _LEAST_BOND = 12, 0.955, 5
_ROUNDING = 2e-14


@dataclass(frozen=True, eq=False)
class Endless(CoarseGrain):
    def stage_bonds(self, bond: int) -> list[int]:
        stages = len(self.schedule.stages) - 1
        late = np.arange(stages) - (stages - 2 * _DOUBLINGS + _FULL_STAGES)
        bonds = np.round(bond * _TAPER ** late.clip(0)).clip(min(bond, _LEAST_BOND))
        return [int(each) for each in bonds]

    def summarise(self, state: Arrays) -> Arrays:
        return {name: state[name] for name in ("log_scale", "discarded", "phase", "amplified")}


def job(lattice: InfiniteLattice, problem: Problem, request: Request) -> Job:
    if bond := checked_level(request, "trg", "bond"):
        request = replace(request, tolerance=None, abs_tolerance=None)
    return refine(EndlessTrg(lattice, problem, request, bond))


class EndlessTrg(TruncatingMethod):
    def __init__(
        self, lattice: InfiniteLattice, problem: Problem, request: Request, fixed: int | None
    ) -> None:
        self._lattice, block = lattice, lattice.block[0]
        self._routine = Endless(endless_schedule(block, _DOUBLINGS), block.log_scale, 0.0)
        super().__init__(problem, request, affordable_bonds(self._routine, fixed, request))
        self._probe: Probe | None = None
        self._log_z, self._saturated_levels = complex(math.nan), 0

    def work(self, level: int) -> float:
        return self._routine.at(level).costs.work

    def prepare(self) -> Steps[None]:
        if not self.problem.graph.is_nonnegative:
            self._probe = yield from probe(self._lattice, self.request)

    def search_sectors(self) -> Steps[None]:
        yield from ()

    def first_level(self) -> int:
        return JUDGED_LEVELS - 1

    def run(self, level: int) -> Steps[Answer]:
        stream, indices = self.request.stream, range(len(self.history), level + 1)
        summaries = yield Round(
            [self._routine.task(stream.child(k), self.levels[k]) for k in indices]
        )
        for index, summary in zip(indices, summaries, strict=True):
            log_abs = math.fsum(summary["log_scale"]) + self._routine.log_scale.real
            phase, phase_error = self._phase(summary["phase"], log_abs)
            gap, self._log_z = complex(log_abs, phase) - self._log_z, complex(log_abs, phase)
            discarded = float(summary["discarded"].sum())
            self._saturated_levels = (
                self._saturated_levels + 1 if discarded < _ROUNDING / 100 else 0
            )
            gap_size = (
                math.hypot(gap.real, math.remainder(gap.imag, math.tau))
                if abs(gap) < math.inf
                else math.inf
            )
            self.history.append(
                Truncation(self.levels[index], gap_size, USUAL_GAIN * discarded + _ROUNDING)
            )
        error = trg_error(self.history) + phase_error + float(summary["amplified"].sum())
        bond = self.levels[level]
        answer = cell_answer(self._lattice, self._log_z, error, f"bond dimension {bond}")
        assert answer.estimate
        return replace(
            answer, estimate=replace(answer.estimate, diagnostics=Diagnostics(bond=bond))
        )

    def next_level(self, level: int, outlook: Outlook) -> int | None:
        return (
            None if self._saturated_levels >= JUDGED_LEVELS else super().next_level(level, outlook)
        )

    def _phase(self, angles: np.ndarray, log_abs: float) -> tuple[float, float]:
        """The phase for each block, and its error, from the phases of Z on ever larger tori.

        A torus of N blocks gives it up to 2π / N, and the torus before tells which branch it is.
        """
        if self.problem.graph.is_nonnegative:
            return 0.0, 0.0
        if not (self._probe and abs(self._probe.log_z) < math.inf):
            return 0.0, math.pi
        phase = self._probe.log_z.imag - self._routine.log_scale.imag
        error = self._probe.error + abs(self._probe.log_z.real - log_abs)
        stages = self._routine.schedule.stages
        for stage in range(len(angles) - 2 * _DOUBLINGS, len(angles), 2):
            share = float(stages[stage].counts.sum())
            if math.isnan(angles[stage]) or share > 16 * error + 1e-9:
                continue
            change = math.remainder(angles[stage] * share - phase, math.tau * share)
            if abs(change) > share * math.pi / 2:
                return phase + self._routine.log_scale.imag, max(error, math.pi * share)
            phase, error = phase + change, share
            if share < _ROUNDING:
                break
        return phase + self._routine.log_scale.imag, error
