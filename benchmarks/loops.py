"""Each hot loop alone, against the time in which this core could start its operations.

The operations are counted from the source, as 64-byte vectors where the loop has lanes. Loads,
stores and branches are taken as free, so no loop can reach its limit.
"""

import ctypes
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

import mcfactor as mc
from benchmarks.report import Row, best_seconds, compiled, show
from mcfactor.estimators.exact.algebra import parts_of, series
from mcfactor.estimators.exact.driving import finished_state, outcome
from mcfactor.estimators.exact.network import Limits, Network
from mcfactor.estimators.exact.rounding import passes_for
from mcfactor.estimators.exact.wide import widened
from mcfactor.estimators.frontier.candidates import OPTIONS, Candidates
from mcfactor.estimators.frontier.integrand import Integrand
from mcfactor.estimators.frontier.messages import guiding_messages
from mcfactor.estimators.protocol import Stream, Task, serial_for
from mcfactor.graph.bins import phase_bins
from mcfactor.graph.factor_graph import flat_of
from mcfactor.lanes.builds import current_build
from mcfactor.lanes.streams import seeded_groups
from mcfactor.samplers.kernels import kernel_for
from mcfactor.samplers.tally import Tally, empty_tally
from mcfactor.samplers.uniform import UniformSampler
from mcfactor.transforms.sectors import find_sectors

KERNEL = np.array([[1.5, 1], [1, 1j]])
SITES, EDGES = 225, 420
LANE_BYTES = {"baseline": 16, "avx2": 32, "avx512": 64}[current_build()]
RANDOM_WORD = 9  # operations of SFC64

# For 512 draws: a word a site, an xor and an adder's share a term, the transpose, the histogram.
UNIFORM = (SITES * RANDOM_WORD + 3 * (EDGES + SITES) + 480 + 512) / 512
# For 512 chains: 11.4 tosses on average, each with 4 operations for its digit and 3 to take it.
BIT_GIBBS = (11.4 * (RANDOM_WORD + 7) + 14) / 512
# For 32 chains in two vectors: a blend and a product a link, 6 for the draw, 5 for a message.
ODDS_GIBBS = (2 * (4 * 2 + 6) + 2 * RANDOM_WORD) / 32
TREE = ODDS_GIBBS + 2 * 5 / 32
# The same with a look-up and a product for each link and each of three states, and 10 to draw.
TABLE_GIBBS = (2 * (4 * 3 * 2 + 10) + 2 * RANDOM_WORD) / 32
# Scalar, for a parent: 42 to find its row and family; 45 if it is single, as two thirds are, and
# else 88 for its share of eight sums and their resampling.
MERGE = 42 + (2 * 45 + 88) / 3
EXACT_TERM = 8 / 8  # a complex product and sum, over eight lanes


def operation_seconds() -> float:
    flags = "-march=native", "-ffp-contract=off", f"-DLANE_BYTES={LANE_BYTES}"
    run, times = compiled("peak_rate.c", *flags).fourteen_operations, 10**8
    return best_seconds(lambda: run(ctypes.c_int64(times), ctypes.c_double(1))) / (14 * times)


def uniform_seconds() -> float:
    graph, draws = flat_of(mc.grid((15, 15), KERNEL)), 10**8
    bins, group = phase_bins(graph), seeded_groups(np.random.SeedSequence(1), 1)[0]
    sampler, tally = UniformSampler(graph, bins), Tally(*empty_tally(4).values(), True, False)
    return best_seconds(lambda: sampler.tally(group, draws, tally)) / draws


def sweep_seconds(graph: mc.FactorGraph, sampler: str, max_size: int = 32) -> float:
    kernel, sweeps = kernel_for(flat_of(graph), sampler, max_size=max_size), 20_000
    chains = kernel.bind(kernel.new_state(np.random.SeedSequence(1)))
    return best_seconds(lambda: chains.run(sweeps)) / (sweeps * kernel.size * SITES)


def merge_seconds() -> float:
    integrand, keys = Integrand(flat_of(mc.grid((8, 8, 8), KERNEL)), (), None), 20_000
    candidates = Candidates(integrand, OPTIONS)
    sector = find_sectors(integrand.graph).principal
    candidates.use(outcome(guiding_messages(integrand.graph, sector, Stream(1))))
    [routine] = candidates.routines(candidates.first)
    seconds = best_seconds(lambda: finished_state(Task(routine, Stream(1), {"keys": keys})))
    return seconds / (keys * routine.route.step_count)


def exact_seconds() -> float:
    graph = flat_of(mc.grid((22, 22), KERNEL))
    network = Network(graph, Limits(100, 1e10), Stream(0))
    outcome(network.find_plan(2, passes_for(graph.entries)))
    numbers = widened(graph.entries[:, None])
    numbers = replace(numbers, mantissa=parts_of(numbers.mantissa[None]))
    routine, _ = network.contraction(series(True), numbers)
    state, program = routine.begin(Stream(0), {"dithers": (0,)}), routine.program

    def contract() -> None:
        state["place"][:] = 0  # again in the same memory, so that no page is new
        while routine.advance(state, 0, serial_for) < 1:
            pass

    axes = [set(row) for row in np.split(program.axis_variable, program.axis_start[1:-1])]
    terms = sum(2 ** len(axes[left] | axes[right]) for left, right in program.steps[:, :2])
    return best_seconds(contract) / terms


def rows() -> Iterator[Row]:
    operation, vectors = operation_seconds(), 64 // LANE_BYTES
    grid, potts = mc.grid((15, 15), KERNEL), mc.grid((15, 15), 1 + 0.4 * np.eye(3), [3, 1, 0.5])
    for name, seconds, operations in (
        ("uniform, a draw", uniform_seconds(), vectors * UNIFORM),
        ("Gibbs in bits, a site", sweep_seconds(grid, "gibbs", 512), vectors * BIT_GIBBS),
        ("Gibbs in odds, a site", sweep_seconds(grid, "gibbs"), vectors * ODDS_GIBBS),
        ("Gibbs in tables, a 3-state site", sweep_seconds(potts, "gibbs"), vectors * TABLE_GIBBS),
        ("tree, a site", sweep_seconds(grid, "tree"), vectors * TREE),
        ("frontier merge, a key and step", merge_seconds(), MERGE),
        ("exact step, a complex term", exact_seconds(), vectors * EXACT_TERM),
    ):
        limit = operations * operation
        peer = f"{limit * 1e9:.2g} ns for {operations:.3g} operations"
        yield Row(f"Loop over its limit: {name}", f"{seconds * 1e9:.3g} ns", peer, seconds / limit)


if __name__ == "__main__":
    show(rows())
