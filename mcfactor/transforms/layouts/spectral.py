"""Layouts from the lowest modes of the Laplacian, for irregular and periodic graphs.

Distances go astray there: a few long edges, as on the hull of a triangulation, bend every layer.
The modes hardly feel them.
"""

from collections.abc import Iterator

import numpy as np

from mcfactor.graph.ragged import row_of_each
from mcfactor.transforms.layouts.timetable import Layout

_MODES = 10
_ITERATIONS = 8
_ANGLES = 12
# Layers as thick as these shares of the time for which a variable stays on the front.
_THICKNESSES = (0.7, 1.0)


def spectral_layouts(start: np.ndarray, neighbours: np.ndarray, variables: int) -> Iterator[Layout]:
    """For a connected bipartite graph whose first nodes are the variables."""
    if variables <= 2 * _MODES:
        return
    energies, modes = _lowest_modes(start, neighbours)
    modes = modes[:variables]
    scope_start, members = start[variables:] - start[variables], neighbours[start[variables] :]
    angles = np.arange(_ANGLES) * np.pi / _ANGLES
    heights = [np.cos(angle) * modes[:, 0] + np.sin(angle) * modes[:, 1] for angle in angles]
    ranks = [np.argsort(np.argsort(height)) for height in heights]
    fronts = [_front_sizes(rank, scope_start, members) for rank in ranks]
    best = int(np.argmin([front @ front for front in fronts]))
    for angle in (best, (best + _ANGLES // 2) % _ANGLES):
        progress = np.cumsum(1 / fronts[angle].clip(min=1))[ranks[angle]]
        for thickness in _THICKNESSES:
            layer = (progress / thickness).astype(np.int64)
            yield Layout(layer, _mode_across(layer, energies, modes))


def _lowest_modes(start: np.ndarray, neighbours: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Eigenvalues and eigenvectors, without the constant one, by inverse subspace iteration."""
    # Slow to import, and regular lattices never get this far.
    from scipy import sparse
    from scipy.sparse.linalg import splu

    count = len(start) - 1
    structure = neighbours.astype(np.intc), start.astype(np.intc)
    adjacency = sparse.csc_array((np.ones(len(neighbours)), *structure), (count, count))
    laplacian = sparse.diags_array(np.diff(start) + 1e-3 / count, format="csc") - adjacency
    symmetric = {"SymmetricMode": True}
    solver = splu(laplacian, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=symmetric)
    modes = np.random.default_rng(0).normal(size=(count, _MODES))
    for _ in range(_ITERATIONS):
        modes = np.linalg.qr(solver.solve(modes - modes.mean(axis=0)))[0]
    energies, rotation = np.linalg.eigh(modes.T @ (laplacian @ modes))
    return energies, modes @ rotation


def _front_sizes(rank: np.ndarray, scope_start: np.ndarray, members: np.ndarray) -> np.ndarray:
    """The size of the front as the variables are taken one by one, each with its factors behind."""
    taken = np.maximum.reduceat(rank[members], scope_start[:-1])[row_of_each(scope_start)]
    first, last = np.full(len(rank), len(rank)), np.zeros(len(rank), np.int64)
    np.minimum.at(first, members, taken)
    np.maximum.at(last, members, taken)
    return np.cumsum(np.bincount(first, minlength=len(rank)) - np.bincount(last, minlength=len(rank)))


def _mode_across(layer: np.ndarray, energies: np.ndarray, modes: np.ndarray) -> np.ndarray:
    """The combination of the modes that varies most within the layers, for its energy."""
    counts = np.bincount(layer).clip(min=1)
    means = np.transpose([np.bincount(layer, mode) / counts for mode in modes.T])
    within = (modes - means[layer]) / np.sqrt(energies)
    return modes @ (np.linalg.eigh(within.T @ within)[1][:, -1] / np.sqrt(energies))
