"""The unsigned sum, the bins and their counts: passes in which nothing can cancel."""

from __future__ import annotations

import math

import numpy as np

from mcfactor.estimators.exact.algebra import cyclic, series
from mcfactor.estimators.exact.network import Network, OverBudgetError, Sums
from mcfactor.estimators.exact.rounding import log_rounding
from mcfactor.estimators.exact.wide import Wide, magnitudes
from mcfactor.estimators.findings import bin_findings, unsigned_findings
from mcfactor.estimators.protocol import Findings, Steps, reporting
from mcfactor.graph.bins import PhaseBins
from mcfactor.transforms.simplify import Simplified


def add_bins(
    network: Network, simple: Simplified, bins: PhaseBins, findings: Findings
) -> Steps[Findings]:
    """Add what fits the limits. Sectors get only the unsigned sum and the zero bin."""
    for stage in (_bin_sums(network, bins, findings), _counts(network, simple, bins)):
        try:
            findings = findings | (yield from reporting(stage, findings))
        except OverBudgetError:
            continue
    return findings


def passes_for_bins(bins: PhaseBins) -> float:
    """About what the sums and counts of several bins cost, in real passes."""
    return float(bins.count**2) if bins.exact and bins.count > 1 else 0.0


def _bin_sums(network: Network, bins: PhaseBins, known: Findings) -> Steps[Findings]:
    graph, numbers = network.graph, magnitudes(network.graph.entries[:, None])
    if bins.exact and bins.count > 1:
        steps, constant = bins.steps(graph)
        parts = (steps == np.arange(bins.count)[:, None])[..., None] * numbers.mantissa
        try:
            sums = yield from network.sums(
                "bins", cyclic(bins.count), Wide(parts, numbers.exponent)
            )
        except OverBudgetError:
            pass
        else:
            logs, errors = _logs(network, sums, graph.log_scale)
            return bin_findings(bins, np.roll(logs, constant), np.roll(errors, constant))
    if "log_z_unsigned" in known:
        logs, errors = np.array([[known["log_z_unsigned"]], [known["log_z_unsigned_error"]]])
    else:
        sums = yield from network.sums("unsigned", series(False), numbers)
        logs, errors = _logs(network, sums, graph.log_scale)
    if bins.exact and bins.count == 1:
        return bin_findings(bins, logs, errors)
    return unsigned_findings(logs[0], errors[0])


def _counts(network: Network, simple: Simplified, bins: PhaseBins) -> Steps[Findings]:
    """The zero bin is counted like the others, since |X| less their counts would cancel."""
    graph, count = network.graph, bins.count if bins.exact else 1
    steps, constant = bins.steps(graph) if count > 1 else (0, 0)
    if count == 1 and not graph.has_zeros:
        logs = np.array([graph.log_state_count])
        errors = log_rounding(logs)
    else:
        algebra = cyclic(count, graph.has_zeros)
        parts = np.where(graph.entries == 0, count, steps) == np.arange(algebra.parts)[:, None]
        ones = Wide(parts[..., None].astype(float), np.zeros((len(graph.entries), 1), np.int64))
        logs, errors = _logs(network, (yield from network.sums("counts", algebra, ones)), 0)
    log_zeros = np.logaddexp.reduce(logs[count:], initial=simple.log_pruned_count)
    zeros_error = errors[count:].sum() + log_rounding(log_zeros)
    unknown = np.full(bins.count, math.nan)
    return {
        name: np.append(np.roll(values[:count], constant) if bins.exact else unknown, zeros)
        for name, values, zeros in (
            ("log_count", logs, log_zeros),
            ("log_count_error", errors, zeros_error),
        )
    }


def _logs(network: Network, sums: Sums, log_scale: float) -> tuple[np.ndarray, np.ndarray]:
    """ln of each part, and its error."""
    logs, lone = sums.values.log()[0, :, 0], network.log_lone_states
    errors = sums.rounding * (logs > -math.inf) + log_rounding(logs, log_scale, lone)
    return logs + log_scale + lone, errors
