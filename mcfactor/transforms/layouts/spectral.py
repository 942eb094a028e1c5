"""Layouts from the lowest modes of the Laplacian, for irregular and periodic graphs.

Distances go astray there: a few long edges, as on the hull of a triangulation, bend every layer.
They fold the modes too, near the border; so edges that come out much longer than those around them
are weakened, and the modes are found again.
"""

from collections.abc import Iterator

import numpy as np

from mcfactor.graph.ragged import row_of_each
from mcfactor.transforms.layouts._distances import Adjacency
from mcfactor.transforms.layouts.timetable import Layout

MODES = 8
_ITERATIONS = 4
_REWEIGHTINGS = 3
_ANGLES = 8
# Sweeps of smoothing: for the coordinates, and for the length that is usual near an edge.
_SMOOTHING, _NEIGHBOURHOOD = 8, 60
# An edge keeps half its weight at this many times the usual length.
_LONG = 2.0
# A layer is this share of the time for which a variable stays on the front.
_THICKNESS = 0.7


def spectral_layouts(start: np.ndarray, neighbours: np.ndarray, variables: int) -> Iterator[Layout]:
    """For a connected bipartite graph whose first nodes are the variables."""
    adjacency = Adjacency(start, neighbours)
    scope_start, members = start[variables:] - start[variables], neighbours[start[variables] :]
    modes = _unfolded_modes(adjacency, start, neighbours)

    def coordinate(mode: np.ndarray) -> np.ndarray:
        # Ranks undo the flatness of a mode near the border, and smoothing the noise that they add.
        return adjacency.smooth(_ranks(mode), _SMOOTHING)[:variables]

    def layers(along: np.ndarray) -> np.ndarray:
        rank = _ranks(along)
        progress = np.cumsum(1 / _front_sizes(rank, scope_start, members).clip(min=1))
        return (progress[rank] / _THICKNESS).astype(np.int64)

    # In a long graph the next modes run along it too, and a higher one runs across.
    layer = layers(coordinate(modes[:, 0]))
    yield Layout(layer, coordinate(modes[:, _share_within(layer, modes[:variables]).argmax()]))
    # In a round or square one, every mixture of the two lowest is a direction.
    angles = np.arange(_ANGLES) * np.pi / _ANGLES
    mixed = [coordinate(np.cos(each) * modes[:, 0] + np.sin(each) * modes[:, 1]) for each in angles]
    for turn, along in enumerate(mixed):
        yield Layout(layers(along), mixed[turn - _ANGLES // 2])


def _unfolded_modes(adjacency: Adjacency, start: np.ndarray, neighbours: np.ndarray) -> np.ndarray:
    owner, weights = row_of_each(start), np.ones(len(neighbours))
    modes = np.random.default_rng(0).normal(size=(len(start) - 1, MODES))
    for _ in range(_REWEIGHTINGS):
        energies, modes = _lowest_modes(start, neighbours, weights, modes)
        points = modes / np.sqrt(energies)
        log_lengths = np.log(((points[owner] - points[neighbours]) ** 2).sum(axis=1) + 1e-24) / 2
        means = np.add.reduceat(log_lengths, start[:-1]) / np.diff(start)
        usual = adjacency.smooth(means, _NEIGHBOURHOOD)
        ratios = np.exp(log_lengths - (usual[owner] + usual[neighbours]) / 2)
        weights = (1 / (1 + (ratios / _LONG) ** 4)).clip(min=1e-3)
    return _lowest_modes(start, neighbours, weights, modes)[1]


def _lowest_modes(
    start: np.ndarray, neighbours: np.ndarray, weights: np.ndarray, modes: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues and eigenvectors, without the constant one, by inverse iteration from a guess."""
    # Slow to import, and regular lattices never get this far.
    from scipy import sparse
    from scipy.sparse.linalg import splu

    count, structure = len(modes), (neighbours.astype(np.intc), start.astype(np.intc))
    adjacency = sparse.csc_array((weights, *structure), (count, count))
    diagonal = np.add.reduceat(weights, start[:-1]) + 1e-4 / count
    laplacian = sparse.diags_array(diagonal, format="csc") - adjacency
    symmetric = {"SymmetricMode": True}
    solver = splu(laplacian, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=symmetric)
    for _ in range(_ITERATIONS):
        modes = np.linalg.qr(solver.solve(modes - modes.mean(axis=0)))[0]
    energies, rotation = np.linalg.eigh(modes.T @ (laplacian @ modes))
    return energies.clip(min=1e-4 / count), modes @ rotation


def _ranks(values: np.ndarray) -> np.ndarray:
    ranks = np.empty(len(values), np.int64)
    ranks[np.argsort(values)] = np.arange(len(values))
    return ranks


def _front_sizes(rank: np.ndarray, scope_start: np.ndarray, members: np.ndarray) -> np.ndarray:
    """The size of the front as the variables are taken one by one, each with its factors behind."""
    taken = np.maximum.reduceat(rank[members], scope_start[:-1])[row_of_each(scope_start)]
    first, last = np.full(len(rank), len(rank)), np.zeros(len(rank), np.int64)
    np.minimum.at(first, members, taken)
    np.maximum.at(last, members, taken)
    return np.cumsum(
        np.bincount(first, minlength=len(rank)) - np.bincount(last, minlength=len(rank))
    )


def _share_within(layer: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """Each mode's share of variance within the layers, with a slight preference for low modes."""
    counts = np.bincount(layer).clip(min=1)
    means = np.transpose([np.bincount(layer, mode) / counts for mode in modes.T])
    return (modes - means[layer]).var(axis=0) / modes.var(axis=0) - 0.05 * np.arange(MODES)
