"""Choose the burn-in from a pilot run of chains with dispersed starts."""

import math
from typing import NamedTuple

import numpy as np

from mcfactor.analysis.sampling.chains import Deadline, run_in_steps, started_chains
from mcfactor.estimators.protocol import Stream
from mcfactor.graph.flat import FlatGraph
from mcfactor.samplers._chains import Chains
from mcfactor.samplers.kernel import Kernel
from mcfactor.statistics.mixing import MAX_R_HAT, r_hat

_SNAPSHOTS = 64  # in a stretch of the pilot
_FIRST_SWEEPS = 16
SHORTEST_PILOT = _FIRST_SWEEPS + _SNAPSHOTS


class Pilot(NamedTuple):
    sweeps: int
    # The largest over ln|f| and the variables, in the last stretch of those sweeps.
    r_hat: float
    timed_out: bool = False


def run_pilot(
    kernel: Kernel, graph: FlatGraph, stream: Stream, max_sweeps: float, deadline: Deadline
) -> Pilot:
    """Run one group over stretches of doubling length, until R-hat passes or a limit is met."""
    chains = started_chains(kernel, graph, stream)
    _add_ordered_starts(chains, graph)
    run_in_steps(chains, kernel, _FIRST_SWEEPS, deadline)
    pilot, spacing = Pilot(_FIRST_SWEEPS, math.nan), 1
    while not pilot.r_hat <= MAX_R_HAT and pilot.sweeps + _SNAPSHOTS * spacing <= max_sweeps:
        if (worst := _worst_r_hat(chains, kernel, spacing, deadline)) is None:
            return pilot._replace(timed_out=True)
        pilot = Pilot(pilot.sweeps + _SNAPSHOTS * spacing, worst)
        spacing *= 2
    return pilot


def _add_ordered_starts(chains: Chains, graph: FlatGraph) -> None:
    """Put a quarter of the chains all on the first state and a quarter on the last, where valid.

    Random starts alone can agree with each other in a disordered phase that is only metastable.
    """
    random, quarter = chains.states(), chains.size // 4
    ordered = random.copy()
    ordered[:, :quarter], ordered[:, -quarter:] = 0, graph.cardinalities[:, None] - 1
    chains.load(ordered)
    chains.load(np.where(chains.measured()[1] > 0, random, ordered))


def _worst_r_hat(chains: Chains, kernel: Kernel, spacing: int, deadline: Deadline) -> float | None:
    """The largest split R-hat, or None if time runs out.

    That of the variables comes from running sums, as there may be millions.
    """
    length, log_abs_f = _SNAPSHOTS // 2, []
    sums = np.zeros((2, chains.variable_count, chains.size))
    squares = np.zeros(chains.variable_count)
    for snapshot in range(_SNAPSHOTS):
        if not run_in_steps(chains, kernel, spacing, deadline):
            return None
        states = chains.states().astype(float)
        sums[snapshot // length] += states
        squares += np.einsum("vc,vc->v", states, states)
        log_abs_f.append(chains.measured()[0])
    between = sums.var(axis=(0, 2), ddof=1) / length**2
    within = (squares - (sums**2).sum(axis=(0, 2)) / length) / (2 * chains.size * (length - 1))
    with np.errstate(divide="ignore"):
        ratio = (between[between > 0] / within[between > 0].clip(min=0)).max(initial=1 / length)
    return max(math.sqrt(1 - 1 / length + ratio), r_hat(np.transpose(log_abs_f)))
