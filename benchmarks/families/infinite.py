"""Lattice models as functions of their size, with ln Z a site of the infinite lattice."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

import mcfactor as mc
from benchmarks.families.ising import cubic_per_site
from benchmarks.families.others import dimers

HARD_CORE = [[1, 1], [1, 0]]
CATALAN = 0.915965594177219015


class Limit(NamedTuple):
    build: Callable[[int], mc.FactorGraph]
    dimensions: int
    log_z: complex


def triangular(size: int, kernel, periodic: bool = True) -> mc.FactorGraph:
    edges = [
        ((i, j), ((i + a) % size, (j + b) % size))
        for i, j in np.ndindex(size, size)
        for a, b in ((0, 1), (1, 0), (1, 1))
        if periodic or max(i + a, j + b) < size
    ]
    return mc.pairwise(edges, kernel)


def vertex_torus(size: int, table: np.ndarray) -> mc.FactorGraph:
    """A variable on each link, and a table on those left, right, above and below each site."""
    across, down = np.arange(2 * size * size).reshape(2, size, size)
    scopes = np.stack([across, np.roll(across, -1, 1), down, np.roll(down, -1, 0)], axis=-1)
    return mc.FactorGraph([2] * 2 * size**2, [(each, table) for each in scopes.reshape(-1, 4)])


def _mean_log(function: Callable[[np.ndarray, np.ndarray], np.ndarray], points: int) -> complex:
    """Over the Brillouin zone. The midpoint rule converges exponentially off a critical point."""
    angles = 2 * np.pi * (np.arange(points) + 0.5) / points
    return complex(np.log(function(angles[:, None], angles) + 0j).mean())


def square_ising(down: complex, across: complex, periodic: bool = False) -> Limit:
    """Onsager's double integral, for couplings that are off the critical point or real."""
    both = np.cosh(2 * down) * np.cosh(2 * across)
    # One integral is in closed form, so that the other can have very many points.
    angles = np.pi * (np.arange(200_000) + 0.5) / 200_000
    a, b = both - np.sinh(2 * down) * np.cos(angles) + 0j, np.sinh(2 * across)
    log_z = math.log(2) + np.log(a * (1 + np.sqrt(1 - (b / a) ** 2)) / 2).mean() / 2
    return Limit(lambda size: mc.ising((size, size), [down, across], periodic=periodic), 2, log_z)


def triangular_ising(coupling: float, periodic: bool = True) -> Limit:
    """Houtappel's and Wannier's integral, off the critical point."""
    cosh, sinh = math.cosh(2 * coupling), math.sinh(2 * coupling)
    mean = _mean_log(
        lambda a, b: cosh**3 + sinh**3 - sinh * (np.cos(a) + np.cos(b) + np.cos(a + b)), 600
    )
    kernel = np.exp(coupling * np.array([[1, -1], [-1, 1]]))
    return Limit(lambda size: triangular(size, kernel, periodic), 2, math.log(2) + mean / 2)


def free_fermions(weights: np.ndarray) -> Limit:
    """Dimers with weights on the links left, right, above and below a site of one sublattice.

    Unequal opposite weights tilt the height function. By Jensen's formula, Kasteleyn's double
    integral is that of the larger of two terms.
    """
    left, right, above, below = weights
    turns = np.exp(2j * np.pi * (np.arange(400_000) + 0.5) / 400_000)
    middle = 1j * (above * turns + below / turns)
    root = np.sqrt(middle**2 - 4 * left * right)
    log_z = sum(np.log(np.maximum(abs(middle + s * root) / (2 * left), 1)).mean() for s in (1, -1))

    def build(size: int) -> mc.FactorGraph:
        table = 1.0 * (np.indices((2,) * 4).sum(axis=0) == 1)
        weighted = table * np.tensordot(weights, np.indices((2,) * 4), 1)
        scopes = [scope for scope, _ in vertex_torus(size, table).factors]
        tables = [weighted if sum(divmod(k, size)) % 2 else table for k in range(size**2)]
        return mc.FactorGraph([2] * 2 * size**2, zip(scopes, tables, strict=True))

    return Limit(build, 2, (math.log(left) + log_z) / 2)


def cubic_ising(coupling: complex, periodic: bool = True) -> Limit:
    return Limit(
        lambda size: mc.ising((size,) * 3, coupling, periodic=periodic), 3, cubic_per_site(coupling)
    )


def chain(kernel: np.ndarray, periodic: bool = False) -> Limit:
    values = np.linalg.eigvals(kernel) + 0j
    return Limit(
        lambda size: mc.grid(size, kernel, periodic=periodic),
        1,
        np.log(values[abs(values).argmax()]),
    )


_LEFT, _RIGHT, _UP, _DOWN = np.indices((2,) * 4)
_CRITICAL, _LIEB = math.asinh(1) / 2, 1.5 * math.log(4 / 3)
# From Baxter, Onsager, Kasteleyn and Lieb.
PUBLISHED = {
    "hard squares": Limit(
        lambda size: mc.grid((size, size), HARD_CORE), 2, math.log(1.50304808247533226)
    ),
    "hard hexagons": Limit(
        lambda size: triangular(size, HARD_CORE), 2, math.log(1.39548597247930274)
    ),
    "critical Ising": Limit(
        lambda size: mc.ising((size, size), _CRITICAL), 2, math.log(2) / 2 + 2 * CATALAN / math.pi
    ),
    "dimers": Limit(lambda size: dimers(size, size).graph(), 2, CATALAN / math.pi),
    "square ice": Limit(lambda size: vertex_torus(size, _LEFT + _UP == _RIGHT + _DOWN), 2, _LIEB),
    "3-colourings": Limit(lambda size: mc.grid((size, size), 1 - np.eye(3)), 2, _LIEB),
    "cubic Ising at 0.08+0.1i": cubic_ising(0.08 + 0.1j),
}
