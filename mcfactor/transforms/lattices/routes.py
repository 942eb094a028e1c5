"""The bonds that carry a variable between the cells in which it occurs."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from mcfactor.graph.ragged import row_of_each

Place = tuple[int, int]


@dataclass(frozen=True)
class Grid:
    """Rows and columns of cells."""

    shape: tuple[int, int]
    periodic: tuple[bool, bool]

    def corners(self, starts: np.ndarray, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The top left corner of the box round each list of places, and each place within it."""
        owner, sides = row_of_each(starts), np.array(self.shape)
        first = places[starts[:-1]]
        steps = places - first[owner]
        steps = np.where(self.periodic, (steps + sides // 2) % sides - sides // 2, steps)
        least = np.minimum.reduceat(steps, starts[:-1])
        return (first + least) % sides, steps - least[owner]

    def numbers(self, places: np.ndarray) -> np.ndarray:
        rows, columns = self.shape
        return places[..., 0] % rows * columns + places[..., 1] % columns


@functools.lru_cache(4096)
def route(places: frozenset[Place]) -> tuple[tuple[int, int, int], ...]:
    """Bonds that join these cells, each as (row, column, axis) of the cell before it.

    This is Prim's algorithm with L-shaped paths, which gives a short Steiner tree.
    """
    first, *waiting = sorted(places)
    joined, bonds = [first], []
    while waiting:
        pairs = ((a, b) for a in joined for b in waiting)
        start, goal = min(
            pairs, key=lambda pair: sum(abs(a - b) for a, b in zip(*pair, strict=True))
        )
        at = list(start)
        for axis in (0, 1):
            while at[axis] != goal[axis]:
                before = (at[0], at[1])
                at[axis] += 1 if at[axis] < goal[axis] else -1
                joined.append((at[0], at[1]))
                bonds.append((*min(before, joined[-1]), axis))
        waiting = [each for each in waiting if each not in joined]
    return tuple(bonds)
