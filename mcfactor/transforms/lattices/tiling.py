"""The square cells of a 2-D lattice between which the bond dimension is least."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from mcfactor.transforms.lattices.routes import Grid, route
from mcfactor.transforms.lattices.translations import Lattice, column_adjacency, find_lattice

_SHORT_VECTORS = np.array([(1, 0), (0, 1), (1, 1), (1, -1)])
# Where a cell may begin. Sites lie at simple fractions, so none falls on a cell's side.
_SHIFTS = (0.0137, 0.3471, 0.6803)
_SAMPLE = 24
_MANY_VARIABLES, _TEST_RADIUS = 20_000, 14
_MAX_AREA = 4  # of a cell, in the lattice's own
# Cells that don't fit the periods all differ along a seam, which takes about as long as this.
_SEAM_COST = 2.5


@dataclass(frozen=True, eq=False)
class Tiling:
    """Each factor's cell, and for each variable a number that its translates share."""

    grid: Grid
    factor_places: np.ndarray
    variable_tags: np.ndarray


@dataclass(frozen=True, eq=False)
class _Frame:
    """A position x is in the cell floor(x @ matrix + shift)."""

    matrix: np.ndarray
    sides: tuple[int, int]  # 0 on an open axis
    penalty: float = 1.0


def find_tiling(incidence: sparse.csr_array, cardinalities: np.ndarray) -> Tiling | None:
    """Tile factors of two or more variables, given as the rows of an incidence matrix."""
    by_variable = sparse.csr_array(incidence.T)
    if len(cardinalities) > _MANY_VARIABLES and not _grows_as_a_plane(incidence, by_variable):
        return None
    # In a vertex model the factors are the lattice's sites, and the variables its links.
    on_links = np.diff(by_variable.indptr).max() <= 2
    lattice = find_lattice(column_adjacency(by_variable if on_links else incidence))
    if lattice is None or lattice.dimensions > 2:
        return None
    positions = np.pad(lattice.positions, [(0, 0), (0, 2 - lattice.dimensions)])
    near = _smallest(np.einsum("ij,ij->i", positions, positions), _SAMPLE)
    variables = np.unique(incidence[near].indices) if on_links else near
    factors = np.unique(by_variable[variables].indices)
    sample, rows = by_variable[variables][:, factors], incidence[factors]
    nodes = factors if on_links else rows.indices

    def cost(frame: _Frame, shift: np.ndarray) -> float:
        """ln of the product of a cell's two bond dimensions."""
        grid, places = _places(positions[nodes], frame, shift)
        if not on_links:
            places = grid.corners(rows.indptr, places)[0]
        steps = list(map(tuple, grid.corners(sample.indptr, places[sample.indices])[1].tolist()))
        lengths = [len(route(frozenset(steps[a:b]))) for a, b in itertools.pairwise(sample.indptr)]
        area = 1 / abs(np.linalg.det(frame.matrix))
        return frame.penalty * area * (np.log(cardinalities[variables]) @ lengths) / len(variables)

    def bounding_area(frame: _Frame) -> float:
        return float(
            np.prod(np.ptp(positions[:: 1 + len(positions) // 5000] @ frame.matrix, axis=0) + 1)
        )

    shifts = _SHIFTS if np.ptp(lattice.orbit[near]) else _SHIFTS[:1]
    choices = [
        (cost(frame, np.array(shift)), frame, np.array(shift))
        for frame in _frames(lattice)
        for shift in itertools.product(shifts, repeat=2)
    ]
    if not choices:
        return None
    least = min(each[0] for each in choices)
    ties = (each for each in choices if each[0] <= 1.2 * least)
    _, frame, shift = min(ties, key=lambda each: round(bounding_area(each[1]) * each[0], 6))
    grid, places = _places(positions, frame, shift)
    tags = np.round((positions @ frame.matrix + shift) % 1 * 997).astype(np.int64) @ [1, 2**20]
    if on_links:
        return Tiling(grid, places, by_variable.astype(np.int64) @ tags)
    return Tiling(grid, grid.corners(incidence.indptr, places[incidence.indices])[0], tags)


def _grows_as_a_plane(incidence: sparse.csr_array, by_variable: sparse.csr_array) -> bool:
    """A quick test: in a plane, a ball of twice the radius has about four times the variables."""
    is_inside, front, sizes = np.zeros(incidence.shape[1], bool), np.zeros(1, int), [0]
    while len(sizes) <= 2 * _TEST_RADIUS and sizes[-1] < _MANY_VARIABLES:
        is_inside[front] = True
        sizes.append(sizes[-1] + len(front))
        reached = np.unique(incidence[by_variable[front].indices].indices)
        front = reached[~is_inside[reached]]
    return sizes[-1] < min(_MANY_VARIABLES, 5.5 * sizes[len(sizes) // 2])


def _smallest(values: np.ndarray, count: int) -> np.ndarray:
    few = np.flatnonzero(
        values <= np.partition(values, min(count, len(values) - 1))[: count + 1].max()
    )
    return few[np.argsort(values[few], kind="stable")[:count]]


def _places(positions: np.ndarray, frame: _Frame, shift: np.ndarray) -> tuple[Grid, np.ndarray]:
    places = np.floor(positions @ frame.matrix + shift).astype(np.int64)
    places -= places.min(axis=0)
    rows, columns = (
        int(side or top + 1) for side, top in zip(frame.sides, places.max(axis=0), strict=True)
    )
    return Grid((rows, columns), (frame.sides[0] > 0, frame.sides[1] > 0)), places % (rows, columns)


def _frames(lattice: Lattice) -> Iterator[_Frame]:
    periods = np.pad(lattice.periods, [(0, 0), (0, 2 - lattice.dimensions)])
    if lattice.dimensions == 1:
        yield _Frame(np.eye(2), (int(abs(periods).sum()), 0))
        return
    if len(periods) == 2:
        steps = [(1, 0), (0, 1), (1, 1), (1, -1), (2, 1), (2, -1), (1, 2), (1, -2)]
        pairs = [
            (first @ periods, second @ periods)
            for first, second in itertools.combinations(np.array(steps), 2)
            if _area(first, second) == 1
        ]
    elif len(periods) == 1:
        pairs = [(periods[0], each) for each in _SHORT_VECTORS]
    else:
        pairs = list(itertools.combinations(_SHORT_VECTORS, 2))
    for first, second in pairs:
        area, rows, columns = _area(first, second), math.gcd(*first), math.gcd(*second)
        # Cells are translates of each other only if their sides are vectors of the lattice.
        counts = [(rows, columns, 1.0)] if 0 < area <= _MAX_AREA * rows * columns else []
        if len(periods) == 2 and area > rows * columns:
            counts += [(rows, area // rows, _SEAM_COST)] * int(abs(first).max() == rows)
            counts += [(area // columns, columns, _SEAM_COST)] * int(abs(second).max() == columns)
        for (rows, columns, penalty), sign in itertools.product(counts, (1, -1)):
            sides = (rows * (len(periods) > 0), columns * (len(periods) > 1))
            edges = np.array([first / rows, sign * second / columns])
            if abs(edges).max() <= _MAX_AREA:
                yield _Frame(np.linalg.inv(edges), sides, penalty)


def _area(first: np.ndarray, second: np.ndarray) -> int:
    return abs(int(first[0] * second[1] - first[1] * second[0]))
