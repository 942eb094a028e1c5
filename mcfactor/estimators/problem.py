"""What is known of a graph before any method runs."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

from mcfactor.errors import RefusedError
from mcfactor.estimators.protocol import Result, Round, Steps
from mcfactor.estimators.request import FREE_PLANNING_BYTES, Request
from mcfactor.estimators.sectors import SectorSearch, depth_after
from mcfactor.graph.bins import phase_bins
from mcfactor.graph.flat import FlatGraph
from mcfactor.transforms.dual import DualPlan, dual_may_help
from mcfactor.transforms.sectors import Sectors, SignedSearch, UnsignedSearch
from mcfactor.transforms.simplify import Simplified, simplify

# The dual's entries are sums of numbers up to 1, so each is only known to about this much.
DUAL_ROUNDING = 1e-15
_LEAST_DUAL_ENTRY = 1e5 * DUAL_ROUNDING
# The most that a search for sectors takes: of the work and the memory allowed, and in bytes.
_SEARCH_WORK_SHARE, _SEARCH_MEMORY_SHARE, _SEARCH_MEMORY = 0.1, 0.25, 2e8
_SEARCH_TOOLS = (
    "Many factors are hard constraints: for a CNF formula try a model counter, such as Ganak, and "
    "for a Bayesian network knowledge compilation or AND/OR search."
)
# The sweeps of a rough search's runs; the full search follows once a method has spent this many
# times its cost.
_ROUGH_SWEEPS, _ROUGH_RATIO = 8, 100


class Problem:
    """A graph and what follows from it. All methods of one "auto" run share it.

    Each part is computed when first asked for, once, and within the request's limits.
    """

    def __init__(self, graph: FlatGraph, request: Request) -> None:
        self.graph, self._request = graph, request
        self._under_way: dict[str, tuple[Steps[Any], Round]] = {}
        self._results: dict[str, Any] = {}
        # What the deepest search so far has found in the simplified graph: of |f|, and of f.
        self.latest_unsigned_sectors: Sectors | None = None
        self.latest_sectors: Sectors | None = None

    @cached_property
    def simplified(self) -> Simplified:
        return simplify(self.graph)

    @cached_property
    def observables(self) -> tuple[FlatGraph, ...]:
        """The request's observables, over the simplified graph's variables."""
        if self.simplified.graph is self.graph:
            return self._request.observables
        return tuple(map(self.simplified.restricted, self._request.observables))

    @cached_property
    def other_tools(self) -> str:
        """A sentence on the kind of tool that suits the graph, if it is one of hard constraints."""
        graph = self.simplified.graph
        if not (graph.has_zeros and graph.is_nonnegative):
            return ""
        joining = graph.table_index[graph.arities > 1]
        return _SEARCH_TOOLS if 4 * graph.table_has_zero[joining].sum() > len(joining) else ""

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
        return Problem(dual, replace(self._request, stream=self._request.stream.child("dual")))

    @cached_property
    def has_one_phase(self) -> bool:
        """Whether no factor has entries of different phases, so that |Z| is the unsigned sum."""
        bins = phase_bins(self.simplified.graph)
        return bins.has_one_phase

    def unsigned_sectors(self, spent: float = 0.0) -> Steps[Sectors]:
        """The sectors of |f| and the lower bound. The more work is `spent`, the deeper they go."""
        self.latest_unsigned_sectors = yield from self._searched("unsigned", spent)
        if self.simplified.graph.is_nonnegative:
            self.latest_sectors = self.latest_unsigned_sectors
        return self.latest_unsigned_sectors

    def rough_sectors(self, spent: float = 0.0) -> Steps[Sectors]:
        """`unsigned_sectors`, but with few sweeps a start until the work `spent` justifies more.

        This serves for the bound and for rough beliefs. Where messages converge slowly or not at
        all, it is many times cheaper, and may list one sector several times.
        """
        search = self._unsigned_search.search
        if "unsigned 1" in self._results or spent > _ROUGH_RATIO * search.usual_work:
            return (yield from self.unsigned_sectors(spent))
        rough = yield from self.once("rough", partial(self._search, "rough", 1))
        self.latest_unsigned_sectors = self.latest_unsigned_sectors or rough
        return self.latest_unsigned_sectors

    def sectors(self, spent: float = 0.0) -> Steps[Sectors]:
        """The same for f itself."""
        yield from self.unsigned_sectors(spent)
        if not self.simplified.graph.is_nonnegative:
            self.latest_sectors = yield from self._searched("signed", spent)
        assert self.latest_sectors
        return self.latest_sectors

    def _searched(self, kind: str, spent: float) -> Steps[Sectors]:
        depth = 1
        found = yield from self.once(f"{kind} 1", partial(self._search, kind, 1))
        while (depth := depth + 1) <= depth_after(spent) or f"{kind} {depth}" in self._results:
            found = yield from self.once(f"{kind} {depth}", partial(self._search, kind, depth))
        return found

    def _search(self, kind: str, depth: int) -> Steps[Sectors]:
        stream, routine = self._request.stream.child("sectors", kind), self._unsigned_search
        if kind == "rough":
            routine = SectorSearch(replace(routine.search, most_sweeps=_ROUGH_SWEEPS))
        elif kind == "signed":
            # It starts from the sectors of |f|, so a deeper one is a new task.
            assert self.latest_unsigned_sectors
            limits = routine.search.work_limit, routine.search.memory_limit
            search = SignedSearch(
                self.simplified.graph, *limits, unsigned=self.latest_unsigned_sectors
            )
            routine = SectorSearch(search)
            stream, depth = stream.child(depth), 1
        if (memory := routine.search.memory) > FREE_PLANNING_BYTES:
            self._request.machine.require_memory(memory, "the search for sectors")
        return (yield from routine.to_depth(stream, depth))

    @cached_property
    def _unsigned_search(self) -> SectorSearch:
        machine, work = self._request.machine, self._request.reference_work
        memory = min(
            max(_SEARCH_MEMORY_SHARE * machine.memory, FREE_PLANNING_BYTES), _SEARCH_MEMORY
        )
        return SectorSearch(
            UnsignedSearch(self.simplified.graph, _SEARCH_WORK_SHARE * work, memory)
        )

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
