"""Coordinates for the nodes of a lattice in up to four dimensions, whatever their numbering."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import spsolve

from mcfactor.graph.flat import FlatGraph
from mcfactor.transforms.lattices._walks import orbits
from mcfactor.transforms.lattices.automorphisms import (
    MAX_DIMENSIONS,
    NOWHERE,
    inverse,
    shortest_paths,
    translations,
)

MAX_DEGREE = 48
_FAR_POINTS = 5
_MAX_ORBITS = 20_000


@dataclass(frozen=True, eq=False)
class Lattice:
    """Node v lies at ``cells[v] + offsets[orbit[v]]``, in units of the translations.

    An orbit is one site of the unit cell; on a ragged border, nodes may have orbits of their own.
    Positions that differ by a row of `periods` are the same. The middle node is at 0.
    """

    cells: np.ndarray
    orbit: np.ndarray
    offsets: np.ndarray
    periods: np.ndarray

    @property
    def dimensions(self) -> int:
        return self.cells.shape[1]

    @property
    def positions(self) -> np.ndarray:
        return self.cells + self.offsets[self.orbit]


def incidence_matrix(graph: FlatGraph) -> sparse.csr_array:
    """A row for each factor, with a 1 for each of its variables."""
    ones = np.ones(len(graph.scope_variables), np.float32)
    shape = graph.factor_count, graph.variable_count
    return sparse.csr_array((ones, graph.scope_variables, graph.scope_start), shape, copy=True)


def pieces(graph: FlatGraph) -> np.ndarray:
    """Each variable's connected component. The largest is number 0."""
    variables, count = graph.scope_variables, graph.variable_count
    firsts = variables[np.repeat(graph.scope_start[:-1], graph.arities)]
    stars = sparse.coo_array((np.ones(len(firsts), bool), (firsts, variables)), (count, count))
    piece = csgraph.connected_components(stars, directed=False)[1]
    return np.asarray(np.argsort(np.argsort(-np.bincount(piece), kind="stable"))[piece])


def column_adjacency(incidence: sparse.csr_array) -> sparse.csr_array:
    """The graph on the columns, in which two are joined if they share a row."""
    adjacency = sparse.csr_array(incidence.T @ incidence)
    rows = np.repeat(np.arange(adjacency.shape[0], dtype=np.int32), np.diff(adjacency.indptr))
    adjacency.data[:] = rows != adjacency.indices
    adjacency.eliminate_zeros()
    return adjacency


def variable_adjacency(graph: FlatGraph) -> sparse.csr_array:
    return column_adjacency(incidence_matrix(graph))


def find_lattice(adjacency: sparse.csr_array) -> Lattice | None:
    """The lattice of a connected graph, or None if it has no translations."""
    if adjacency.shape[0] < 3 or np.diff(adjacency.indptr).max() > MAX_DEGREE:
        return None
    kept, twin = _twins(adjacency)
    if len(kept) < len(twin):
        adjacency = adjacency[kept][:, kept]
    if (centre := _centre(adjacency)) is None:
        return None
    forward = translations(adjacency, centre)
    if not 1 <= len(forward) <= MAX_DIMENSIONS:
        return None
    moves = np.array([each for move in forward for each in (move, inverse(move))], np.int32)
    order, parent = csgraph.breadth_first_order(adjacency, centre)
    orbit, cells = orbits(moves, order, parent)
    periods = _periods(cells, forward)
    if orbit.max() > min(_MAX_ORBITS, len(orbit) // 2):
        return None
    return Lattice(cells[twin], orbit[twin], _offsets(adjacency, cells, orbit, periods), periods)


def _twins(adjacency: sparse.csr_array) -> tuple[np.ndarray, np.ndarray]:
    """One of each set of neighbours that have all their neighbours in common; and each node's."""
    count = adjacency.shape[0]
    names = np.random.default_rng(0).integers(2**56, size=count)
    sums = names + adjacency.astype(np.int64) @ names
    ordered = np.sort(sums)
    if (ordered[1:] != ordered[:-1]).all():
        return np.arange(count), np.arange(count)
    return np.unique(sums, return_index=True, return_inverse=True)[1:]


def _centre(adjacency: sparse.csr_array) -> int | None:
    """A node with a full neighbourhood, far from the border. None if the graph is in pieces."""
    walks = adjacency @ (adjacency @ np.diff(adjacency.indptr).astype(float))
    is_full = walks == walks.max()
    centre, farthest = int(is_full.argmax()), np.zeros(len(walks), np.int32)
    for _ in range(_FAR_POINTS):
        distance = shortest_paths(adjacency, [centre])[0][0]
        if distance.min() < 0:
            return None
        farthest = np.maximum(farthest, shortest_paths(adjacency, [int(distance.argmax())])[0][0])
        centre = int(np.where(is_full, farthest, len(walks)).argmin())
    return centre


def _periods(cells: np.ndarray, forward: np.ndarray) -> np.ndarray:
    """A short basis of the amounts by which coordinates jump along a translation."""
    jumps = []
    for step, move in zip(np.eye(len(forward), dtype=np.int32), forward, strict=True):
        jump = cells + step - cells[move]
        jumps.append(jump[(move != NOWHERE) & jump.any(axis=1)])
    rows = list(np.unique(np.concatenate(jumps), axis=0).astype(np.int64))
    basis = []
    for axis in range(len(forward)):  # Euclid's algorithm on each column gives echelon form
        while len(live := sorted((r for r in rows if r[axis]), key=lambda r: abs(r[axis]))) > 1:
            reduced = [row - row[axis] // live[0][axis] * live[0] for row in live[1:]]
            rows = [live[0], *reduced, *(row for row in rows if not row[axis])]
        basis += [row * np.sign(row[axis]) for row in live]
        rows = [row for row in rows if not row[axis]]
    return _shortened(basis).reshape(-1, len(forward))


def _shortened(basis: list[np.ndarray]) -> np.ndarray:
    """Lagrange's reduction, applied to each pair of vectors until none gets shorter."""
    for i, j in np.ndindex(len(basis), len(basis)):
        shorter = basis[i] - round(basis[i] @ basis[j] / (basis[j] @ basis[j])) * basis[j]
        if i != j and shorter @ shorter < basis[i] @ basis[i]:
            return _shortened([*basis[:i], shorter, *basis[i + 1 :]])
    return np.array(basis, np.int64)


def _offsets(
    adjacency: sparse.csr_array, cells: np.ndarray, orbit: np.ndarray, periods: np.ndarray
) -> np.ndarray:
    """The shift of each orbit that puts it at the mean of its neighbours."""
    count = int(orbit.max()) + 1
    offsets = np.zeros((count, cells.shape[1]))
    if count == 1:
        return offsets
    tail, head = adjacency.nonzero()
    edges = (cells[head] - cells[tail]).astype(float)
    if len(periods):
        edges -= np.round(edges @ np.linalg.pinv(periods)) @ periods
    tail, head = orbit[tail], orbit[head]
    # Large orbits ignore the border's small ones, so that their offsets are those of the bulk.
    sizes = np.bincount(orbit)
    weight = np.where(4 * sizes[head] < sizes[tail], 1e-9, 1.0)
    links = sparse.csr_array((weight, (tail, head)), (count, count))
    laplacian = sparse.diags_array(links.sum(axis=1)) - links
    pull = np.stack([np.bincount(tail, weight * each, count) for each in edges.T], axis=1)
    offsets[1:] = spsolve(sparse.csc_array(laplacian)[1:, 1:], pull[1:]).reshape(count - 1, -1)
    return offsets.round(5)
