"""Sums of many graphs that fit one template: one plan, and a vector lane for each graph."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np

from mcfactor.estimators.exact.algebra import cyclic, series
from mcfactor.estimators.exact.driving import outcome
from mcfactor.estimators.exact.moments import MARGINAL_PASSES, batch_marginals
from mcfactor.estimators.exact.network import WORK_WITHOUT_LIMIT, Limits, Network
from mcfactor.estimators.exact.program import Purpose
from mcfactor.estimators.exact.rounding import (
    check_count,
    checked_totals,
    log_rounding,
    passes_for,
)
from mcfactor.estimators.exact.wide import Wide
from mcfactor.estimators.protocol import Stream
from mcfactor.graph.flat import FlatGraph
from mcfactor.transforms.simplify import simplify
from mcfactor.transforms.templates import Template

_EXPECTED_GRAPHS = 30
_MOST_AT_STAKE = 0.5
# Graphs share the lanes only while enough of them fit the cache together.
_MOST_GRAPHS, _FEWEST_GRAPHS, _CACHED_ENTRIES = 64, 16, 2**17
_MOST_KEPT_ENTRIES = 2**22  # of all lanes together, where the tables are kept for marginals
_ENTRY_WORK = 6e-8  # to gather, scale and dither
_SINGLE_WORK = 4e-3  # to simplify and plan one graph by itself

Columns = tuple[np.ndarray, ...]  # each with a row a graph


class BatchPlan:
    """A plan for all graphs that fit a template. Threads may share it.

    Raises RefusedError if such graphs are hopeless.
    """

    def __init__(self, template: FlatGraph, memory_limit: float, purpose: Purpose = "z") -> None:
        self._template = Template(template)
        self.fits, graph = self._template.fits, self._template.graph
        self._planned = network = Network(
            graph, Limits(WORK_WITHOUT_LIMIT, memory_limit), Stream(0)
        )
        passes = passes_for(graph.entries) * (MARGINAL_PASSES if purpose == "marginals" else 1)
        outcome(network.find_plan(2, _EXPECTED_GRAPHS * passes, _MOST_AT_STAKE))
        algebra, runs = series(graph.is_complex), 1 + check_count(network, graph.entries)
        program = network.program(algebra, purpose)
        network.check_limits(network.forecast(program, algebra, runs=runs))

        room = min(_CACHED_ENTRIES, memory_limit / 100) / 2**network.plan.table_bits
        if purpose == "marginals":
            room = min(room, min(_MOST_KEPT_ENTRIES, memory_limit / 100) / program.entries)
        self.lanes = min(int(room) // 8 * 8, _MOST_GRAPHS) if room >= _FEWEST_GRAPHS else 1
        self._limits = Limits(math.inf, memory_limit)
        self._networks: dict[int, Network] = {}
        network = self._network(self.lanes)
        runs = 1 + check_count(network, graph.entries)
        seconds = network.forecast(network.program(algebra, purpose), algebra, runs=runs).seconds
        # Core-seconds for each graph.
        self.work = seconds / self.lanes + _ENTRY_WORK * len(graph.entries)

    def is_beaten_by(self, graph: FlatGraph) -> bool:
        """Whether the graph is quicker by itself, as where its evidence lowers the width."""
        if self.work < _SINGLE_WORK:
            return False
        alone = Network(simplify(graph).graph, self._planned.limits, Stream(0))
        share = 2.0 ** min(alone.order.term_bits - self._planned.order.term_bits, 0)
        return bool(_SINGLE_WORK + 2 * share * self.work < self.work)

    def evaluate(self, graphs: Sequence[FlatGraph]) -> Columns:
        """``(log_z, phase, log_abs_error)`` of graphs that fit."""
        return self._in_lanes(graphs, lambda *batch: outcome(checked_totals(*batch)))

    def marginals(self, graphs: Sequence[FlatGraph]) -> Columns:
        """Those three, and then the marginals and their errors, by graph, variable and state."""

        def compute(network: Network, entries: np.ndarray, log_scale: np.ndarray) -> Columns:
            z, ratios = outcome(batch_marginals(network, entries, log_scale))
            return (*z, *ratios)

        return self._in_lanes(graphs, compute)

    def counts(self, graphs: Sequence[FlatGraph]) -> Columns:
        """ln of the numbers of states with f ≠ 0 and with f = 0, and the errors of those."""

        def compute(network: Network, entries: np.ndarray, _: np.ndarray) -> Columns:
            ones = Wide(1.0 * np.array([entries != 0, entries == 0]), np.zeros(entries.shape, int))
            sums = outcome(network.sums("counts", cyclic(1, with_zero_bin=True), ones))
            logs, lone = sums.values.log()[0].T, network.log_lone_states
            return logs + lone, sums.rounding * (logs > -math.inf) + log_rounding(logs, lone)

        return self._in_lanes(graphs, compute)

    def _in_lanes(
        self,
        graphs: Sequence[FlatGraph],
        compute: Callable[[Network, np.ndarray, np.ndarray], Sequence[np.ndarray | float]],
    ) -> Columns:
        found = []
        for first in range(0, len(graphs), self.lanes):
            some = graphs[first : first + self.lanes]
            entries = np.stack([self._template.entries_of(graph) for graph in some], axis=1)
            log_scale = np.array([graph.log_scale for graph in some])
            found.append(compute(self._network(len(some)), entries, log_scale))
        return tuple(np.concatenate(parts) for parts in zip(*found, strict=True))

    def _network(self, lanes: int) -> Network:
        if lanes not in self._networks:
            network = Network(self._template.graph, self._limits, Stream(0), lanes)
            network.plan = self._planned.plan
            self._networks[lanes] = network
        return self._networks[lanes]
