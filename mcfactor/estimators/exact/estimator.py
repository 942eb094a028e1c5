"""The job of the exact estimator, and the forecast of its cost."""

from __future__ import annotations

import math
from dataclasses import replace

from mcfactor.estimators.exact import moments
from mcfactor.estimators.exact.bins import add_bins, passes_for_bins
from mcfactor.estimators.exact.driving import outcome
from mcfactor.estimators.exact.network import (
    WORK_WITHOUT_LIMIT,
    Forecast,
    Limits,
    Network,
    OverBudgetError,
)
from mcfactor.estimators.exact.rounding import (
    Totals,
    can_cancel,
    checked_totals,
    passes_for,
    z_forecast,
)
from mcfactor.estimators.findings import unsigned_findings
from mcfactor.estimators.protocol import Findings, Job, Steps, Stream, reporting
from mcfactor.estimators.request import Request
from mcfactor.graph.flat import FlatGraph
from mcfactor.statistics.status import z_findings
from mcfactor.transforms.simplify import Simplified, simplify

_FORECAST_STAKE = 2.0  # a forecast searches as if so many seconds were at stake, at most


def job(graph: FlatGraph, request: Request) -> Job:
    work = request.work_limit if request.work_limit < math.inf else WORK_WITHOUT_LIMIT
    limits = Limits(work, request.memory_limit)
    simple = simplify(graph)
    own = Network(simple.graph, limits, request.stream.child("own"))
    if request.wants_marginals or request.observables:
        network, findings = None, (yield from _ratios(simple, request, limits))
    else:
        network = _cheaper(own, graph)
        has_bins = request.wants_bins and network is own
        yield from _find_plan(network, bin_passes=has_bins * passes_for_bins(request.bins))
        entries = network.graph.entries[:, None]
        findings = _z_findings(
            (yield from checked_totals(network, entries, network.graph.log_scale))
        )
    if findings["status"] == "exact" and not can_cancel(simple.graph.entries):
        findings |= unsigned_findings(findings["log_z"], findings["rel_error"])
    if not request.wants_bins:
        return findings
    if network is not own:
        own.spent = network.spent if network else 0
        try:
            yield from reporting(_find_plan(own), findings)
        except OverBudgetError:
            return findings
    return (yield from add_bins(own, simple, request.bins, findings))


def forecast(graph: FlatGraph, memory_limit: float) -> Forecast:
    """What Z alone costs after a short search; a longer one may find a cheaper plan."""
    limits = Limits(WORK_WITHOUT_LIMIT, memory_limit)
    network = _cheaper(Network(simplify(graph).graph, limits, Stream(0)), graph)
    try:
        outcome(_find_plan(network, _FORECAST_STAKE))
    except OverBudgetError as error:
        return error.forecast
    return z_forecast(network, network.graph.entries)


def _cheaper(own: Network, graph: FlatGraph) -> Network:
    """The network of the graph or that of its equivalent, whichever looks cheaper for Z."""
    if graph.equivalent is None:
        return own
    other = replace(own, graph=simplify(graph.equivalent).graph, stream=own.stream.child("other"))
    return min(own, other, key=lambda each: each.order.term_bits)


def _find_plan(
    network: Network, most_at_stake: float = math.inf, bin_passes: float = 0
) -> Steps[None]:
    parts, passes = 1 + network.graph.is_complex, passes_for(network.graph.entries)
    return network.find_plan(parts, passes, most_at_stake, bin_passes)


def _ratios(simple: Simplified, request: Request, limits: Limits) -> Job:
    if request.wants_marginals:
        z, ratios = yield from moments.marginals(simple, limits, request.stream)
    else:
        z, ratios = yield from moments.expectations(
            simple, request.observables, limits, request.stream
        )
    findings = _z_findings(z)
    if findings["log_z"] > -math.inf:
        return findings | ratios
    return findings | {name: values * math.nan for name, values in ratios.items()}


def _z_findings(z: Totals) -> Findings:
    advice = "It is lost in rounding; another basis, such as that of dual(graph), may keep it."
    log_z, phase, log_error = z.log_z.item(), z.phase.item(), z.log_abs_error.item()
    return z_findings(log_z, phase, log_error, "rounding", advice=advice)
