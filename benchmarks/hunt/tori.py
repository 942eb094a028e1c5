"""Periodic and open lattices of any side, on both sides of transitions and near zeros of Z."""

import math

import numpy as np
from scipy.special import logsumexp

import mcfactor as mc
from benchmarks import families
from benchmarks.families import Model
from benchmarks.hunt.cases import Case, imaginary_field, maybe_complex

Generator = np.random.Generator
CRITICAL = math.asinh(1) / 2


def _even_sides(rng: Generator, longest: int) -> tuple[int, int]:
    rows, columns = 2 * rng.integers(3, longest // 2 + 1, 2)
    return int(rows), int(columns)


def _ising_torus(shape: tuple[int, int], coupling: complex) -> Case:
    """By symmetry, half the spins are in state 0."""
    log_z = complex(families.torus(*shape, coupling).log_z)
    return Case(mc.ising(shape, coupling, periodic=True), log_z, math.prod(shape) / 2)


def ising_torus(rng: Generator) -> Case:
    coupling = CRITICAL * math.exp(rng.normal(0, rng.choice([0.02, 0.4])))
    return _ising_torus(_even_sides(rng, 48), coupling + 1j * rng.choice([0, rng.uniform(0, 0.1)]))


def fisher_torus(rng: Generator) -> Case:
    """Beside one of the first zeros of Z, which lie about π / 2 side apart on |sinh 2J| = 1."""
    shape = _even_sides(rng, 24)
    turn = (rng.uniform(1.5, 8) * 1j + rng.normal(0, 0.5)) / math.sqrt(math.prod(shape))
    return _ising_torus(shape, complex(np.arcsinh(np.exp(turn)) / 2))


def planar_ising(rng: Generator) -> Model:
    """Cylinders and triangular or honeycomb patches, shuffled, a third of them with disorder."""
    strength = math.exp(rng.normal(0, 0.3)) + 1j * rng.choice([0, rng.uniform(0, 0.25)])
    spread, seed = rng.choice([0, 0, 0.3]), int(rng.integers(2**31))
    rows, columns = map(int, rng.integers(7, 12 if spread else 24, 2))
    if (kind := rng.choice(["cylinder", "triangular", "honeycomb"])) == "cylinder":
        model = families.cylinder(rows, columns, CRITICAL * strength, spread, seed)
    else:
        critical = 0.275 * rng.choice([1, -3]) if kind == "triangular" else 0.658
        model = families.planar(kind, rows, critical * strength, spread, seed)
    return families.shuffled(model, seed)


def vertex_models(rng: Generator) -> Model:
    """Dimers, also in a random basis; six vertices; and gauge theories about θ = π."""
    seed = int(rng.integers(2**31))
    match rng.integers(4):
        case 0:
            model = families.dimers(*_even_sides(rng, 14), np.exp(rng.normal(0, 0.3, 2) @ [1, 1j]))
        case 1:
            model = families.regauged(families.dimers(*_even_sides(rng, 12)), seed)
        case 2:
            model = families.six_vertex(int(rng.integers(5, 12)), 0.1, rng.uniform(0.4, 1.4))
        case _:
            side, states = int(rng.integers(4, 20)), int(rng.integers(2, 5))
            theta = math.pi + rng.normal(0, 3 / side**2)
            model = families.theta_gauge(side, states, rng.uniform(0, 2), theta)
    return families.shuffled(model, seed)


def _long_torus(rng: Generator, kernel: np.ndarray, site: np.ndarray, around: int) -> Case:
    """A uniform torus, summed by the powers of its transfer matrix."""
    length = int(rng.integers(5, 40))
    site = site * np.exp(imaginary_field(rng, around * length) * (np.arange(len(site)) == 0))
    rows = np.indices((len(site),) * around).reshape(around, -1)
    matrix = (site[rows] * kernel[rows, np.roll(rows, 1, 0)]).prod(axis=0)[:, None]
    for column in rows:
        matrix = matrix * kernel[np.ix_(column, column)]
    power, log_scale = np.eye(len(matrix)), 0.0
    for bit in f"{length:b}":
        power = power @ power @ matrix if bit == "1" else power @ power
        log_scale = 2 * log_scale + math.log(peak := abs(power).max())
        power = power / peak
    mean = length * (rows == 0).sum(axis=0) @ power.diagonal() / power.trace()
    graph = mc.grid((length, around), kernel, site, periodic=True)
    return Case(graph, log_scale + np.log(complex(power.trace())), mean)


def potts_torus(rng: Generator) -> Case:
    states = int(rng.integers(3, 7))
    coupling = math.log(1 + math.sqrt(states)) * math.exp(rng.normal(0, 0.2))
    kernel, site = np.exp(coupling * np.eye(states)), np.exp(rng.normal(0, 0.01, states))
    return _long_torus(rng, kernel, site, {3: 5, 4: 4}.get(states, 3))


def blume_capel_torus(rng: Generator) -> Case:
    """About the first-order line, from the tricritical point down."""
    coupling, spins = rng.uniform(1.6, 5), np.array([1, 0, -1])
    site = np.exp(-(2 * coupling + rng.normal(-0.02, 0.04)) * spins**2)
    return _long_torus(rng, np.exp(coupling * np.outer(spins, spins)), site, 5)


def frustrated_torus(rng: Generator) -> Case:
    """Antiferromagnets with an odd side, whose domain wall may cost more than a double holds."""
    coupling, field = -math.exp(rng.uniform(-1.5, 2.5)), rng.normal(0, 0.5)
    site = np.exp([field, -field])
    return _long_torus(rng, families.bond(coupling), site, int(rng.choice([5, 7, 8])))


def random_torus(rng: Generator) -> mc.FactorGraph:
    """Random couplings and fields, from warm to very cold."""
    shape, coldness = tuple(map(int, rng.integers(5, 8, 2))), math.exp(rng.uniform(-1.5, 2))
    couplings = [coldness * rng.normal(rng.choice([0, 1]), 1, shape) for _ in range(2)]
    field = coldness * rng.normal(0, rng.choice([0.1, 1.5]), shape)
    return maybe_complex(mc.ising(shape, couplings, field, periodic=True), rng)


def rival_phases(rng: Generator) -> Case:
    """Ising models that exclude each other, within a few nats: a first-order transition.

    A frozen phase has large entries and no entropy, so it looks the heavier in any small block.
    """
    shape = _even_sides(rng, 32)
    sites, couplings = (
        math.prod(shape),
        rng.choice([0.1, 0.3, CRITICAL, 0.6, 3], rng.integers(2, 4)),
    )
    couplings = couplings * np.exp(rng.normal(0, 0.03, len(couplings)))
    kernel, site = np.zeros((2 * len(couplings),) * 2), np.zeros(2 * len(couplings))
    logs = rng.normal(0, 3, len(couplings))
    for phase, coupling in enumerate(couplings):
        own = slice(2 * phase, 2 * phase + 2)
        kernel[own, own] = families.bond(coupling)
        site[own] = math.exp((logs[phase] - families.torus(*shape, coupling).log_z.real) / sites)
    # The last phase is turned by an angle, and so may cancel the others.
    angle = rng.choice([0, rng.uniform(0, math.pi)])
    logs = logs + 1j * angle * (np.arange(len(logs)) == len(logs) - 1)
    site = site * np.exp(1j * logs.imag.repeat(2) / sites) if angle else site
    log_z = complex(logsumexp(logs))
    mean = sites / 2 * np.exp(logs[0] - log_z)
    return Case(mc.grid(shape, kernel, site, periodic=True), log_z, mean)


def closed_form(number: int, rng: Generator) -> Model:
    """One of the families whose Z needs no elimination, in turn."""
    builders = (
        ising_torus,
        fisher_torus,
        planar_ising,
        vertex_models,
        blume_capel_torus,
        rival_phases,
    )
    built = builders[number % len(builders)](rng)
    if isinstance(built, Model):
        return built
    return Model(built.graph.cardinalities, built.graph.factors, built.known_log_z)
