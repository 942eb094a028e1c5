"""Heavy single states, from which to start belief propagation and mean field."""

from __future__ import annotations

import math

import numpy as np

from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import row_of_each
from mcfactor.lanes.streams import seeded_groups
from mcfactor.transforms.sectors._local import LocalSearch
from mcfactor.transforms.sectors.mean_field import magnitudes

_GREEDY_SWEEPS = 8
# An anneal's first and last β, times the typical spread of ln|f| over a variable's states.
_HOT, _COLD = 1.0, 10.0
_NO_BETAS = np.zeros(0)
_NO_RANDOM = np.zeros((4, 8), np.uint64)


class Landscape:
    """ln|f| up to a constant, in which a zero entry is merely the worst of its table by far."""

    def __init__(self, graph: FlatGraph) -> None:
        self._graph = graph
        sizes, starts = magnitudes(graph), graph.table_start
        logs, table = np.log(np.where(sizes > 0, sizes, math.nan)), row_of_each(starts)
        logs = logs - np.fmax.reduceat(logs, starts[:-1])[table]
        ranges = -np.nan_to_num(np.fmin.reduceat(logs, starts[:-1]))
        penalty = 1 + 2 * float(ranges.max(initial=0))
        self._logs = np.nan_to_num(logs, nan=-penalty)
        # Greedy moves never trade a constraint for weight.
        self._strict_logs = np.nan_to_num(logs, nan=-penalty * (1 + len(graph.scope_variables)))
        ranges = -np.minimum.reduceat(self._logs, starts[:-1])
        squares = float(ranges[graph.table_index] ** 2 @ graph.arities)
        self._spread = math.sqrt(squares / max(1, graph.variable_count)) or 1.0
        self._strides = _strides(graph)
        slot_states = int(graph.cardinalities[graph.scope_variables].sum())
        # Seconds of one sweep.
        self.sweep_work = 1e-7 + 2e-9 * slot_states + 1.2e-8 * float(graph.cardinalities.sum())

    def ascended(self, state: np.ndarray) -> tuple[np.ndarray, float, float]:
        """``(state, its ln|f|, work)`` at the local maximum that greedy moves reach."""
        states = state.astype(np.int32)[None]
        log_f, sweeps = self._kernel().anneal(states, _NO_BETAS, _GREEDY_SWEEPS, _NO_RANDOM)
        return states[0], float(log_f[0]), sweeps * self.sweep_work

    def annealed(
        self, generator: np.random.Generator, restarts: int, sweeps: int
    ) -> tuple[np.ndarray, float]:
        """``(states, work)``: a row for each anneal from a random state, the heaviest first."""
        sizes = self._graph.cardinalities
        states = (generator.random((restarts, len(sizes))) * sizes).astype(np.int32)
        betas = _HOT * (_COLD / _HOT) ** np.linspace(0, 1, sweeps) / self._spread
        random = seeded_groups(np.random.SeedSequence(int(generator.integers(2**63))), 1)[0]
        kernel = LocalSearch(self._graph, self._logs, self._strides)
        log_f, done = kernel.anneal(states, betas, _GREEDY_SWEEPS, random)
        return states[np.argsort(-log_f, kind="stable")], done * self.sweep_work

    def breadth_first(self, root: int) -> np.ndarray:
        return self._kernel().breadth_first(root)

    def grown(self, first: int, with_fields: bool, with_couplings: bool = True) -> np.ndarray:
        """The pattern that spreads from a variable in state `first`.

        This is a ground state of any unfrustrated model, such as a sublattice of an
        antiferromagnet. Without the one-variable factors, it is also one that they oppose;
        with those alone, it has the domains of a slowly varying field.
        """
        graph, kernel = self._graph, self._kernel()
        state, root = np.zeros(graph.variable_count, np.int32), int(graph.cardinalities.argmax())
        state[root] = first
        is_used = np.where(graph.arities > 1, with_couplings, with_fields)
        unset = np.where(is_used, graph.arities, -1).astype(np.int32)
        kernel.grow(state, kernel.breadth_first(root), unset)
        return state

    def crossed(self, state: np.ndarray, other: np.ndarray) -> np.ndarray:
        """`state` with each cluster of `other` that makes it heavier, or else the best cluster.

        The clusters in which two states differ share no factor, so their gains add.
        """
        cluster, gains = self._kernel().differences(state, other)
        names = np.flatnonzero(cluster == np.arange(len(cluster)))
        if not len(names):
            return state
        taken = gains > 0
        taken[names[gains[names].argmax()]] = True
        return np.where(taken[cluster], other, state)

    def _kernel(self) -> LocalSearch:
        return LocalSearch(self._graph, self._strict_logs, self._strides)


def _strides(graph: FlatGraph) -> np.ndarray:
    """For each place in the graph's incidence, how far apart its variable's states lie."""
    strides, running = np.ones(len(graph.scope_variables), np.int64), np.ones(graph.factor_count)
    factors = np.flatnonzero(graph.arities)
    for from_last in range(1, graph.arities.max(initial=0) + 1):
        factors = factors[graph.arities[factors] >= from_last]
        slots = graph.scope_start[factors + 1] - from_last
        strides[slots] = running[factors]
        running[factors] *= graph.cardinalities[graph.scope_variables[slots]]
    _, factor, axis = graph.incidence
    return strides[graph.scope_start[factor] + axis]
