"""What is known of a graph before any method runs."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

from mcfactor.errors import RefusedError
from mcfactor.estimators.protocol import Result, Round, Steps
from mcfactor.estimators.request import Request
from mcfactor.graph.flat import FlatGraph
from mcfactor.transforms.dual import DualPlan, dual_may_help
from mcfactor.transforms.simplify import Simplified, simplify

# The dual's entries are sums of numbers up to 1, so each is only known to about this much.
DUAL_ROUNDING = 1e-15
_LEAST_DUAL_ENTRY = 1e5 * DUAL_ROUNDING


class Problem:
    """A graph and what follows from it. All methods of one "auto" run share it.

    Each part is computed when first asked for, once, and within the request's limits.
    """

    def __init__(self, graph: FlatGraph, request: Request) -> None:
        self.graph, self._request = graph, request
        self._under_way: dict[str, tuple[Steps[Any], Round]] = {}
        self._results: dict[str, Any] = {}

    @cached_property
    def simplified(self) -> Simplified:
        return simplify(self.graph)

    @cached_property
    def observables(self) -> tuple[FlatGraph, ...]:
        """The request's observables, over the simplified graph's variables."""
        return tuple(map(self.simplified.restricted, self._request.observables))

    def dual(self) -> Steps[Problem]:
        """The Fourier dual. Raises RefusedError unless it is affordable and promises to help."""
        return self.once("dual", self._dual)

    def _dual(self) -> Steps[Problem]:
        planning = partial(self._request.planning, "the dual")
        yield from planning(*DualPlan.cost(self.graph))
        if not dual_may_help(self.graph):
            raise RefusedError("the dual promises neither a milder sign nor flatter weights")
        plan = DualPlan(self.graph)
        yield from planning(*plan.table_cost)
        dual = plan.graph()
        if (abs(dual.entries[dual.entries != 0]) < _LEAST_DUAL_ENTRY).any():
            raise RefusedError("rounding has taken most digits of some of the dual's entries")
        return Problem(dual, self._request)

    def once(self, name: str, compute: Callable[[], Steps[Result]]) -> Steps[Result]:
        """A part that takes rounds of tasks. Any method that asks goes on where the last paused."""
        try:
            if name not in self._results and name not in self._under_way:
                steps = compute()
                self._under_way[name] = steps, next(steps)
            while name not in self._results:
                steps, current = self._under_way[name]
                summaries = yield current
                if name not in self._results and self._under_way[name][1] is current:
                    self._under_way[name] = steps, steps.send(summaries)
        except StopIteration as end:
            self._results[name] = end.value
        except RefusedError as refusal:
            self._results[name] = refusal
        if isinstance(self._results[name], RefusedError):
            raise self._results[name]
        result: Result = self._results[name]
        return result
