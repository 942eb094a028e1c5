"""Layouts whose layers are distances from a side or a corner: the rows of a regular lattice.

The graph here is connected and bipartite, with the variables as its first nodes, so that one layer
is two edges thick.
"""

from collections.abc import Iterator

import numpy as np

from mcfactor.graph.ragged import starts_of
from mcfactor.transforms.layouts._distances import Adjacency
from mcfactor.transforms.layouts.timetable import Layout

_SMOOTHING_SWEEPS = 8
# Walls grow by at least this share of the graph's length in a round, which bounds the time.
_LEAST_GROWTH = 1 / 64


class Distances:
    """Landmarks of a graph, and the layouts that follow from them."""

    def __init__(self, start: np.ndarray, neighbours: np.ndarray, variables: int) -> None:
        self._adjacency, self._variables = Adjacency(start, neighbours), variables
        self._degree = np.diff(start)
        self._nodes = np.arange(len(self._degree))
        # Among equally distant nodes a corner has the fewest others close by.
        self._crowding = np.add.reduceat(self._degree[neighbours], start[:-1])
        self.from_corner = self._from(self._farthest(self._from(0), self._nodes))
        self.from_corner = self._from(self._farthest(self.from_corner, self._nodes))

    def layouts(self) -> Iterator[Layout]:
        """From the two sides that meet at a corner, and then from the corner itself."""
        widths = np.bincount(self.from_corner)[::2]
        ends = self._ends(np.flatnonzero(self.from_corner == 2 * widths.argmax()))
        for end in sorted(set(ends), key=lambda node: self._crowding[node]):
            yield self.layout(self._from(self._adjacency.geodesic(self.from_corner, end)) // 2)
        yield self.layout(self.from_corner // 2)

    def layout(self, layer: np.ndarray) -> Layout:
        """With these layers of the nodes, and ordered across by the distances to two walls.

        The walls are the two ends of each layer. They start at the widest, and grow from there,
        since distances from far away say little about the order across.
        """
        layer = layer[: self._variables]
        widths = np.bincount(layer)
        by_layer, start = np.argsort(layer, kind="stable"), starts_of(widths)
        widest = np.flatnonzero(widths >= 0.9 * widths.max())
        middle = widest[len(widest) // 2]
        left, right = self._ends(by_layer[start[middle] : start[middle + 1]])
        across = self._from(left) - self._from(right)
        growth = max(across[right] // 4, int(_LEAST_GROWTH * len(widths)), 1)
        for reach in range(growth, max(middle, len(widths) - 1 - middle) + growth, growth):
            near = np.flatnonzero((abs(np.arange(len(widths)) - middle) <= reach) & (widths > 0))
            nodes = by_layer[start[near[0]] : start[near[-1] + 1]]
            keys, firsts = across[nodes] * len(layer) + nodes, start[near] - start[near[0]]
            left_wall, right_wall = (
                extreme.reduceat(keys, firsts) % len(layer) for extreme in (np.minimum, np.maximum)
            )
            across = self._from(left_wall) - self._from(right_wall)
        return Layout(layer, self._adjacency.smooth(across, _SMOOTHING_SWEEPS)[: self._variables])

    def _from(self, sources: np.ndarray | int) -> np.ndarray:
        return self._adjacency.distances(np.atleast_1d(sources))

    def _farthest(self, distances: np.ndarray, among: np.ndarray) -> int:
        farthest = among[distances[among] == distances[among].max()]
        return int(farthest[self._crowding[farthest].argmin()])

    def _ends(self, nodes: np.ndarray) -> tuple[int, int]:
        """Two of these nodes that are far apart."""
        one = self._farthest(self._from(nodes[0]), nodes)
        return one, self._farthest(self._from(one), nodes)
