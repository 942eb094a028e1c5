"""The approximate estimators' factor marginals and gradients, against exact ones."""

import numpy as np
import pytest
from scipy.special import ellipk

import mcfactor as mc
from tests.truth import HARD_SQUARES, assert_same_bits, enumerate_cofactors, enumerate_f


def errors_off(result, truth, name):
    gap = np.hypot(
        *(result[f"{name}_{part}"] - truth[f"{name}_{part}"] for part in ("real", "imag"))
    )
    return (gap / (result[f"{name}_error"] + truth[f"{name}_error"])).where(gap != 0, 0).values


def entries_of(graph):
    return np.concatenate([table.ravel() for _, table in graph.factors])


def pruned_graph():
    """Evidence, a state that a row of zeros rules out, a constant, and scopes out of order."""
    rng, sizes = np.random.default_rng(3), [2, 3, 2, 3, 1, 2, 2]
    scopes = [(1, 0), (2, 1), (3, 4, 2), (0, 3), (5, 3), (6, 5), (6,), ()]
    shapes = [[sizes[variable] for variable in scope] for scope in scopes]
    tables = [np.exp(rng.normal(0, 0.3, each) + 1j * rng.normal(0, 0.2, each)) for each in shapes]
    tables[0][1], tables[3][0, 1] = 0, 0
    return mc.FactorGraph(sizes, list(zip(scopes, tables, strict=True))).condition({6: 1})


@pytest.mark.parametrize("estimator", ["annealed", "boundary", "cavity"])
def test_results_refer_to_the_users_factors(estimator):
    graph = pruned_graph()
    result, entries = mc.factor_marginals(graph, estimator, seed=1), entries_of(graph)
    truth = np.concatenate([each.ravel() for each in enumerate_cofactors(graph)])
    truth /= enumerate_f(graph).sum()
    assert result.mc.ok
    assert result.marginal_error.max() <= 0.01
    for name, values in {"gradient": truth, "marginal": truth * entries}.items():
        found = result[f"{name}_real"].values + 1j * result[f"{name}_imag"].values
        is_right = abs(found - values) <= 4 * result[f"{name}_error"].values + 1e-12
        assert (is_right | (np.isnan(found) & (entries == 0) & (name == "gradient"))).all()


@pytest.mark.parametrize(
    "graph",
    [
        mc.grid((10, 10), HARD_SQUARES, [1, 0.7]),
        mc.ising((10, 10), 0.25 + 0.04j, 0.1),
        mc.grid((8, 8), [[1, 0.8, 1], [0.8, 1, -0.02], [1, 0.9, 1]]),
    ],
    ids=["zeros", "complex", "negative"],
)
def test_the_errors_of_annealing_are_standard_errors(graph):
    result, truth = (mc.factor_marginals(graph, each, seed=1) for each in ("annealed", "exact"))
    is_zero = entries_of(graph) == 0
    assert result.status == "ok"
    assert (result.gradient_real.isnull() == is_zero).all()
    assert not result.marginal_error[is_zero].any()
    for name in ("marginal", "gradient"):
        off = errors_off(result, truth, name)[~is_zero]
        assert off.max() < 5
        assert 0.4 < np.sqrt(np.mean(off**2)) < 1.3


def test_annealing_gives_the_same_bits_on_any_threads():
    graph = mc.ising((6, 6), 0.3 + 0.05j)
    one, two = (
        mc.factor_marginals(graph, "annealed", samples=2000, seed=1, threads=each)
        for each in (1, 2)
    )
    assert_same_bits(one, two)


@pytest.mark.parametrize("seed", [3, 4, 9, 16, 18])
def test_equalities_in_strong_fields_do_not_mislead_boundary(seed):
    """Every cycle makes the same error here, so their agreement says nothing."""
    rng = np.random.default_rng(seed)
    kernels = [
        np.where(rng.random((*at, 1, 1)) < 0.45, np.eye(2), np.exp(rng.normal(0, 0.4, (*at, 2, 2))))
        for at in ((13, 14), (14, 13))
    ]
    graph = mc.grid((14, 14), kernels, np.exp(rng.normal(0, 4, (14, 14, 2))))
    result, truth = (mc.factor_marginals(graph, each, seed=1) for each in ("boundary", "exact"))
    assert result.status == "ok"
    assert errors_off(result, truth, "marginal").max() < 4
    assert errors_off(result, truth, "gradient").max() < 4


def test_auto_goes_beyond_exact_sums():
    """Far from the border, ⟨s s′⟩ is minus half of Onsager's energy a site."""
    coupling, side = 0.3, 40
    modulus = 2 * np.sinh(2 * coupling) / np.cosh(2 * coupling) ** 2
    bond = 1 + 2 / np.pi * (2 * np.tanh(2 * coupling) ** 2 - 1) * ellipk(modulus**2)
    result = mc.factor_marginals(mc.ising((side, side), coupling), tolerance=1e-5, seed=1)
    middle = result.mc.tables("marginal")[side * (side + 1) // 2]
    assert result.status == "ok"
    assert 2 * middle.trace() - 1 == pytest.approx(bond / np.tanh(2 * coupling) / 2, abs=1e-4)


@pytest.mark.parametrize("estimator", ["auto", "exact", "annealed", "boundary", "cavity"])
def test_impossible_evidence_has_no_gradient(estimator):
    result = mc.factor_marginals(mc.grid(2, HARD_SQUARES).condition({0: 1, 1: 1}), estimator)
    assert result.status == "unresolved"
    assert all(np.isnan(table).all() for table in result.mc.tables("gradient"))
