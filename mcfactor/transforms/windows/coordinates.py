"""Coordinates for the variables of a lattice that fills a box."""

from __future__ import annotations

import math

import numpy as np

from mcfactor.graph.flat import FlatGraph
from mcfactor.transforms.lattices.translations import find_lattice, variable_adjacency

_SHORTEST_AXIS = 4  # on a shorter ring every layer is next to every other
_SAMPLE_SLOTS = 4000
_LARGEST_CELL = 64
_FEWEST_SEARCHED, _MOST_DEGREES = 256, 5


def box_coordinates(graph: FlatGraph) -> np.ndarray | None:
    """A row a variable: its site, and then its place in the unit cell. None if no lattice."""
    coordinates = _from_numbering(graph)
    return _from_translations(graph) if coordinates is None else coordinates


def _from_translations(graph: FlatGraph) -> np.ndarray | None:
    degrees = np.bincount(graph.scope_variables[np.repeat(graph.arities > 1, graph.arities)])
    # Only a torus gains enough from coordinates to repay the search, and it has few degrees.
    if graph.variable_count < _FEWEST_SEARCHED or len(np.unique(degrees)) > _MOST_DEGREES:
        return None
    found = find_lattice(variable_adjacency(graph))
    if found is None or (np.count_nonzero(found.periods, axis=1) != 1).any():
        return None
    sides = abs(found.periods).sum(axis=0)
    cells = found.cells - found.cells.min(axis=0)
    coordinates = np.column_stack([cells % np.where(sides, sides, cells.max() + 1), found.orbit])
    shape = coordinates.max(axis=0) + 1
    if math.prod(shape.tolist()) != len(cells) or shape[-1] > _LARGEST_CELL:
        return None
    is_filled = np.bincount(np.ravel_multi_index(tuple(coordinates.T), shape)).max() == 1
    return np.ascontiguousarray(coordinates, np.int32) if is_filled else None


def _from_numbering(graph: FlatGraph) -> np.ndarray | None:
    """The coordinates, if the numbering is a C order; that takes no search.

    That is, every factor lies within one site of its first variable along each axis, perhaps
    around the end. Axes that are too short to tell become part of the cell.
    """
    shared = graph.arities > 1
    firsts = np.repeat(graph.scope_variables[graph.scope_start[:-1][shared]], graph.arities[shared])
    others = graph.scope_variables[np.repeat(shared, graph.arities)]
    pairs = np.stack([firsts, others]).compress(firsts != others, axis=1)
    shape, size = [], graph.variable_count
    while pairs.size and (stride := _layer_size(pairs, size)):
        shape.append(size // stride)
        pairs, size = pairs % stride, stride
    if not shape or size > _LARGEST_CELL:
        return None
    return np.indices((*shape, size), np.int32).reshape(len(shape) + 1, -1).T.copy()


def _layer_size(pairs: np.ndarray, size: int) -> int | None:
    """The smallest layers into which so many variables fall, with no pair two layers apart."""
    candidates = np.arange(1, math.isqrt(size) + 1)
    small = candidates[size % candidates == 0]
    sample = pairs[:, :: 1 + pairs.shape[1] // _SAMPLE_SLOTS]
    for stride in np.union1d(small, size // small).tolist():
        layers = size // stride
        if layers < _SHORTEST_AXIS:
            break
        gaps = (abs(each[0] // stride - each[1] // stride) for each in (sample, pairs))
        if all(((gap <= 1) | (gap == layers - 1)).all() for gap in gaps):
            return int(stride)
    return None
