"""Boundary contraction at rising bond dimensions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from mcfactor.checks.boundary import DROPPED_SECTORS
from mcfactor.errors import RefusedError
from mcfactor.estimators.answer import Answer
from mcfactor.estimators.boundary.convergence import (
    answer_of,
    history_of,
    is_at_rounding,
    is_saturated,
)
from mcfactor.estimators.boundary.layout import layouts_of
from mcfactor.estimators.boundary.plan import Plan, affordable_bonds, plan_for, sector_beliefs
from mcfactor.estimators.boundary.ratios import (
    Expectations,
    FactorMarginals,
    Marginals,
    Measurement,
)
from mcfactor.estimators.estimate import Unsigned, proved_zero
from mcfactor.estimators.factor_moments import FactorMoments
from mcfactor.estimators.problem import Problem
from mcfactor.estimators.protocol import Arrays, Job, Round, Steps, reporting
from mcfactor.estimators.refine import Outlook, refine
from mcfactor.estimators.request import Request
from mcfactor.estimators.truncation import TruncatingMethod, checked_level
from mcfactor.transforms.layouts.timetable import Layout
from mcfactor.transforms.sectors import Sectors, mixes_provably

OPTIONS = {"bond": None}

# The unsigned sum is a side result, so it gets at most this many more cycles than Z took.
_EXTRA_CYCLES = 2
# The first level that has an error, from three cycles.
_FIRST_JUDGED = 2
# Other layouts and gauges are tried at this level, if the work left is so many times theirs.
_TRIAL_LEVEL, _TRIAL_PAYOFF = 4, 10
_OTHER_LAYOUTS = 2
# One of them takes over if its cycle disagrees with itself this many times less, for equal work.
_CLEAR_LEAD = 3.0


def job(problem: Problem, request: Request) -> Job:
    """Z of a two-dimensional graph, with its marginals, means or unsigned sum where wanted."""
    bond, simplified = checked_level(request, "boundary", "bond"), problem.simplified
    if simplified.is_zero:
        return Answer(proved_zero(problem.graph, request.bins, request.wants_bins))
    graph, [layout, *_] = simplified.graph, (yield from layouts_of(problem, request))
    if bond:  # a fixed bond is reached whatever the tolerance
        request = replace(request, tolerance=None, abs_tolerance=None)
    measurement = Measurement(graph)
    if request.wants_factor_marginals:
        measurement = FactorMarginals(graph, FactorMoments(problem))
    elif request.wants_marginals:
        measurement = Marginals(graph, simplified)
    elif request.observables:
        measurement = Expectations(graph, problem.observables)
    signed = BoundaryContraction(problem, request, measurement, layout, bond)
    answer = unsigned = yield from refine(signed)
    if not request.wants_bins or request.divides_by_z:
        return answer
    if not problem.has_one_phase:
        side = UnsignedContraction(problem, request, Measurement(graph.unsigned), layout, bond)
        side.most_levels = len(signed.history) + _EXTRA_CYCLES
        unsigned = yield from reporting(refine(side), answer)
    assert answer.estimate
    return replace(answer, estimate=replace(answer.estimate, unsigned=_as_unsigned(unsigned)))


def _as_unsigned(answer: Answer) -> Unsigned:
    assert answer.estimate
    return Unsigned(answer.estimate.z.log_abs, answer.estimate.z.rel_error, answer.status)


def _side_by_side(
    plans: list[Plan], bonds: Sequence[int], levels: int
) -> Steps[list[list[list[Arrays]]]]:
    """The summaries of so many levels: by plan, level and task."""
    runs: list[list[list[Arrays]]] = [[] for _ in plans]
    for level in range(levels if plans else 0):
        found = iter((yield Round([task for plan in plans for task in plan.tasks(bonds, level)])))
        for plan, run in zip(plans, runs, strict=True):
            run.append(list(islice(found, len(plan))))
    return runs


class BoundaryContraction(TruncatingMethod):
    """A level is one cycle of sweeps, which goes on from the level before."""

    name, most_levels = "signed", 100

    def __init__(
        self,
        problem: Problem,
        request: Request,
        measurement: Measurement,
        layout: Layout,
        fixed_bond: int | None,
    ) -> None:
        self._measurement, self._fixed_bond = measurement, fixed_bond
        self._plan = plan_for(measurement, layout, request.stream.child(self.name))
        # Before any sector is sought, so that a refusal comes at once.
        super().__init__(problem, request, affordable_bonds(self._plan, fixed_bond, request))
        self._summaries: list[list[Arrays]] = []
        self.forecast = self._work_between(0, _FIRST_JUDGED + 1)

    def sectors(self) -> Steps[Sectors]:
        """Those that guide the first cycle.

        Signs can make sectors of their own. Where |f| provably has none, those are sought only
        once the cycles converge slowly, since the search takes longer than the first few.
        """
        if self.problem.has_one_phase or mixes_provably(self._measurement.graph):
            return self.problem.rough_sectors(self.spent)
        return self.problem.sectors(self.spent)

    def all_sectors(self) -> Steps[Sectors]:
        return self.problem.sectors(self.spent)

    def prepare(self) -> Steps[None]:
        most = self.levels[-3] if len(self.levels) > 2 else self.levels[0]
        beliefs = sector_beliefs((yield from self.sectors()), self._measurement.graph, most)
        self._plan = self._plan.starting_from(beliefs)
        self.levels = [bond for bond in self.levels if bond >= len(beliefs)][: self.most_levels]

    def work(self, level: int) -> float:
        return self._plan.work(level)

    def run(self, level: int) -> Steps[Answer]:
        self._summaries.append((yield Round(self._plan.tasks(self.levels, level))))
        self.history = history_of(self._cycles, self.levels)
        answer = answer_of(self._cycles, self.history)
        assert answer.estimate
        estimate = self._measurement.added_to(answer.estimate, self._summaries)
        return replace(answer, estimate=estimate)

    def work_left(self, level: int, outlook: Outlook) -> float:
        if level < _FIRST_JUDGED:
            return self._work_between(level + 1, _FIRST_JUDGED)
        work = super().work_left(level, outlook)
        # The first few cycles say little about the rate at which the later ones converge.
        early = self._work_between(level + 1, _TRIAL_LEVEL + 3)
        return min(work, early) if level <= _TRIAL_LEVEL else work

    def tune(self, level: int, outlook: Outlook) -> Steps[None]:
        """Where convergence is slow, see whether another layout or gauge does better."""
        if level != _TRIAL_LEVEL or self._has_dropped_sectors:
            return
        if self.next_level(level, outlook) is None:
            return
        work_left = self._work_between(level + 1, len(self.levels))
        if not self._fixed_bond:
            work_left = min(work_left, super().work_left(level, outlook))
        if work_left < _TRIAL_PAYOFF * self._work_between(0, level):
            return
        others = yield from self._other_plans()
        runs = yield from _side_by_side(others, self.levels, level + 1)
        plans, runs = [self._plan, *others], [self._summaries, *runs]
        scores = [
            float(run[-1][0]["disagreement"]) * plan.work(self.levels[-1]) ** 2
            for plan, run in zip(plans, runs, strict=True)
        ]
        best = int(np.argmin(scores))
        if _CLEAR_LEAD * scores[best] < scores[0]:
            self._plan, self._summaries = plans[best], runs[best]

    def next_level(self, level: int, outlook: Outlook) -> int | None:
        if self._has_dropped_sectors and len(self.levels) > _FIRST_JUDGED + 1:
            # No later cycle would find them again, so begin anew with more room for them all.
            self.levels, self._summaries = self.levels[1:], []
            self._plan = replace(self._plan, stream=self._plan.stream.child("again"))
            return 0
        if is_saturated(self._cycles) or self._cannot_improve:
            return None
        return super().next_level(level, outlook)

    @property
    def _cycles(self) -> list[Arrays]:
        return [each[0] for each in self._summaries]

    @property
    def _has_dropped_sectors(self) -> bool:
        assert self.answer
        return any(check.name == DROPPED_SECTORS.name for check in self.answer.failed)

    @property
    def _cannot_improve(self) -> bool:
        # Z is of second order in what is discarded, so ratios go on improving after it.
        is_of_z = not (self._fixed_bond or self.request.divides_by_z)
        return is_of_z and is_at_rounding(self._cycles, self.history)

    def _work_between(self, first: int, last: int) -> float:
        return sum(map(self.work, self.levels[first : last + 1]))

    def _other_plans(self) -> Steps[list[Plan]]:
        sectors = yield from self.all_sectors()
        beliefs = sector_beliefs(sectors, self._measurement.graph, self.levels[0])
        base, plans = self._plan.starting_from(beliefs), []
        if math.isfinite(sectors.principal.log_z):
            plans.append(base.gauged_by(sectors.principal.to_variable))
        try:
            layouts = yield from layouts_of(self.problem, self.request, thorough=True)
            others = [each for each in layouts if (each.layer != self._plan.layout.layer).any()]
            plans += map(base.laid_out, others, range(_OTHER_LAYOUTS))
        except RefusedError:
            pass
        memory = max(self.request.machine.memory, self._plan.memory(self.levels[-1]))
        return [each for each in plans if each.memory(self.levels[-1]) <= memory]


class UnsignedContraction(BoundaryContraction):
    """The same for |f|."""

    name = "unsigned"

    def sectors(self) -> Steps[Sectors]:
        return self.problem.rough_sectors(self.spent)

    def all_sectors(self) -> Steps[Sectors]:
        return self.problem.unsigned_sectors(self.spent)

    def run(self, level: int) -> Steps[Answer]:
        answer = yield from super().run(level)
        assert answer.estimate
        # As an unsigned sum it is held to the lower bound.
        return replace(answer, estimate=replace(answer.estimate, unsigned=_as_unsigned(answer)))
