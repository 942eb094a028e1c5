"""Z for many graphs of one structure: one plan, and a vector lane for each graph."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from mcfactor.estimators.exact.driving import outcome
from mcfactor.estimators.exact.network import WORK_WITHOUT_LIMIT, Limits, Network
from mcfactor.estimators.exact.rounding import checked_totals, passes_for, z_forecast
from mcfactor.estimators.protocol import Stream
from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import take_rows

_EXPECTED_GRAPHS = 30
_MOST_AT_STAKE = 0.5
# Graphs share the lanes only while enough of them fit the cache together.
_MOST_GRAPHS, _FEWEST_GRAPHS, _CACHED_ENTRIES = 64, 16, 2**17
_ENTRY_WORK = 6e-8  # to gather, scale and dither


class BatchPlan:
    """A plan for all graphs with the template's variables and scopes. Threads may share it.

    Raises RefusedError if such graphs are hopeless.
    """

    def __init__(self, template: FlatGraph, memory_limit: float) -> None:
        self._template = template
        network = Network(template, Limits(WORK_WITHOUT_LIMIT, memory_limit), Stream(0))
        passes = _EXPECTED_GRAPHS * passes_for(template.entries)
        outcome(network.find_plan(2, passes, _MOST_AT_STAKE))
        network.check_limits(z_forecast(network, template.entries))
        self._plan, self._limits = network.plan, Limits(math.inf, memory_limit)

        # The graphs may share their tables in different ways, so each factor gets its own.
        table_start, self._positions = take_rows(template.table_start, template.table_index)
        self._unshared = replace(
            template,
            table_index=np.arange(template.factor_count),
            table_start=table_start,
            entries=template.entries[self._positions],
        )
        room = min(_CACHED_ENTRIES, memory_limit / 100) / 2**self._plan.table_bits
        self._size = min(int(room), _MOST_GRAPHS) if room >= _FEWEST_GRAPHS else 1
        self._networks: dict[int, Network] = {}
        # Core-seconds for each graph.
        self.work = z_forecast(self._network(self._size), template.entries).seconds / self._size
        self.work += _ENTRY_WORK * len(self._positions)

    def fits(self, graph: FlatGraph) -> bool:
        return all(
            np.array_equal(getattr(graph, name), getattr(self._template, name))
            for name in ("cardinalities", "scope_start", "scope_variables")
        )

    def evaluate(self, graphs: Sequence[FlatGraph]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """``(log_z, phase, log_abs_error)`` of graphs that fit."""
        found = np.empty((3, len(graphs)))
        for first in range(0, len(graphs), self._size):
            some = graphs[first : first + self._size]
            entries = np.array([self._entries(graph) for graph in some]).T
            log_scale = np.array([graph.log_scale for graph in some])
            z = outcome(checked_totals(self._network(len(some)), entries, log_scale))
            found[:, first : first + len(some)] = z
        return found[0], found[1], found[2]

    def _entries(self, graph: FlatGraph) -> np.ndarray:
        if np.array_equal(graph.table_index, self._template.table_index) and np.array_equal(
            graph.table_start, self._template.table_start
        ):
            return np.asarray(graph.entries[self._positions])
        return np.asarray(graph.entries[take_rows(graph.table_start, graph.table_index)[1]])

    def _network(self, size: int) -> Network:
        if size not in self._networks:
            network = Network(self._unshared, self._limits, Stream(0), size)
            network.plan = self._plan
            self._networks[size] = network
        return self._networks[size]
