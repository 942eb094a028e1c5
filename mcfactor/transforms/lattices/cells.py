"""A graph's factors grouped into a square grid of cells, with variables on the bonds between."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mcfactor.errors import RefusedError
from mcfactor.graph.cache import PLANS
from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import row_of_each, row_sums, starts_of
from mcfactor.transforms.lattices.routes import Grid, route
from mcfactor.transforms.lattices.tiling import Tiling, find_tiling
from mcfactor.transforms.lattices.translations import MAX_DEGREE, incidence_matrix, pieces

UP, RIGHT, DOWN, LEFT = range(4)
MAX_ARITY = 15
MAX_ENTRIES = 2**22
_MAX_SPAN = 7  # cells along each axis over which a variable occurs
_MAX_GROUPS, _MAX_VARIABLES, _MAX_FACTORS = 2000, 50, 300
_FEW_STATES = 1000
_NO_LATTICE = "its factors don't repeat as those of a 2-D lattice do"
_TOO_WIDE = f"a cell of its lattice would need a tensor of over {MAX_ENTRIES:,} entries"

Scope = tuple[int, ...]


@dataclass(frozen=True, eq=False)
class CellGroup:
    """Cells that differ only in their tables. Variables are numbered within the cell."""

    cells: np.ndarray
    # A row for each cell, and a column for each of `scopes`.
    factors: np.ndarray
    scopes: tuple[Scope, ...]
    cardinalities: Scope
    # The variables on the bonds up, right, down and left.
    legs: tuple[Scope, ...]

    @property
    def shape(self) -> Scope:
        return tuple(math.prod(self.cardinalities[each] for each in leg) for leg in self.legs)

    def live_variables(self) -> list[Scope]:
        """Those still needed after each factor is multiplied in."""
        needed, live = {each for leg in self.legs for each in leg}, []
        for done in range(1, len(self.scopes) + 1):
            met, later = (set().union(*part) for part in (self.scopes[:done], self.scopes[done:]))
            live.append(tuple(sorted(met & (needed | later))))
        return live

    @property
    def peak_entries(self) -> int:
        sets = map(set.union, map(set, [(), *self.live_variables()]), self.scopes)
        sizes = (math.prod(self.cardinalities[each] for each in live) for live in sets)
        return max([math.prod(self.shape), *sizes])


@dataclass(frozen=True, eq=False)
class SquareCells:
    """Cells are numbered row by row. Those beyond the grid have no bonds, and are constants."""

    grid: Grid
    groups: tuple[CellGroup, ...]
    # Hexadecimal digit k of a factor's number is the place of its axis k in its group's scope.
    axis_orders: np.ndarray
    # ln of the number of states of the variables that are in no factor.
    log_free_states: float


def square_cells(graph: FlatGraph) -> SquareCells:
    """Find the cells from the scopes alone, or raise `RefusedError` with a clause that says why."""

    def cells_or_refusal() -> SquareCells | str:
        try:
            return _found_cells(graph)
        except RefusedError as refusal:
            return str(refusal)

    found = PLANS.cached(("square cells", graph.structure_key), cells_or_refusal)
    if isinstance(found, str):
        raise RefusedError(found)
    return found


def _found_cells(graph: FlatGraph) -> SquareCells:
    degrees = np.bincount(graph.scope_variables, minlength=graph.variable_count)
    if graph.arities.max(initial=0) > MAX_ARITY or degrees.max(initial=0) > 4 * MAX_DEGREE:
        raise RefusedError(_NO_LATTICE)
    # The largest connected piece is the lattice. Each other one is a cell beyond the grid.
    piece, wide = pieces(graph), np.flatnonzero(graph.arities > 1)
    wide = wide[piece[graph.scope_variables[graph.scope_start[wide]]] == 0]
    linked = np.flatnonzero(piece == 0) if len(wide) else wide
    incidence = incidence_matrix(graph)[wide]
    incidence = incidence[:, linked] if len(linked) < graph.variable_count else incidence
    log_states = np.log(graph.cardinalities[linked]).sum()
    is_tiny = log_states <= math.log(_FEW_STATES) and len(linked) < _MAX_VARIABLES
    tiling = None if is_tiny else find_tiling(incidence, graph.cardinalities[linked])
    if tiling is None and log_states <= math.log(MAX_ENTRIES):
        # Too small to show any translation, and small enough to be one cell.
        one_cell = Grid((1, 1), (False, False))
        tiling = Tiling(one_cell, np.zeros((len(wide), 2), np.int64), np.zeros(len(linked), int))
    if tiling is None:
        raise RefusedError(_NO_LATTICE)
    routes = _Routes(sparse.csr_array(incidence.T), tiling)
    return _grouped(graph, wide, linked, tiling, routes, np.where(degrees, piece, -1))


class _Routes:
    """Each variable's place among the cells, and its legs: a row of (variable, cell, side)."""

    def __init__(self, by_variable: sparse.csr_array, tiling: Tiling) -> None:
        grid, starts = tiling.grid, by_variable.indptr
        self.corner, steps = grid.corners(starts, tiling.factor_places[by_variable.indices])
        if steps.max(initial=0) >= _MAX_SPAN:
            raise RefusedError(_NO_LATTICE)
        self.pattern = np.bitwise_or.reduceat(1 << steps @ [_MAX_SPAN, 1], starts[:-1])
        self.home = np.zeros(len(self.corner), np.int64)
        legs = [np.zeros((0, 3), np.int64)]
        if len(patterns := np.unique(self.pattern)) > _MAX_GROUPS:
            raise RefusedError(_NO_LATTICE)
        for pattern in patterns.tolist():
            places = [divmod(bit, _MAX_SPAN) for bit in range(_MAX_SPAN**2) if pattern >> bit & 1]
            variables = np.flatnonzero(self.pattern == pattern)
            corners = self.corner[variables]
            self.home[variables] = grid.numbers(corners + places[-1])
            for row, column, axis in route(frozenset(places)):
                ends = [(row, column), (row + 1 - axis, column + axis)]
                for end, side in zip(ends, [(DOWN, UP), (RIGHT, LEFT)][axis], strict=True):
                    sides = np.full(len(variables), side)
                    legs.append(np.stack([variables, grid.numbers(corners + end), sides], axis=1))
        self.legs = np.concatenate(legs)


def _grouped(
    graph: FlatGraph,
    wide: np.ndarray,
    linked: np.ndarray,
    tiling: Tiling,
    routes: _Routes,
    piece: np.ndarray,
) -> SquareCells:
    grid, variables, owner = tiling.grid, graph.scope_variables, row_of_each(graph.scope_start)
    # A piece of -1 is a variable in no factor. A factor with no variables gets a cell of its own.
    home = np.full(graph.variable_count, -1)
    home[linked] = routes.home
    lone, constant = np.flatnonzero((home < 0) & (piece >= 0)), graph.arities == 0
    others, island = np.unique(piece[lone], return_inverse=True)
    home[lone] = math.prod(grid.shape) + island
    cell_count = math.prod(grid.shape) + len(others) + int(constant.sum())
    cell = np.empty(graph.factor_count, np.int64)
    cell[owner] = home[variables]
    cell[wide] = grid.numbers(tiling.factor_places)
    cell[constant] = np.arange(cell_count - constant.sum(), cell_count)

    position = np.arange(len(variables)) - graph.scope_start[owner]
    roles = np.bincount(variables, position * graph.arities[owner], graph.variable_count)[linked]
    corner, rank = np.zeros((graph.variable_count, 2), np.int64), np.zeros(len(home), np.int64)
    corner[linked], rank[lone] = routes.corner, _ranks(island)
    rank[linked] = _ranks(grid.numbers(routes.corner), tiling.variable_tags, routes.pattern, roles)

    def names(variable: np.ndarray, within: np.ndarray) -> np.ndarray:
        """A number for a variable in a cell, which is the same for its translates in theirs."""
        row, column = np.divmod(within, grid.shape[1])
        steps = (row - corner[variable, 0]) % grid.shape[0] * _MAX_SPAN
        steps += (column - corner[variable, 1]) % grid.shape[1]
        steps *= within < math.prod(grid.shape)
        return (steps << 56) + (rank[variable] << 32) + graph.cardinalities[variable]

    slot_names = names(variables, cell[owner])
    scope_hashes = _mixed(row_sums(graph.scope_start, _mixed(slot_names)) + np.uint64(1))
    factors = np.lexsort((scope_hashes, cell))
    factor_start = starts_of(np.bincount(cell, minlength=cell_count))
    legs = routes.legs[np.argsort(routes.legs[:, 1], kind="stable")]
    leg_names, sides = names(linked[legs[:, 0]], legs[:, 1]), legs[:, 2]
    leg_start = starts_of(np.bincount(legs[:, 1], minlength=cell_count))
    hashes = row_sums(factor_start, scope_hashes[factors])
    hashes += row_sums(leg_start, _mixed(_mixed(leg_names) + sides.astype(np.uint64)))
    _, firsts, kind = np.unique(hashes, return_index=True, return_inverse=True)
    if len(firsts) > _MAX_GROUPS:
        raise RefusedError(_NO_LATTICE)
    members = np.split(np.argsort(kind, kind="stable"), np.cumsum(np.bincount(kind))[:-1])
    groups = []
    for first, cells in zip(firsts, members, strict=True):
        own = factors[
            factor_start[cells, None] + np.arange(np.diff(factor_start[first : first + 2])[0])
        ]
        scopes = [slot_names[slice(*graph.scope_start[each : each + 2])] for each in own[0]]
        around = slice(*leg_start[first : first + 2])
        groups.append(
            _group(
                cells, own, scopes, [leg_names[around][sides[around] == side] for side in range(4)]
            )
        )
    orders = row_sums(graph.scope_start, _ranks(owner, slot_names) << 4 * position)
    log_free = float(np.log(graph.cardinalities[piece < 0]).sum())
    return SquareCells(grid, tuple(groups), orders, log_free)


def _group(
    cells: np.ndarray, factors: np.ndarray, scopes: list[np.ndarray], legs: list[np.ndarray]
) -> CellGroup:
    """From the names of the variables. A step along a bond keeps their order."""
    names = np.unique(np.concatenate([*scopes, *legs]))
    if len(names) > _MAX_VARIABLES or len(scopes) > _MAX_FACTORS:
        raise RefusedError(_TOO_WIDE)
    local, sides = (
        [tuple(sorted(np.searchsorted(names, each).tolist())) for each in part]
        for part in (scopes, legs)
    )
    order = sorted(range(len(local)), key=local.__getitem__)
    sizes = tuple((names & 0xFFFFFFFF).tolist())
    group = CellGroup(cells, factors[:, order], tuple(sorted(local)), sizes, tuple(sides))
    if group.peak_entries > MAX_ENTRIES:
        raise RefusedError(_TOO_WIDE)
    return group


def _ranks(group: np.ndarray, *keys: np.ndarray) -> np.ndarray:
    """Each item's place in its group, when sorted by the keys."""
    order = np.lexsort((*keys[::-1], group))
    ranks = np.empty(len(order), np.int64)
    ranks[order] = np.arange(len(order)) - starts_of(np.bincount(group))[group[order]]
    return ranks


def _mixed(words: np.ndarray) -> np.ndarray:
    """The finaliser of SplitMix64."""
    words = words.astype(np.uint64) + np.uint64(0x9E3779B97F4A7C15)
    for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        words = (words ^ words >> np.uint64(shift)) * np.uint64(multiplier)
    return words ^ words >> np.uint64(31)
