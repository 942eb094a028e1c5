"""Dimer, vertex, gauge and mean-field models that have a closed form."""

import itertools

import mpmath
import numpy as np
from scipy import special

from benchmarks.families.model import Model, lattice_edges


def dimers(m, n, vertical=1.0):
    """Perfect matchings of the m x n grid (both even), a variable an edge: Kasteleyn's product."""
    edges = list(lattice_edges((m, n), (False, False)))
    around = [[] for _ in range(m * n)]
    for number, edge in enumerate(edges):
        for site in edge:
            around[site].append(number)
    factors = [
        (tuple(scope), 1.0 * (np.indices((2,) * len(scope)).sum(0) == 1)) for scope in around
    ]
    if vertical != 1:
        factors += [
            ((number,), np.array([1, vertical]))
            for number, (a, b) in enumerate(edges)
            if b - a == n
        ]
    rows, columns = (
        4 * np.cos(np.pi * np.arange(1, size // 2 + 1) / (size + 1)) ** 2 for size in (m, n)
    )
    return Model(
        [2] * len(edges), factors, np.log(vertical**2 * rows[:, None] + columns + 0j).sum()
    )


def six_vertex(n, t, gamma):
    """The six-vertex model with domain-wall boundaries: the Izergin-Korepin determinant.

    a = sin(gamma - t), b = sin(gamma + t) and c = sin(2 gamma), where t may be complex.
    t = 0, gamma = pi/3 is square ice: alternating sign matrices.
    """
    a, b, c = np.sin(gamma - t), np.sin(gamma + t), np.sin(2 * gamma)
    vertex = np.zeros((2,) * 4, type(a + b))  # left, right, up, down
    vertex[0, 0, 0, 0] = vertex[1, 1, 1, 1] = a
    vertex[0, 0, 1, 1] = vertex[1, 1, 0, 0] = b
    vertex[0, 1, 1, 0] = vertex[1, 0, 0, 1] = c
    number, factors = {}, []
    for i, j in np.ndindex(n, n):
        legs = [
            (("h", i, j), j > 0, 1),
            (("h", i, j + 1), j < n - 1, 0),
            (("v", i, j), i > 0, 0),
            (("v", i + 1, j), i < n - 1, 1),
        ]
        scope = tuple(number.setdefault(name, len(number)) for name, inside, _ in legs if inside)
        factors.append(
            (scope, vertex[tuple(slice(None) if inside else state for _, inside, state in legs)])
        )
    with mpmath.workdps(12 * n + 30):
        t, gamma = mpmath.mpc(t), mpmath.mpc(gamma)
        derivatives, polynomial = [], [0, 1]  # the k-th derivative of cot is a polynomial in cot
        for k in range(2 * n - 1):
            plus, minus = (
                np.polyval(np.array(polynomial[::-1], object), mpmath.cot(x))
                for x in (gamma + t, gamma - t)
            )
            derivatives.append(plus + (-1) ** k * minus)
            slope = [power * each for power, each in enumerate(polynomial)][1:]
            polynomial = [-x - y for x, y in zip([*slope, 0, 0], [0, 0, *slope], strict=True)]
        scaled = [
            [derivatives[i + j] / mpmath.factorial(i) / mpmath.factorial(j) for j in range(n)]
            for i in range(n)
        ]
        log_z = complex(
            n * n * mpmath.log(mpmath.sin(gamma - t) * mpmath.sin(gamma + t))
            + mpmath.log(mpmath.det(scaled))
        )
    return Model([2] * len(number), factors, log_z)


def theta_gauge(m, q, beta, theta):
    """Z_q gauge theory with a theta term on the links of the m x m torus: a character sum."""
    angle = 2 * np.pi * ((np.arange(q) + q // 2) % q - q // 2) / q
    weight = np.exp(beta * np.cos(angle) + 1j * theta * angle / (2 * np.pi))
    a, b, c, d = np.indices((q,) * 4)

    def link(i, j, axis):
        return 2 * (i % m * m + j % m) + axis

    table = weight[(a + b - c - d) % q]
    factors = [
        ((link(i, j, 0), link(i + 1, j, 1), link(i, j + 1, 0), link(i, j, 1)), table)
        for i, j in np.ndindex(m, m)
    ]
    return Model(
        [q] * (2 * m * m),
        factors,
        m * m * np.log(q) + special.logsumexp(m * m * np.log(np.fft.fft(weight))),
    )


def curie_weiss(n, q, coupling, field):
    """Potts on the complete graph, with `field` on state 0: a sum over occupation numbers."""
    count = np.arange(n + 1)
    one = coupling / n * count * (count - 1) / 2 - special.gammaln(count + 1) + 0j
    logs = one + field * count
    for _ in range(q - 1):
        logs = np.array([special.logsumexp(logs[: k + 1] + one[k::-1]) for k in count])
    factors = [
        (pair, np.exp(coupling / n * np.eye(q))) for pair in itertools.combinations(range(n), 2)
    ]
    factors += [((v,), np.exp(field * (np.arange(q) == 0))) for v in range(n)]
    return Model([q] * n, factors, special.gammaln(n + 1) + logs[n])
