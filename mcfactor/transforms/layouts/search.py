"""Find layouts of a graph in the plane, from its scopes alone and under any numbering."""

import math
from collections.abc import Iterator

import numpy as np

from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import row_of_each, starts_of, take_rows
from mcfactor.transforms.layouts._distances import Adjacency
from mcfactor.transforms.layouts.breadth_first import Distances
from mcfactor.transforms.layouts.spectral import spectral_layouts
from mcfactor.transforms.layouts.timetable import Layout, Timetable, timetable

# A variable in more factors than this has no place in the plane, and is carried throughout.
_HUB_DEGREE = 32
# A component with so few joint states is summed within one layer.
_LOG_SMALL = math.log(16)
# The widest layer of a plane graph with n nodes has about √n of them, and of a torus twice that.
_MOST_WIDTH = 5.0
# A folded torus carries four variables, and a slab of the cubic lattice as many as it is thick.
_MOST_CARRIED = 4
_LOG_MOST_STATES = math.log(2**20)
_TYPICAL_BOND = 16


def find_layouts(graph: FlatGraph) -> list[Layout]:
    """Layouts with short edges, the cheapest first; none if the graph is not two-dimensional."""
    count = graph.variable_count
    is_hub = _degrees(graph) > _HUB_DEGREE
    start, neighbours = _bipartite(graph, is_hub)
    label = Adjacency(start, neighbours).components()
    log_states = np.bincount(label[:count], np.log(graph.cardinalities), len(label))
    is_large = (log_states > _LOG_SMALL + 1e-9) & (np.bincount(label[:count], None, len(label)) > 2)
    by_component, first = np.argsort(label, kind="stable"), starts_of(np.bincount(label))
    choices = []
    for component in np.flatnonzero(is_large):
        nodes = by_component[first[component] : first[component + 1]]
        found = _of_component(graph, *_subgraph(start, neighbours, nodes), nodes[nodes < count])
        if not found:
            return []
        choices.append((nodes[nodes < count], found))

    layouts = []
    for choice in range(max((len(found) for _, found in choices), default=1)):
        layer, across = np.zeros(count, np.int64), label[:count] / max(count, 1)
        for variables, found in choices:
            own = found[min(choice, len(found) - 1)]
            layer[variables] = own.layer + layer.max() + 1
            across[variables] = (own.across - own.across.min()) / (np.ptp(own.across) or 1)
        across[is_hub] = -0.01
        layouts.append(Layout(layer, across))
    if len(choices) == 1 and not is_hub.any():
        return layouts
    return [each for each in layouts if has_short_edges(graph, timetable(graph, each))]


def has_short_edges(graph: FlatGraph, steps: Timetable) -> bool:
    """Whether few variables are carried at a typical step, and not too many at any."""
    if not len(steps.factor):
        return True
    return bool(
        np.median(steps.carried()) <= _MOST_CARRIED + graph.arities.max()
        and steps.log_states.max() <= _LOG_MOST_STATES
    )


def _of_component(
    graph: FlatGraph, start: np.ndarray, neighbours: np.ndarray, variables: np.ndarray
) -> list[Layout]:
    distances = Distances(start, neighbours, len(variables))
    widest = np.bincount(distances.from_corner[: len(variables)]).max()
    if widest > _MOST_WIDTH * math.sqrt(len(variables)) + 4 * _HUB_DEGREE:
        return []
    scopes = _scopes_only(graph.cardinalities[variables], start, neighbours)
    found, least_carried = [], math.inf

    def candidates() -> Iterator[Layout]:
        yield from distances.layouts()
        # Far from two dimensions the Laplacian's factors would fill in, and take long.
        if least_carried <= 3 * (_MOST_CARRIED + scopes.arities.max()):
            yield from spectral_layouts(start, neighbours, len(variables))

    for layout in candidates():
        steps = timetable(scopes, layout)
        least_carried = min(least_carried, float(np.median(steps.carried())))
        if has_short_edges(scopes, steps):
            found.append((_cost(steps), layout))
        if _is_regular(steps) and found:
            break
    return [layout for _, layout in sorted(found, key=lambda each: each[0])]


def _is_regular(steps: Timetable) -> bool:
    """Whether each layer replaces the whole front and carries one variable: none does better."""
    emits = steps.emit[steps.emit >= 0]
    stays = (steps.load >= 0) & (steps.emit >= 0)
    return bool(stays.mean() < 0.01 and steps.carried()[emits].max(initial=0) <= 1)


def _cost(steps: Timetable) -> float:
    """Multiplications at a typical bond, times a guess at what longer fronts add to the bond."""
    before, _, after = np.exp(steps.log_states)
    bond = np.exp(steps.log_rank.clip(max=math.log(_TYPICAL_BOND)))
    products = (before * steps.total(steps.load) + 2 * after * steps.total(steps.emit)) * bond**3
    return float(products @ np.sqrt(1 + steps.log_rank))


def _degrees(graph: FlatGraph) -> np.ndarray:
    joins = np.repeat(graph.arities > 1, graph.arities)
    return np.bincount(graph.scope_variables[joins], minlength=graph.variable_count)


def _bipartite(graph: FlatGraph, is_hub: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Neighbour lists of the variables, and then of the factors that join two or more, hubs aside."""
    owner, kept = row_of_each(graph.scope_start), ~is_hub[graph.scope_variables]
    arities = np.bincount(owner[kept], minlength=graph.factor_count)
    kept &= arities[owner] > 1
    members, arities = graph.scope_variables[kept], arities[arities > 1]
    factors = np.repeat(np.arange(len(arities)) + graph.variable_count, arities)
    degrees = np.bincount(members, minlength=graph.variable_count)
    neighbours = np.concatenate([factors[np.argsort(members, kind="stable")], members])
    return starts_of(np.concatenate([degrees, arities])), neighbours.astype(np.int64)


def _subgraph(
    start: np.ndarray, neighbours: np.ndarray, nodes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Of one component, whose nodes are given in ascending order."""
    if len(nodes) == len(start) - 1:
        return start, neighbours
    packed, slots = take_rows(start, nodes)
    return packed, np.searchsorted(nodes, neighbours[slots]).astype(np.int64)


def _scopes_only(cardinalities: np.ndarray, start: np.ndarray, neighbours: np.ndarray) -> FlatGraph:
    """The graph of these neighbour lists, without tables."""
    scope_start, nothing = start[len(cardinalities) :], np.zeros(0)
    scopes = scope_start - scope_start[0], neighbours[scope_start[0] :]
    return FlatGraph(cardinalities, *scopes, np.zeros(len(scope_start) - 1), np.zeros(1), nothing)
