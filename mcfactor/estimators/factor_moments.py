"""From the factor marginals that a method has found, to what the request asks for."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from mcfactor.errors import RefusedError
from mcfactor.estimators.estimate import Estimate, Ratios
from mcfactor.estimators.problem import Problem
from mcfactor.estimators.request import Request
from mcfactor.graph.entry_layout import entry_positions, variable_sums
from mcfactor.transforms.entry_map import EntryMap
from mcfactor.transforms.local_observables import LocalObservables, covering_factor


class FactorMoments:
    """Converts estimates whose marginals run over the entries of `problem.simplified.graph`.

    Raises RefusedError for an observable that no single factor covers.
    """

    def __init__(self, problem: Problem, request: Request) -> None:
        self._simplified, graph = problem.simplified, problem.simplified.graph
        self._map = self._observables = None
        if request.wants_factor_marginals:
            self._map = EntryMap(problem.graph, problem.simplified)
        elif request.observables:
            factors = [covering_factor(graph, each) for each in problem.observables]
            if None in factors:
                raise RefusedError(
                    "this estimator needs each observable's variables to lie within one factor: "
                    "give each term a name of its own, or use another estimator"
                )
            covering = [factor for factor in factors if factor is not None]
            self._observables = LocalObservables(graph, problem.observables, covering)

    def converted(self, estimate: Estimate) -> Estimate:
        """The estimate with the user's factor marginals and gradients, marginals or moments."""
        marginals, gradients = estimate.marginals, estimate.gradients
        if marginals is None:
            return estimate
        bare = replace(estimate, marginals=None, gradients=None)
        if self._observables:
            means, variances = self._observables.moments(*marginals)
            return replace(bare, means=Ratios(*means), variances=Ratios(*variances))
        if not self._map:
            return replace(bare, marginals=self._by_variable(marginals))
        gradients = gradients or self._over_entries(marginals)
        by_marginal, by_gradient = self._map.marginals, self._map.gradients
        return replace(
            bare,
            marginals=Ratios(by_marginal(marginals.values), by_marginal(marginals.errors, 0)),
            gradients=Ratios(by_gradient(gradients.values), by_gradient(gradients.errors, 0)),
        )

    def _over_entries(self, marginals: Ratios) -> Ratios:
        """Gradients by division, which gives none at a zero."""
        graph = self._simplified.graph
        entries = np.where(graph.entries == 0, math.nan, graph.entries)[entry_positions(graph)]
        with np.errstate(all="ignore"):
            return Ratios(marginals.values / entries, marginals.errors / abs(entries))

    def _by_variable(self, marginals: Ratios) -> Ratios:
        graph, restored = self._simplified.graph, self._simplified.original_marginals
        values, errors = (variable_sums(graph, each) for each in marginals)
        is_lone = np.diff(graph.incidence[0]) == 0
        values[is_lone] = 1 / graph.cardinalities[is_lone, None]
        return Ratios(restored(values), restored(errors, 0))
