"""The job of the exact estimator, and the forecast of its cost."""

from __future__ import annotations

import math
from dataclasses import replace

from mcfactor.errors import RefusedError
from mcfactor.estimators.answer import Answer
from mcfactor.estimators.estimate import Estimate, Unsigned
from mcfactor.estimators.exact import gradients, moments
from mcfactor.estimators.exact.bins import add_bins, passes_for_bins
from mcfactor.estimators.exact.driving import outcome
from mcfactor.estimators.exact.network import (
    WORK_WITHOUT_LIMIT,
    Forecast,
    Limits,
    Network,
    OverBudgetError,
)
from mcfactor.estimators.exact.reduced import reduced_z, reduction_of, with_reduced_bins
from mcfactor.estimators.exact.rounding import contracted_z, plan_for_z, z_forecast
from mcfactor.estimators.problem import Problem
from mcfactor.estimators.protocol import Job, Stream, reporting
from mcfactor.estimators.request import DEFAULT_TOLERANCE, Request
from mcfactor.graph.flat import FlatGraph
from mcfactor.transforms.simplify import simplify

_FORECAST_STAKE = 2.0  # a forecast searches as if so many seconds were at stake, at most


def job(problem: Problem, request: Request) -> Job:
    try:
        return (yield from _sums(problem, request))
    except OverBudgetError as refusal:
        if advice := problem.other_tools:
            raise RefusedError(f"{refusal}. {advice}") from None
        raise


def _sums(problem: Problem, request: Request) -> Job:
    work = request.work_limit if request.work_limit < math.inf else WORK_WITHOUT_LIMIT
    limits, simple = Limits(work, request.machine.memory), problem.simplified
    slots = len(simple.graph.scope_variables)
    yield from request.planning("the search for an elimination order", 60 * slots, 4e-7 * slots)
    own = network = Network(simple.graph, limits, request.stream.child("own"))
    reduced = None
    if request.wants_marginals:
        estimate = yield from moments.marginals(simple, limits, request.stream)
    elif request.wants_factor_marginals:
        estimate = yield from gradients.factor_marginals(problem, request, limits)
    elif request.observables:
        estimate = yield from moments.expectations(problem, limits, request.stream)
    else:
        network = _cheaper(own, problem.graph)
        has_bins = request.wants_bins and network is own
        reduced = yield from reduced_z(network, request)
        bin_passes = has_bins * passes_for_bins(request.bins)
        estimate = reduced or Estimate((yield from contracted_z(network, bin_passes)), "rounding")
    if simple.graph.is_nonnegative and Answer(estimate).status == "exact":
        estimate = replace(estimate, unsigned=Unsigned(estimate.z.log_abs, estimate.z.rel_error))
    if not request.wants_bins:
        return Answer(estimate)
    own.spent = network.spent
    if reduced and not passes_for_bins(request.bins):
        return Answer((yield from with_reduced_bins(own, simple, request.bins, estimate)))
    if request.divides_by_z or reduced or network is not own:
        try:
            yield from reporting(plan_for_z(own), Answer(estimate))
        except OverBudgetError:
            return Answer(estimate)
    return Answer((yield from add_bins(own, simple, request.bins, estimate)))


def forecast(graph: FlatGraph, memory_limit: float) -> Forecast:
    """What Z alone costs after a short search; a longer one may find a cheaper plan."""
    limits = Limits(WORK_WITHOUT_LIMIT, memory_limit)
    network = _cheaper(Network(simplify(graph).graph, limits, Stream(0)), graph)
    if reduction := reduction_of(network, DEFAULT_TOLERANCE):
        network = reduction.network
    try:
        outcome(plan_for_z(network, _FORECAST_STAKE))
    except OverBudgetError as error:
        return error.forecast
    return z_forecast(network, network.graph.entries)


def _cheaper(own: Network, graph: FlatGraph) -> Network:
    """The network of the graph or that of its equivalent, whichever looks cheaper for Z."""
    if graph.equivalent is None:
        return own
    other = replace(own, graph=simplify(graph.equivalent).graph, stream=own.stream.child("other"))
    return min(own, other, key=lambda each: each.order.term_bits)
