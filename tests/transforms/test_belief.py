import cmath

import numpy as np
import pytest
from hypothesis import given

import mcfactor as mc
from mcfactor.graph.factor_graph import flat_of
from mcfactor.transforms.belief import propagate
from tests.truth import awkward_graphs, enumerate_f


def forest(seed, kind):
    rng = np.random.default_rng(seed)
    sizes = np.array([2, 3, 4, 2, 1, 3, 2, 3])
    factors = []
    for scope in [(2, 0, 1), (2, 3), (5, 4, 3), (6, 1), (1,), ()]:
        real, imag = rng.normal(size=(2, *sizes[list(scope)]))
        table = {"signed": real, "complex": real + 1j * imag, "zeros": real**2 * (imag < 0.8)}[kind]
        factors.append((scope, table if scope else 1e200))
    return mc.FactorGraph(sizes, factors, log_scale=-400)


@pytest.mark.parametrize("kind", ["signed", "complex", "zeros"])
def test_a_forest_gives_the_exact_sum_and_marginals(kind):
    graph = forest(3, kind)
    f = enumerate_f(graph)
    point = propagate(flat_of(graph), tolerance=1e-13)
    assert point.converged
    assert cmath.exp(complex(point.log_z, point.phase)) == pytest.approx(f.sum(), rel=1e-9)
    marginals = [np.moveaxis(f, axis, 0).reshape(n, -1).sum(1) for axis, n in enumerate(f.shape)]
    assert point.beliefs == pytest.approx(np.concatenate(marginals) / f.sum(), abs=1e-9)


@given(awkward_graphs())
def test_results_are_finite_on_awkward_graphs(graph):
    point = propagate(flat_of(graph), sweeps=20)
    assert np.isfinite(np.concatenate([point.beliefs, point.to_variable])).all()
    assert point.beliefs.sum() == pytest.approx(len(graph.cardinalities), abs=1e-3)
    assert point.log_z < np.inf
