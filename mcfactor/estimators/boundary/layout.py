"""The layouts of a problem, found within the request's limits."""

from functools import partial

from mcfactor.errors import RefusedError
from mcfactor.estimators.problem import Problem
from mcfactor.estimators.protocol import Steps
from mcfactor.estimators.request import Request
from mcfactor.graph.cache import PLANS
from mcfactor.graph.flat import FlatGraph
from mcfactor.transforms.layouts.search import find_layouts
from mcfactor.transforms.layouts.timetable import Layout

_BYTES_A_SLOT = 250


def layouts_of(problem: Problem, request: Request, thorough: bool = False) -> Steps[list[Layout]]:
    """Of the simplified graph, the cheapest first. Raises RefusedError if there are none."""
    return problem.once(f"layouts {thorough}", partial(_layouts, problem, request, thorough))


def _layouts(problem: Problem, request: Request, thorough: bool) -> Steps[list[Layout]]:
    simplified = problem.simplified
    # Evidence leaves holes, which would bend the rows of a lattice; but it may also cut a graph.
    if found := (yield from _searched(problem.graph, request, thorough)):
        return [each.of(simplified.variables) for each in found]
    if simplified.graph.variable_count < problem.graph.variable_count:
        found = yield from _searched(simplified.graph, request, thorough)
    if not found:
        raise RefusedError(
            '"boundary" needs a two-dimensional graph, and found no layout of this one in the '
            "plane with short edges"
        )
    return found


def _searched(graph: FlatGraph, request: Request, thorough: bool) -> Steps[list[Layout]]:
    memory = _BYTES_A_SLOT * len(graph.scope_variables)
    planning = partial(request.planning, "the search for a layout", memory)
    # The stages' work is kept with the layouts, so that a job yields the same rounds either way.
    key = "layouts", graph.structure_key, thorough
    if known := PLANS.get(key):
        for work in known[0]:
            yield from planning(work)
        return list(known[1])
    search, stages = find_layouts(graph, thorough), []
    while True:
        try:
            stages.append(next(search))
        except StopIteration as end:
            layouts: list[Layout] = end.value
            break
        yield from planning(stages[-1])
    PLANS.put(key, (stages, layouts))
    return layouts
