"""The leading eigenvalues of the transfer matrix along a cylinder of a repeating square network."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from scipy.sparse import linalg

from mcfactor.networks.trg.square import SquareNetwork
from mcfactor.transforms.lattices.cells import LEFT, UP

_DENSE_STATES = 128
_KRYLOV_VECTORS, _RESTARTS, _USUAL_PRODUCTS = 20, 30, 60
_WORK_PER_ENTRY, _WORK_PER_TENSOR = 1.2e-9, 6e-6


def repeating_block(network: SquareNetwork) -> tuple[SquareNetwork, int]:
    """The smallest block of which a periodic network is made, and how many it has."""
    kinds = network.kinds
    rows, columns = (
        next(k for k in range(1, side + 1) if (np.roll(kinds, k, axis) == kinds).all())
        for axis, side in enumerate(kinds.shape)
    )
    count = kinds.size // (rows * columns)
    scale, rounding = network.log_scale / count, network.rounding / count
    return replace(network, kinds=kinds[:rows, :columns], log_scale=scale, rounding=rounding), count


def cylinder_costs(block: SquareNetwork, width: int) -> tuple[float, float]:
    """Core-seconds and bytes for a cylinder of so many blocks around."""
    shapes = block.shapes[block.kinds].astype(float)
    states = math.exp(min(np.log(shapes[..., UP]).sum(axis=1).max() * width, 200))
    across, along = shapes[..., LEFT].max(), shapes[..., UP].max()
    calls = block.kinds.size * width * across
    product = calls * (
        _WORK_PER_TENSOR + _WORK_PER_ENTRY * states * across * (1 + along * across / 8)
    )
    is_complex = block.tensors[0].dtype.kind == "c"
    work = (product + 3e-8 * states) * _USUAL_PRODUCTS * (2.5 if is_complex else 1)
    return work, states * (_KRYLOV_VECTORS + 10 + 3 * across) * block.tensors[0].itemsize


def leading_eigenvalues(block: SquareNetwork, width: int, noise: float = 0.0) -> np.ndarray:
    """ln of the two largest for one row of blocks, without the block's scale; NaN if not found.

    `noise` is added to the entries of a dense matrix, to show the effect of rounding.
    """
    rows = [[block.tensors[kind] for kind in row] * width for row in block.kinds.tolist()]
    states, dtype = math.prod(each.shape[UP] for each in rows[0]), block.tensors[0].dtype

    def times(vector: np.ndarray) -> np.ndarray:
        for row in rows:
            vector = _through_row(row, vector.ravel())
        return vector

    generator = np.random.default_rng(0)
    if states <= _DENSE_STATES:
        matrix = np.array([times(each) for each in np.eye(states, dtype=dtype)])
        values = np.linalg.eigvals(
            matrix + noise * abs(matrix).max() * generator.normal(size=matrix.shape)
        )
    else:
        # ARPACK's tolerance turns absolute for small eigenvalues.
        start = times(times(0.5 + generator.random(states).astype(dtype)))
        start = start / (np.linalg.norm(start) or 1) + generator.normal(size=states) / math.sqrt(
            states
        )
        scale = np.linalg.norm(times(start)) or 1
        operator = linalg.LinearOperator((states, states), lambda v: times(v) / scale, dtype=dtype)
        try:
            values = scale * linalg.eigs(
                operator,
                2,
                v0=start,
                ncv=_KRYLOV_VECTORS,
                maxiter=_RESTARTS,
                tol=1e-13,
                return_eigenvectors=False,
            )
        except linalg.ArpackError:
            return np.full(2, complex(math.nan))
    values = np.append(values, 0j)
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(values[np.argsort(-abs(values), kind="stable")[:2]]))


def _through_row(row: list[np.ndarray], vector: np.ndarray) -> np.ndarray:
    """Each tensor takes the vector's first axes and puts its own last, so none is transposed."""
    matrices = [
        each.transpose(1, 3, 0, 2).reshape(each.shape[1], -1, each.shape[2]) for each in row
    ]
    total = np.zeros(1, vector.dtype)
    for seam in range(row[0].shape[LEFT]):
        part = vector
        for place, matrix in enumerate(matrices):
            if not place:
                matrix = matrix[:, seam * row[0].shape[UP] : (seam + 1) * row[0].shape[UP]]
            if place == len(row) - 1:
                matrix = matrix[seam]
            part = part.reshape(matrix.shape[-2], -1).T @ matrix
        total = total + part.ravel()
    return total
