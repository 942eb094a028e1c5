"""The unit cell that repeats throughout the inside of a lattice model, tables included."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from mcfactor.errors import InputError
from mcfactor.graph.cache import PLANS
from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import first_equal_rows, row_of_each, starts_of, take_rows
from mcfactor.transforms.lattices.translations import (
    Lattice,
    column_adjacency,
    find_lattice,
    incidence_matrix,
    pieces,
)

# Cells this near a border may differ.
_BORDER = 2
_MAX_FACTOR_KINDS = 5000
# Tables count as equal if they agree to so many bits.
_BITS = 44
_NO_LATTICE = "its variables don't form one lattice in {} dimension(s)"
_NO_PERIOD = "its tables don't repeat within a few cells"


@dataclass(frozen=True, eq=False)
class UnitCell:
    """One cell's variables and factors. A scope's slot lies in the cell at its row of `offsets`."""

    graph: FlatGraph
    offsets: np.ndarray

    @property
    def dimensions(self) -> int:
        return int(self.offsets.shape[1])

    def torus(self, least_variables: int) -> tuple[FlatGraph, int]:
        """A periodic lattice with an even side and at least so many variables, and its cells."""
        cell, axes = self.graph, self.dimensions
        side = max((least_variables / cell.variable_count) ** (1 / axes), 1 + np.ptp(self.offsets))
        shape = (2 * math.ceil(side / 2),) * axes
        places = np.indices(shape).reshape(axes, -1, 1) + self.offsets.T[:, None]
        cells, count = np.ravel_multi_index(tuple(places), shape, "wrap"), math.prod(shape)
        graph = replace(
            cell,
            cardinalities=np.tile(cell.cardinalities, count),
            scope_start=starts_of(np.tile(cell.arities, count)),
            scope_variables=(cells * cell.variable_count + cell.scope_variables).ravel(),
            table_index=np.tile(cell.table_index, count),
        )
        return graph, count


def linked_variables(graph: FlatGraph) -> np.ndarray:
    """Whether each variable shares a factor with another."""
    is_linked = np.zeros(graph.variable_count, bool)
    is_linked[graph.scope_variables[np.repeat(graph.arities > 1, graph.arities)]] = True
    return is_linked


def unit_cell(graph: FlatGraph, dimensions: int) -> UnitCell:
    """The cell of the linked variables. Raises `InputError`, with a clause, if there is none."""
    is_linked = linked_variables(graph)
    largest = pieces(graph) == 0
    if (is_linked & ~largest).sum() > is_linked.sum() / 50:  # more than a few corners
        raise InputError(_NO_LATTICE.format(dimensions))
    is_linked &= largest
    cells, site = _coordinates(graph, is_linked, dimensions)
    factors = np.flatnonzero(graph.arities > 0)
    factors = factors[is_linked[graph.scope_variables[graph.scope_start[factors]]]]
    starts, slots = take_rows(graph.scope_start, factors)
    variables, owner = graph.scope_variables[slots], row_of_each(starts)
    shape = tuple((cells.max(axis=0) + 1).tolist())
    if math.prod(shape) > 64 * len(cells):
        raise InputError(_NO_LATTICE.format(dimensions))
    # A factor belongs to the first cell in which it has a variable.
    numbers = np.ravel_multi_index(tuple(cells.T), shape)
    home = np.minimum.reduceat(numbers[variables], starts[:-1])
    steps = numbers[variables] - home[owner]
    variable_at = np.full((*shape, site.max() + 1), -1)
    variable_at[(*cells[site >= 0].T, site[site >= 0])] = np.flatnonzero(site >= 0)
    is_full = (variable_at >= 0).all(axis=-1)
    inside = ndimage.minimum_filter(is_full, 2 * _BORDER + 1, mode="constant")
    if not site.max() >= 0 or not inside.any():
        raise InputError(_NO_LATTICE.format(dimensions))
    names = steps * (site.max() + 2) + site[variables] + 1
    contents = np.zeros(math.prod(shape), np.uint64)
    np.add.at(contents, home, _factor_hashes(graph, factors, starts, names))
    period = [_period(contents.reshape(shape), inside, axis) for axis in range(dimensions)]

    fits = ndimage.minimum_filter(inside, period, mode="constant")
    if not fits.any():
        raise InputError(_NO_PERIOD)
    middles = np.argwhere(fits)
    origin = (
        middles[abs(middles - middles.mean(axis=0)).sum(axis=1).argmin()] - np.array(period) // 2
    )
    block = tuple(slice(start, start + side) for start, side in zip(origin, period, strict=True))
    own = factors[np.isin(home, np.arange(math.prod(shape)).reshape(shape)[block])]
    starts, slots = take_rows(graph.scope_start, own)
    variables = graph.scope_variables[slots]
    if site[variables].min() < 0:
        raise InputError(_NO_LATTICE.format(dimensions))
    offsets, within = np.divmod(cells[variables] - origin, period)
    local = np.ravel_multi_index((*within.T, site[variables]), variable_at[block].shape)
    sizes = graph.cardinalities[variable_at[block].ravel()]
    cell = FlatGraph(sizes, starts, local, graph.table_index[own], graph.table_start, graph.entries)
    return UnitCell(cell.with_shared_tables(), offsets.astype(np.int32))


def table_keys(graph: FlatGraph) -> set[bytes]:
    """For each table in use, a key that ignores its last bits and the order of its entries."""
    return {_rounded(np.sort(graph.flat_table(each))) for each in graph.first_users.tolist()}


def _coordinates(
    graph: FlatGraph, is_linked: np.ndarray, dimensions: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each variable's cell, and its site there; -1 for a site that only occurs on the border."""

    def found() -> Lattice | None:
        return find_lattice(column_adjacency(incidence_matrix(graph)[:, np.flatnonzero(is_linked)]))

    lattice = PLANS.cached(("lattice", graph.structure_key), found)
    if lattice is None or lattice.dimensions < dimensions:
        raise InputError(_NO_LATTICE.format(dimensions))
    places = np.floor(lattice.positions + 0.01).astype(np.int64)
    # The short axes of a strip or a slab are part of its cell.
    axes = np.argsort(-np.ptp(places, axis=0), kind="stable")
    long, short = np.sort(axes[:dimensions]), axes[dimensions:]
    for period in lattice.periods:
        if np.count_nonzero(period) == 1 and period[short].any():
            places[:, period != 0] %= abs(period).sum()
    kinds = np.column_stack([lattice.orbit, places[:, short]])
    kind = np.ravel_multi_index(tuple((kinds - kinds.min(axis=0)).T), np.ptp(kinds, axis=0) + 1)
    _, kind, counts = np.unique(kind, return_inverse=True, return_counts=True)
    is_common = 2 * counts > counts.max()
    cells, site = np.zeros((len(is_linked), dimensions), np.int64), np.full(len(is_linked), -1)
    cells[is_linked] = places[:, long] - places[:, long].min(axis=0)
    site[is_linked] = np.where(is_common, np.cumsum(is_common) - 1, -1)[kind]
    return cells, site


def _factor_hashes(
    graph: FlatGraph, factors: np.ndarray, starts: np.ndarray, names: np.ndarray
) -> np.ndarray:
    """A random number that a factor shares with its translates, whatever their scopes' order."""
    words = names * graph.table_count + np.repeat(graph.table_index[factors], np.diff(starts))
    firsts, like = np.unique(first_equal_rows(starts, words.astype(np.uint64)), return_inverse=True)
    if len(firsts) > _MAX_FACTOR_KINDS:
        raise InputError(_NO_PERIOD)
    known: dict[tuple[bytes, tuple[int, ...], bytes], int] = {}
    kinds = []
    for first in firsts.tolist():
        own = names[starts[first] : starts[first + 1]]
        table = graph.table(factors[first]).transpose(np.argsort(own))
        kinds.append(
            known.setdefault((np.sort(own).tobytes(), table.shape, _rounded(table)), len(known))
        )
    return np.random.default_rng(0).integers(2**63, size=len(known), dtype=np.uint64)[kinds][like]


def _rounded(table: np.ndarray) -> bytes:
    fractions, exponents = np.frexp(np.ascontiguousarray(table, complex).view(float))
    return bytes((np.ldexp(np.round(np.ldexp(fractions, _BITS)), exponents - _BITS) + 0.0).data)


def _period(contents: np.ndarray, inside: np.ndarray, axis: int) -> int:
    contents, inside = np.moveaxis(contents, axis, 0), np.moveaxis(inside, axis, 0)
    for period in range(1, inside.sum(axis=0).max() // 2 + 1):
        both = inside[period:] & inside[:-period]
        if (contents[period:] == contents[:-period])[both].all():
            return period
    raise InputError(_NO_PERIOD)
