"""Record draws from groups of chains, on a thread pool and within a deadline."""

import math
from concurrent.futures import ThreadPoolExecutor, wait
from typing import NamedTuple

import numpy as np

from mcfactor.analysis.sampling.chains import STEP_WORK, Deadline, run_in_steps
from mcfactor.estimators.protocol import Stream
from mcfactor.samplers.kernel import Kernel
from mcfactor.samplers.starts import start_chains
from mcfactor.transforms.simplify import Simplified

# Under a time limit the groups advance in rounds, each this much further than the last. Draws
# that not every path has made are dropped, so it also bounds the work that is lost.
_ROUND_GROWTH = 1.125


class Draws(NamedTuple):
    """Arrays over (path, draw)."""

    state: np.ndarray
    log_abs_f: np.ndarray
    turns: np.ndarray

    def first(self, count: int) -> "Draws":
        return Draws(*(array[:, :count] for array in self))


class Group:
    """Up to `kernel.size` paths, with a random stream that does not depend on the threads."""

    def __init__(self, draws: Draws, kernel: Kernel, simplified: Simplified, stream: Stream):
        self._draws, self._kernel, self._simplified, self._stream = (
            draws,
            kernel,
            simplified,
            stream,
        )
        self._state: dict[str, np.ndarray] | None = None
        self.done = 0

    def advance(self, goal: int, burn_in: int, spacing: int, deadline: Deadline) -> None:
        """Record draws up to `goal`, in batches that are quick to make and fit in the cache."""
        if deadline.passed:
            return
        kernel, draws = self._kernel, self._draws
        if self._state is None:
            self._state = kernel.new_state(self._stream.sequence())
            chains = kernel.bind(self._state)
            start_chains(chains, self._simplified.graph, self._stream.child("start").generator())
            run_in_steps(chains, kernel, burn_in, deadline)
        else:
            chains = kernel.bind(self._state)
        quick = STEP_WORK / (spacing * kernel.sweep_work + kernel.measure_work)
        batch = math.ceil(min(quick, 2**13 / (len(kernel.blocks) + 4)))
        skipped = spacing - 1 if batch == 1 else 0  # the way to a single draw may itself be long
        while self.done < goal:
            if deadline.passed or not run_in_steps(chains, kernel, skipped, deadline):
                return
            count, paths = min(batch, goal - self.done), len(draws.state)
            recorded = chains.record(count, spacing - skipped)
            states, log_abs_f, turns = (np.moveaxis(each, -1, 0)[:paths] for each in recorded)
            span = np.s_[:, self.done : self.done + count]
            draws.state[span] = self._simplified.original_states(states)
            draws.log_abs_f[span], draws.turns[span] = log_abs_f, turns
            self.done += count


def record_groups(
    groups: list[Group], samples: int, burn_in: int, spacing: int, threads: int, deadline: Deadline
) -> int:
    """Advance all groups, and return the number of draws that every path has made."""

    def advance(some: list[Group], goal: int) -> None:
        for group in some:
            group.advance(goal, burn_in, spacing, deadline)

    goal = 0
    with ThreadPoolExecutor(threads, "mcfactor-sample") as pool:
        try:
            while goal < samples and not deadline.passed:
                further = int(goal * _ROUND_GROWTH) + 1 if deadline.time < math.inf else samples
                goal = min(samples, further)
                futures = [pool.submit(advance, groups[k::threads], goal) for k in range(threads)]
                while wait(futures, STEP_WORK).not_done:  # an untimed wait may miss Ctrl-C
                    pass
                for future in futures:
                    future.result()
        except BaseException:
            deadline.time = -math.inf
            raise
    return min(group.done for group in groups)
