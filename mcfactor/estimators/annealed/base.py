"""Bases fitted to |f| by belief propagation.

A fitted base can starve a sector of states early in the annealing, and if the moves cannot bring it
back the sum comes out too low with a small error bar. One fixed point is no guarantee: a chain of
strong couplings has only one. So a fitted base gives the answer only where the couplings are
provably too weak to form sectors. Elsewhere such bases serve as probes, for lower bounds.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mcfactor.estimators.protocol import Arrays, ParallelFor, Routine, Stream
from mcfactor.graph.flat import FlatGraph
from mcfactor.transforms import belief

_FIT_WORK, _FIT_SWEEPS = 0.3, 20
_SEARCH_WORK, _RESTARTS, _PROBES = 1.0, 6, 2
_TOLERANCE = 1e-3
_LEAST_SHARE = 1e-9
# A probe's base leaves room for a fixed point that is too sure of itself.
_LEAST_PROBE_SHARE = 1e-3
# Rounding the logs this finely adds little variance, and leaves a lattice few distinct rows.
_LOG_GRAIN = 1 / 32


def mixes_provably(graph: FlatGraph) -> bool:
    """Whether Dobrushin's condition holds, so that Gibbs sweeps mix fast under any base and β.

    It asks that the influences of all its neighbours on a variable add up to less than 1. A factor
    gives each at most tanh(r / 2), r being the range of its log table less the one-variable parts.
    """
    influences = np.zeros(graph.table_count)
    users = graph.first_users
    for shape, factors in graph.by_shape(users[graph.arities[users] > 1]):
        sizes = np.abs(graph.stacked_tables(factors)).reshape(-1, *shape)
        if not sizes.all():
            return False
        logs, axes = np.log(sizes), set(range(1, sizes.ndim))
        for axis in axes:
            logs -= logs.mean(axis=tuple(axes - {axis}), keepdims=True)
        ranges = np.ptp(logs, axis=tuple(axes))
        influences[graph.table_index[factors]] = (len(axes) - 1) * np.tanh(ranges / 2)
    of_slots = np.repeat(influences[graph.table_index], graph.arities)
    return bool(np.bincount(graph.scope_variables, of_slots).max(initial=0) < 1)


def fitted_base(graph: FlatGraph) -> np.ndarray | None:
    """The beliefs of |f| as a base, or None where they are uniform."""
    unsigned = graph.unsigned
    sweeps = _affordable_sweeps(unsigned, _FIT_WORK, _FIT_SWEEPS)
    point = belief.propagate(unsigned, damping=0, sweeps=sweeps, tolerance=_TOLERANCE)
    return _as_base(graph, point.beliefs, _LEAST_SHARE)


class Sectors(NamedTuple):
    """Fixed points of belief propagation on |f|, one a row, the heaviest first."""

    beliefs: np.ndarray
    # The Bethe approximation of each one's sum.
    log_sums: np.ndarray

    def probe_bases(self, graph: FlatGraph) -> list[np.ndarray]:
        bases = (_as_base(graph, beliefs, _LEAST_PROBE_SHARE) for beliefs in self.beliefs)
        return [base for base in bases if base is not None][:_PROBES]


@dataclass(frozen=True, eq=False)
class SectorSearch(Routine):
    """Looks for the heaviest sectors of |f|. Its summary holds the fields of `Sectors`."""

    unsigned: FlatGraph

    @property
    def work(self) -> float:
        # Most runs converge long before their limit.
        return belief.sweep_work(self.unsigned) * (1 + _RESTARTS) * min(self._sweeps, 40)

    def begin(self, stream: Stream, arguments: Mapping[str, Any]) -> Arrays:
        return {"seed": stream.sequence().generate_state(4)}

    def advance(self, state: Arrays, goal: int, parallel_for: ParallelFor) -> float:
        graph, generator = self.unsigned, np.random.default_rng(state["seed"])
        points = belief.fixed_points(
            graph, generator, _RESTARTS, sweeps=self._sweeps, tolerance=_TOLERANCE
        )[: _PROBES + 1]  # one may be uniform, which makes no probe
        state["beliefs"] = np.array([point.beliefs for point in points])
        state["log_sums"] = np.array([point.log_z for point in points])
        return 1.0

    def summarise(self, state: Arrays) -> Arrays:
        return {name: state[name] for name in Sectors._fields}

    @property
    def _sweeps(self) -> int:
        return _affordable_sweeps(self.unsigned, _SEARCH_WORK / (1 + _RESTARTS), 100)


def _affordable_sweeps(graph: FlatGraph, work: float, most: int) -> int:
    return max(1, int(work / max(belief.sweep_work(graph), work / most)))


def _as_base(graph: FlatGraph, beliefs: np.ndarray, least_share: float) -> np.ndarray | None:
    starts, sizes = belief.belief_starts(graph)[:-1], graph.cardinalities
    shares = beliefs / np.repeat(np.maximum.reduceat(beliefs, starts), sizes)
    logs = np.rint(np.log(np.maximum(shares, least_share)) / _LOG_GRAIN) * _LOG_GRAIN
    if not logs.any():
        return None
    weights = np.exp(logs)
    return np.asarray(weights / np.repeat(np.add.reduceat(weights, starts), sizes))
