"""The time and memory of coarse-graining, if every split has full rank."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from mcfactor.networks.svd import sketch_size
from mcfactor.networks.trg.closing import last_uses, step_products
from mcfactor.networks.trg.schedule import Schedule

# Core-seconds: of a real multiply-add in a matrix product, of one in a QR, and of a split's calls.
_PRODUCT_WORK, _QR_WORK, _CALL_WORK = 7e-11, 1e-9, 2e-4
_COMPLEX_FACTOR = 3.0
# Moving an entry takes as long as this many multiply-adds.
_MOVE = 60


class Costs:
    """Core-seconds of each stage and of each closing step, and the peak bytes."""

    def __init__(self, schedule: Schedule, bonds: Sequence[int]) -> None:
        dtype, ranks = schedule.tensors[0].dtype, None
        self.stage_works, entries = [], 0.0
        for stage, bond in enumerate(bonds):
            sizes = schedule.leg_sizes(stage, ranks)
            sides = sizes.reshape(-1, 2, 2).prod(axis=2)
            ranks = sides.min(axis=1).clip(max=bond)
            self.stage_works.append(float(split_works(sizes, bond, dtype).sum()))
            # Two stages of halves, and the matrices of one large split.
            inner = min(int(sizes.max()), bond) ** 2 + 6 * sketch_size(bond)
            entries = max(entries, 3 * sides.sum(axis=1) @ ranks + sides.sum(axis=1).max() * inner)
        made, inner = step_products(schedule.closing, schedule.leg_sizes(len(bonds), ranks)).T
        self.step_works = _CALL_WORK / 4 + _PRODUCT_WORK * _factor(dtype) * made * (inner + _MOVE)
        self.stage_works.append(float(self.step_works.sum()))
        freed = np.zeros(len(made) + 1)
        for array, step in last_uses(schedule.closing).items():
            freed[step + 1] += made[array]
        held = np.cumsum(made - freed[:-1]) + 3 * made
        self.memory = int(max(entries, held.max(initial=0) + entries / 8)) * dtype.itemsize
        self.work = sum(self.stage_works)


def split_works(sizes: np.ndarray, bond: int, dtype: np.dtype) -> np.ndarray:
    """For each row of leg sizes. The bonds within a ring are taken to be as large as its legs."""
    rows, columns = sizes[:, :2].prod(axis=1), sizes[:, 2:].prod(axis=1)
    vectors = np.minimum(np.minimum(rows, columns), sketch_size(bond))
    inner = np.sqrt(rows * columns.astype(float))
    products = (rows + columns) * inner * (np.sqrt(inner) + 3 * vectors)
    work = _PRODUCT_WORK * products + _QR_WORK * (rows + columns) * vectors**2
    return np.asarray(_CALL_WORK + work * _factor(dtype))


def _factor(dtype: np.dtype) -> float:
    return _COMPLEX_FACTOR if dtype.kind == "c" else 1.0
