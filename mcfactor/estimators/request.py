"""What a job is asked for."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from mcfactor.errors import RefusedError
from mcfactor.estimators.machine import REFERENCE_CORES, Machine
from mcfactor.estimators.protocol import Round, Steps, Stream
from mcfactor.graph.bins import PhaseBins
from mcfactor.graph.flat import FlatGraph

DEFAULT_PATHS = 32
DEFAULT_TOLERANCE = 0.01
DEFAULT_TIME_LIMIT = 60.0

# Planning below these is lost beside the interpreter's own memory and time, and is always allowed.
FREE_PLANNING_BYTES, _FREE_PLANNING_WORK = 2**24, 0.02


@dataclass(frozen=True)
class Request:
    """The checked arguments of `estimate`, for one estimator, with the defaults filled in."""

    stream: Stream
    # The bins of the user's graph. Where `wants_bins` is false no work is spent on them.
    bins: PhaseBins
    machine: Machine
    wants_bins: bool = True
    # A fixed budget for each path. A tolerance, if there is one too, may end the job sooner.
    samples: int | None = None
    # None leaves the number to the job, which may then add paths to reach the tolerance.
    paths: int | None = None
    tolerance: float | None = None
    abs_tolerance: float | None = None
    # The runner enforces this. Jobs only plan by it, through `work_limit`.
    time_limit: float = math.inf
    sampler: str = "auto"
    counts: str | Mapping[str, float] = "uniform"
    # The user's settings by estimator. Names are checked against the module's OPTIONS, and values
    # by the job.
    options: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    # For `marginals`. The tolerances then both bound the largest absolute error of a marginal.
    wants_marginals: bool = False
    # For `factor_marginals`, with the same tolerances. They do not hold for the gradient.
    wants_factor_marginals: bool = False
    # For `expect`: each is the sum, not the product, of its factors, over the graph's variables.
    # The tolerances then hold for each mean, not for Z.
    observables: tuple[FlatGraph, ...] = ()

    @property
    def divides_by_z(self) -> bool:
        return self.wants_marginals or self.wants_factor_marginals or bool(self.observables)

    @property
    def work_limit(self) -> float:
        """The work that can be expected to fit in the time limit."""
        return self.machine.work_in(self.time_limit)

    @property
    def reference_work(self) -> float:
        """The work by which pilots and searches are sized. It is the same on any machine."""
        machine = replace(self.machine, cores=REFERENCE_CORES)
        return machine.work_in(min(self.time_limit, DEFAULT_TIME_LIMIT))

    def planning(self, purpose: str, memory: float, work: float) -> Steps[None]:
        """Announce work that a job does on its own thread, or refuse it beyond the limits."""
        if memory > FREE_PLANNING_BYTES:
            self.machine.require_memory(memory, purpose)
        if work > max(self.time_limit, 1.0):
            raise RefusedError(f"{purpose} takes about {work:.2g} seconds: raise time_limit")
        if work > _FREE_PLANNING_WORK:
            yield Round([], planning=work)

    def log_target(self, log_z: float) -> float:
        """ln of the largest absolute error that meets a tolerance, given ln |Z|; -inf if none."""
        targets = [-math.inf]
        if self.tolerance and not math.isnan(log_z):
            targets.append(log_z + math.log(self.tolerance))
        if self.abs_tolerance:
            targets.append(math.log(self.abs_tolerance))
        return max(targets)
