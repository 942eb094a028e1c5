"""Z, the unsigned sum, the bins and their counts, from the pooled stages."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from mcfactor.checks.shared import path_checks
from mcfactor.estimators.annealed.runs import AnnealingRun
from mcfactor.estimators.annealed.schedule import table_extremes
from mcfactor.estimators.annealed.stage import Stage
from mcfactor.estimators.estimate import (
    BinPaths,
    Bins,
    Counts,
    Diagnostics,
    Estimate,
    Paths,
    Unsigned,
)
from mcfactor.graph.flat import FlatGraph
from mcfactor.statistics.means import LogValue, standard_error, unscaled
from mcfactor.statistics.status import status_of
from mcfactor.statistics.tails import effective_samples, pareto_k
from mcfactor.transforms.simplify import Simplified


def estimate_of(sums: AnnealingRun) -> Estimate:
    """Z is the mean over the paths of the weight times the average sign."""
    pool, particles = sums.pool, sums.particle_log_weights
    unsigned, by_path = _mean(pool, np.ones(sums.paths)), _of_paths(pool, pool.signs)
    status = status_of(unsigned.log_abs, unsigned.log_error, "statistical", passed=True)
    found = Diagnostics(float(effective_samples(particles)), pareto_k(particles), pool.spread)
    return Estimate(
        _mean(pool, pool.signs),
        "statistical",
        Unsigned(unsigned.log_abs, unsigned.rel_error, status),
        paths=Paths(by_path.log_abs, by_path.phase, np.full(sums.paths, sums.samples)),
        diagnostics=found,
    )


def with_bins(
    estimate: Estimate,
    sums: AnnealingRun,
    counted: AnnealingRun | None,
    simplified: Simplified,
    before: BinPaths | None,
) -> Estimate:
    """Add the bins and counts, and extend the traces from `before` by one step."""
    pool, (counts, path_counts) = sums.pool, _counts(sums, counted, simplified)
    mean, by_path = _mean(pool, pool.means["by_bin"]), _of_paths(pool, pool.means["by_bin"])
    log_bins, path_bins = _seen(mean.log_abs), _seen(by_path.log_abs)
    statuses = [
        status_of(log_bin, log_error, "statistical", passed)
        for log_bin, log_error, passed in zip(
            log_bins, mean.log_error, _passed(sums, path_bins), strict=True
        )
    ]
    errors, phases = (_unknown_with(each, log_bins) for each in (mean.rel_error, mean.phase))
    bins = Bins(np.append(log_bins, -math.inf), np.append(errors, 0), phases, [*statuses, "exact"])
    path_phases = _unknown_with(by_path.phase, path_bins)
    path_bins = np.vstack([path_bins, np.full(sums.paths, -math.inf)])
    traces = [path_bins[..., None], path_counts[..., None], np.array([sums.samples])]
    if before:
        traces = [np.concatenate(pair, -1) for pair in zip(before[-3:], traces, strict=True)]
    hits = np.vstack([pool.hits, np.zeros(sums.paths)])
    bin_paths = BinPaths(path_bins, path_phases, path_counts, hits, *traces)
    return replace(estimate, bins=bins, counts=counts, bin_paths=bin_paths)


def _counts(
    sums: AnnealingRun, counted: AnnealingRun | None, simplified: Simplified
) -> tuple[Counts, np.ndarray]:
    """The counts, and each path's own. Without a run of their own, |f| is constant."""
    graph, bins = simplified.graph, sums.population.wanted.bins
    log_pruned, pool = simplified.log_pruned_count, (counted or sums).pool
    if bins.has_one_phase and not graph.has_zeros:
        certain = np.array([graph.log_state_count, log_pruned])
        return Counts(certain, np.zeros(2)), np.repeat(certain[:, None], sums.paths, 1)
    if counted is None:
        log_size = graph.log_scale + np.log(table_extremes(graph)[1]) @ graph.table_uses
        pool = replace(pool, log_weights=pool.log_weights - log_size)
    mean = _mean(pool, pool.means["hits"])
    log_zeros, zeros_error, path_zeros = _zero_count(pool, graph, log_pruned)
    by_path = np.vstack([_seen(_of_paths(pool, pool.means["hits"]).log_abs), path_zeros])
    errors = np.append(mean.rel_error, zeros_error)
    # Counts have no status, so a failed check takes their error bars away.
    errors[~_passed(counted or sums, by_path) & (errors != 0)] = math.nan
    return Counts(np.append(_seen(mean.log_abs), log_zeros), errors), by_path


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


def _passed(run: AnnealingRun, log_values: np.ndarray) -> np.ndarray:
    """For each row of the paths' values, whether their spread is an error bar."""
    rows = np.where(np.isnan(log_values), -math.inf, log_values)
    return np.array([all(c.passed for c in run.checks + path_checks(row)) for row in rows])
