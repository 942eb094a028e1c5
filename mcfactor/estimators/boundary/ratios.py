"""Marginals, means and variances: what to add to a graph to measure them, and how to read them.

The opposite sweeps meet at every factor, and so give the marginal of its scope. A factor of ones
is therefore added on each variable, or on each term of an observable O. A variance is the slope of
the mean under the weight exp(t O), which takes two more contractions, at small t and at -t.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property, reduce

import numpy as np

from mcfactor.estimators.boundary.trend import SAFETY, History, Trend
from mcfactor.estimators.estimate import Estimate, Ratios
from mcfactor.estimators.factor_moments import FactorMoments
from mcfactor.graph.entry_layout import entry_positions, entry_starts
from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import row_of_each, starts_of
from mcfactor.networks.equilibration import with_own_tables
from mcfactor.transforms.simplify import Simplified

# t times the range of O. Smaller, the contractions' errors would count; larger, the curvature.
_TILT = 0.01


@dataclass(frozen=True, eq=False)
class Measurement:
    """Z alone. Subclasses measure more."""

    graph: FlatGraph

    @property
    def graphs(self) -> list[FlatGraph]:
        """To be contracted. They have the same scopes, and the first has the Z of `graph`."""
        return [self.graph]

    @property
    def measured_entries(self) -> int:
        return len(self.graphs[0].entries) - len(self.graph.entries)

    def added_to(self, estimate: Estimate, history: History) -> Estimate:
        return estimate


@dataclass(frozen=True, eq=False)
class Marginals(Measurement):
    simplified: Simplified

    @cached_property
    def graphs(self) -> list[FlatGraph]:
        sizes, numbers = self.graph.cardinalities, np.arange(self.graph.variable_count + 1)
        ones = FlatGraph(
            sizes, numbers, numbers[:-1], numbers[:-1], starts_of(sizes), np.ones(sizes.sum())
        )
        return [self.graph.beside(ones)]

    def added_to(self, estimate: Estimate, history: History) -> Estimate:
        values = [each[0]["marginals"] for each in history[-3:]]
        errors = Trend.of(history).marginal_errors(values)
        sizes, simplified = self.graph.cardinalities, self.simplified
        exists = np.arange(sizes.max(initial=0)) < sizes[:, None]
        by_state = np.zeros((2, *exists.shape), values[-1].dtype)
        by_state[:, exists] = values[-1], errors
        found = simplified.original_marginals(by_state[0])
        return replace(
            estimate, marginals=Ratios(found, simplified.original_marginals(by_state[1].real, 0))
        )


@dataclass(frozen=True, eq=False)
class FactorMarginals(Measurement):
    moments: FactorMoments

    @property
    def measured_entries(self) -> int:
        return int(entry_starts(self.graph)[-1])

    def added_to(self, estimate: Estimate, history: History) -> Estimate:
        graph, cycles = self.graph, [each[0] for each in history[-3:]]
        marginals, gradients = (
            [each[name] for each in cycles] for name in ("marginals", "gradient")
        )
        trend, sizes = Trend.of(history), np.abs(graph.entries)
        errors = trend.marginal_errors(marginals)
        # Times its table's peak, a gradient compares with those of other tables.
        peaks = np.maximum.reduceat(np.append(sizes, 0), graph.table_start)[graph.table_index]
        peaks = np.repeat(peaks, np.diff(entry_starts(graph)))
        with np.errstate(all="ignore"):
            own = trend.entry_errors([each * peaks for each in gradients]) / peaks
            # Truncation keeps what Z needs, not what a zero hides: the earlier change counts too.
            own += np.abs(np.diff(gradients[:2], axis=0)).sum(axis=0) / SAFETY
            gradient_errors = np.fmin(own, errors / sizes[entry_positions(graph)])
        found = Ratios(marginals[-1], errors), Ratios(gradients[-1], gradient_errors)
        return self.moments.converted(replace(estimate, marginals=found[0], gradients=found[1]))


@dataclass(frozen=True, eq=False)
class Expectations(Measurement):
    observables: tuple[FlatGraph, ...]

    @cached_property
    def _terms(self) -> list[FlatGraph]:
        return [replace(with_own_tables(each), log_scale=0.0) for each in self.observables]

    @cached_property
    def _starts(self) -> np.ndarray:
        return starts_of(np.array([len(each.entries) for each in self._terms]))

    @cached_property
    def _offsets(self) -> list[np.ndarray]:
        """Each observable's entries, less the first of their table."""
        firsts = [each.table_start[row_of_each(each.table_start)] for each in self._terms]
        return [
            each.entries - each.entries[at] for each, at in zip(self._terms, firsts, strict=True)
        ]

    @cached_property
    def _tilts(self) -> dict[int, float]:
        """t for each observable that needs it: the marginal of one term gives its variance too."""
        tilts = {}
        for number, (terms, offsets) in enumerate(zip(self._terms, self._offsets, strict=True)):
            ranges = np.maximum.reduceat(np.append(np.abs(offsets), 0), terms.table_start)
            if np.count_nonzero(ranges) > 1:
                tilts[number] = _TILT / float(ranges.sum())
        return tilts

    @cached_property
    def graphs(self) -> list[FlatGraph]:
        ones = [each.with_entries(np.ones(len(each.entries))) for each in self._terms]
        graphs = [reduce(FlatGraph.beside, ones, self.graph)]
        for number, tilt in self._tilts.items():
            start, stop = len(self.graph.entries) + self._starts[number : number + 2]
            for signed in (tilt, -tilt):
                weights, entries = np.exp(signed * self._offsets[number]), graphs[0].entries
                joined = np.concatenate([entries[:start], weights, entries[stop:]])
                graphs.append(graphs[0].with_entries(joined))
        return graphs

    def added_to(self, estimate: Estimate, history: History) -> Estimate:
        with np.errstate(all="ignore"):
            found = np.array([self._moments(k, history[-3:]) for k in range(len(self._terms))])
        means, variances = (Ratios(found[:, k], found[:, k + 1].real) for k in (0, 2))
        return replace(estimate, means=means, variances=variances)

    def _moments(self, number: int, history: History) -> tuple[complex, float, complex, float]:
        """The mean and the variance, each followed by its error."""
        terms, offsets = self._terms[number], self._offsets[number]
        own, trend = slice(*self._starts[number : number + 2]), Trend.of(history)
        marginals = np.array([[each["marginals"][own] for each in cycle] for cycle in history])
        means = marginals @ offsets
        # The terms' changes are added without their signs, so that they cannot hide each other.
        changes = np.abs(np.diff(marginals[:, 0], axis=0)) @ np.abs(offsets)
        size = np.abs(marginals[-1, 0]) @ np.abs(terms.entries)
        mean_error = trend.error(changes) + trend.shared * size
        if number in self._tilts:
            tilt, first = self._tilts[number], 1 + 2 * list(self._tilts).index(number)
            variances = (means[:, first] - means[:, first + 1]) / (2 * tilt)
            # The curvature of ln Z is the variance too, with half the error that t causes.
            logs = [complex(history[-1][k]["log_z"]) for k in (0, first, first + 1)]
            curvature = np.log(np.exp(logs[1] + logs[2] - 2 * logs[0])) / tilt**2
            reach = _TILT + tilt * (abs(means[-1, 0]) + math.sqrt(abs(variances[-1])))
            bias = np.fmin(SAFETY * abs(curvature - variances[-1]), reach**2 * abs(variances[-1]))
            bias += history[-1][0]["rounding"] * size / tilt
        else:
            variances = marginals[:, 0] @ offsets**2 - means[:, 0] ** 2
            bias = 4 * mean_error * np.abs(offsets).max(initial=0)
        variance_error = trend.error(np.abs(np.diff(variances))) + bias
        return marginals[-1, 0] @ terms.entries, mean_error, variances[-1], variance_error
