"""Exact sums of many graphs that share a structure, on one plan."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

from mcfactor.errors import RefusedError
from mcfactor.estimators.answer import Answer
from mcfactor.estimators.estimate import Counts, Estimate, Ratios, Unsigned
from mcfactor.estimators.protocol import (
    Arrays,
    OneStep,
    Round,
    Steps,
    Stream,
    Task,
)
from mcfactor.estimators.request import Request
from mcfactor.graph.bins import PhaseBins
from mcfactor.graph.flat import FlatGraph
from mcfactor.running.arguments import Arguments
from mcfactor.statistics.means import LogValue
from mcfactor.statistics.status import status_of
from mcfactor.transforms.templates import template_for

if TYPE_CHECKING:
    from mcfactor.estimators.exact.batch import BatchPlan
    from mcfactor.estimators.exact.program import Purpose

# Core-seconds a graph. Above these, planning each point costs little, and "auto" may do better.
_MAX_WORK = {"exact": 0.3, "auto": 0.03}
_TASK_WORK = 0.03
_MAX_SIZE = 128
_COUNT_PASSES = 4
_Z_COLUMNS = "log_z", "phase", "log_error"


@dataclass(frozen=True, eq=False)
class Batch(OneStep):
    """Sums the argument `graphs`, which fit the template."""

    template: FlatGraph
    memory_limit: int

    purpose: ClassVar[Purpose] = "z"

    @classmethod
    def of(cls, examples: list[FlatGraph], arguments: Arguments) -> Batch | None:
        """A batch for graphs like these, if the arguments would sum them exactly and quickly."""
        name, *others = arguments.names
        if others or name not in _MAX_WORK or arguments.options:
            return None
        if name == "auto" and arguments.bins not in ("auto", False):
            return None  # sectors that were asked for need annealing
        if any(graph.equivalent for graph in examples):
            return None
        batch = cls(template_for(examples), arguments.memory_limit)
        try:
            is_quick = batch.plan.work <= _MAX_WORK[name]
        except RefusedError:
            return None
        return batch if is_quick and not all(map(batch.plan.is_beaten_by, examples)) else None

    @cached_property
    def plan(self) -> BatchPlan:
        from mcfactor.estimators.exact.batch import BatchPlan  # keeps `import mcfactor` quick

        return BatchPlan(self.template, self.memory_limit, self.purpose)

    @property
    def size(self) -> int:
        """Points for one task: a whole number of times the lanes."""
        points = _TASK_WORK / max(self.plan.work, _TASK_WORK / _MAX_SIZE)
        return self.plan.lanes * math.ceil(points / self.plan.lanes)

    def takes(self, graph: FlatGraph, request: Request) -> bool:
        """Whether a sum, that of |f| and one count give all that the exact estimator would."""
        has_several_bins = request.wants_bins and request.bins.exact and request.bins.count > 1
        return not has_several_bins and self.plan.fits(graph)

    def answers(self, graphs: list[FlatGraph], request: Request) -> Steps[list[Answer]]:
        bins, summed = request.bins, list(graphs)
        if request.wants_bins and not bins.exact:
            summed += [graph.unsigned for graph in graphs]
        arguments: dict[str, Any] = {"graphs": summed}
        if request.wants_bins and bins.exact and any(graph.has_zeros for graph in graphs):
            arguments["counted"] = True
        work = self.plan.work * len(summed) * (1 + _COUNT_PASSES * ("counted" in arguments))
        [sums] = yield Round([Task(self, request.stream, arguments, work=work)], None, work)
        totals = list(map(LogValue, *(sums[name].tolist() for name in _Z_COLUMNS)))
        found = []
        for point, (graph, whole) in enumerate(zip(graphs, totals[-len(graphs) :], strict=True)):
            estimate = self._estimate(totals[point], sums, point)
            if request.wants_bins:
                estimate = _with_bins(estimate, graph, bins, whole)
            if "counted" in arguments:
                counts = Counts(sums["log_count"][point], sums["log_count_error"][point])
                estimate = replace(estimate, counts=counts)
            found.append(Answer(estimate, divides_by_z=self.purpose != "z", method="exact"))
        return found

    def compute(self, stream: Stream, graphs: list[FlatGraph], counted: bool = False) -> Arrays:
        sums = self._sums(graphs)
        if counted:
            sums["log_count"], sums["log_count_error"] = self.plan.counts(graphs)
        return sums

    def _sums(self, graphs: list[FlatGraph]) -> Arrays:
        return dict(zip(_Z_COLUMNS, self.plan.evaluate(graphs), strict=True))

    def _estimate(self, z: LogValue, sums: Arrays, point: int) -> Estimate:
        return Estimate(z, "rounding")


@dataclass(frozen=True, eq=False)
class MarginalBatch(Batch):
    """Also gives each graph's marginals."""

    purpose: ClassVar[Purpose] = "marginals"

    def _sums(self, graphs: list[FlatGraph]) -> Arrays:
        return dict(zip((*_Z_COLUMNS, *Ratios._fields), self.plan.marginals(graphs), strict=True))

    def _estimate(self, z: LogValue, sums: Arrays, point: int) -> Estimate:
        marginals = Ratios(*(sums[name][point] for name in Ratios._fields))
        return Estimate(z, "rounding", marginals=marginals)


def _with_bins(estimate: Estimate, graph: FlatGraph, bins: PhaseBins, total: LogValue) -> Estimate:
    """Add the sum of |f|. Exact bins are here one bin, which holds every state."""
    status = status_of(total.log_abs, total.log_error, "rounding", passed=True)
    unsigned = Unsigned(
        total.log_abs, min(total.rel_error, 1.0) if total.log_error > -math.inf else 0.0, status
    )
    if bins.exact:
        return estimate.with_one_bin(graph, bins, unsigned)
    return replace(estimate, unsigned=unsigned)
