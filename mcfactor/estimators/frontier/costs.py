"""What paths cost in work and memory, and how many keys the limits allow."""

import math

import numpy as np

from mcfactor.errors import RefusedError
from mcfactor.estimators.frontier.candidates import PLAIN, Candidate, Candidates
from mcfactor.estimators.frontier.paths import MOST_KEYS, PathRoutine
from mcfactor.estimators.frontier.trials import Trial
from mcfactor.estimators.machine import Machine
from mcfactor.estimators.request import FREE_PLANNING_BYTES
from mcfactor.graph.flat import FlatGraph
from mcfactor.statistics.tails import MIN_PATHS

# Pilots plan further routes and guides, which take about this many times the first one's memory.
_PILOT_PLANS = 3


def planning_cost(graph: FlatGraph) -> tuple[float, float]:
    """The peak bytes and core-seconds of the messages and one route, as measured on lattices."""
    messages = int(graph.cardinalities[graph.scope_variables].sum()) + int(
        graph.cardinalities.sum()
    )
    return 350 * messages, 8e-7 * messages


class Costs:
    def __init__(self, candidates: Candidates, machine: Machine) -> None:
        self._candidates, self._machine = candidates, machine
        self._work_ratios: dict[str, float] = {}  # counted over predicted, by basis

    def learn_from(self, trial: Trial) -> None:
        if not trial.dead_paths:
            predicted = trial.routines[0].work(trial.keys)
            self._work_ratios[trial.candidate.basis] = trial.path_work / predicted

    def work(self, candidate: Candidate, keys: int) -> float:
        """The work of one task."""
        return self._routine(candidate).work(keys) * self._work_ratios.get(candidate.basis, 1.0)

    def path_work(self, candidate: Candidate, keys: int) -> float:
        """The work of one path, which has a task for each observable."""
        return self.work(candidate, keys) * len(self._candidates.routines(candidate))

    @property
    def allows_pilots(self) -> bool:
        memory = _PILOT_PLANS * planning_cost(self._routine(PLAIN).graph)[0]
        return memory <= max(self._machine.memory, FREE_PLANNING_BYTES)

    def exact_keys(self) -> int:
        """Keys enough for every state of the widest frontier, or more than a path may have."""
        log_states = self._routine(PLAIN).route.log_frontier_states.max()
        return round(math.exp(min(log_states, math.log(4 * MOST_KEYS))))

    def exact_work(self) -> float:
        keys = self.exact_keys()
        return MIN_PATHS * self.path_work(PLAIN, keys) if self.fits(PLAIN, keys) else math.inf

    def fits(self, candidate: Candidate, keys: int) -> bool:
        return keys <= MOST_KEYS and self._routine(candidate).memory(keys) <= self._machine.memory

    def most_keys(self, candidate: Candidate) -> int:
        """The most that leave room for two paths at a time."""
        memory = self._routine(candidate).memory
        spare = self._machine.memory / 2 - memory(0)
        return int(np.clip(spare / (memory(2) - memory(0)) * 2, 1, MOST_KEYS))

    def check_memory(self, keys: int) -> None:
        if keys > MOST_KEYS:
            raise RefusedError(f"frontier takes at most {MOST_KEYS:,} samples, which are its keys")
        self._machine.require_memory(self._routine(PLAIN).memory(keys), f"a path of {keys:,} keys")

    def _routine(self, candidate: Candidate) -> PathRoutine:
        return self._candidates.routines(candidate)[0]
