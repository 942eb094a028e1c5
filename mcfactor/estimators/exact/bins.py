"""The unsigned sum, the bins and their counts: passes in which nothing can cancel."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from mcfactor.estimators.answer import Answer
from mcfactor.estimators.estimate import Counts, Estimate, Unsigned
from mcfactor.estimators.exact.algebra import cyclic, series
from mcfactor.estimators.exact.driving import cached_steps
from mcfactor.estimators.exact.network import Network, OverBudgetError, Sums
from mcfactor.estimators.exact.rounding import log_rounding
from mcfactor.estimators.exact.wide import Wide, magnitudes
from mcfactor.estimators.protocol import Steps, reporting
from mcfactor.graph.bins import PhaseBins
from mcfactor.transforms.simplify import Simplified


def add_bins(
    network: Network, simple: Simplified, bins: PhaseBins, estimate: Estimate
) -> Steps[Estimate]:
    """Add what fits the limits. Phase sectors get only the unsigned sum and the zero bin."""
    with suppress(OverBudgetError):
        estimate = yield from reporting(_bin_sums(network, bins, estimate), Answer(estimate))
    with suppress(OverBudgetError):
        counts = yield from reporting(_counts(network, simple, bins), Answer(estimate))
        estimate = replace(estimate, counts=counts)
    return estimate


def passes_for_bins(bins: PhaseBins) -> float:
    """About what the sums and counts of several bins cost, in real passes."""
    return float(bins.count**2) if bins.exact and bins.count > 1 else 0.0


def _bin_sums(network: Network, bins: PhaseBins, known: Estimate) -> Steps[Estimate]:
    graph, numbers = network.graph, magnitudes(network.graph.entries[:, None])
    if bins.exact and bins.count > 1:
        steps, constant = bins.steps(graph)
        parts = (steps == np.arange(bins.count)[:, None])[..., None] * numbers.mantissa
        with suppress(OverBudgetError):
            by_bin = Wide(parts, numbers.exponent)
            sums = yield from network.sums("bins", cyclic(bins.count), by_bin)
            logs, errors = _logs(network, sums, graph.log_scale)
            return known.with_exact_bins(bins, np.roll(logs, constant), np.roll(errors, constant))
    if known.unsigned:
        logs, errors = np.array(known.unsigned[:2])[:, None]
    else:
        sums = yield from network.sums("unsigned", series(False), numbers)
        logs, errors = _logs(network, sums, graph.log_scale)
    if bins.has_one_phase:
        return known.with_exact_bins(bins, logs, errors)
    return replace(known, unsigned=Unsigned(logs[0], errors[0]))


def _counts(network: Network, simple: Simplified, bins: PhaseBins) -> Steps[Counts]:
    """The states in each bin. The zero bin is counted too, since a difference would cancel."""
    graph, count = network.graph, bins.count if bins.exact else 1
    steps, constant = bins.steps(graph) if count > 1 else (0, 0)
    if count == 1 and not graph.has_zeros:
        logs = np.array([graph.log_state_count])
        errors = log_rounding(logs)
    else:
        algebra = cyclic(count, graph.has_zeros)
        parts = np.where(graph.entries == 0, count, steps) == np.arange(algebra.parts)[:, None]
        ones = Wide(parts[..., None].astype(float), np.zeros((len(graph.entries), 1), np.int64))
        sums = network.sums("counts", algebra, ones)
        if count == 1:  # then only the zeros matter, which the graphs of a loop often share
            key = "counts", graph.support_key, network.plan, network.limits, network.spent
            sums = cached_steps(key, sums)
        logs, errors = _logs(network, (yield from sums), 0)
    log_zeros = np.logaddexp.reduce(logs[count:], initial=simple.log_pruned_count)
    zeros_error = errors[count:].sum() + log_rounding(log_zeros)
    if not bins.exact:
        logs = errors = np.full(bins.count, math.nan)
    places = (np.arange(bins.count) - constant) % bins.count
    return Counts(np.append(logs[places], log_zeros), np.append(errors[places], zeros_error))


def _logs(network: Network, sums: Sums, log_scale: float) -> tuple[np.ndarray, np.ndarray]:
    """ln of each part, and its error."""
    logs, lone = sums.values.log()[0, :, 0], network.log_lone_states
    errors = sums.rounding * (logs > -math.inf) + log_rounding(logs, log_scale, lone)
    return logs + log_scale + lone, errors
