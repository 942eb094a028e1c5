"""A short run of chains on |f|, which shows how they mix and where |f| is large."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcfactor.estimators.protocol import Arrays, ParallelFor, Round, Routine, Steps, Stream, Task
from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import row_of_each
from mcfactor.samplers._chains import Chains
from mcfactor.samplers.kernel import Kernel
from mcfactor.samplers.starts import NoValidState, start_chains
from mcfactor.statistics.mixing import MAX_R_HAT, autocorrelation_time, r_hat

_WATCHED_CHAINS = 32
_FIRST_SWEEPS = 64
_MAX_SWEEPS = 2048
# Chains this far apart so late would not pass by the last sweep either.
_SWEEPS_TO_GIVE_UP, _R_HAT_OF_STUCK_CHAINS = 256, 3.0
_MAX_WORK = 1.0
_TURN_WORK = 0.03
_SWEEP_OVERHEAD = 30e-6
_TIMES_TO_WATCH, _TIMES_TO_BURN = 20, 12  # autocorrelation times
_CONSTANT_STARTS = 7
_LOG_ABS, _PHASE, _OVERLAP = range(3)


@dataclass(frozen=True, eq=False)
class Pilot:
    """The states and the mixing statistics of the second half of a pilot run."""

    # Shaped (chain, sweep); the phase is as the kernel measures it.
    log_abs: np.ndarray
    phase: np.ndarray
    # The worst over ln |f|, the phase, and the overlap with a fixed state.
    r_hat: float
    autocorrelation_time: float
    frozen_share: float

    @property
    def mixes(self) -> bool:
        is_long_enough = self.log_abs.shape[1] >= _TIMES_TO_WATCH * self.autocorrelation_time
        return is_long_enough and self.r_hat <= MAX_R_HAT

    @property
    def burn_in(self) -> int:
        """The sweeps to discard; few if the chains do not mix, since no number would help."""
        return (
            math.ceil(_TIMES_TO_BURN * self.autocorrelation_time) if self.mixes else _FIRST_SWEEPS
        )


def run_pilot(routine: PilotRun, stream: Stream, until_mixed: bool) -> Steps[Pilot]:
    """Run chains, doubling their length until they mix. Raises NoValidState if none starts."""
    done, sweeps = 0, _FIRST_SWEEPS
    while True:
        work = (sweeps - done) * routine.sweep_work
        task = Task(routine, stream, goal=sweeps, work=work, memory=routine.kernel.memory)
        [summary] = yield Round([task])
        if "proved_zero" in summary:
            raise NoValidState(bool(summary["proved_zero"]))
        pilot = Pilot(summary["log_abs"], summary["phase"], *summary["mixing"].tolist())
        spent = sweeps >= _MAX_SWEEPS or 2 * sweeps * routine.sweep_work > _MAX_WORK
        is_stuck = sweeps >= _SWEEPS_TO_GIVE_UP and pilot.r_hat > _R_HAT_OF_STUCK_CHAINS
        if pilot.mixes or spent or is_stuck or not until_mixed:
            return pilot
        done, sweeps = sweeps, 2 * sweeps


@dataclass(frozen=True, eq=False)
class PilotRun(Routine):
    """The task of the pilot chains. Its goal is the number of sweeps."""

    graph: FlatGraph
    kernel: Kernel
    # The measured phase of one whole turn.
    turn: int

    @property
    def sweep_work(self) -> float:
        return 3 * self.kernel.sweep_work + self.kernel.measure_work + _SWEEP_OVERHEAD

    def begin(self, stream: Stream, arguments: Mapping[str, Any]) -> Arrays:
        state = self.kernel.new_state(stream.sequence())
        chains = self.kernel.bind(state)
        try:
            start_chains(chains, self.graph, stream.child("start").generator())
        except NoValidState as failure:
            return {"proved_zero": np.array(failure.proved)}
        _start_some_on_peaks(chains, self.graph)
        starts = chains.states()[:, :_WATCHED_CHAINS].copy()
        return {
            **state,
            "starts": starts,
            "reference": starts[:, -1:].copy(),
            "moved": np.zeros(self.graph.variable_count, bool),
            "series": np.zeros((3, _WATCHED_CHAINS, 0)),
        }

    def advance(self, state: Arrays, goal: int, parallel_for: ParallelFor) -> float:
        if "proved_zero" in state:
            return 1.0
        chains, done = self.kernel.bind(state), state["series"].shape[-1]
        sweeps = min(goal - done, int(_TURN_WORK / self.sweep_work) + 1)
        series = np.empty((3, _WATCHED_CHAINS, sweeps))
        for sweep in range(sweeps):
            series[:_OVERLAP, :, sweep] = np.array(chains.trace(1))[:, 0, :_WATCHED_CHAINS]
            states = chains.states()[:, :_WATCHED_CHAINS]
            if done + sweep == _FIRST_SWEEPS // 4:
                state["reference"] = states[:, -1:].copy()
            series[_OVERLAP, :, sweep] = (states == state["reference"]).sum(axis=0)
            state["moved"] |= (states != state["starts"]).any(axis=1)
        state["series"] = np.concatenate([state["series"], series], axis=-1)
        return float((done + sweeps) / goal)

    def summarise(self, state: Arrays) -> Arrays:
        if "proved_zero" in state:
            return state
        log_abs, phase, overlap = state["series"][..., state["series"].shape[-1] // 2 :]
        angle = phase * (math.tau / self.turn)
        # Rounding keeps dust in a constant from passing for a trend.
        watched = np.round([log_abs, np.cos(angle), np.sin(angle), overlap], 7)
        frozen = np.count_nonzero(~state["moved"]) / max(self.graph.variable_count, 1)
        mixing = [max(map(r_hat, watched)), max(map(autocorrelation_time, watched)), frozen]
        return {"log_abs": log_abs, "phase": phase, "mixing": np.array(mixing)}


def _start_some_on_peaks(chains: Chains, graph: FlatGraph) -> None:
    """Put every other chain where |f| may have a peak that no random start would find."""
    dispersed, sizes = chains.states(), graph.cardinalities
    constants = range(min(sizes.max(initial=1), _CONSTANT_STARTS))
    peaks = np.stack([_state_of_largest_entries(graph), *(state % sizes for state in constants)])
    mixed = dispersed.copy()
    mixed[:, :_WATCHED_CHAINS:2] = peaks[np.arange(_WATCHED_CHAINS // 2) % len(peaks)].T
    chains.load(mixed)
    chains.load(np.where(chains.measured()[1] > 0, dispersed, mixed))


def _state_of_largest_entries(graph: FlatGraph) -> np.ndarray:
    """Each variable as in the largest entry of its factor with the most entries."""
    by_size = np.lexsort((-np.abs(graph.entries), row_of_each(graph.table_start)))
    index = (by_size[graph.table_start[:-1]] - graph.table_start[:-1])[graph.table_index]
    digits = np.zeros(len(graph.scope_variables), np.int32)
    for from_last in range(graph.arities.max(initial=0)):
        factors = np.flatnonzero(graph.arities > from_last)
        slots = graph.scope_start[factors + 1] - 1 - from_last
        sizes = graph.cardinalities[graph.scope_variables[slots]]
        index[factors], digits[slots] = np.divmod(index[factors], sizes)
    entry_counts = np.repeat(np.diff(graph.table_start)[graph.table_index], graph.arities)
    best = np.full(graph.variable_count, 0)
    np.maximum.at(best, graph.scope_variables, entry_counts << 31 | digits)
    return np.asarray(best & (2**31 - 1))
