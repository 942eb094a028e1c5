"""Find layouts of a graph in the plane, from its scopes alone and under any numbering."""

import math
from collections.abc import Generator, Iterable

import numpy as np

from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import row_of_each, starts_of, take_rows
from mcfactor.transforms.layouts._distances import Adjacency
from mcfactor.transforms.layouts.breadth_first import Distances
from mcfactor.transforms.layouts.spectral import MODES, spectral_layouts
from mcfactor.transforms.layouts.timetable import Layout, Timetable, timetable

# A search yields the core-seconds of each stage before it begins that stage.
Search = Generator[float, None, list[Layout]]

# A variable in more factors than this has no place in the plane, and is carried throughout.
_HUB_DEGREE = 32
# A component with so few joint states is summed within one layer.
_LOG_SMALL = math.log(16.5)
# The widest layer of a plane graph with n nodes has about √n of them, and of a torus twice that.
_MOST_WIDTH = 5.0
# A folded torus carries four variables, and a slab of the cubic lattice as many as it is thick.
_MOST_CARRIED = 4
_LOG_MOST_STATES = math.log(2**20 + 1)
_TYPICAL_BOND = 16
# Layouts that cost more than this many times the cheapest are dropped.
_MOST_COST_RATIO = 3.0
# Core-seconds for each element of the scopes: to judge one layout, and to find the modes.
_LAYOUT_WORK, _MODES_WORK = 1e-6, 1.2e-5
# Modes are sought where a layout costs this much an element, about twice as long as they take.
_WORTH_MODES = 6e4


def find_layouts(graph: FlatGraph, thorough: bool = False) -> Search:
    """Layouts with short edges, the cheapest first; none if the graph is not two-dimensional.

    Unless it is `thorough`, the search ends at the first layout that none can beat in cost.
    """
    yield _LAYOUT_WORK * len(graph.scope_variables)
    count = graph.variable_count
    is_hub = _degrees(graph) > _HUB_DEGREE
    start, neighbours = _bipartite(graph, is_hub)
    label = Adjacency(start, neighbours).components()
    log_states = np.bincount(label[:count], np.log(graph.cardinalities))
    by_component, first = np.argsort(label, kind="stable"), starts_of(np.bincount(label))
    choices = []
    for component in np.flatnonzero((log_states > _LOG_SMALL) & (np.bincount(label[:count]) > 2)):
        nodes = by_component[first[component] : first[component + 1]]
        variables = nodes[nodes < count]
        own = graph.cardinalities[variables], *_subgraph(start, neighbours, nodes)
        if not (found := (yield from _of_component(*own, thorough))):
            return []
        choices.append((variables, found))

    layouts = []
    for choice in range(max((len(found) for _, found in choices), default=1)):
        layer, across, layers = np.zeros(count, np.int64), label[:count] / max(count, 1), 1
        for variables, found in choices:
            part = found[min(choice, len(found) - 1)]
            layer[variables], layers = part.layer + layers, layers + part.layer.max() + 1
            across[variables] = (part.across - part.across.min()) / (np.ptp(part.across) or 1)
        across[is_hub] = -0.01
        layouts.append(Layout(layer, across))
    if not is_hub.any():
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
    cardinalities: np.ndarray, start: np.ndarray, neighbours: np.ndarray, thorough: bool
) -> Search:
    count = len(cardinalities)
    distances = Distances(start, neighbours, count)
    if np.bincount(distances.from_corner[:count]).max() > _MOST_WIDTH * math.sqrt(count) + 100:
        return []
    scopes = _scopes_only(cardinalities, start, neighbours)
    slots, found, carried = len(scopes.scope_variables), [], []

    def judge(layouts: Iterable[Layout]) -> Generator[float, None, bool]:
        """Keep those with short edges, and tell whether one was regular."""
        any_regular = False
        for layout in layouts:
            steps = timetable(scopes, layout)
            carried.append(np.median(steps.carried()))
            if has_short_edges(scopes, steps):
                found.append((_cost(steps), layout))
                any_regular |= _is_regular(steps)
            if any_regular and not thorough:
                break
            yield _LAYOUT_WORK * slots
        return any_regular

    is_regular = yield from judge(distances.layouts())
    is_costly = min((cost for cost, _ in found), default=math.inf) > _WORTH_MODES * slots
    # Far from two dimensions the Laplacian's factors would fill in, and take long.
    may_be_flat = min(carried) <= 2 * (_MOST_CARRIED + scopes.arities.max())
    if is_costly and may_be_flat and not is_regular and count > 2 * MODES:
        yield _MODES_WORK * slots
        yield from judge(spectral_layouts(start, neighbours, count))
    found.sort(key=lambda each: each[0])
    return [layout for cost, layout in found if cost <= _MOST_COST_RATIO * found[0][0]]


def _is_regular(steps: Timetable) -> bool:
    """Whether each layer replaces the whole front and carries one variable: none does better."""
    emits = steps.emit[steps.emit >= 0]
    stays = (steps.load >= 0) & (steps.emit >= 0)
    return bool(stays.mean() < 0.02 and steps.carried()[emits].max(initial=0) <= 1)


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
    """Neighbour lists of the variables, then of the factors that join several, hubs aside."""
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
