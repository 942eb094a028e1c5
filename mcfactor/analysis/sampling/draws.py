"""Fill arrays with draws from |f|, exactly or from chains, and give them a status."""

import math
import time
from typing import Any, NamedTuple

import numpy as np

from mcfactor.analysis.sampling.chains import Deadline
from mcfactor.analysis.sampling.groups import Draws, Group, record_groups
from mcfactor.analysis.sampling.pilot import SHORTEST_PILOT, Pilot, run_pilot
from mcfactor.errors import InputError, RefusedError
from mcfactor.estimators.protocol import Stream
from mcfactor.graph.flat import FlatGraph
from mcfactor.samplers.kernels import kernel_for
from mcfactor.samplers.reach import moves_connect
from mcfactor.samplers.rows import ROW_CHAINS
from mcfactor.samplers.starts import NoValidState
from mcfactor.statistics.mixing import MAX_R_HAT, autocorrelation_time
from mcfactor.transforms.simplify import simplify

_BURN_IN_WORK = 2.0  # over all groups of chains, unless the draws themselves cost more


class Resources(NamedTuple):
    memory_limit: int
    threads: int
    time_limit: float | None


def room_for_draws(paths: int, samples: int, variables: int, memory_limit: int) -> Draws:
    needed = 2 * paths * samples * (4 * variables + 16)  # with room for one copy
    if needed > memory_limit:
        raise RefusedError(
            f"{paths:,} paths of {samples:,} draws need {needed / 1e9:.3g} GB, beyond memory_limit "
            f"({memory_limit / 1e9:.3g} GB): ask for fewer, with a wider spacing"
        )
    return Draws(np.empty((paths, samples, variables), np.int32), *np.empty((2, paths, samples)))


def draw_exactly(
    draws: Draws, graph: FlatGraph, stream: Stream, resources: Resources
) -> tuple[Draws, dict[str, Any]]:
    """Return the draws that were made in time, and their status."""
    from mcfactor.estimators.exact.draws import exact_draws  # slow to import

    paths, generator = len(draws.state), stream.generator()
    try:
        states = exact_draws(
            graph, draws.log_abs_f.size, generator, resources.memory_limit, resources.time_limit
        )
    except InputError:
        raise NoValidState(proved=True) from None
    draws = _made_in_time(draws, len(states) // paths)
    count = draws.log_abs_f.size
    draws.state[:] = states[:count].reshape(draws.state.shape)
    kernel = kernel_for(graph, "gibbs", max_size=ROW_CHAINS)
    chains = kernel.bind(kernel.new_state(stream.sequence()))
    for first in range(0, count, kernel.size):
        chosen = np.arange(first, first + kernel.size) % count
        chains.load(states[chosen].T)
        draws.log_abs_f.flat[chosen], _, draws.turns.flat[chosen] = chains.measured()
    reason = "The draws are independent, and follow |f| exactly."
    return draws, {"status": "exact", "reason": reason}


def draw_from_chains(
    draws: Draws,
    graph: FlatGraph,
    stream: Stream,
    resources: Resources,
    sampler: str,
    burn_in: int | None,
    spacing: int,
) -> tuple[Draws, dict[str, Any]]:
    """Return the draws that were made in time, and their status and diagnostics."""
    deadline = Deadline(time.monotonic() + (resources.time_limit or math.inf))
    simplified = simplify(graph)
    if simplified.is_zero:
        raise NoValidState(proved=True)
    reduced, (paths, samples) = simplified.graph, draws.log_abs_f.shape
    kernel = kernel_for(reduced, sampler, max_size=ROW_CHAINS)
    groups = [
        Group(Draws(*(a[k : k + kernel.size] for a in draws)), kernel, simplified, stream.child(k))
        for k in range(0, paths, kernel.size)
    ]
    fitting = resources.memory_limit // max(1, 2 * kernel.memory)
    threads = max(1, min(resources.threads, len(groups), fitting))
    affordable = _BURN_IN_WORK / min(len(groups) + 1, 16) / kernel.sweep_work
    longest = max(affordable, samples * spacing, 8 * SHORTEST_PILOT) if burn_in is None else burn_in
    # Every group repeats the pilot's sweeps as its burn-in, so the pilot gets only a share.
    share = deadline.part(1 / (2 + math.ceil(len(groups) / threads)))
    pilot = run_pilot(kernel, reduced, stream.child("pilot"), longest, share)
    burn_in = pilot.sweeps if burn_in is None else burn_in
    draws = _made_in_time(
        draws, record_groups(groups, samples, burn_in, spacing, threads, deadline)
    )
    failure = _failed_check(pilot, moves_connect(reduced, kernel.blocks), sampler)
    return draws, {
        "status": "unreliable" if failure else "ok",
        "reason": failure or "Pilot chains from dispersed starts came to agree within the burn-in.",
        "r_hat": pilot.r_hat,
        "autocorrelation_time": spacing * autocorrelation_time(draws.log_abs_f[:64, : 2**16]),
        "burn_in": burn_in,
    }


def _made_in_time(draws: Draws, count: int) -> Draws:
    if not count:
        raise RefusedError("time_limit ran out before every path had a draw: raise it")
    return draws.first(count)


def _failed_check(pilot: Pilot, connected: bool, sampler: str) -> str | None:
    others = 'sampler="exact"' if sampler == "tree" else 'sampler="tree" or "exact"'
    if not connected:
        return f"The zeros of f may keep the chains from reaching every state: try {others}."
    if pilot.timed_out:
        return "The pilot chains did not come to agree within their share of time_limit: raise it."
    if math.isnan(pilot.r_hat):
        return f"A burn_in of under {SHORTEST_PILOT} sweeps is too short to be checked."
    if pilot.r_hat > MAX_R_HAT:
        return (
            f"Chains from different starts still disagreed after {pilot.sweeps:,} sweeps "
            f"(R-hat {pilot.r_hat:.3g}): try a longer burn_in, or {others}."
        )
    return None
