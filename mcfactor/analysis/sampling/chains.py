"""Drive a group of chains from Python."""

import math
import time
from dataclasses import dataclass

import numpy as np

from mcfactor.estimators.protocol import Stream
from mcfactor.graph.flat import FlatGraph
from mcfactor.samplers._chains import Chains
from mcfactor.samplers.kernel import Kernel
from mcfactor.samplers.starts import start_chains

# Python handles Ctrl-C only between calls of compiled code, so each does about this much work.
STEP_WORK = 0.05


@dataclass
class Deadline:
    """A time on the monotonic clock. Setting it to -inf stops every thread that watches it."""

    time: float = math.inf

    @property
    def passed(self) -> bool:
        return time.monotonic() > self.time

    def part(self, fraction: float) -> "Deadline":
        """The deadline after that fraction of the time that is left."""
        now = time.monotonic()
        return Deadline(now + fraction * (self.time - now))


def run_in_steps(
    chains: Chains, kernel: Kernel, sweeps: int, deadline: Deadline | None = None
) -> bool:
    """Run the sweeps, and return whether all were done before the deadline."""
    step = math.ceil(STEP_WORK / kernel.sweep_work)
    for done in range(0, sweeps, step):
        if deadline and deadline.passed:
            return False
        chains.run(min(step, sweeps - done))
    return True


def radians(turns: np.ndarray) -> np.ndarray:
    return math.tau * (turns - (turns > 0.5))


def started_chains(kernel: Kernel, graph: FlatGraph, stream: Stream) -> Chains:
    chains = kernel.bind(kernel.new_state(stream.sequence()))
    start_chains(chains, graph, stream.child("start").generator())
    return chains
