"""Z and the counts of a wide graph, from its reductions where those are narrower."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcfactor.errors import RefusedError
from mcfactor.estimators.answer import Answer
from mcfactor.estimators.estimate import Counts, Estimate, Unsigned
from mcfactor.estimators.exact.algebra import series
from mcfactor.estimators.exact.network import Network, OverBudgetError
from mcfactor.estimators.exact.rounding import NOTABLE_ERROR, contracted_z, log_rounding
from mcfactor.estimators.exact.wide import magnitudes
from mcfactor.estimators.protocol import Steps, reporting
from mcfactor.estimators.request import Request
from mcfactor.graph.bins import PhaseBins
from mcfactor.graph.flat import FlatGraph
from mcfactor.statistics.means import LogValue
from mcfactor.statistics.status import ErrorKind
from mcfactor.transforms.orderings.orders import TERM_SECONDS
from mcfactor.transforms.reduction import may_reduce, reduce, reduction_cost
from mcfactor.transforms.simplify import Simplified

# A reduction is tried where the sum takes so many times as long, and used if it saves so many bits.
_COST_RATIO, _LEAST_GAIN = 30, 2
# Rows that differ in the fifth digit count as equal, but only to avoid a minute of work or more.
_DIGITS_SLACK, _MAX_DIGITS_ERROR, _EXPENSIVE_WORK = 1e-4, 0.01, 60.0


class Reduction(NamedTuple):
    """A network whose Z is the original's, within `error` times its own unsigned sum."""

    network: Network
    error: float
    error_kind: ErrorKind


def reduction_of(network: Network, tolerance: float | None = None) -> Reduction | None:
    """One that is clearly cheaper, if there is any. Only a tolerance admits more than rounding."""
    graph, found = network.graph, None
    if not _is_worth_reducing(network):
        return None
    attempts: list[tuple[float, float, ErrorKind]] = [(NOTABLE_ERROR, 0, "rounding")]
    if tolerance and graph.is_nonnegative:
        attempts.append((min(tolerance, _MAX_DIGITS_ERROR) / 2, _DIGITS_SLACK, "truncation"))
    for max_error, slack, error_kind in attempts:
        smaller, error = reduce(graph, max_error, slack)
        other = replace(network, graph=smaller, stream=network.stream.child("reduced"))
        is_smaller = len(smaller.scope_variables) < len(graph.scope_variables)
        if is_smaller and other.order.term_bits <= network.order.term_bits - _LEAST_GAIN:
            network, found = other, Reduction(other, error, error_kind)
        if network.order.term_bits < _bits_of(min(_EXPENSIVE_WORK, network.limits.work)):
            break
    return found


def reduced_z(network: Network, request: Request) -> Steps[Estimate | None]:
    """Z from a reduction, unless none helps. The work counts as the network's."""
    if not _is_worth_reducing(network):
        return None
    try:
        yield from request.planning("the reduction", *reduction_cost(network.graph))
    except RefusedError:
        return None
    if not (reduction := reduction_of(network, request.tolerance)):
        return None
    smaller, graph = reduction.network, reduction.network.graph
    z = yield from contracted_z(smaller)
    log_unsigned = z.log_abs
    if reduction.error and not graph.is_nonnegative:
        sums = yield from smaller.sums("bound", series(False), magnitudes(graph.entries[:, None]))
        log_unsigned = sums.values.log().item() + graph.log_scale + smaller.log_lone_states
    network.spent += smaller.spent
    estimate = Estimate(_widened(z, reduction.error, log_unsigned), reduction.error_kind)
    if log_unsigned > z.log_abs and estimate.z.rel_error > NOTABLE_ERROR:
        # Under a sign problem the bound is far above the error of summing the whole graph.
        with suppress(OverBudgetError):
            z = yield from reporting(contracted_z(network), Answer(estimate))
            return Estimate(z, "rounding")
    return estimate


def with_reduced_bins(
    network: Network, simple: Simplified, bins: PhaseBins, estimate: Estimate
) -> Steps[Estimate]:
    """Add the unsigned sum and the zero bin's count, which are sums of graphs of their own."""
    graph = network.graph
    with suppress(OverBudgetError):
        z, status = estimate.z, Answer(estimate).status
        if not graph.is_nonnegative:
            whole = _sum_of(graph.unsigned, "unsigned", network)
            z = yield from reporting(whole, Answer(estimate))
            status = Answer(Estimate(z, "rounding")).status
        unsigned = Unsigned(z.log_abs, z.rel_error if z.log_abs > -math.inf else 0.0, status)
        estimate = replace(estimate, unsigned=unsigned)
        if bins.exact:
            logs, errors = np.array(unsigned[:2])[:, None]
            estimate = estimate.with_exact_bins(bins, logs, errors, status)
    log_states = log_count = graph.log_state_count
    log_zeros, error, zeros_error = simple.log_pruned_count, 0.0, 0.0
    if graph.has_zeros:
        try:
            support = replace(graph.with_entries(1.0 * (graph.entries != 0)), log_scale=0.0)
            count = yield from reporting(_sum_of(support, "support", network), Answer(estimate))
        except OverBudgetError:
            return estimate
        log_count, error = count.log_abs, count.rel_error if count.log_abs > -math.inf else 0.0
        share = math.exp(log_count - log_states)
        # Where few states are 0, their count is a small difference, and may be lost in rounding.
        zeros_error = share * (error + float(log_rounding(np.array(log_states))))
        if 1 - share <= 2 * zeros_error:
            return estimate
        zeros_error /= 1 - share - zeros_error
        log_zeros = float(np.logaddexp(log_zeros, log_states + math.log1p(-share)))
    by_bin = np.array([[log_count], [error]]) if bins.exact else np.full((2, bins.count), math.nan)
    logs, errors = np.append(by_bin, [[log_zeros], [zeros_error]], axis=1)
    return replace(estimate, counts=Counts(logs, errors + log_rounding(logs)))


def _sum_of(graph: FlatGraph, name: str, network: Network) -> Steps[LogValue]:
    """The sum of a non-negative graph, in what is left of the network's limits."""
    other = replace(network, graph=graph, stream=network.stream.child(name))
    other, error, _ = reduction_of(other) or (other, 0.0, None)
    other.spent = network.spent
    z = yield from contracted_z(other)
    network.spent = other.spent
    return _widened(z, error, z.log_abs)


def _widened(z: LogValue, error: float, log_unsigned: float) -> LogValue:
    log_bound = log_unsigned + math.log(error) if error else -math.inf
    return z._replace(log_error=float(np.logaddexp(z.log_error, log_bound)))


def _is_worth_reducing(network: Network) -> bool:
    least_bits = _bits_of(_COST_RATIO * reduction_cost(network.graph)[1])
    return network.order.term_bits > least_bits and may_reduce(network.graph)


def _bits_of(work: float) -> float:
    return math.log2(max(work / TERM_SECONDS, 1))
