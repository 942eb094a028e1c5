"""Ising models that have a closed form or a published series."""

import itertools

import numpy as np
from scipy import sparse, spatial
from scipy.sparse.linalg import splu

from benchmarks.families.model import Model, lattice_edges

SPIN = np.array([1.0, -1.0])


CUBIC_SERIES = [
    0,
    3,
    22,
    375 / 2,
    1980,
    24044,
    319170,
    18059031 / 4,
    201010408 / 3,
    5162283633 / 5,
    16397040750,
    266958797382,
    4437596650548,
    525549581866326 / 7,
    6448284363491202 / 5,
]


def bond(coupling):
    return np.exp(coupling * np.outer(SPIN, SPIN))


def _parity(permutation):
    seen, swaps = np.zeros(len(permutation), bool), 0
    for start in range(len(permutation)):
        at = start
        while not seen[at]:
            seen[at], at = True, permutation[at]
            swaps += not seen[at]
    return swaps % 2


def planar_ising(points, edges, couplings):
    """Any straight-line planar graph with any complex couplings: the Kac-Ward determinant."""
    points, edges = np.asarray(points, float) @ [1, 1j], np.asarray(edges)
    couplings = np.broadcast_to(couplings, len(edges)).astype(complex)
    tail, head = np.r_[edges[:, 0], edges[:, 1]], np.r_[edges[:, 1], edges[:, 0]]
    arcs, way = np.arange(len(tail)), points[head] - points[tail]
    into, out = (
        sparse.csr_matrix((np.ones(len(arcs)), (arcs, end)), (len(arcs), len(points)))
        for end in (head, tail)
    )
    first, then = (into @ out.T).nonzero()
    first, then = (a[head[then] != tail[first]] for a in (first, then))
    steps = np.tanh(np.r_[couplings, couplings])[first] * np.exp(
        0.5j * np.angle(way[then] / way[first])
    )
    lu = splu(
        sparse.identity(len(arcs), complex, "csc")
        - sparse.csc_matrix((steps, (first, then)), (len(arcs),) * 2)
    )
    log_det = np.log(lu.U.diagonal()).sum() + 1j * np.pi * (_parity(lu.perm_r) + _parity(lu.perm_c))
    log_z = len(points) * np.log(2) + np.log(np.cosh(couplings)).sum() + log_det / 2
    real = not couplings.imag.any()
    factors = [
        ((int(a), int(b)), bond(j.real if real else j))
        for (a, b), j in zip(edges, couplings, strict=True)
    ]
    return Model([2] * len(points), factors, complex(log_z.real) if real else log_z, not real)


def patch(kind, m):
    """Points and edges of an open m x m patch: square, triangular, honeycomb or delaunay."""
    if kind == "delaunay":
        points = np.random.default_rng(m).random((m * m, 2))
        triangles = spatial.Delaunay(points).simplices
        return points, sorted(
            {tuple(sorted(pair)) for t in triangles for pair in itertools.combinations(t, 2)}
        )
    points, edges = list(np.ndindex(m, m)), []
    for i, j in points:
        steps = (
            [(0, 1)]
            + [(1, 0)] * (kind != "honeycomb" or (i + j) % 2 == 0)
            + [(1, 1)] * (kind == "triangular")
        )
        edges += [(i * m + j, (i + a) * m + j + b) for a, b in steps if i + a < m and j + b < m]
    return points, edges


def planar(kind, m, coupling, spread=0.0, seed=0):
    """Ising on a patch, with couplings `coupling + spread * normal`; both may be complex."""
    points, edges = patch(kind, m)
    return planar_ising(
        points, edges, coupling + spread * np.random.default_rng(seed).normal(size=len(edges))
    )


def torus(m, n, coupling):
    """The m x n Ising torus (m and n even) at any complex coupling: Kaufman's formula."""
    coupling, k = complex(coupling), np.arange(2 * n)
    gamma = np.arccosh(
        np.cosh(2 * coupling) / np.tanh(2 * coupling) - np.cos(np.pi * np.minimum(k, 2 * n - k) / n)
    )
    gamma[[0, n]] = 2 * coupling + np.log(np.tanh(coupling)) * np.array([1, -1])
    side = np.where(gamma.real < 0, -1, 1)
    half = side * m * gamma / 2
    # The logs of twice each.
    cosh, sinh = half + np.log(1 + np.exp(-2 * half)), half + np.log(side * (1 - np.exp(-2 * half)))
    parts = np.array([logs[start::2].sum() for start in (1, 0) for logs in (cosh, sinh)])
    top = parts.real.max()
    log_z = (
        m * n / 2 * np.log(2 * np.sinh(2 * coupling)) + top + np.log(np.exp(parts - top).sum() / 2)
    )
    table = bond(coupling if coupling.imag else coupling.real)
    return Model(
        [2] * (m * n), [(edge, table) for edge in lattice_edges((m, n), (True, True))], log_z
    )


def cylinder(rings, around, coupling, spread=0.0, seed=0):
    """Ising on a cylinder, which is planar as nested polygons."""
    points = [
        (1.02**i * np.cos(2 * np.pi * j / around), 1.02**i * np.sin(2 * np.pi * j / around))
        for i, j in np.ndindex(rings, around)
    ]
    edges = list(lattice_edges((rings, around), (False, True)))
    return planar_ising(
        points, edges, coupling + spread * np.random.default_rng(seed).normal(size=len(edges))
    )


def cubic_per_site(coupling):
    """ln Z a site of the infinite cubic Ising model, from its high-temperature series to tanh^30.

    Good to 1e-10 for |tanh(coupling)| up to 0.14. The coefficients are from Arisue and Fujiwara,
    and earlier work.
    """
    square = np.tanh(coupling) ** 2
    return (
        np.log(2) + 3 * np.log(np.cosh(coupling)) + square * np.polyval(CUBIC_SERIES[::-1], square)
    )


def cubic_torus(m, coupling):
    """The periodic m x m x m Ising model, with m so large that loops around it don't count.

    They add about 3 m^2 (2 |tanh(coupling)|)^m to ln Z, or less.
    """
    table = bond(coupling)
    return Model(
        [2] * m**3,
        [(edge, table) for edge in lattice_edges((m,) * 3, (True,) * 3)],
        m**3 * cubic_per_site(coupling),
    )
