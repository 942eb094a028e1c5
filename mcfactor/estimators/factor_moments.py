"""From the factor marginals that a method has found, to what the request asks for."""

from __future__ import annotations

from dataclasses import replace

from mcfactor.estimators.estimate import Estimate, Ratios
from mcfactor.estimators.problem import Problem
from mcfactor.estimators.request import Request
from mcfactor.transforms.entry_map import EntryMap


class FactorMoments:
    """Takes arrays over the entries of `problem.simplified.graph`, as in `graph.entry_layout`."""

    def __init__(self, problem: Problem, request: Request) -> None:
        self._map = EntryMap(problem.graph, problem.simplified)

    def converted(self, estimate: Estimate) -> Estimate:
        marginals, gradients = estimate.marginals, estimate.gradients
        if marginals is None or gradients is None:
            return estimate
        by_marginal, by_gradient = self._map.marginals, self._map.gradients
        return replace(
            estimate,
            marginals=Ratios(by_marginal(marginals.values), by_marginal(marginals.errors, 0)),
            gradients=Ratios(by_gradient(gradients.values), by_gradient(gradients.errors, 0)),
        )
