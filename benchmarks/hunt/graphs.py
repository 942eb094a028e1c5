"""Models on complete and on random graphs."""

import itertools
import math

import numpy as np
from scipy.special import gammaln

import mcfactor as mc
from benchmarks.calibration.families import decoding
from benchmarks.hunt.cases import Case, by_count, imaginary_field, maybe_complex

Generator = np.random.Generator


def _all_pairs(size: int, kernel: np.ndarray) -> mc.FactorGraph:
    pairs = itertools.combinations(range(size), 2)
    return mc.FactorGraph([len(kernel)] * size, [(pair, kernel) for pair in pairs])


def _parities(arity: int) -> np.ndarray:
    return np.indices((2,) * arity).sum(axis=0) % 2


def mean_field_potts(rng: Generator) -> Case:
    size, states = int(rng.integers(14, 28)), int(rng.integers(4, 9))
    transition = 2 * (states - 1) / (states - 2) * math.log(states - 1)
    coupling, count = transition * rng.uniform(0.9, 1.5) / size, np.arange(size + 1)
    one = coupling * count * (count - 1) / 2 - gammaln(count + 1)
    others = one
    for _ in range(states - 2):
        others = np.array([np.logaddexp.reduce(others[: k + 1] + one[k::-1]) for k in count])
    field = rng.normal(0, 1) / size + imaginary_field(rng, size)
    graph = _all_pairs(size, np.exp(coupling * np.eye(states)))
    return by_count(graph, gammaln(size + 1) + one + others[::-1], field)


def mean_field_blume_capel(rng: Generator) -> Case:
    size, spins = int(rng.integers(16, 36)), np.array([1, 0, -1])
    coupling = rng.uniform(4, 14) / size
    crystal_field = coupling * (size - 1) / 2 + rng.normal(0, 4) / size
    up, down = np.indices((size + 1, size + 1))
    empty = np.maximum(size - up - down, 0)
    logs = gammaln(size + 1) - gammaln(up + 1) - gammaln(down + 1) - gammaln(empty + 1)
    logs += coupling * ((up - down) ** 2 - up - down) / 2 - crystal_field * (up + down)
    log_weights = np.logaddexp.reduce(np.where(up + down <= size, logs, -np.inf), axis=1)
    graph = _all_pairs(size, np.exp(coupling * np.outer(spins, spins)))
    graph = graph.with_factors(((site,), np.exp(-crystal_field * spins**2)) for site in range(size))
    return by_count(graph, log_weights, rng.normal(0, 1) / size + imaginary_field(rng, size))


def p_spin_glass(rng: Generator) -> mc.FactorGraph:
    size, arity = int(rng.integers(20, 36)), int(rng.integers(3, 5))
    table = np.exp(rng.uniform(0.7, 2.5) * (-1.0) ** _parities(arity))
    factors = [
        (rng.choice(size, arity, replace=False), table ** rng.choice([-1, 1]))
        for _ in range(int(size * rng.uniform(0.8, 1.4)))
    ]
    return maybe_complex(mc.FactorGraph([2] * size, factors), rng)


def _planted_checks(rng: Generator, variables: np.ndarray, arity: int, nats: float) -> list:
    """Soft checks that one state meets, which so outweighs all others by about so many nats."""
    planted, count = rng.integers(2, size=len(variables)), 3 * len(variables)
    unmet = 2 * math.exp(-(len(variables) * math.log(2) + nats) / count) - 1
    scopes = [rng.choice(len(variables), arity, replace=False) for _ in range(count)]
    return [
        (variables[scope], np.where(_parities(arity) == planted[scope].sum() % 2, 1, unmet))
        for scope in scopes
    ]


def planted_parity(rng: Generator) -> mc.FactorGraph:
    size = int(rng.integers(15, 22))
    checks = _planted_checks(rng, np.arange(size), int(rng.integers(3, 6)), rng.uniform(-4, 6))
    return maybe_complex(mc.FactorGraph([2] * size, checks), rng)


def planted_blocks(rng: Generator) -> mc.FactorGraph:
    """Weakly linked blocks, each of which may be in its planted state or not."""
    blocks = np.arange(13 * rng.integers(2, 4)).reshape(-1, 13)
    factors = [each for row in blocks for each in _planted_checks(rng, row, 4, rng.normal(0, 2))]
    for left, right in itertools.pairwise(blocks):
        factors.append(((left[-1], right[0]), np.exp(rng.normal(0, 0.5) * np.eye(2))))
    return maybe_complex(mc.FactorGraph([2] * blocks.size, factors), rng)


def planted_colouring(rng: Generator) -> mc.FactorGraph:
    size = int(rng.integers(18, 26))
    colours = rng.integers(3, size=size)
    pairs = [(a, b) for a, b in itertools.combinations(range(size), 2) if colours[a] != colours[b]]
    edges = rng.permutation(pairs)[: int(size * rng.uniform(1.5, 2.4))]
    factors = [(edge, 1 - np.eye(3)) for edge in edges]
    factors += [((site,), rng.lognormal(0, 0.5, 3)) for site in range(size)]
    return maybe_complex(mc.FactorGraph([3] * size, factors), rng)


def codes(rng: Generator) -> mc.FactorGraph:
    return maybe_complex(decoding(int(rng.integers(3)), rng), rng)


def hopfield(rng: Generator) -> mc.FactorGraph:
    """A few stored patterns of unequal depth, each with its mirror image."""
    patterns = rng.choice([-1, 1], (rng.integers(2, 5), 18))
    depths = rng.uniform(1.5, 4) * rng.uniform(0.9, 1.1, len(patterns))
    couplings = patterns.T * depths @ patterns / 18
    pairs = itertools.combinations(range(18), 2)
    factors = [(pair, np.exp(couplings[pair] * (-1.0) ** _parities(2))) for pair in pairs]
    return maybe_complex(mc.FactorGraph([2] * 18, factors), rng)


def exact_cover(rng: Generator) -> mc.FactorGraph:
    """Weighted 1-in-k constraints with a planted solution, whose solutions lie far apart."""
    size = int(rng.integers(28, 40))
    ones, zeros = np.split(rng.permutation(size), [size // 4])
    table = 1.0 * (np.indices((2,) * 4).sum(axis=0) == 1)
    factors = [
        ([rng.choice(ones), *rng.choice(zeros, 3, replace=False)], table)
        for _ in range(int(size * rng.uniform(0.35, 0.6)))
    ]
    factors += [((site,), [1, rng.lognormal(0, 1)]) for site in range(size)]
    return maybe_complex(mc.FactorGraph([2] * size, factors), rng)
