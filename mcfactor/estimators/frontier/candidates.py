"""The orders, bases and look-aheads that pilots choose among, and their options."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from mcfactor.checks.frontier import POLARISATION
from mcfactor.errors import InputError, RefusedError
from mcfactor.estimators.frontier import guides
from mcfactor.estimators.frontier.integrand import Integrand
from mcfactor.estimators.frontier.messages import Messages
from mcfactor.estimators.frontier.paths import PathRoutine
from mcfactor.estimators.frontier.route import Route, orders, route_of

OPTIONS = {"basis": "auto", "look_ahead": "auto", "order": "auto"}

# For each basis, the look-aheads on offer; the first is the default. Indicator paths that take
# more than the root of their messages are steadier, but miss heavy keys far too often.
_LOOK_AHEADS = {"centred": (1.3, 2.4, 0.8), "indicator": (0.5, 0.0), "pauli": (0.3, 0.45, 0.2)}
_LOOK_AHEAD_RANGES = {"centred": (0.01, 100), "indicator": (0, 2), "pauli": (0.01, 1)}
# Fusing factors saves passes over the keys, but a centred step's matrix is dense.
_STEP_STATES = {"centred": 32, "indicator": 256, "pauli": 256}
_MOST_TERMS = 2**22
_MOST_DENSE_TERMS = 2**16
_MOST_MEAN_DENSE_TERMS = 2**12
_SPARSE_SHARE = 0.3  # of zeros, beyond which the indicator basis is tried first
_MOST_ORDERS = 2


@dataclass(frozen=True)
class Candidate:
    basis: str
    look_ahead: float
    order: int = 0
    backward: bool = False


PLAIN = Candidate("indicator", 0.0)


class Candidates:
    """The candidates on offer. Their routines, one for each observable, are made on first use."""

    def __init__(self, integrand: Integrand, options: Mapping[str, Any]) -> None:
        self._integrand, self._options = integrand, options
        self._routes: dict[tuple[int, bool, int], Route] = {}
        self._routines: dict[Candidate, tuple[PathRoutine, ...]] = {}
        is_pauli = integrand.is_circuit and self._options["basis"] == "auto"
        # A circuit's look-ahead only holds from the observable backward, as its factors come.
        self._keeps_order = is_pauli or self._options["order"] == "given"
        graph = integrand.graph
        self._orders = [np.arange(graph.factor_count)] if self._keeps_order else orders(graph)
        self._bases = ["pauli"] if is_pauli else self._usable_bases()
        self._check_look_ahead()
        self._check_size()
        self._messages = Messages()

    @property
    def needs_messages(self) -> bool:
        return self._bases != ["pauli"]

    def use(self, messages: Messages) -> None:
        """Build the guides from these."""
        self._messages = messages
        if not POLARISATION(messages.polarisation).passed and "indicator" in self._bases:
            self._bases = ["indicator"]

    @property
    def first(self) -> Candidate:
        return Candidate(self._bases[0], self._look_aheads(self._bases[0])[0])

    def neighbours(self, current: Candidate) -> list[Candidate]:
        """The candidates that differ from one in a single choice."""
        found = [replace(current, look_ahead=each) for each in self._look_aheads(current.basis)]
        found += [
            replace(current, basis=each, look_ahead=self._look_aheads(each)[0])
            for each in self._bases
            if each != current.basis
        ]
        found += [replace(current, order=each) for each in range(len(self._orders[:_MOST_ORDERS]))]
        if not self._keeps_order:
            found.append(replace(current, backward=not current.backward))
        return [each for each in found if each != current and self._fits(each)]

    def routines(self, candidate: Candidate) -> tuple[PathRoutine, ...]:
        if candidate not in self._routines:
            route = self._route(candidate)
            guide = self._guide(candidate, route)
            observables = self._integrand.observables
            routine = PathRoutine(self._integrand.graph, route, guide)
            with_series = tuple(replace(routine, exponents=each.exponents) for each in observables)
            self._routines[candidate] = with_series or (routine,)
        return self._routines[candidate]

    def _route(self, candidate: Candidate) -> Route:
        name = candidate.order, candidate.backward, _STEP_STATES[candidate.basis]
        if name not in self._routes:
            order = self._orders[candidate.order][:: -1 if candidate.backward else 1]
            self._routes[name] = route_of(self._integrand.graph, order.copy(), name[-1])
        return self._routes[name]

    def _guide(self, candidate: Candidate, route: Route) -> guides.Guide:
        graph, marks = self._integrand.graph, self._integrand.off_diagonal
        if candidate.basis == "centred":
            tilted = self._integrand.tilted_graph
            return guides.centred_guide(tilted, route, self._messages.settled, candidate.look_ahead)
        if candidate.basis == "pauli" and marks is not None:
            return guides.marked_guide(graph, route, marks, candidate.look_ahead)
        if candidate.look_ahead:
            return guides.indicator_guide(graph, route, self._messages.early, candidate.look_ahead)
        return guides.plain_guide(route)

    def _look_aheads(self, basis: str) -> tuple[float, ...]:
        fixed = self._options["look_ahead"]
        return _LOOK_AHEADS[basis] if fixed == "auto" else (float(fixed),)

    def _usable_bases(self) -> list[str]:
        chosen = self._options["basis"]
        if chosen == "indicator":
            return [chosen]
        if not self._fits(Candidate("centred", 1.0)):
            if chosen == "centred":
                raise RefusedError(
                    "the tables are too large for the centred basis: use 'indicator'"
                )
            return ["indicator"]
        if chosen == "centred":
            return [chosen]
        bases = ["centred", "indicator"]
        return bases[::-1] if self._integrand.zero_share > _SPARSE_SHARE else bases

    def _fits(self, candidate: Candidate) -> bool:
        route = self._route(candidate)
        terms, rows, columns = route.step_shapes
        if candidate.basis == "centred":
            dense = np.maximum(terms, rows * columns)
            return bool(dense.max() <= _MOST_DENSE_TERMS and dense.mean() <= _MOST_MEAN_DENSE_TERMS)
        return bool(max(terms.max(), columns.max() * route.words / 4) <= _MOST_TERMS)

    def _check_size(self) -> None:
        if not self._fits(PLAIN):
            raise RefusedError(
                f"a table is too large for frontier, which takes up to {_MOST_TERMS:,} entries "
                "(fewer on a wide frontier): try exact or annealed"
            )

    def _check_look_ahead(self) -> None:
        fixed, basis = self._options["look_ahead"], self._bases[0]
        if fixed == "auto":
            return
        self._bases = [basis]  # the number means something else in each basis
        low, high = _LOOK_AHEAD_RANGES[basis]
        if not low <= fixed <= high:
            raise InputError(
                f"frontier's look_ahead must be from {low} to {high} in the {basis} basis, "
                f"not {fixed!r}"
            )


def checked_options(options: Mapping[str, Any]) -> dict[str, Any]:
    """The user's settings, with the defaults filled in."""
    settings = OPTIONS | dict(options)
    for name, choices in {
        "basis": ("auto", "centred", "indicator"),
        "order": ("auto", "given"),
    }.items():
        if not isinstance(settings[name], str) or settings[name] not in choices:
            raise InputError(
                f"frontier's {name} must be one of {', '.join(choices)}, not {settings[name]!r}"
            )
    fixed: Any = settings["look_ahead"]
    is_number = isinstance(fixed, Real) and not isinstance(fixed, bool) and math.isfinite(fixed)
    if not is_number and not (isinstance(fixed, str) and fixed == "auto"):
        raise InputError(f"frontier's look_ahead must be a number or 'auto', not {fixed!r}")
    return settings
