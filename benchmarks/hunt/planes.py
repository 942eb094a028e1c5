"""Random planar models, in a random numbering: with a closed form, or narrow enough to sum."""

import math

import numpy as np

import mcfactor as mc
from benchmarks import families
from benchmarks.families import Model
from benchmarks.hunt.cases import maybe_complex

Generator = np.random.Generator

CRITICAL = {"square": 0.4407, "triangular": 0.2747, "honeycomb": 0.6585, "delaunay": 0.263}


def _shuffled(model: Model, rng: Generator) -> Model:
    return families.shuffled(model, int(rng.integers(2**31)))


def _patch(rng: Generator, scale: complex, spread: complex = 0) -> Model:
    """Ising with couplings of so many times the critical one."""
    kind = str(rng.choice(list(CRITICAL)))
    side = int(rng.integers(8, 17 if kind == "delaunay" else 27))
    couplings = CRITICAL[kind] * scale, CRITICAL[kind] * spread
    return _shuffled(families.planar(kind, side, *couplings, int(rng.integers(2**31))), rng)


def continuous(rng: Generator) -> Model:
    """On both sides of the transition, and frustrated on the lattices with triangles."""
    return _patch(rng, rng.uniform(0.7, 1.4) if rng.random() < 0.7 else -rng.uniform(1, 5))


def near_zeros(rng: Generator) -> Model:
    """Complex couplings around the line of Fisher zeros."""
    return _patch(rng, rng.uniform(0.6, 1.15) + 1j * rng.uniform(0.05, 0.7))


def disordered(rng: Generator) -> Model:
    spread = rng.uniform(0.5, 3) if rng.random() < 0.6 else rng.uniform(0.2, 0.8) * (1 + 1j)
    return _patch(rng, rng.uniform(0, 1.5), spread)


def matchings(rng: Generator) -> Model:
    rows, columns = (2 * int(each) for each in rng.integers(4, 12, 2))
    vertical = rng.uniform(0.5, 1.5) * (np.exp(1j * rng.uniform(0, 1)) if rng.random() < 0.5 else 1)
    if rng.random() < 0.3:
        return _shuffled(families.regauged(families.dimers(rows, columns), rng.integers(99)), rng)
    return _shuffled(families.dimers(rows, columns, vertical), rng)


def ice(rng: Generator) -> Model:
    gamma = rng.uniform(0.5, 1.3)
    t = gamma * rng.uniform(-0.5, 0.5) + (0.25j * rng.random() if rng.random() < 0.4 else 0)
    return _shuffled(families.six_vertex(int(rng.integers(7, 19)), t, gamma), rng)


def decoding(rng: Generator) -> Model:
    """The surface code on both sides of its threshold."""
    distance, p = int(rng.integers(7, 22)), rng.uniform(0.04, 0.16)
    return _shuffled(families.surface_code(distance, p, int(rng.integers(2**31))), rng)


def first_order(rng: Generator) -> mc.FactorGraph:
    """Ising with a four-spin coupling on each square, in a field that flips it across a border."""
    rows, columns, spins = int(rng.integers(10, 25)), int(rng.integers(9, 13)), np.array([1, -1])
    coupling = rng.uniform(0.4, 1.5)
    # The border favours one phase and the bulk the other, by nearly as much.
    field = np.full((rows, columns), coupling * rng.uniform(0.1, 0.6))
    inside = field[1:-1, 1:-1]
    inside[:] = -(field.sum() - inside.sum() + rng.normal(0, 3)) / inside.size
    square = np.exp(rng.uniform(-0.1, 0.4) * np.einsum("a,b,c,d->abcd", *[spins] * 4))
    corners = (i * columns + j for i, j in np.ndindex(rows - 1, columns - 1))
    squares = [((k, k + 1, k + columns, k + columns + 1), square) for k in corners]
    return maybe_complex(mc.ising((rows, columns), coupling, field).with_factors(squares), rng)


def potts_transition(rng: Generator) -> mc.FactorGraph:
    """On both sides of the transition, which is of first order beyond four states."""
    states = int(rng.integers(3, 8))
    shape = int(rng.integers(8, 15)), int(12.5 / math.log(states))
    coupling = math.log(1 + math.sqrt(states)) * rng.uniform(0.9, 1.25)
    return maybe_complex(mc.grid(shape, np.exp(coupling * np.eye(states))), rng)


def interference(rng: Generator) -> mc.FactorGraph:
    """A two-dimensional channel, in which each output mixes an input with its four neighbours."""
    rows, columns, noise = int(rng.integers(7, 14)), int(rng.integers(6, 9)), rng.uniform(0.6, 1.5)
    inputs, mixing, factors = rng.choice([1, -1], rows * columns), rng.uniform(0.2, 0.6), []
    for i, j in np.ndindex(rows, columns):
        near = [(i, j), (i - 1, j), (i + 1, j), (i, j - 1), (i, j + 1)]
        scope = [a * columns + b for a, b in near if 0 <= a < rows and 0 <= b < columns]
        taps = np.append(1, [mixing] * (len(scope) - 1))
        received = taps @ inputs[scope] + noise * rng.normal()
        sent = np.tensordot(taps, 1 - 2 * np.indices((2,) * len(scope)), 1)
        factors.append((scope, np.exp(-((received - sent) ** 2) / (2 * noise**2))))
    return mc.FactorGraph([2] * len(inputs), factors)


BUILDERS = {
    "planar-critical": continuous,
    "planar-zeros": near_zeros,
    "planar-disordered": disordered,
    "matchings": matchings,
    "ice": ice,
    "surface-code": decoding,
    "first-order": first_order,
    "potts-transition": potts_transition,
    "interference": interference,
}
