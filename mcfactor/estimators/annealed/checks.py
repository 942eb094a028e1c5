"""The checks of the spread of annealed paths as an error bar."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

from mcfactor.checks import annealed as criteria
from mcfactor.checks.check import Check
from mcfactor.checks.shared import MAX_ERRORS_APART, path_checks
from mcfactor.estimators.annealed.stage import Stage, pooled
from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import row_sums


def least_samples(graph: FlatGraph) -> float:
    """The sweeps in which a path comes across the peak of each table often enough.

    A table's peak takes up about mean / largest of it, and a sweep looks along each axis once.
    """
    if not graph.factor_count:
        return 0.0
    seen = row_sums(graph.scope_start, graph.cardinalities[graph.scope_variables]) + 1
    rarity = float((graph.peak_over_mean[graph.table_index] / seen).max())
    # More than in proportion, since the peaks of tables that overlap may have to be hit together.
    return criteria.PEAK_VISITS * math.pow(rarity, 1.5)


def checks_of(
    pool: Stage, stages: Sequence[Stage], least: float, log_lower_bound: float
) -> Iterator[Check]:
    """For the pool of these stages, given the least samples and a lower bound on ln Σ |f|."""
    paths = len(pool.log_weights)
    yield criteria.DEAD_PATHS(pool.dead_paths, paths=paths)
    if pool.dead_paths:
        return
    yield criteria.LOG_WEIGHT_SPREAD(pool.spread)
    yield from path_checks(pool.log_weights)
    if pool.spread > pool.resolution:
        # A few paths far above the rest have met rare states, and there may be heavier ones.
        skewness = (((pool.log_weights - pool.log_weights.mean()) / pool.spread) ** 3).mean()
        limit = max(1.0, criteria.SKEWNESS_ERRORS * math.sqrt(6 / paths))
        yield criteria.LOG_WEIGHT_SKEWNESS(skewness, limit)
    yield criteria.SAMPLES_FOR_PEAKS(pool.samples, least)
    limit = MAX_ERRORS_APART * pool.unsigned.rel_error + pool.resolution
    yield criteria.MISSED_WEIGHT(log_lower_bound - pool.unsigned.log_abs, limit)
    if len(stages) > 1:
        before, last = pooled(stages[:-1]), stages[-1].unsigned
        error = math.hypot(before.unsigned.rel_error, last.rel_error)
        limit = MAX_ERRORS_APART * error + before.resolution
        yield criteria.STAGE_DRIFT(abs(last.log_abs - before.unsigned.log_abs), limit)
