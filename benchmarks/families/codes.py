"""Maximum-likelihood decoding of the surface code."""

import math

import numpy as np

from benchmarks.families.ising import planar_ising
from benchmarks.families.model import Model

# So strong that its tanh is 1 in double precision.
_LOCKED = 100.0


def surface_code(distance, p, seed=0):
    """The probability of a random error's coset under bit flips, a variable an X stabiliser.

    It is the partition function of a random-bond Ising model (Dennis, Kitaev, Landahl and Preskill)
    whose two rough borders are held at +1. For the Kac-Ward determinant they are joined by a frame
    of locked spins.
    """
    rng, rows, columns = np.random.default_rng(seed), distance, distance - 1
    points = [(i, j) for i, j in np.ndindex(rows, columns)]
    frame = [(i, -1) for i in reversed(range(rows))] + [(-1, 0)]
    frame += [(i, columns) for i in range(rows)]
    number = {point: k for k, point in enumerate(points + frame)}
    qubits = [((i, j - 1), (i, j)) for i, j in np.ndindex(rows, columns + 1)]
    qubits += [((i, j), (i + 1, j)) for i, j in np.ndindex(rows - 1, columns)]
    edges = [(number[a], number[b]) for a, b in qubits]
    flipped = rng.random(len(edges)) < p

    factors = []
    for edge, is_flipped in zip(edges, flipped, strict=True):
        scope = tuple(each for each in edge if each < len(points))
        parity = (np.indices((2,) * len(scope)).sum(axis=0) + is_flipped) % 2
        factors.append((scope, np.where(parity, p, 1 - p)))
    locks = [(k, k + 1) for k in range(len(points), len(number) - 1)]
    couplings = np.append(math.log((1 - p) / p) / 2 * (1 - 2 * flipped), [_LOCKED] * len(locks))
    log_z = planar_ising(points + frame, edges + locks, couplings).log_z - math.log(2)
    log_z += len(edges) * math.log(p * (1 - p)) / 2 - _LOCKED * len(locks)
    return Model([2] * len(points), factors, log_z)
