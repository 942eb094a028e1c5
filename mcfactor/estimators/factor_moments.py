"""From the factor marginals of the simplified graph to those of the user's."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from mcfactor.estimators.estimate import Estimate, Ratios
from mcfactor.estimators.problem import Problem
from mcfactor.graph.entry_layout import entry_positions
from mcfactor.transforms.entry_map import EntryMap


class FactorMoments:
    """Converts estimates whose marginals run over the entries of `problem.simplified.graph`."""

    def __init__(self, problem: Problem) -> None:
        self._graph = problem.simplified.graph
        self._map = EntryMap(problem.graph, problem.simplified)

    def converted(self, estimate: Estimate) -> Estimate:
        """The estimate over the user's entries. Gradients that it lacks come by division."""
        marginals = estimate.marginals
        assert marginals
        gradients = estimate.gradients or self._over_entries(marginals)
        by_marginal, by_gradient = self._map.marginals, self._map.gradients
        return replace(
            estimate,
            marginals=Ratios(by_marginal(marginals.values), by_marginal(marginals.errors, 0)),
            gradients=Ratios(by_gradient(gradients.values), by_gradient(gradients.errors, 0)),
        )

    def _over_entries(self, marginals: Ratios) -> Ratios:
        graph = self._graph
        entries = np.where(graph.entries == 0, math.nan, graph.entries)[entry_positions(graph)]
        with np.errstate(all="ignore"):
            return Ratios(marginals.values / entries, marginals.errors / abs(entries))
