"""The leading singular values and vectors of a matrix, or of a product that is never formed."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

# Singular values below this share of the largest are rounding noise.
CUTOFF = 8e-15

Product = Callable[[np.ndarray], np.ndarray]


class TruncatedSvd(NamedTuple):
    """The matrix is about ``left * values @ right.T``, with no conjugate."""

    left: np.ndarray
    values: np.ndarray
    right: np.ndarray
    # The share of the squared norm that was dropped, noise aside.
    discarded: float
    # The largest singular value that was dropped, or CUTOFF, over the first.
    largest_dropped: float


def sketch_size(rank: int) -> int:
    """The vectors that a randomised SVD iterates, to find this many."""
    return rank + max(rank // 4, 6)


def truncated_svd(matrix: np.ndarray, rank: int) -> TruncatedSvd:
    """At most `rank` singular triplets, and at least one."""
    try:
        left, values, right = np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        from scipy.linalg import svd

        # Divide and conquer fails to converge now and then; QR iteration is slower and surer.
        left, values, right = svd(matrix, full_matrices=False, lapack_driver="gesvd")
    signal = values[values > CUTOFF * values[0]] / (values[0] or 1)
    kept = max(min(rank, len(signal)), 1)
    discarded = (signal[kept:] ** 2).sum() / max((signal**2).sum(), 1)
    dropped = float(signal[kept:].max(initial=CUTOFF))
    return TruncatedSvd(left[:, :kept], values[:kept], right[:kept].T, float(discarded), dropped)


def randomised_svd(
    times: Product, transpose_times: Product, start: np.ndarray, rank: int
) -> TruncatedSvd:
    """By subspace iteration from the columns of `start`, given products with A and its transpose.

    See Halko, Martinsson and Tropp, arXiv 0909.4061. Only the discarded values that the subspace
    holds are counted.
    """
    columns = np.linalg.qr(times(start))[0]
    rows = np.linalg.qr(transpose_times(columns.conj()))[0]
    columns, core = np.linalg.qr(times(rows.conj()))
    found = truncated_svd(core, rank)
    return found._replace(left=columns @ found.left, right=rows @ found.right)
