"""Frontier sampling at rising numbers of keys, with pilot runs that choose its settings."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from mcfactor.estimators.answer import Answer
from mcfactor.estimators.frontier.candidates import PLAIN, Candidate, Candidates, checked_options
from mcfactor.estimators.frontier.checks import checks_of
from mcfactor.estimators.frontier.costs import Costs, planning_cost
from mcfactor.estimators.frontier.integrand import integrand_of
from mcfactor.estimators.frontier.messages import Messages, guiding_messages
from mcfactor.estimators.frontier.paths import key_limit
from mcfactor.estimators.frontier.trials import Trial
from mcfactor.estimators.frontier.tuning import FEW_PATHS, GROWTH, best_of, keys_needed, size_of
from mcfactor.estimators.protocol import Arrays, Round, Steps, Task
from mcfactor.estimators.refine import Method, Outlook, judge
from mcfactor.estimators.request import DEFAULT_PATHS
from mcfactor.estimators.sectors import with_uncovered
from mcfactor.statistics.tails import MIN_PATHS
from mcfactor.transforms.sectors import Sector, Sectors

_FIRST_KEYS, _PILOT_PATHS = 64, 8
_LONG_PATH_WORK = 0.02  # beyond which there are only FEW_PATHS
_PILOT_SHARE = 0.1  # the most that pilots may cost, of the work that they could save
_ROUND_WORK = 4.0
_FACTORS_PLANNED_AT_ONCE = 50_000


class Level(NamedTuple):
    candidate: Candidate
    keys: int
    paths: int
    # Whether this level spends the user's `samples`; and whether it extends the level before.
    is_last: bool = False
    adds_paths: bool = False


class FrontierSampling(Method[Level]):
    """Each level runs fresh paths with more keys, or adds paths once more keys do not fit."""

    def prepare(self) -> Steps[None]:
        options = checked_options(self.request.options.get("frontier", {}))
        yield from self.request.planning(
            "planning frontier", *planning_cost(self.problem.simplified.graph)
        )
        self._integrand = integrand = integrand_of(self.problem)
        self._messages = Messages()
        # The sectors of f, and the one that guides the paths; None without messages.
        self._sectors: tuple[Sectors, Sector] | None = None
        # Routes take long to plan on a large graph, so a round of tasks first shows its cost.
        if integrand.graph.factor_count > _FACTORS_PLANNED_AT_ONCE and not integrand.is_circuit:
            yield from self.problem.sectors()
        self._candidates = Candidates(integrand, options)
        self._costs = Costs(self._candidates, self.request.machine)
        self._trials: list[Trial] = []  # all so far, pilots included
        self._level_count = 0
        if not self._starts_exact:
            self._costs.check_memory(self.request.samples or _FIRST_KEYS)
            if self._candidates.needs_messages:
                sectors, stream = (yield from self.problem.sectors()), self.request.stream
                self._sectors = sectors, sectors.principal
                self._messages = yield from guiding_messages(
                    integrand.graph, sectors.principal, stream.child("early")
                )
                self._candidates.use(self._messages)
        self._best = self._candidates.first

    def search_sectors(self) -> Steps[None]:
        if self._sectors:
            sectors = yield from self.problem.sectors(self.spent)
            self._sectors = sectors, sectors.nearest(self._sectors[1])

    def first_level(self) -> Level:
        if self._starts_exact:
            return self._exact_level()
        return self._level_at(min(_FIRST_KEYS, self.request.samples or _FIRST_KEYS))

    def run(self, level: Level) -> Steps[Answer]:
        if not level.adds_paths:
            self._level_count += 1
            self._latest = self._new_trial(level.candidate, level.keys)
        trial, earlier = self._latest, tuple(self._trials)
        path_work = self._costs.path_work(level.candidate, level.keys)
        while trial.paths < level.paths:
            batch = 2 * max(1, int(max(_ROUND_WORK, self.spent) / path_work / 2))
            tasks = self._tasks(trial, range(trial.paths, min(trial.paths + batch, level.paths)))
            trial = trial.extended((yield Round(tasks, partial(self._report, trial, earlier))))
        self._latest = trial
        self._record([trial])
        return self._answer_of(trial, earlier)

    def comparable(self, previous: Answer | None) -> Answer | None:
        return self._smaller_than(self._latest)

    def work_left(self, level: Level, outlook: Outlook) -> float:
        assert self.answer
        self._needed_keys = keys_needed(self._latest, self.answer, outlook, self.request)
        return self._work_at(self._needed_keys)

    def tune(self, level: Level, outlook: Outlook) -> Steps[None]:
        """Try other settings. Pilots only choose: reporting the best of them would bias Z."""
        if level.is_last or level.adds_paths or not self._pilots_pay(level.keys):
            return
        pilots = [
            self._new_trial(each, level.keys, observables=1)
            for each in self._candidates.neighbours(self._best)
            if self._costs.fits(each, level.keys)
        ]
        tasks = [task for pilot in pilots for task in self._tasks(pilot, range(_PILOT_PATHS))]
        summaries = yield Round(tasks)
        pilots = [
            pilot.extended(summaries[k * _PILOT_PATHS : (k + 1) * _PILOT_PATHS])
            for k, pilot in enumerate(pilots)
        ]
        self._record(pilots)
        if (best := best_of(self._latest, pilots)) is not self._latest:
            self._best, answer = best.candidate, self._answer_of(best, self._trials)
            outlook = judge(answer, self._smaller_than(best), self.request)
            self.forecast = self._work_at(keys_needed(best, answer, outlook, self.request))

    def next_level(self, level: Level, outlook: Outlook) -> Level | None:
        if level.is_last:
            return None
        if not level.adds_paths:
            keys = self._next_keys(level)
            if self._is_exact_cheaper(keys):
                return self._exact_level()
            if keys > level.keys or self.request.samples:
                return self._level_at(keys)
        # With no time or memory for more keys, more paths are all that is left.
        failed = self.answer.failed if self.answer else []
        if self.request.paths or any(check.remedy != "paths" for check in failed):
            return None
        return level._replace(paths=level.paths * 3 // 2, adds_paths=True)

    @property
    def _starts_exact(self) -> bool:
        keys, budget = self._costs.exact_keys(), self.request.samples or GROWTH * _FIRST_KEYS
        return keys <= key_limit(budget) and self._costs.fits(PLAIN, keys)

    def _exact_level(self) -> Level:
        """Keys enough that nothing is resampled."""
        keys, paths = self._costs.exact_keys(), max(self.request.paths or 0, MIN_PATHS)
        self.forecast = paths * self._costs.path_work(PLAIN, keys)
        return Level(PLAIN, keys, paths, is_last=True)

    def _level_at(self, keys: int) -> Level:
        is_last = keys == self.request.samples and self._level_count > 0
        is_pilot = self.request.samples and not is_last
        return Level(self._best, keys, _PILOT_PATHS if is_pilot else self._paths(keys), is_last)

    def _paths(self, keys: int) -> int:
        is_long = self._costs.path_work(self._best, keys) > _LONG_PATH_WORK
        has_few = not self._level_count or (is_long and not self.request.samples)
        return self.request.paths or (FEW_PATHS if has_few else DEFAULT_PATHS)

    def _next_keys(self, level: Level) -> int:
        request, keys = self.request, GROWTH * level.keys
        if request.samples:
            is_cheap = keys * (2 if self._level_count == 1 else 16) <= request.samples
            return keys if is_cheap else request.samples
        if level.candidate == self._best and self._needed_keys < 2 * keys:
            keys = max(math.ceil(self._needed_keys), 2 * level.keys)
        work = self._paths(keys) * self._costs.path_work(self._best, keys)
        room = (request.work_limit - self.spent) / work
        if room < 1 + GROWTH and not request.paths:  # the last level takes the time that is left
            keys = int(min(keys * 0.8 * room, max(keys, self._needed_keys)))
        keys = min(keys, self._costs.most_keys(self._best))
        return keys if keys >= 1.5 * level.keys else level.keys

    def _work_at(self, needed_keys: float) -> float:
        """The work of a last level with so many keys, or with more paths where they do not fit."""
        exact, wanted = self._costs.exact_work(), self.request.samples or needed_keys
        if wanted == math.inf:
            return exact
        most = self._costs.most_keys(self._best)
        keys = int(min(wanted, most))
        paths = self._paths(keys) * max(1, wanted / most)
        return min(exact, 1.4 * paths * self._costs.path_work(self._best, keys))

    def _is_exact_cheaper(self, keys: int) -> bool:
        work = self._costs.exact_work()
        if self.request.samples or work > self.request.work_limit - self.spent:
            return False
        return work <= max(self.forecast or 0, FEW_PATHS * self._costs.path_work(self._best, keys))

    def _pilots_pay(self, keys: int) -> bool:
        if not self._costs.allows_pilots:
            return False
        count = len(self._candidates.neighbours(self._best))
        cost = count * _PILOT_PATHS * self._costs.work(self._best, keys)
        if self.request.samples:  # not by the paths, so that more of them extend a checkpoint
            stake = DEFAULT_PATHS * self._costs.path_work(self._best, self.request.samples)
        else:
            stake = min(self.forecast or 0, self.request.work_limit)
        looks_poor = not self._latest.has_low_variance or self._best.basis == "indicator"
        is_needed = self._level_count == 1 and looks_poor
        if is_needed and self.answer and not self.answer.needs_another_method:
            self.forecast = None  # the first candidate's says little
        return count > 0 and (is_needed or cost <= _PILOT_SHARE * stake)

    def _new_trial(self, candidate: Candidate, keys: int, observables: int | None = None) -> Trial:
        routines = self._candidates.routines(candidate)[:observables]
        return Trial(self._integrand, candidate, routines, keys)

    def _tasks(self, trial: Trial, paths: range) -> list[Task]:
        stream = self.request.stream.child(self._level_count, str(trial.candidate))
        work, arguments = self._costs.work(trial.candidate, trial.keys), {"keys": trial.keys}
        return [
            Task(each, stream.child(path, k), arguments, work=work, memory=each.memory(trial.keys))
            for path in paths
            for k, each in enumerate(trial.routines)
        ]

    def _record(self, trials: Sequence[Trial]) -> None:
        self._trials += trials
        for trial in reversed(trials):
            self._costs.learn_from(trial)

    def _smaller_than(self, trial: Trial) -> Answer | None:
        """The last trial with the same settings and less effort."""
        smaller = [each for each in self._trials if each.precedes(trial)]
        return Answer(smaller[-1].estimate, size=size_of(smaller[-1])) if smaller else None

    def _answer_of(self, trial: Trial, earlier: Sequence[Trial]) -> Answer:
        checks = checks_of(trial, earlier, self._messages)
        answer = Answer(trial.estimate, checks, trial.work, size_of(trial))
        if not self._sectors:
            return answer
        sectors, guide = self._sectors
        found = trial.estimate.diagnostics._replace(fixed_points=len(sectors.points))
        answer = replace(answer, estimate=replace(trial.estimate, diagnostics=found))
        advice = "use annealed, or keys enough not to resample."
        return with_uncovered(answer, self.problem, self.request, sectors, [guide], advice)

    def _report(
        self, trial: Trial, earlier: Sequence[Trial], leading: Sequence[Arrays]
    ) -> Answer | None:
        """The trial under way, once it has as many paths as a pilot."""
        trial = trial.extended(leading)
        return self._answer_of(trial, earlier) if trial.paths >= _PILOT_PATHS else None
