"""Means and variances of many observables of few variables each, from one backward pass."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcfactor.estimators.exact.gradients import backward_pass
from mcfactor.estimators.exact.network import Limits, Network, OverBudgetError
from mcfactor.estimators.exact.rounding import passes_for
from mcfactor.estimators.protocol import Steps, Stream
from mcfactor.graph.flat import FlatGraph
from mcfactor.statistics.means import LogValue
from mcfactor.transforms.local_observables import (
    LocalObservables,
    covering_factor,
    with_unit_factors,
)
from mcfactor.transforms.orderings.orders import TERM_SECONDS

_MOST_ADDED_BITS = 12  # log2 of the entries of a factor that is added to cover an observable
# An observable's own pass and a backward one cost about the same: so many of Z's, and a plan.
_PASSES, _PLAN_WORK, _PLAN_WORK_PER_FACTOR = 3.5, 2e-3, 2e-5


class SharedPass(NamedTuple):
    z: LogValue
    observables: list[int]
    # By observable; mean or variance; value or error.
    moments: np.ndarray
    work: float


def shared_pass(
    graph: FlatGraph, observables: Sequence[FlatGraph], limits: Limits, stream: Stream
) -> Steps[SharedPass | None]:
    """The moments of those observables for which it saves work; None if there are none.

    A factor of ones covers an observable that no factor does, but it may raise the treewidth.
    """
    if len(observables) < 2:
        return None
    covers = enumerate(covering_factor(graph, each) for each in observables)
    covered = {number: factor for number, factor in covers if factor is not None}
    added: dict[int, int] = {}
    scopes: dict[tuple[int, ...], int] = {}
    for number, each in enumerate(observables):
        if number not in covered:
            scope = np.unique(each.scope_variables)
            if np.log2(graph.cardinalities[scope]).sum() <= _MOST_ADDED_BITS:
                added[number] = scopes.setdefault(tuple(scope), graph.factor_count + len(scopes))
    if len(covered) + len(added) < 2:
        return None

    network, factors = Network(graph, limits, stream), covered
    own_work = _pass_work(network)
    if added:
        wider = Network(with_unit_factors(graph, list(scopes)), limits, stream)
        if _pass_work(wider) < (len(added) + bool(covered)) * own_work:
            network, factors = wider, covered | added
    if len(factors) < 2:
        return None
    # A backward pass keeps all its tables, and slicing them to fit memory may undo the gain.
    network.limits = replace(limits, work=min(limits.work, len(factors) * own_work))
    try:
        found = yield from backward_pass(network)
    except OverBudgetError:
        return None
    assert found.marginals
    local = LocalObservables(network.graph, [observables[k] for k in factors], [*factors.values()])
    moments = np.transpose(local.moments(*found.marginals), (2, 0, 1))
    return SharedPass(found.z, list(factors), moments, network.spent)


def _pass_work(network: Network) -> float:
    graph, bits = network.graph, network.order.term_bits
    terms = 2.0**bits if bits < 1000 else math.inf
    planning = _PLAN_WORK + _PLAN_WORK_PER_FACTOR * graph.factor_count
    return planning + _PASSES * passes_for(graph.entries) * TERM_SECONDS * terms
