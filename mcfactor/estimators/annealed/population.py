"""The task of annealing: one group of chains is cooled to the target, and then measured."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property, reduce
from typing import Any

import numpy as np

from mcfactor.estimators.annealed._readings import Observables, Readings
from mcfactor.estimators.annealed._walk import Walk
from mcfactor.estimators.annealed.schedule import Schedule, Tempering, segment_edges
from mcfactor.estimators.protocol import Arrays, ParallelFor, Routine, Stream
from mcfactor.graph.bins import PhaseBins
from mcfactor.graph.entry_layout import entry_starts
from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import starts_of
from mcfactor.lanes.streams import seeded_groups
from mcfactor.samplers._chains import Chains
from mcfactor.samplers.kernels import Kernel, kernel_for
from mcfactor.statistics.means import scaled

# The sums that readings add to, each shaped (path, column).
SUMS = ("hits", "by_bin", "by_state", "first_moments", "second_moments")

_CHUNK_WORK = 0.04
_MAX_SPACING = 16
# Seconds a chain: for its weight in a step, for a sector's sine, and for a variable or scope slot.
_WEIGHT_WORK, _SINE_WORK, _SLOT_WORK = 8e-9, 2.5e-8, 1.2e-9


@dataclass(frozen=True, eq=False)
class Wanted:
    """What is read off the particles, besides their number."""

    bins: PhaseBins
    # Where each variable's states lie among the marginals; no rows if those are not wanted.
    state_start: np.ndarray
    # The factors of all the observables, and where each one's begin.
    terms: FlatGraph
    term_start: np.ndarray

    @classmethod
    def of(
        cls,
        graph: FlatGraph,
        bins: PhaseBins,
        marginals: bool = False,
        observables: tuple[FlatGraph, ...] = (),
    ) -> Wanted:
        no_rows, nothing = np.zeros(1), np.zeros(0)
        no_terms = FlatGraph(graph.cardinalities, no_rows, nothing, nothing, no_rows, nothing)
        return cls(
            bins,
            starts_of(graph.cardinalities if marginals else np.zeros(0, int)),
            reduce(FlatGraph.times, observables, no_terms),
            starts_of(np.array([each.factor_count for each in observables], int)),
        )

    @property
    def scopes(self) -> tuple[np.ndarray, np.ndarray]:
        """The rows of variables whose states `state_start` lays out: here one variable each."""
        numbers = np.arange(len(self.state_start))
        return numbers, numbers[:-1].astype(np.int32)

    def by_factor(self, graph: FlatGraph) -> Wanted:
        """The same, with the marginals of the factors' scopes."""
        scopes = graph.scope_start, graph.scope_variables
        return WantedByFactor(self.bins, entry_starts(graph), self.terms, self.term_start, scopes)

    @property
    def has_moments(self) -> bool:
        return len(self.state_start) > 1 or len(self.term_start) > 1

    @property
    def columns(self) -> dict[str, int]:
        observables = len(self.term_start) - 1
        counts = (self.bins.count, self.bins.count, self.state_start[-1], observables, observables)
        return dict(zip(SUMS, map(int, counts), strict=True))

    @property
    def work(self) -> float:
        """For one reading of one chain, beyond measuring its phase."""
        slots = len(self.state_start) + len(self.terms.scope_variables)
        slots += self.has_moments * self.terms.variable_count
        return _SLOT_WORK * slots + (0 if self.bins.exact else _SINE_WORK)


@dataclass(frozen=True, eq=False)
class WantedByFactor(Wanted):
    """A class of its own, since a further field would rename all stored tasks."""

    factor_scopes: tuple[np.ndarray, np.ndarray]

    @property
    def scopes(self) -> tuple[np.ndarray, np.ndarray]:
        return self.factor_scopes


@dataclass(frozen=True, eq=False)
class Plan:
    """What each path of a stage does."""

    schedule: Schedule
    particles: int
    steps: int
    readings: int


@dataclass(frozen=True, eq=False)
class Population(Routine):
    """Runs as many paths as its group of chains holds. Its one argument is the "plan"."""

    kernel: Kernel
    tempering: Tempering = field(metadata={"stored_as": "route"})
    # ln of the base's sum, and of any constant that was taken out of the target.
    log_offset: float
    wanted: Wanted

    @classmethod
    def of(
        cls,
        graph: FlatGraph,
        tempering: Tempering,
        wanted: Wanted,
        sampler: str = "gibbs",
        base: np.ndarray | None = None,
    ) -> Population:
        """`base` has a row for each variable, which sums to 1; by default it is uniform."""
        kernel = kernel_for(graph, sampler, bins=wanted.bins, base=base)
        return cls(kernel, tempering, graph.log_state_count if base is None else 0.0, wanted)

    @property
    def step_work(self) -> float:
        kernel = self.kernel
        weights = kernel.size * _WEIGHT_WORK
        return kernel.temper_work + kernel.sweep_work + kernel.measure_work + weights

    @property
    def spacing(self) -> int:
        """Sweeps to a reading: successive states are alike, so a costly reading can wait."""
        if self.tempering.is_uniform:
            return 1
        return min(_MAX_SPACING, max(1, int(self._look_work / (self.kernel.sweep_work + 1e-9))))

    @property
    def reading_work(self) -> float:
        return self.spacing * self.kernel.sweep_work + self._look_work

    @property
    def memory(self) -> int:
        states = self.wanted.has_moments * self.wanted.terms.variable_count
        return self.kernel.memory + self.kernel.size * (
            4 * states + self.wanted.columns["by_state"]
        )

    def work(self, plan: Plan) -> float:
        return plan.steps * self.step_work + plan.readings * self.reading_work

    def begin(self, stream: Stream, arguments: Mapping[str, Any]) -> Arrays:
        plan, size = arguments["plan"], self.kernel.size
        paths, segments = size // plan.particles, len(segment_edges(plan.steps)) - 1
        state = self.kernel.new_state(stream.sequence())
        state |= {
            "resampling_random": seeded_groups(stream.child("resampling").sequence(), 1),
            "knots": plan.schedule.knots,
            "planned": np.array([plan.steps, plan.readings]),
            "done": np.zeros(2, np.int64),
            "log_banked": np.full(paths, self.log_offset),
        }
        state |= {name: np.zeros(size) for name in ("log_weights", "last_log_weights", "gains")}
        state |= {name: np.zeros(segments) for name in ("segment_variances", "step_variances")}
        for name, columns in self.wanted.columns.items():
            state[name] = np.zeros((paths, columns), float if name == "hits" else complex)
        return state

    def advance(self, state: Arrays, goal: int, parallel_for: ParallelFor) -> float:
        chains, planned, done = self.kernel.bind(state), state["planned"], state["done"]
        works = np.array([self.step_work, self.reading_work])
        steps, readings = np.minimum(planned - done, np.ceil(_CHUNK_WORK / works)).astype(int)
        if steps:
            reached = done[0] + np.arange(steps + 1)
            positions = Schedule(state["knots"]).positions(reached, planned[0])
            segments = np.searchsorted(segment_edges(planned[0]), reached, "right") - 1
            betas, penalties = self.tempering.temperatures(positions, reached == planned[0])
            Walk(chains, state).run(betas, penalties, segments, self.tempering.has_zeros)
            done[0] += steps
            if done[0] == planned[0]:
                self.arrive(chains, state)
        if done[0] == planned[0]:
            reader = Readings(chains, state, self._signs, self.wanted, self._terms)
            reader.run(self.tempering.last_beta, readings, self.spacing)
            done[1] += readings
        return 1.0 if (done == planned).all() else float(done @ works / (planned @ works))

    def arrive(self, chains: Chains, state: Arrays) -> None:
        """Called once, when the particles have reached the target and have equal weights."""

    def summarise(self, state: Arrays) -> Arrays:
        paths = len(state["log_banked"])
        # Resampling within a segment hides some of its variance, but never that of single steps.
        variances = np.maximum(state["segment_variances"], state["step_variances"]) / paths
        return {name: state[name] for name in SUMS} | {
            "log_weights": state["log_banked"],
            "particle_log_weights": state["last_log_weights"].reshape(paths, -1),
            "variances": variances,
        }

    @property
    def _look_work(self) -> float:
        return self.kernel.measure_work + self.kernel.size * self.wanted.work

    @cached_property
    def _signs(self) -> np.ndarray | None:
        bins = self.wanted.bins
        return scaled(np.zeros(bins.count), bins.phases)[0] if bins.exact else None

    @cached_property
    def _terms(self) -> Observables:
        return Observables(self.wanted.terms, self.wanted.term_start)
