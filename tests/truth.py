"""Independent truth by enumeration, and small awkward graphs to try it on."""

import cmath
import itertools
import math

import numpy as np
from hypothesis import strategies as st

import mcfactor as mc

NEGATIVE = [[1.3, -1], [-1, 1]]
COMPLEX = [[1.5, 1], [1, 1j]]
HARD_SQUARES = [[1, 1], [1, 0]]


def enumerate_f(graph):
    """f at every state, as an array with an axis a variable."""
    sizes = tuple(graph.cardinalities)
    states = np.indices(sizes, sparse=True)
    f = np.full(sizes, math.exp(graph.log_scale), complex)
    for scope, table in graph.factors:
        f = f * table[tuple(states[variable] for variable in scope)]
    return f


def enumerate_bins(graph, result):
    """``(Z^b, count)`` for each of the result's bins, the zero bin last."""
    f = np.ravel(enumerate_f(graph))
    centres = result.angle.values[:-1] + result.attrs["phase_offset"]
    nearest = np.cos(np.angle(f)[:, None] - centres).argmax(axis=1)
    which = np.where(f == 0, len(centres), nearest)
    bins = range(len(centres) + 1)
    return np.array([f[which == b].sum() for b in bins]), np.bincount(which, minlength=len(bins))


def z_of(result):
    return cmath.rect(math.exp(result.log_z), float(result.phase))


def errors_off(result, log_z, phase=0.0):
    """How many of its own errors a result lies from the truth, at any magnitude."""
    ratio = cmath.exp(complex(log_z - float(result.log_z), phase - float(result.phase)))
    return abs(ratio - 1) / float(result.rel_error)


def random_graph(seed, *, variables=6, factors=8, states=3, arity=3, phases="any", zeros=0.0):
    """Mixed cardinalities and unsorted scopes; `phases` is "any" or the q of q-th roots of 1."""
    rng = np.random.default_rng(seed)
    sizes = rng.integers(2, states + 1, variables)
    listed = []
    for _ in range(factors):
        scope = rng.permutation(variables)[: rng.integers(1, arity + 1)]
        shape = sizes[scope]
        turns = rng.normal(0, 0.08, shape) if phases == "any" else rng.integers(phases, size=shape)
        table = np.exp(rng.normal(0, 0.5, shape)) * (rng.random(shape) >= zeros)
        phase = np.exp(2j * np.pi * turns / (1 if phases == "any" else phases))
        listed.append((scope, table * (phase.real if phases in (1, 2) else phase)))
    return mc.FactorGraph(sizes, listed)


@st.composite
def awkward_graphs(draw):
    """Zeros, one-state and lone variables, empty and repeated scopes, real and complex tables."""
    sizes = draw(st.lists(st.integers(1, 3), max_size=6))
    palettes = [[0, 1, 0.5, 3], [0, 1, -1, 2.5, -0.3], [0, 2, 1j, -1, -0.5j], [1, 0.3 + 1j, 2 - 1j]]
    subsets = [
        scope for arity in range(4) for scope in itertools.permutations(range(len(sizes)), arity)
    ]
    factors = []
    for scope in draw(st.lists(st.sampled_from(subsets), max_size=8)):
        shape = [sizes[variable] for variable in scope]
        count, palette = math.prod(shape), st.sampled_from(draw(st.sampled_from(palettes)))
        entries = draw(st.lists(palette, min_size=count, max_size=count))
        factors += [(scope, np.reshape(entries, shape))] * draw(st.sampled_from([1, 1, 1, 2]))
    return mc.FactorGraph(sizes, factors, log_scale=draw(st.sampled_from([0, 0, 1.5])))


def assert_same_bits(result, other):
    assert set(result) == set(other)
    for name in set(result) - {"seconds"}:
        np.testing.assert_array_equal(result[name], other[name], err_msg=name)


def enumerate_cofactors(graph, part=lambda table: table):
    """∂Z / ∂ each table: the product of all other factors, summed over all but the scope."""
    sizes, factors = tuple(graph.cardinalities), [(s, part(t)) for s, t in graph.factors]
    cofactors = []
    for k, (scope, _) in enumerate(factors):
        others = mc.FactorGraph(sizes, factors[:k] + factors[k + 1 :], log_scale=graph.log_scale)
        cofactors.append(np.einsum(enumerate_f(others), list(range(len(sizes))), list(scope)))
    return cofactors
