"""Means and variances as derivatives of ln Z(λ), where Z(λ) = Σ f exp(λ O)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mcfactor.estimators.answer import Answer
from mcfactor.estimators.estimate import Ratios
from mcfactor.estimators.problem import Problem
from mcfactor.estimators.protocol import Arrays, Round, Steps, Task
from mcfactor.estimators.request import Request
from mcfactor.estimators.trg.method import JUDGED_LEVELS, Trg, trg_error
from mcfactor.estimators.trg.routine import CoarseGrain
from mcfactor.estimators.truncation import Truncation
from mcfactor.graph.flat import FlatGraph
from mcfactor.statistics.stencils import CIRCLE, LINE

# A step is at most this share of the distance over which ln Z bends, and changes at most so fast.
_LONGEST_STEP, _MAX_CHANGE = 0.1, 10.0


class TrgExpectations(Trg):
    """Each level contracts the lattice at the points of a stencil, for each observable."""

    def __init__(
        self, problem: Problem, request: Request, routine: CoarseGrain, fixed: int | None
    ) -> None:
        self._derivatives = [
            _Derivatives(problem.graph, each, request) for each in request.observables
        ]
        super().__init__(problem, request, routine, fixed)

    def work(self, level: int) -> float:
        return super().work(level) * (
            1 + sum(len(each.stencil.points) for each in self._derivatives)
        )

    def first_level(self) -> int:
        return 0

    def run(self, level: int) -> Steps[Answer]:
        bond, stream = self.levels[level], self.request.stream.child(level)
        groups = [each.tasks(index, level, bond) for index, each in enumerate(self._derivatives)]
        tasks = [self.routine.task(stream, bond), *(task for group in groups for task in group)]
        summaries = iter((yield Round(tasks)))
        answer = self.record([next(summaries)])
        found = [
            each.record(bond, [next(summaries) for _ in group])
            for each, group in zip(self._derivatives, groups, strict=True)
        ]
        values, errors = (np.array(each) for each in zip(*found, strict=True))
        assert answer.estimate
        means, variances = (Ratios(values[:, k], errors[:, k]) for k in range(2))
        return replace(answer, estimate=replace(answer.estimate, means=means, variances=variances))

    def is_exhausted(self) -> bool:
        """A truncation that drops nothing at λ = 0 may still drop something beside it."""
        return super().is_exhausted() and all(each.is_settled for each in self._derivatives)


class _Derivatives:
    """One observable's step, and the history of its mean and variance."""

    def __init__(self, graph: FlatGraph, observable: FlatGraph, request: Request) -> None:
        self._graph, self._observable, self._request = graph, observable, request
        self.stencil = CIRCLE if graph.is_complex or observable.is_complex else LINE
        peaks = np.maximum.reduceat(np.append(abs(observable.entries), 0), observable.table_start)
        peaks = peaks[observable.table_index]
        self._longest = _LONGEST_STEP / (peaks.max(initial=0) or 1)
        self._shortest = 1e-6 / (peaks.sum() or 1)
        # Right for terms that are independent.
        self._step = _LONGEST_STEP / (math.hypot(*peaks) or 1)
        self._histories: tuple[list[Truncation], ...] = [], []
        self._values = np.full(2, complex(math.nan))
        self.is_settled = False

    def tasks(self, index: int, level: int, bond: int) -> list[Task]:
        stream, terms = self._request.stream.child("observable", index, level), self._observable
        tasks = []
        for number, point in enumerate(self._step * self.stencil.points):
            tilted = self._graph.beside(terms.with_entries(np.exp(point * terms.entries)))
            routine = CoarseGrain.of(tilted, self._request.machine)
            tasks.append(routine.task(stream.child(number), bond))
        return tasks

    def record(self, bond: int, summaries: Sequence[Arrays]) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the variance, and their errors. This also sets the next level's step."""
        names = "discarded", "rounding", "amplified", "cancellation"
        discarded, rounding, amplified, cancellation = (
            max(float(each[name]) for each in summaries) for name in names
        )
        with np.errstate(all="ignore"):
            taylor = self.stencil.taylor(np.array([each["log_z"].real for each in summaries]))
            units = np.array([1, 2]) / self._step ** np.array([1, 2])
            values = taylor.coefficients * units
            # What is dropped changes with λ about as fast as ln Z bends; rounding is rough.
            rough = 2 * (rounding * cancellation + amplified) * units
            smooth = discarded * cancellation * (taylor.bend / self._step) ** np.array([1, 2])
            gaps = np.nan_to_num(abs(values - self._values), nan=math.inf)
        for history, gap, dropped in zip(self._histories, gaps, smooth + rough, strict=True):
            history.append(Truncation(bond, gap, dropped if dropped < 1e100 else 1e100))
        errors = taylor.errors * units + [trg_error(each) for each in self._histories]
        is_judged = len(self._histories[0]) >= JUDGED_LEVELS
        # The step at which the stencil's error is about that of the contractions.
        wanted = min(((discarded + rounding) * cancellation) ** (1 / 6) / 2, _LONGEST_STEP)
        change = np.nan_to_num(wanted / (taylor.bend or 1e-300), nan=1).clip(
            1 / _MAX_CHANGE, _MAX_CHANGE
        )
        step, self._values = min(max(self._step * change, self._shortest), self._longest), values
        self.is_settled = is_judged and not discarded and abs(step / self._step - 1) < 0.5
        self._step = step
        return values, errors
