"""From the ladders to the fields of a result."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from mcfactor.estimators.annealed.base import Sectors
from mcfactor.estimators.annealed.ladder import Ladder
from mcfactor.estimators.annealed.moments import Moments
from mcfactor.estimators.annealed.schedule import table_extremes
from mcfactor.estimators.annealed.stage import Stage
from mcfactor.estimators.protocol import Findings
from mcfactor.estimators.request import Request
from mcfactor.graph.flat import FlatGraph
from mcfactor.statistics.means import LogValue, standard_error, unscaled
from mcfactor.statistics.status import status_of, z_findings
from mcfactor.statistics.stopping import resolving_cost
from mcfactor.statistics.tails import effective_samples, pareto_k, paths_doubt
from mcfactor.transforms.simplify import Simplified


class _TracePoint(NamedTuple):
    samples: int
    log_z_bin: np.ndarray
    log_count: np.ndarray


class _Counts(NamedTuple):
    """By bin, the zero bin last."""

    log_count: np.ndarray
    error: np.ndarray
    by_path: np.ndarray


@dataclass(frozen=True, eq=False)
class Knowledge:
    """All that a job has learnt. It never changes, so it can be reported at any later time."""

    simplified: Simplified
    request: Request
    sums: Ladder
    # The ladder toward the indicator of f ≠ 0, where the counts need one.
    counts: Ladder | None
    trace: tuple[_TracePoint, ...] = ()
    samples: int = 0
    # None until they have been sought, and where there can be only one.
    sectors: Sectors | None = None

    def extended(self, sums: Ladder, counts: Ladder | None) -> Knowledge:
        """With ladders that have each climbed one more stage."""
        later = replace(
            self, sums=sums, counts=counts, samples=self.samples + sums.stages[-1].samples
        )
        if not self.request.wants_bins:
            return later
        point = _TracePoint(later.samples, later._path_bins().log_abs, later._counts().by_path)
        return replace(later, trace=(*self.trace, point))

    @property
    def is_answered(self) -> bool:
        """Whether what was asked for has an error bar that can be trusted."""
        if self.sums.doubt:
            return False
        return not self._has_moments or _status(self._z.log_abs, self._z.log_error, False) == "ok"

    def log_excess(self) -> float:
        """ln of the largest ratio of an error to its tolerance; NaN without a tolerance."""
        request, pool = self.request, self.sums.pool
        if not (request.tolerance or request.abs_tolerance) or pool.spread == math.inf:
            return math.nan
        # Where one path dominates, the error of Z stays near 100 % however noisy the paths are.
        log_noise = math.log(max(1.0, pool.spread / math.sqrt(self.sums.paths)))
        if self._has_moments:
            return self._moments.log_excess() + log_noise
        log_target = request.log_target(self._z.log_abs)
        return self._z.log_error + log_noise - log_target if log_target > -math.inf else math.nan

    def findings(self) -> Findings:
        return self._findings.copy()

    @cached_property
    def _findings(self) -> Findings:
        sums, pool = self.sums, self.sums.pool
        cost, advice = resolving_cost(self._z.log_abs, self._z.log_error, pool.work)
        paths = _of_paths(pool, pool.signs)
        findings = z_findings(*self._z, "statistical", sums.doubt, advice)
        findings |= cost if findings["status"] == "unresolved" else {}
        unsigned = _mean(pool, np.ones(sums.paths))
        findings |= {
            "path_log_z": paths.log_abs,
            "path_phase": paths.phase,
            "samples_used": np.full(sums.paths, self.samples),
            "log_z_unsigned": unsigned.log_abs,
            "log_z_unsigned_error": unsigned.rel_error,
            "unsigned_status": _status(unsigned.log_abs, unsigned.log_error, bool(sums.doubt)),
            "effective_samples": float(effective_samples(sums.particle_log_weights)),
            "pareto_k": pareto_k(sums.particle_log_weights),
            "path_spread": pool.spread,
        }
        if self.request.wants_bins:
            findings |= self._bin_findings()
        return findings | (self._moments.findings() if self._has_moments else {})

    @property
    def _has_moments(self) -> bool:
        return self.request.wants_marginals or bool(self.request.observables)

    @cached_property
    def _moments(self) -> Moments:
        return Moments(self.sums, self.sectors, self.simplified, self.request)

    @cached_property
    def _z(self) -> LogValue:
        return _mean(self.sums.pool, self.sums.pool.signs)

    def _bin_findings(self) -> Findings:
        pool, counts = self.sums.pool, self._counts()
        bins, paths = _mean(pool, pool.means["by_bin"]), self._path_bins()
        log_z_bin = _seen(bins.log_abs)
        doubts = _doubted(self.sums, paths.log_abs[:-1])
        statuses = map(_status, log_z_bin, bins.log_error, doubts)
        # Counts have no status, so a doubt takes their error bars away.
        count_doubts = _doubted(self.counts or self.sums, counts.by_path) & (counts.error != 0)
        return {
            "log_z_bin": np.append(log_z_bin, -math.inf),
            "log_z_bin_error": np.append(_unknown_with(bins.rel_error, log_z_bin), 0.0),
            "bin_phase": _unknown_with(bins.phase, log_z_bin),
            "bin_status": np.array([*statuses, "exact"]),
            "log_count": counts.log_count,
            "log_count_error": np.where(count_doubts, math.nan, counts.error),
            "path_log_z_bin": paths.log_abs,
            "path_bin_phase": paths.phase,
            "path_log_count": counts.by_path,
            "path_bin_samples": np.vstack([pool.hits, np.zeros(self.sums.paths)]),
            "trace_log_z_bin": np.stack([point.log_z_bin for point in self.trace], -1),
            "trace_log_count": np.stack([point.log_count for point in self.trace], -1),
            "trace_samples": np.array([point.samples for point in self.trace]),
        }

    def _path_bins(self) -> LogValue:
        """Each path's bins, the zero bin last; it has no errors."""
        log_abs, phase, _ = _of_paths(self.sums.pool, self.sums.pool.means["by_bin"])
        log_abs = _seen(log_abs)
        zero_bin = np.full(self.sums.paths, -math.inf)
        return LogValue(np.vstack([log_abs, zero_bin]), _unknown_with(phase, log_abs), None)

    def _counts(self) -> _Counts:
        graph, bins, paths = self.simplified.graph, self.request.bins, self.sums.paths
        log_pruned = self.simplified.log_pruned_count
        if bins.exact and bins.count == 1 and not graph.has_zeros:
            certain = np.array([graph.log_state_count, log_pruned])
            return _Counts(certain, np.zeros(2), np.repeat(certain[:, None], paths, 1))
        pool = (self.counts or self.sums).pool
        if self.counts is None:
            log_size = graph.log_scale + np.log(table_extremes(graph)[1]) @ graph.table_uses
            pool = replace(pool, log_weights=pool.log_weights - log_size)
        counts = _mean(pool, pool.means["hits"])
        log_zeros, zeros_error, path_zeros = _zero_count(pool, graph, log_pruned)
        log_count = np.append(_seen(counts.log_abs), log_zeros)
        by_path = np.vstack([_seen(_of_paths(pool, pool.means["hits"]).log_abs), path_zeros])
        return _Counts(log_count, np.append(counts.rel_error, zeros_error), by_path)


def _zero_count(
    pool: Stage, graph: FlatGraph, log_pruned: float
) -> tuple[float, float, np.ndarray]:
    """ln of the zero bin's count, its error and each path's own, from the count of the rest."""
    if not graph.has_zeros:
        return log_pruned, 0.0, np.full(len(pool.log_weights), log_pruned)
    log_rest = np.minimum(pool.log_weights - graph.log_state_count, 0)
    shares, rest = -np.expm1(log_rest), np.exp(log_rest)
    unseen = pool.resolution * (1.0 if pool.dead_paths else rest.mean())
    error = math.hypot(standard_error(rest), unseen)
    with np.errstate(divide="ignore"):
        logs = np.log(np.append(shares, shares.mean())) + graph.log_state_count
    logs = _seen(np.logaddexp(logs, log_pruned))
    return logs[-1], error * math.exp(graph.log_state_count - logs[-1]), logs[:-1]


def _mean(pool: Stage, means: np.ndarray) -> LogValue:
    """The mean over the paths of their weights times these means."""
    weights, log_scale = pool.relative_weights
    values = weights * means
    error = np.hypot(standard_error(values), weights.mean() * pool.resolution)
    if not weights.any():
        return unscaled(values.mean(axis=-1) + math.nan, error + math.nan, log_scale)
    return unscaled(values.mean(axis=-1), error, log_scale)


def _of_paths(pool: Stage, means: np.ndarray) -> LogValue:
    return unscaled(means, 0.0, pool.log_weights)


def _seen(log_values: np.ndarray) -> np.ndarray:
    """What no sample hit is unknown, not proved to be 0."""
    return np.where(log_values == -math.inf, math.nan, log_values)


def _unknown_with(values: np.ndarray, log_values: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(log_values), math.nan, values)


def _doubted(ladder: Ladder, log_values: np.ndarray) -> np.ndarray:
    """For each row of the paths' values, whether their spread is no error bar."""
    rows = np.where(np.isnan(log_values), -math.inf, log_values)
    return np.array([bool(ladder.doubt or paths_doubt(row)) for row in rows])


def _status(log_value: float, log_error: float, doubted: bool) -> str:
    return status_of(log_value, log_error, "statistical", doubted)
