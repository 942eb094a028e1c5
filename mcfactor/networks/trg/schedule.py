"""The distinct splits that coarse-grain a square network down to two rows of tensors."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcfactor.networks.trg.closing import Step, closing_steps
from mcfactor.networks.trg.square import SquareNetwork, distinct_rows
from mcfactor.transforms.lattices.cells import LEFT, UP


@dataclass(frozen=True, eq=False)
class Stage:
    """Distinct tensors, each turned so that it is split between legs (0, 1) and (2, 3).

    In the first stage a row is a tensor's number and its quarter turns. Later it is a ring of four
    halves from the stage before, in which split k made the halves 2k and 2k + 1.
    """

    rows: np.ndarray
    counts: np.ndarray


@dataclass(frozen=True, eq=False)
class Schedule:
    """Each stage halves the number of tensors. The last is closed exactly, and isn't split."""

    tensors: tuple[np.ndarray, ...]
    stages: tuple[Stage, ...]
    closing: tuple[Step, ...]

    @cached_property
    def _shapes(self) -> np.ndarray:
        return np.array([each.shape for each in self.tensors])

    def leg_sizes(self, stage: int, ranks: np.ndarray | None) -> np.ndarray:
        """Those of a stage's tensors, given the rank of each split in the stage before."""
        rows = self.stages[stage].rows
        if stage and ranks is not None:
            return np.asarray(ranks[rows // 2])
        return np.asarray(self._shapes[rows[:, :1], (rows[:, 1:] + np.arange(4)) % 4])

    def first_tensor(self, index: int) -> np.ndarray:
        number, turns = self.stages[0].rows[index].tolist()
        return self.tensors[number].transpose([(turns + leg) % 4 for leg in range(4)])


def schedule(network: SquareNetwork) -> Schedule:
    kinds, tensors = _padded(network)
    grid = kinds[..., None]
    stages: list[Stage] = []
    while min(grid.shape[:2]) > 2:
        grid = _halved(grid, stages)
    is_tall = len(grid) > grid.shape[1]
    last, [halves] = _stage([_turned(np.rot90(grid, is_tall), int(is_tall))])
    return Schedule(tensors, (*stages, last), closing_steps(halves // 2))


def endless_schedule(network: SquareNetwork, doublings: int) -> Schedule:
    """That of a torus of 2^doublings copies of the network each way. Counts are for one copy."""
    kinds, tensors = _padded(network, to_powers_of_two=True)
    grid, copies = kinds[..., None], 1.0
    stages: list[Stage] = []
    for _ in range(doublings + max(kinds.shape).bit_length() - 1):
        repeats = [1 + length % 2 for length in grid.shape[:2]]
        copies *= repeats[0] * repeats[1]
        grid = _halved(np.tile(grid, (*repeats, 1)), stages)
        stages[-2:] = [Stage(each.rows, each.counts / copies) for each in stages[-2:]]
    last = _stage([grid])[0]
    return Schedule(tensors, (*stages, Stage(last.rows, last.counts / copies)), ())


def _halved(grid: np.ndarray, stages: list[Stage]) -> np.ndarray:
    """Add two stages, and return the rings on a grid of half the side."""
    parts = [_turned(grid[i::2, j::2], 1 - (i + j) % 2) for i, j in np.ndindex(2, 2)]
    square, (top_left, top_right, bottom_left, bottom_right) = _stage(parts)
    even = [top_left, top_right + 1, bottom_right + 1, bottom_left]
    odd = [
        bottom_right,
        np.roll(bottom_left, -1, 1) + 1,
        np.roll(top_left, (-1, -1), (0, 1)) + 1,
        np.roll(top_right, -1, 0),
    ]
    diagonal, (west, south) = _stage([_turned(np.stack(even, -1), 1), np.stack(odd, -1)])
    stages += [square, diagonal]
    return np.stack([np.roll(south, 1, 0) + 1, np.roll(west, -1, 1) + 1, south, west], -1)


def _turned(grid: np.ndarray, turns: int) -> np.ndarray:
    """The same tensors with their leg number `turns` first."""
    if grid.shape[-1] == 1:
        return np.concatenate([grid, np.full_like(grid, turns)], axis=-1)
    return np.roll(grid, -turns, axis=-1)


def _stage(parts: list[np.ndarray]) -> tuple[Stage, list[np.ndarray]]:
    """The distinct tensors of some grids of one shape, and each tensor's first half."""
    rows = np.stack(parts).reshape(-1, parts[0].shape[-1])
    firsts, like = distinct_rows(rows)
    return Stage(rows[firsts], np.bincount(like)), list(2 * like.reshape(-1, *parts[0].shape[:2]))


def _padded(
    network: SquareNetwork, to_powers_of_two: bool = False
) -> tuple[np.ndarray, tuple[np.ndarray, ...]]:
    """The same network, with sides that can be halved until the shorter is 1.

    Rows and columns are added that only pass their bonds on. On a periodic axis they are spread
    evenly, so that few tensors differ. On an open one they keep the two borders apart.
    """
    kinds, tensors, shapes = network.kinds, list(network.tensors), network.shapes
    spans = [
        length if wraps or length == 1 else 2 * length
        for length, wraps in zip(kinds.shape, network.periodic, strict=True)
    ]
    blocks = [1 << (span - 1).bit_length() for span in spans]
    if not to_powers_of_two:
        blocks = [max(min(blocks) // 2, 1)] * 2
    for axis, (wraps, block) in enumerate(zip(network.periodic, blocks, strict=True)):
        length = kinds.shape[axis]
        if wraps or block == 1:
            padded = -(-length // block) * block
            places = np.arange(padded - length) * length // max(padded - length, 1)
        else:
            places = np.zeros(-length % block + block * (-length % block < block // 2), int)
        sizes, like = np.unique(
            shapes[kinds.take(places, axis), (UP, LEFT)[axis]], return_inverse=True
        )
        kinds = np.insert(kinds, places, len(tensors) + like, axis) if len(places) else kinds
        for size in sizes.tolist():
            shape = (size, 1, size, 1) if axis == 0 else (1, size, 1, size)
            tensors.append(np.eye(size, dtype=tensors[0].dtype).reshape(shape))
            shapes = np.vstack([shapes, shape])
    return kinds, tuple(tensors)
