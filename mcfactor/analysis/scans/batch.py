"""Exact sums of many graphs of one structure, on one plan."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from mcfactor.errors import RefusedError
from mcfactor.estimators.answer import Answer
from mcfactor.estimators.estimate import Estimate, Unsigned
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

if TYPE_CHECKING:
    from mcfactor.estimators.exact.batch import BatchPlan

# Core-seconds a graph. Above these, planning each point costs little, and "auto" may do better.
_MAX_WORK = {"exact": 0.3, "auto": 0.03}
_TASK_WORK = 0.03
_MAX_SIZE = 128


@dataclass(frozen=True, eq=False)
class Batch(OneStep):
    """Sums the argument `graphs`, which have the structure of the template."""

    template: FlatGraph
    memory_limit: int

    @staticmethod
    def of(examples: list[FlatGraph], arguments: Arguments) -> Batch | None:
        """A batch for graphs like these, if the arguments would sum them exactly and quickly."""
        # A special point, such as zero field, may lack factors that all the others have.
        template = max(examples, key=lambda graph: graph.factor_count)
        name, *others = arguments.names
        if others or name not in _MAX_WORK or arguments.options or template.equivalent:
            return None
        if name == "auto" and arguments.bins not in ("auto", False):
            return None  # sectors that were asked for need annealing
        batch = Batch(template, arguments.memory_limit)
        try:
            return batch if batch.plan.work <= _MAX_WORK[name] else None
        except RefusedError:
            return None

    @cached_property
    def plan(self) -> BatchPlan:
        from mcfactor.estimators.exact.batch import BatchPlan  # keeps `import mcfactor` quick

        return BatchPlan(self.template, self.memory_limit)

    @property
    def size(self) -> int:
        """Points for one task."""
        return math.ceil(_TASK_WORK / max(self.plan.work, _TASK_WORK / _MAX_SIZE))

    def takes(self, graph: FlatGraph, request: Request) -> bool:
        """Whether a sum, and that of |f|, give all that the exact estimator would."""
        needs_tally = request.wants_bins and request.bins.exact
        if needs_tally and (request.bins.count > 1 or graph.has_zeros):
            return False
        return self.plan.fits(graph)

    def answers(self, graphs: list[FlatGraph], request: Request) -> Steps[list[Answer]]:
        summed = list(graphs)
        if request.wants_bins and not request.bins.exact:
            summed += [graph.unsigned for graph in graphs]
        work = self.plan.work * len(summed)
        [sums] = yield Round(
            [Task(self, request.stream, {"graphs": summed}, work=work)], None, work
        )
        rows = np.transpose([sums[name] for name in ("log_z", "phase", "log_error")]).tolist()
        found = [Estimate(LogValue(*row), "rounding") for row in rows[: len(graphs)]]
        if request.wants_bins:
            pairs = zip(found, graphs, rows[-len(graphs) :], strict=True)
            found = [
                _with_bins(each, graph, request.bins, LogValue(*row)) for each, graph, row in pairs
            ]
        return [Answer(each, method="exact") for each in found]

    def compute(self, stream: Stream, graphs: list[FlatGraph]) -> Arrays:
        sums = self.plan.evaluate(graphs)
        return dict(zip(("log_z", "phase", "log_error"), sums, strict=True))


def _with_bins(estimate: Estimate, graph: FlatGraph, bins: PhaseBins, total: LogValue) -> Estimate:
    """Add the sum of |f|. Exact bins are here one bin, which holds every state."""
    status = status_of(total.log_abs, total.log_error, "rounding", passed=True)
    unsigned = Unsigned(total.log_abs, min(total.rel_error, 1.0), status)
    if bins.exact:
        return estimate.with_one_bin(graph, bins, unsigned)
    return replace(estimate, unsigned=unsigned)
