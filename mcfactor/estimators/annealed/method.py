"""Population annealing in ever longer stages."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from mcfactor.checks.annealed import MAX_SPREAD, SECTORS_PROBED
from mcfactor.estimators.annealed.base import SECTOR_FLOOR, WEAK_FLOOR, fitted_base
from mcfactor.estimators.annealed.checks import least_samples
from mcfactor.estimators.annealed.estimates import estimate_of, with_bins
from mcfactor.estimators.annealed.history import History
from mcfactor.estimators.annealed.moments import Moments
from mcfactor.estimators.annealed.population import Population, Wanted
from mcfactor.estimators.annealed.schedule import Tempering, with_levelled_zeros
from mcfactor.estimators.answer import Answer
from mcfactor.estimators.estimate import BinPaths, proved_zero
from mcfactor.estimators.problem import Problem
from mcfactor.estimators.protocol import Job, Round, Steps
from mcfactor.estimators.refine import Method, Outlook, refine
from mcfactor.estimators.request import DEFAULT_PATHS, Request
from mcfactor.samplers.bits import BIT_CHAINS
from mcfactor.samplers.kernels import kernel_cost
from mcfactor.statistics.status import RESOLVING_ERRORS
from mcfactor.transforms.sectors import Sectors, mixes_provably

# The first stage aims at this work, within these samples a path.
_FIRST_WORK, _FIRST_SAMPLES = 0.002, (64, 4096)
# Stages of low variance grow fourfold below the first work, and slowly above the second.
_CHEAP_WORK, _EXPENSIVE_WORK = 0.01, 0.3
# Other stages grow toward this spread, but no faster than their schedule can be learnt.
_AIMED_SPREAD, _MOST_GROWTH = 0.4, 6
# Of the work that should fit the time limit, allowing for a slower machine.
_PLANNED_SHARE = 0.7
# A probe's stages, over the answer's last one; they end as soon as its paths agree.
_PROBE_PATHS, _PROBE_SHARES = 16, (1 / 8, 1 / 2)
# Samples for the counts, over those for the sums: with zeros the counts need a walk of their own.
_COUNT_SHARE, _WALKED_COUNT_SHARE = 1 / 8, 1 / 2
# A complex sum of each path, in the pooled stages and in the arrays that its error takes.
_BYTES_PER_SUM = 16 * 16
# With no time limit, an unresolved sign is out of reach beyond this work.
_HOPELESS_WORK = 1e4


def job(problem: Problem, request: Request) -> Job:
    if problem.simplified.is_zero:
        return Answer(proved_zero(problem.graph, request.bins, request.wants_bins))
    return (yield from refine(PopulationAnnealing(problem, request)))


class PopulationAnnealing(Method[int]):
    """A level is the samples that one stage adds to each path."""

    def prepare(self) -> Steps[None]:
        """On a large graph each part takes a second or two, so empty rounds let a run stop."""
        request = self.request
        yield from request.planning(
            "planning annealing", *kernel_cost(self.problem.simplified.graph)
        )
        self._graph = graph = with_levelled_zeros(self.problem.simplified.graph)
        self._tempering = Tempering.to(graph)
        self._sampler = "gibbs" if request.sampler == "auto" else request.sampler
        self._is_probed = is_weak = mixes_provably(graph)
        self._sectors: Sectors | None = None
        wanted = Wanted.of(graph, request.bins, request.wants_marginals, self.problem.observables)
        sectors = yield from self.problem.unsigned_sectors()
        base = fitted_base(graph, sectors.principal.beliefs, WEAK_FLOOR) if is_weak else None
        population = self._population(wanted, base)
        # Trees repay their cost where couplings are strong, but not against a bit a chain.
        if request.sampler == "auto" and not is_weak and population.kernel.size < BIT_CHAINS:
            yield Round([])
            self._sampler = "tree"
            population = self._population(wanted)
        self._sums = replace(self._history("sums", population), least_samples=least_samples(graph))
        yield Round([])
        self._counts = self._count_history()
        self._bin_paths: BinPaths | None = None
        self._count_share = 0.0
        if self._counts:
            self._count_share = _WALKED_COUNT_SHARE if graph.has_zeros else _COUNT_SHARE

    def search_sectors(self) -> Steps[None]:
        yield from self.problem.unsigned_sectors(self.spent)

    def first_level(self) -> int:
        affordable = _FIRST_WORK / self._sums.population.step_work
        affordable *= self._sums.population.kernel.size / DEFAULT_PATHS
        first = int(np.clip(2 ** round(math.log2(affordable)), *_FIRST_SAMPLES))
        self._budgets = _split(self.request.samples or 0, first)
        return self._budgets.pop() if self._budgets else first

    def run(self, level: int) -> Steps[Answer]:
        plan = self._sums.next_plan(level)
        tasks = self._sums.tasks(plan)
        if self._counts:
            count_plan = self._counts.next_plan(math.ceil(level * self._count_share))
            summaries = yield Round(tasks + self._counts.tasks(count_plan))
            self._counts = self._counts.extended(count_plan, summaries[len(tasks) :])
        else:
            summaries = yield Round(tasks)
        self._sums = self._sums.extended(plan, summaries[: len(tasks)])
        if not self._is_probed and all(check.passed for check in self._sums.checks):
            self.answer = self._answer()
            yield from self._probe_sectors()
        answer = self._answer()
        self._bin_paths = answer.estimate.bin_paths if answer.estimate else None
        return answer

    def next_level(self, level: int, outlook: Outlook) -> int | None:
        if self.request.samples:
            return self._budgets.pop() if self._budgets else None
        last = self._sums.stages[-1]
        if self._sums.has_low_variance:
            is_cheap, is_expensive = last.work < _CHEAP_WORK, last.work >= _EXPENSIVE_WORK
            growth = 4 if is_cheap else math.sqrt(2) if is_expensive else 2
        else:
            growth = np.clip((last.spread / _AIMED_SPREAD) ** 2, 2, _MOST_GROWTH)
            # The answer then rests on the last stage, so that one should end in time.
            left = _PLANNED_SHARE * self.request.work_limit - self.spent
            growth = min(growth, max(math.sqrt(2), left / (last.work * (1 + self._count_share))))
        return math.ceil(last.samples * growth)

    def work_left(self, level: int, outlook: Outlook) -> float:
        pool, with_counts = self._sums.pool, 1 + self._count_share
        # Where one path dominates, the error of Z stays near 100 % however wide the spread is.
        hidden_variance = max(1.0, pool.spread**2 / self._sums.paths)
        work = (outlook.needed_size * hidden_variance - pool.work) * with_counts
        if pool.spread > MAX_SPREAD:
            work = max(work, pool.work * (pool.spread / MAX_SPREAD) ** 2)
        is_unresolved = pool.sign_noise > 1 / RESOLVING_ERRORS
        if is_unresolved and work > min(self.request.work_limit, _HOPELESS_WORK):
            work = math.inf
        if self.request.samples:
            work = min(work, sum(self._budgets) * self._sums.sample_work * with_counts)
        return work

    def _answer(self) -> Answer:
        sums, request, simplified = self._sums, self.request, self.problem.simplified
        estimate = estimate_of(sums)
        if request.wants_bins:
            estimate = with_bins(estimate, sums, self._counts, simplified, self._bin_paths)
        if request.divides_by_z:
            estimate = Moments(sums, self._sectors, self.problem).added_to(estimate)
        answer = Answer(estimate, work=sums.pool.work).with_checks(*sums.checks)
        return answer if answer.failed else answer.with_checks(SECTORS_PROBED(self._is_probed))

    def _population(self, wanted: Wanted, base: np.ndarray | None = None) -> Population:
        return Population.of(self._graph, self._tempering, wanted, self._sampler, base)

    def _history(self, name: str, population: Population) -> History:
        paths = self.request.paths or DEFAULT_PATHS
        memory = population.memory + _BYTES_PER_SUM * paths * population.wanted.columns["by_state"]
        self.request.machine.require_memory(memory, "annealing")
        return History(population, self.request.stream.child(name), paths)

    def _count_history(self) -> History | None:
        """Annealing toward the indicator of f ≠ 0, unless the counts are known without it."""
        graph, bins = self._graph, self.request.bins
        is_certain = bins.exact and bins.count == 1 and not graph.has_zeros
        if not self.request.wants_bins or is_certain or self._tempering.is_flat:
            return None
        tempering = replace(self._tempering, last_beta=0.0)
        population = Population.of(graph, tempering, Wanted.of(graph, bins), self._sampler)
        return self._history("counts", population)

    def _probe_sectors(self) -> Steps[None]:
        """Anneal from within the heaviest sectors, which a walk from uniform states may miss."""
        graph, stream, sums = self._graph, self.request.stream, self._sums
        self._sectors, log_floor = (yield from self.problem.unsigned_sectors()), sums.log_floor
        bases = (fitted_base(graph, each.beliefs, SECTOR_FLOOR) for each in self._sectors.points)
        for number, base in enumerate([each for each in bases if each is not None][:2]):
            population = self._population(Wanted.of(graph, self.request.bins), base)
            probe = History(population, stream.child("probe", number), _PROBE_PATHS)
            for share in _PROBE_SHARES:
                plan = probe.next_plan(math.ceil(share * sums.stages[-1].samples))
                probe = probe.extended(plan, (yield Round(probe.tasks(plan))))
                if probe.stages[-1].spread < MAX_SPREAD:
                    break
            log_floor = max(log_floor, probe.log_floor)
        self._sums, self._is_probed = replace(sums, log_floor=log_floor), True


def _split(samples: int, first: int) -> list[int]:
    """Stages that add up to a fixed budget, the last first; each doubles the total."""
    budgets: list[int] = []
    while samples and (not budgets or samples >= 2 * first):
        budgets.append(samples - samples // 2)
        samples //= 2
    return [*budgets, samples] if samples else budgets
