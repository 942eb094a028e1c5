"""The cavity sum against enumeration, exact elimination and closed forms."""

import math

import numpy as np
import pytest

import mcfactor as mc
from benchmarks import families
from mcfactor.estimators.cavity import job
from mcfactor.estimators.cavity.bulk import BulkSum, infinite_lattice
from mcfactor.estimators.exact.driving import outcome
from mcfactor.estimators.refine import refine
from mcfactor.graph.flat import FlatGraph
from tests.jobs import posed
from tests.truth import COMPLEX, HARD_SQUARES, enumerate_f, errors_off, random_graph

pytestmark = pytest.mark.filterwarnings("ignore::mcfactor.UnreliableWarning")


def cavity(graph, tolerance=None, radius=None, call=mc.estimate, **arguments):
    options = {"cavity": {"radius": radius}}
    settings = {"tolerance": tolerance, "options": options, "threads": 1, "time_limit": 600}
    return call(graph, estimator="cavity", **settings | arguments)


def assert_right(result, log_z, tolerance):
    assert result.status == "ok"
    assert result.error_kind == "truncation"
    assert result.rel_error <= tolerance
    assert errors_off(result, log_z.real, log_z.imag) < 2


def exact_log_z(graph):
    exact = mc.estimate(graph, "exact", bins=False)
    return complex(exact.log_z, exact.phase)


@pytest.mark.parametrize("seed", range(8))
def test_windows_that_hold_the_graph_give_z_whatever_the_messages(seed):
    graph = random_graph(seed, variables=8, factors=13, phases=("any", 2)[seed % 2], zeros=0.05)
    assert_right(cavity(graph, radius=8), np.log(enumerate_f(graph).sum()), 1e-8)


@pytest.mark.parametrize(
    ("model", "tolerance"),
    [
        (families.torus(64, 64, 0.2 + 0.1j), 1e-8),
        (families.cubic_torus(16, 0.1 + 0.05j), 2e-3),
        (families.shuffled(families.cubic_torus(14, 0.1 + 0.05j), 1), 2e-3),
        (families.cylinder(20, 22, 0.2, 0.05), 1e-5),
        (families.planar("delaunay", 12, 0.1), 1e-3),
        (families.theta_gauge(12, 4, 1.0, 2.0), 1e-6),
    ],
)
def test_closed_forms(model, tolerance):
    assert_right(cavity(model.graph(), tolerance), complex(model.log_z), tolerance)


@pytest.mark.parametrize(
    "graph",
    [
        mc.grid((12, 13), COMPLEX),
        mc.ising((5, 41), -0.3 + 0.1j, 0.1, periodic=True),
        mc.ising((35, 4), 0.2, 0.1j, periodic=[True, False]).with_factors([((), -2.5)]),
        mc.grid((11, 12), HARD_SQUARES).condition({17: 1}),
    ],
)
def test_lattices_against_elimination(graph):
    assert_right(cavity(graph, 1e-5), exact_log_z(graph), 1e-5)


def test_large_windows_go_through_the_exact_engine(monkeypatch):
    graph = mc.grid((6, 6), COMPLEX)
    batched = cavity(graph, radius=4, call=mc.marginals)
    monkeypatch.setattr("mcfactor.estimators.cavity.windows._BATCHED_BITS", 4)
    monkeypatch.setattr("mcfactor.estimators.exact.contraction._TURN_WORK", 2e-5)
    tiled = cavity(graph, radius=4, call=mc.marginals)
    assert tiled.log_z == pytest.approx(batched.log_z.item(), abs=1e-11)
    np.testing.assert_allclose(tiled.marginal_imag, batched.marginal_imag, atol=1e-12)


def test_marginals():
    graph = mc.grid((9, 8), [[1.3, 1, 0.9], [1, 1 + 0.3j, 1], [0.8, 1, 1.2]]).condition({20: 2})
    found, exact = cavity(graph, 1e-5, call=mc.marginals), mc.marginals(graph, "exact")
    misses = np.hypot(*(found[name] - exact[name] for name in ("marginal_real", "marginal_imag")))
    assert found.status == "ok"
    assert 1e-9 < found.marginal_error.max() <= 1e-5
    assert (misses <= 2 * found.marginal_error + 1e-14).all()


def test_factor_marginals_and_gradients_at_zeros():
    graph = mc.grid((7, 8), [[3, 2.5], [2.5j + 1, 0]], [1, 0.2]).with_factors([((), 2.0)])
    found, exact = (
        cavity(graph, 1e-4, call=mc.factor_marginals),
        mc.factor_marginals(graph, "exact"),
    )
    assert found.status == "ok"
    assert 1e-9 < found.marginal_error.max() <= 1e-4
    for name in ("marginal", "gradient"):
        misses = np.hypot(*(found[name + part] - exact[name + part] for part in ("_real", "_imag")))
        assert (misses <= 4 * found[f"{name}_error"] + 1e-13).all()


@pytest.mark.parametrize("periodic", [False, [False, True]])
def test_means_and_variances(periodic):
    graph = mc.ising((6, 16), 0.15 + 0.1j, 0.1, periodic=periodic)
    observables = {
        "magnetisation": [((site,), [1, -1]) for site in range(96)],
        "pair": [((20, 37), [[1, -1], [-1, 1]]), ((), 3)],
    }
    found = cavity(graph, 1e-4, call=lambda *a, **k: mc.expect(*a, observables, **k))
    exact = mc.expect(graph, observables, "exact")
    assert found.status == "ok"
    for name, most in (("mean", 1e-4), ("variance", 1e-2)):
        ours, truth = (each[f"{name}_real"] + 1j * each[f"{name}_imag"] for each in (found, exact))
        assert (abs(ours - truth) <= 2 * found[f"{name}_error"]).all()
        assert (found[f"{name}_error"] <= most * abs(ours)).all()


def test_a_mean_needs_no_resolved_z():
    side, coupling = 200, 0.25 + 0.1j
    graph = mc.ising((side, side), coupling, periodic=True)
    energy = {"bond": [(scope, [[1, -1], [-1, 1]]) for scope, _ in graph.factors]}
    result = mc.expect(graph, energy, "cavity", tolerance=2e-2, time_limit=600)
    logs = [families.torus(40, 40, coupling + step).log_z for step in (-1e-5, 1e-5)]
    truth = (logs[1] - logs[0]) / 2e-5 * (side / 40) ** 2
    assert result.status == "ok"
    assert result.rel_error > 1
    assert (
        abs(complex(result.mean_real.item(), result.mean_imag.item()) - truth) < result.mean_error
    )


def test_a_uniform_torus_costs_the_same_at_any_size():
    graphs = (mc.ising((side, side), 0.2 + 0.1j, periodic=True) for side in (40, 400))
    small, large = (
        outcome(job(*posed(graph, options={"cavity": {"radius": 8}}))) for graph in graphs
    )
    assert large.estimate.z.log_abs == pytest.approx(100 * small.estimate.z.log_abs, rel=1e-13)
    assert large.work == pytest.approx(small.work, rel=0.3)


def square_cell(kernel):
    table = np.ravel(kernel)
    cell = FlatGraph(
        np.array([2]), np.arange(3) * 2, np.zeros(4), np.zeros(2), np.array([0, 4]), table
    )
    return infinite_lattice(cell, np.array([[0, 0], [1, 0], [0, 0], [0, 1]]))


def bulk(kernel, tolerance):
    request = posed(mc.grid(2, kernel), tolerance=tolerance, time_limit=600)[1]
    return outcome(refine(BulkSum(square_cell(kernel), request)))


def test_the_bulk_term_of_hard_squares_is_baxters_constant():
    answer = bulk(HARD_SQUARES, 1e-7)
    assert answer.status == "ok"
    assert (
        abs(answer.estimate.z.log_abs - math.log(1.50304808247533226)) < answer.estimate.z.rel_error
    )


def test_the_bulk_term_of_an_ordered_phase():
    answer = bulk(families.bond(0.7), 1e-8)
    truth = (families.torus(200, 200, 0.7).log_z.real - math.log(2)) / 200**2
    assert answer.status == "ok"
    assert abs(answer.estimate.z.log_abs - truth) < 2 * answer.estimate.z.rel_error <= 2e-8


def test_a_dense_graph_is_refused():
    pairs = [(one, other) for one in range(80) for other in range(one)]
    with pytest.raises(mc.RefusedError, match="too dense"):
        cavity(mc.FactorGraph([2] * 80, [(pair, COMPLEX) for pair in pairs]), 0.01)


@pytest.mark.parametrize("radius", [0, 2.5, "3", True])
def test_a_bad_radius(radius):
    with pytest.raises(mc.InputError, match="positive whole number"):
        cavity(mc.grid((3, 3), COMPLEX), radius=radius)


def test_auto_takes_it_for_a_large_complex_cube():
    result = mc.estimate(
        mc.ising((20, 20, 20), 0.1 + 0.05j, periodic=True),
        tolerance=1e-2,
        bins=False,
        time_limit=600,
    )
    assert result.method == "cavity"
    assert_right(result, 8000 * families.cubic_per_site(0.1 + 0.05j), 1e-2)
