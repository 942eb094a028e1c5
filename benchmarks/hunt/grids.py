"""Lattice models, narrow enough to sum exactly."""

import math

import numpy as np

import mcfactor as mc
from benchmarks.families import Model, torus
from benchmarks.hunt.cases import maybe_complex

Generator = np.random.Generator


def potts(rng: Generator) -> mc.FactorGraph:
    states, shape = int(rng.integers(5, 11)), (int(rng.integers(5, 10)), 4)
    coupling = math.log(1 + math.sqrt(states)) * rng.uniform(0.9, 1.8)
    fields = rng.normal(0, 0.05, states)
    return maybe_complex(mc.grid(shape, np.exp(coupling * np.eye(states)), np.exp(fields)), rng)


def blume_capel(rng: Generator) -> mc.FactorGraph:
    rows, columns, spins = int(rng.integers(8, 15)), 7, np.array([1, 0, -1])
    coupling, bonds_a_site = rng.uniform(1.5, 5), 2 - 1 / rows - 1 / columns
    # The ordered and the empty ground states are within a few nats of each other.
    crystal_field = coupling * bonds_a_site + rng.normal(0, 5) / (rows * columns)
    kernel, site = np.exp(coupling * np.outer(spins, spins)), np.exp(-crystal_field * spins**2)
    return maybe_complex(mc.grid((rows, columns), kernel, site), rng)


def random_field(rng: Generator) -> mc.FactorGraph:
    coupling = rng.uniform(0.4, 1.5)
    field = coupling * rng.normal(0, rng.uniform(0.3, 1.2), (10, 8))
    return maybe_complex(mc.ising((10, 8), coupling, field), rng)


def slabs(rng: Generator) -> mc.FactorGraph:
    rows, columns = int(rng.integers(14, 26)), int(rng.integers(3, 11))
    coupling, period = math.exp(rng.uniform(-0.7, 1.1)), rng.uniform(10, 34)
    # A slab gains about what its walls cost.
    size = coupling * 2 * math.pi / period * rng.uniform(0.6, 1.4)
    field = size * np.cos(math.tau * (np.arange(rows) / period + rng.random()))
    return maybe_complex(mc.ising((rows, columns), coupling, np.outer(field, [1] * columns)), rng)


def spin_glass(rng: Generator) -> mc.FactorGraph:
    coldness = rng.uniform(0.5, 2)
    couplings = [coldness * rng.normal(size=shape) for shape in ((8, 9), (9, 8))]
    return maybe_complex(mc.ising((9, 9), couplings, rng.normal(0, 0.1, (9, 9))), rng)


def crystals(rng: Generator) -> mc.FactorGraph:
    """Hard squares at a high fugacity, which is a little higher on one sublattice."""
    shape = (2 * int(rng.integers(3, 6)), 8)
    bias = rng.normal(0, 0.04) * (np.indices(shape).sum(axis=0) % 2)
    fugacity = np.exp(rng.uniform(0.5, 3) + bias + rng.normal(0, 0.1, shape))
    sites = np.stack([np.ones(shape), fugacity], axis=-1)
    return maybe_complex(mc.grid(shape, [[1, 1], [1, 0]], sites), rng)


def lee_yang(rng: Generator) -> mc.FactorGraph:
    """Near the field at which the two ordered phases cancel."""
    side = int(rng.integers(7, 12))
    field = (0.5j * math.pi * rng.uniform(0.8, 1.5) + rng.normal(0, 0.3)) / side**2
    return mc.ising((side, side), rng.uniform(0.35, 0.9), field)


def fisher(rng: Generator) -> Model:
    """Near the circle |sinh 2J| = 1, on which the zeros of Z gather."""
    sinh = rng.uniform(0.7, 1.1) * np.exp(1j * rng.uniform(0, 0.7))
    return torus(2 * int(rng.integers(3, 6)), 8, np.arcsinh(sinh) / 2)


def chiral_clock(rng: Generator) -> mc.FactorGraph:
    """Cold, with a twist on each bond that competes with the uniform phases."""
    states = int(rng.integers(3, 6))
    angles = math.tau * (np.arange(states) / states)
    twist = rng.uniform(0.3, 0.6) * math.tau / states
    kernel = np.exp(rng.uniform(1.5, 5) * np.cos(angles[:, None] - angles + twist))
    sites = np.exp(rng.normal(0, 0.15, (10, 5, states)))
    return maybe_complex(mc.grid((10, 5), kernel, sites), rng)
