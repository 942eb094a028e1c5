"""Both estimators: a pilot, then all paths together through a fixed sequence of sample counts.

The sequence does not depend on the budget, so a larger one passes through the same rounds.
"""

from __future__ import annotations

import bisect
import math

import numpy as np

from mcfactor.errors import RefusedError
from mcfactor.estimators.answer import Answer
from mcfactor.estimators.averages.counts import count_source
from mcfactor.estimators.averages.formulas import Formulas
from mcfactor.estimators.averages.paths import MARKS, WHOLE_TRACE_GOAL, ChainPath, Path, UniformPath
from mcfactor.estimators.averages.pilot import PilotRun, run_pilot
from mcfactor.estimators.averages.samples import Samples
from mcfactor.estimators.averages.tallies import Tallies
from mcfactor.estimators.estimate import proved_zero
from mcfactor.estimators.problem import Problem
from mcfactor.estimators.protocol import Job, Round, Steps, Task
from mcfactor.estimators.refine import Method, Outlook, refine
from mcfactor.estimators.request import DEFAULT_PATHS, Request
from mcfactor.estimators.sectors import narrow_sector_checks
from mcfactor.graph.bins import PhaseBins
from mcfactor.samplers.bits import BIT_CHAINS
from mcfactor.samplers.kernels import kernel_cost, kernel_for
from mcfactor.samplers.reach import moves_connect
from mcfactor.samplers.starts import NoValidState

# The work of a path. It doubles until a round is long, and then grows by a tenth.
_FIRST_WORK = 0.0003
_ROUND_WORK = 0.04
_LEAST_GROWTH = 1.1
# After the first few, draws that give the chains their counts, or that only check them, get this
# share of the chains' work.
_COUNTING_SHARE, _CHECKING_SHARE = 0.1, 0.03
_FIRST_DRAWS = 10_000


def averaging_job(
    problem: Problem, request: Request, by_chains: bool, burn_in: int | None = None
) -> Job:
    counts = yield from count_source(problem, request)
    simplified, zero = (
        problem.simplified,
        proved_zero(problem.graph, request.bins, request.wants_bins),
    )
    if simplified.is_zero:
        return Answer(zero)
    # Without bins, all phase sectors are one.
    bins = request.bins if request.wants_bins or request.bins.exact else PhaseBins(1, exact=False)
    if bins.count == 1 and not simplified.graph.has_zeros and isinstance(counts, str):
        counts = np.array([simplified.graph.log_state_count, simplified.log_pruned_count])
    formulas = Formulas(bins, simplified.graph.log_state_count, by_chains, counts)
    try:
        return (yield from refine(Averaging(problem, request, formulas, burn_in)))
    except NoValidState as failure:
        if failure.proved:
            return Answer(zero)
        raise RefusedError(f"{failure}: use the 'auto' estimator") from None


class Averaging(Method[int]):
    """The paper's averages. A level is the number of samples on each path."""

    def __init__(
        self, problem: Problem, request: Request, formulas: Formulas, burn_in: int | None
    ) -> None:
        super().__init__(problem, request)
        self._formulas, self._burn_in = formulas, burn_in
        self._paths, self._done = request.paths or DEFAULT_PATHS, 0

    def prepare(self) -> Steps[None]:
        """Build the uniform sampler and run the pilot chains. Each checks the other."""
        graph, formulas, bins = self.problem.simplified.graph, self._formulas, self._formulas.bins
        yield from self.request.planning("planning the samplers", *kernel_cost(graph))
        needs_chains = formulas.by_chains or formulas.counts_by_chains
        sampler = "tree" if self.request.sampler == "tree" else "gibbs"
        kernel = kernel_for(graph, sampler, bins, max_size=BIT_CHAINS if needs_chains else 0)
        self._draws, self._chains, pilot = UniformPath(graph, bins), None, None
        self.request.machine.require_memory(max(kernel.memory, self._draws.memory), "one path")
        try:
            routine = PilotRun(graph, kernel, bins.count if bins.exact else 1)
            pilot = yield from run_pilot(routine, self.request.stream.child("pilot"), needs_chains)
        except NoValidState as failure:
            if needs_chains or failure.proved:
                raise
        if pilot and needs_chains:
            burn_in = pilot.burn_in if self._burn_in is None else self._burn_in
            self._chains = ChainPath(graph, bins, kernel, burn_in)
        reaches_all = not needs_chains or moves_connect(graph, kernel.blocks)
        self._draws_per_sample = self._draw_rate(reaches_all)
        self._sample_work = self._draws_per_sample * self._draws.sample_work
        self._sample_work += self._chains.sample_work if self._chains else 0.0
        self._samples = Samples(
            self.problem.simplified,
            formulas,
            pilot,
            reaches_all,
            self._chains.burn_in if self._chains else math.nan,
            self._draws_at,
            Tallies(inverse=False),
            Tallies(inverse=True) if self._chains else None,
        )

    def search_sectors(self) -> Steps[None]:
        self._sectors = yield from self.problem.unsigned_sectors(self.spent)

    def first_level(self) -> int:
        if self.request.samples:
            self.forecast = self.request.samples * self._paths * self._sample_work
        return self._goal_near(min(_FIRST_WORK / self._sample_work, WHOLE_TRACE_GOAL / 2))

    def run(self, level: int) -> Steps[Answer]:
        tasks = self._tasks("draws", self._draws, self._draws_at(self._done), self._draws_at(level))
        if self._chains:
            tasks += self._tasks("chains", self._chains, self._done, level)
        summaries = yield Round(tasks)
        self._done = level
        self._samples = self._samples.extended(
            level, summaries[: self._paths], summaries[self._paths :]
        )
        estimate = self._samples.estimate(self.request.wants_bins)
        answer = Answer(estimate, self._samples.checks[-1], self.spent, size=level)
        log_share = math.log(level * self._paths) - self._draws.graph.log_state_count
        return answer.with_checks(*narrow_sector_checks(self._sectors, estimate, log_share))

    def next_level(self, level: int, outlook: Outlook) -> int | None:
        longer = max(_LEAST_GROWTH * level, level + _ROUND_WORK / self._sample_work)
        return None if level == self.request.samples else self._goal_near(min(2 * level, longer))

    def work_left(self, level: int, outlook: Outlook) -> float:
        last = min(self.request.samples or math.inf, outlook.needed_size)
        return (last - level) * self._paths * self._sample_work

    def _draw_rate(self, reaches_all: bool) -> float:
        """Uniform draws for each sample of the chains."""
        counts_by_draws = self._formulas.counts_by_draws
        # Where f has zeros, draws that hit it may be rare, and none can be spared.
        needs_every_draw = not reaches_all or (counts_by_draws and self._draws.graph.has_zeros)
        if needs_every_draw or not (self._chains and self._formulas.by_chains):
            return 1.0
        share = _COUNTING_SHARE if counts_by_draws else _CHECKING_SHARE
        return min(1.0, share * self._chains.sample_work / self._draws.sample_work)

    def _draws_at(self, goal: int) -> int:
        """The goal itself or a mark, so that the traces have every number of draws."""
        wanted = max(_FIRST_DRAWS, math.ceil(self._draws_per_sample * goal))
        return min(goal, MARKS[bisect.bisect_left(MARKS, wanted)])

    def _goal_near(self, wanted: float) -> int:
        goal = self._draws.next_stop(max(self._done, int(wanted) - 1))
        return min(goal, self.request.samples or goal)

    def _tasks(self, kind: str, routine: Path, done: int, goal: int) -> list[Task]:
        work = (goal - done) * routine.sample_work + (0 if done else routine.start_work)
        streams = (self.request.stream.child(kind, path) for path in range(self._paths))
        return [Task(routine, each, {}, goal, work, routine.memory) for each in streams]
