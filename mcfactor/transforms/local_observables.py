"""Observables whose variables lie within one factor, so that its marginal gives their moments."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from mcfactor.graph.entry_layout import entry_starts
from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import row_of_each, starts_of, take_rows

_EPSILON = 2.0**-52
_NO_FACTOR = -1  # holds an observable that is constant


def covering_factor(graph: FlatGraph, observable: FlatGraph) -> int | None:
    """A factor whose scope holds all the observable's variables, if there is one."""
    if not len(observable.scope_variables):
        return _NO_FACTOR
    start, factors, _ = graph.incidence
    first, *others = dict.fromkeys(observable.scope_variables.tolist())
    common = set(factors[start[first] : start[first + 1]].tolist())
    for variable in others:
        common.intersection_update(factors[start[variable] : start[variable + 1]].tolist())
        if not common:
            break
    return min(common, key=lambda factor: (len(graph.flat_table(factor)), factor), default=None)


def with_unit_factors(graph: FlatGraph, scopes: Sequence[tuple[int, ...]]) -> FlatGraph:
    """The same f, with a further factor of ones on each scope."""
    sizes = np.array([math.prod(graph.cardinalities[list(each)].tolist()) for each in scopes], int)
    units = FlatGraph(
        graph.cardinalities,
        starts_of(np.array([len(scope) for scope in scopes], int)),
        np.array([variable for scope in scopes for variable in scope]),
        np.arange(len(scopes)),
        starts_of(sizes),
        np.ones(sizes.sum()),
    )
    return graph.beside(units)


class LocalObservables:
    """Each observable's value at each entry of its covering factor."""

    def __init__(
        self, graph: FlatGraph, observables: Sequence[FlatGraph], factors: Sequence[int]
    ) -> None:
        # A constant reads one more entry, whose marginal is 1.
        starts = entry_starts(graph)
        starts = np.append(starts, starts[-1] + 1)
        self._start, self._entries = take_rows(starts, np.array(factors) % (len(starts) - 1))
        pairs = zip(observables, factors, strict=True)
        self._values = np.concatenate([_table(graph, *pair).ravel() for pair in pairs])
        # What adding up the terms may have lost.
        self._rounding = _EPSILON * np.array(
            [abs(each.entries).max(initial=0) * each.factor_count**2 for each in observables]
        )

    def moments(
        self, marginals: np.ndarray, errors: np.ndarray
    ) -> tuple[tuple[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]:
        """The means and the variances, each with errors that let the entries' errors all add up."""
        owner, values = row_of_each(self._start), self._values

        def total(terms: np.ndarray) -> np.ndarray:
            return np.add.reduceat(terms, self._start[:-1])

        with np.errstate(all="ignore"):
            weights = np.append(marginals, 1)[self._entries]
            norms = total(weights)[owner]
            weights, errors = weights / norms, np.append(errors, 0)[self._entries] / abs(norms)
            rounding = _EPSILON * np.diff(self._start)[owner] * abs(weights)
            means = total(weights * values)
            gaps = values - means[owner]
            mean_errors = total(errors * abs(gaps) + rounding * abs(values))
            mean_errors += self._rounding * total(abs(weights))
            variances = total(weights * gaps * gaps)
            variance_errors = total((errors + rounding) * abs(gaps) * abs(gaps))
            variance_errors += total(errors) * abs(variances) + mean_errors**2
            variance_errors += 2 * self._rounding * total(abs(weights * gaps))
        return (means, mean_errors), (variances, variance_errors)


def _table(graph: FlatGraph, observable: FlatGraph, factor: int) -> np.ndarray:
    scope = [] if factor == _NO_FACTOR else graph.scope(factor).tolist()
    table = np.zeros(graph.cardinalities[scope], observable.entries.dtype)
    for variables, term in observable.factors():
        axes = [scope.index(variable) for variable in variables]
        lacking = tuple(axis for axis in range(len(scope)) if axis not in axes)
        table += np.expand_dims(term.transpose(np.argsort(axes)), lacking)
    return table
