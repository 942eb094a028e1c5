"""The boundary: a function of one row's variables, as a matrix-product state in named arrays."""

import cmath
import math

import numpy as np

from mcfactor.estimators.boundary import _row
from mcfactor.estimators.protocol import Arrays

# What describes the function itself; the other arrays serve a row that is being absorbed.
FUNCTION = ("tensors", "ranks", "log_scale")


def site_work(bonds: np.ndarray, states: int, is_complex: bool) -> np.ndarray:
    """Core-seconds to absorb a site at each of these bond dimensions."""
    height = bonds * states
    return np.asarray(
        4e-6 + (2.4e-8 * height**2 + 3.6e-10 * height**3) * (2.7 if is_complex else 1)
    )


def product_boundary(vectors: np.ndarray, bond: int = 1) -> Arrays:
    """The product of a vector on each site, with room for bonds of this dimension."""
    width, states = vectors.shape
    tensors = np.zeros((width, bond, states * bond), vectors.dtype)
    tensors[:, 0, :states] = vectors
    beyond = np.zeros((width + 1, bond, states * bond), vectors.dtype)
    beyond[width, 0, 0] = 1
    return {
        "tensors": tensors,
        "ranks": np.ones(width + 1, np.intc),
        "log_scale": np.zeros((), complex),
        "beyond": beyond,
        "carry": np.zeros_like(tensors[0]),
        "new_ranks": np.ones(width + 1, np.intc),
        # Sites visited in this row: each once from the right, and then once from the left.
        "visited": np.zeros((), int),
        "discarded": np.zeros(()),
    }


def absorb(boundary: Arrays, vertical: np.ndarray, horizontal: np.ndarray, sites: int) -> bool:
    """Go on with a row for about this many sites, and say whether it is now absorbed.

    `vertical` leads from the boundary's states to the row's, and includes the row's site tables.
    """
    tensors, ranks, beyond, carry = (boundary[n] for n in ("tensors", "ranks", "beyond", "carry"))
    width, states = horizontal.shape[:2]
    start = int(boundary["visited"])
    stop = min(start + 2 * sites, 2 * width)
    if start < width:
        _row.weigh(
            tensors, ranks, beyond, vertical, horizontal, max(width - stop, 0), width - start
        )
        carry[0, :states] = 1
    if stop > width:
        span = max(start - width, 0), stop - width
        exponent, discarded = _row.truncate(
            tensors, ranks, boundary["new_ranks"], beyond, carry, horizontal, *span
        )
        boundary["log_scale"] += exponent * math.log(2)
        boundary["discarded"] += discarded
    boundary["visited"][...] = stop % (2 * width)
    if stop < 2 * width:
        return False
    ranks[:] = boundary["new_ranks"]
    boundary["log_scale"] += _log(carry[0, 0])
    return True


def log_overlap(upper: Arrays, edges: np.ndarray, lower: Arrays) -> complex:
    """The complex ln of the sum over two rows of their boundaries and the edges between them."""
    joined = np.ones((1, 1))
    log_total = complex(upper["log_scale"] + lower["log_scale"])
    for site, edge in enumerate(edges):
        above, below = (_tensor(each, site, len(edge)) for each in (upper, lower))
        joined = (edge.T @ above @ joined).reshape(len(above), -1) @ below.reshape(len(below), -1).T
        largest = np.abs(joined).max()
        if largest < np.finfo(float).tiny:
            return complex(-math.inf)
        joined /= largest
        log_total += math.log(largest)
    return log_total + _log(joined[0, 0])


def _tensor(boundary: Arrays, site: int, states: int) -> np.ndarray:
    """Indexed by right bond, state and left bond."""
    left, right = boundary["ranks"][site : site + 2]
    return boundary["tensors"][site, :right, : states * left].reshape(right, states, left)


def _log(value: complex) -> complex:
    return cmath.log(value) if value else complex(-math.inf)
