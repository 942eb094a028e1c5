"""Graphs whose long loops and narrow places matter, which a local window does not see."""

import itertools
import math

import networkx
import numpy as np

import mcfactor as mc
from benchmarks import families
from benchmarks.families import Model
from benchmarks.hunt.cases import Case, maybe_complex

Generator = np.random.Generator


def _potts_on(
    rng: Generator, edges: list[tuple[int, int]], states: int, couplings: np.ndarray, field: float
) -> mc.FactorGraph:
    """Half of these are renumbered at random."""
    count = 1 + max(map(max, edges))
    label = rng.permutation(count) if rng.random() < 0.5 else np.arange(count)
    couplings = np.broadcast_to(couplings, len(edges))
    factors = [
        (label[list(edge)], np.exp(coupling * np.eye(states)))
        for edge, coupling in zip(edges, couplings, strict=True)
    ]
    if field:
        table = np.exp(field * rng.normal(size=states))
        factors += [((variable,), table) for variable in range(count)]
    return maybe_complex(mc.FactorGraph([states] * count, factors), rng)


def stiff_rings(rng: Generator) -> mc.FactorGraph:
    """Rings and narrow tubes whose correlations reach from a twentieth of the way round to all."""
    length, width = int(rng.integers(20, 160)), int(rng.choice([1, 1, 2, 3]))
    edges = list(families.lattice_edges((length, width), (True, width > 2)))
    coupling = math.log(length * math.exp(rng.uniform(-3, 1.5)) + 1) / width
    couplings = coupling * rng.choice([1, 1, -1]) + rng.choice([0, 0.2]) * rng.normal(
        size=len(edges)
    )
    field = rng.choice([0, 1, 10]) / (length * width)
    return _potts_on(rng, edges, int(rng.integers(2, 4)), couplings, field)


def large_girth(rng: Generator) -> mc.FactorGraph:
    """A small graph whose edges are long chains, some of them with short loops along the way."""
    seed, chain = int(rng.integers(2**31)), int(rng.integers(3, 16))
    skeleton = networkx.random_regular_graph(3, 2 * int(rng.integers(2, 8)), seed)
    edges, count, has_triangles = [], len(skeleton), rng.random() < 0.5
    for one, other in skeleton.edges:
        path = [one, *range(count, count + chain - 1), other]
        edges += itertools.pairwise(path)
        edges += list(zip(path[::3], path[2::3], strict=False)) * has_triangles
        count += chain - 1
    coupling = math.log(chain * math.exp(rng.uniform(-2, 1.5)) + 1) * (1 + rng.choice([0, 0.1j]))
    return _potts_on(rng, edges, 2, coupling, rng.choice([0, 0.02, 0.2]))


def gauge_tori(rng: Generator) -> Model:
    """Plaquettes are independent but for one constraint, which the whole surface makes."""
    side, states = int(rng.integers(4, 14)), int(rng.integers(2, 5))
    theta = rng.choice([rng.uniform(0, 2 * math.pi), math.pi + rng.normal(0, 10 / side**2)])
    model = families.theta_gauge(side, states, math.exp(rng.uniform(-2, 1.8)), theta)
    return families.shuffled(model, int(rng.integers(2**31))) if rng.random() < 0.3 else model


def either_side(rng: Generator) -> Case:
    """Ising tori from well above to well below the transition; half the spins are in state 0."""
    shape = [int(side) for side in 2 * rng.integers(8, 40, 2)]
    coupling = rng.choice([rng.uniform(0.1, 0.38), rng.uniform(0.52, 1.1)])
    coupling += 1j * rng.choice([0, rng.uniform(0, 0.12)])
    log_z = complex(families.torus(*shape, coupling).log_z)
    return Case(mc.ising(shape, coupling, periodic=True), log_z, math.prod(shape) / 2)


def bottlenecks(rng: Generator) -> mc.FactorGraph:
    """Ordered patches that a few bonds join, so that each may order its own way."""
    side, patches = int(rng.integers(4, 9)), int(rng.integers(2, 4))
    inner = list(families.lattice_edges((side, side), (False, False)))
    edges = [(a + k * side**2, b + k * side**2) for k in range(patches) for a, b in inner]
    links = range(int(rng.integers(1, 4)))
    edges += [(k * side**2 - 1 - j, k * side**2 + j) for k in range(1, patches) for j in links]
    return _potts_on(rng, edges, 2, rng.uniform(0.8, 3), rng.choice([0, 0.02]))


def warm_glasses(rng: Generator) -> mc.FactorGraph:
    """Random complex couplings and fields, on strips and rods, on both sides of convergence."""
    shape = [(8, 20), (6, 6), (3, 3, 12), (10, 10)][rng.integers(4)]
    wraps = [bool(rng.random() < 0.3 and length in (6, 20, 12)) for length in shape]
    strength = math.exp(rng.uniform(-2.5, -0.6)) * np.array([1, rng.choice([0, 0.5j])])
    couplings = []
    for axis in range(len(shape)):
        edges = np.subtract(shape, np.eye(len(shape), dtype=int)[axis] * (not wraps[axis]))
        couplings.append(rng.normal(rng.choice([0, 1]), 1, (*edges, 2)) @ strength)
    field = rng.normal(0, rng.choice([0, 0.3]), (*shape, 2)) @ [1, 0.5j]
    return mc.ising(shape, couplings, field, periodic=wraps)


def sparse_hypergraphs(rng: Generator) -> mc.FactorGraph:
    """Factors of up to three variables of two or three states, with signs and some zeros."""
    count = int(rng.integers(25, 60))
    sizes, factors = rng.integers(2, 4, count), []
    strength, zeros = math.exp(rng.uniform(-2, 0.3)), rng.choice([0, 0.08])
    for _ in range(int(count * rng.uniform(0.6, 1))):
        scope = rng.choice(count, rng.integers(2, 4), replace=False)
        logs = rng.normal(0, strength, (*sizes[scope], 2)) @ [1, 0.7j]
        factors.append((scope, np.exp(logs) * (rng.random(logs.shape) >= zeros)))
    return mc.FactorGraph(sizes, factors)
