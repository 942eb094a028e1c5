"""Boundary contraction beyond rectangles, and its marginals and means."""

import cmath
import math

import numpy as np
import pytest
from hypothesis import given

import mcfactor as mc
from benchmarks import families
from benchmarks.hunt.planes import interference
from benchmarks.hunt.trials import case_of
from tests.truth import COMPLEX, HARD_SQUARES, awkward_graphs, enumerate_f

pytestmark = [
    pytest.mark.filterwarnings("ignore::mcfactor.UnreliableWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]
SPINS = np.array([1, -1])
MODELS = {
    "triangular": lambda: families.planar("triangular", 24, 0.2 + 0.15j),
    "frustrated": lambda: families.planar("triangular", 20, -1.5),
    "honeycomb": lambda: families.planar("honeycomb", 24, 0.6 + 0.2j),
    "delaunay": lambda: families.planar("delaunay", 18, 0.2 + 0.1j),
    "dimers": lambda: families.dimers(16, 20, cmath.exp(0.6j)),
    "regauged": lambda: families.regauged(families.dimers(16, 16), 1),
    "ice": lambda: families.six_vertex(16, 0, math.pi / 3),
    "surface code": lambda: families.surface_code(15, 0.1),
    "cylinder": lambda: families.cylinder(24, 10, 0.3 + 0.1j),
}


def complex_of(result, name):
    return result[f"{name}_real"].values + 1j * result[f"{name}_imag"].values


def assert_within_errors(result, truth, name):
    gaps = np.abs(complex_of(result, name) - complex_of(truth, name))
    assert not (gaps > 2 * (result[f"{name}_error"] + truth[f"{name}_error"]).values).any()
    assert (np.isnan(gaps) == np.isnan(truth[f"{name}_real"].values)).all()


@pytest.mark.parametrize("name", MODELS)
def test_closed_forms_in_any_numbering(name):
    model = families.shuffled(MODELS[name](), 1)
    result = mc.estimate(model.graph(), "boundary", tolerance=1e-5, bins=False)
    assert (result.status, result.stopped_by) == ("ok", "tolerance")
    ratio = cmath.exp(model.log_z - complex(result.log_z, result.phase))
    allowed = 2 * result.rel_error + 1e-11  # the closed form is rounded too
    assert min(abs(ratio - 1), abs(ratio + 1) if model.up_to_sign else 1) < allowed
    # A poor layout, or a truncation by the norm alone, needs two or three times as much.
    assert result.bond <= 34


def test_slow_convergence_leads_to_a_better_gauge():
    model = families.six_vertex(32, 0, math.pi / 3)
    result = mc.estimate(model.graph(), "boundary", tolerance=1e-3, bins=False)
    assert abs(result.log_z - model.log_z.real) < 2 * result.rel_error <= 2e-3
    assert result.bond <= 34


def test_a_discard_that_a_symmetry_hides_from_the_opposite_sweep_still_counts():
    # At bond 9 the sweeps agree with each other to 1e-13, and are 2e-7 off.
    case = case_of("matchings", 14, 0)
    result = mc.estimate(case.graph, "boundary", tolerance=1e-5, bins=False)
    assert abs(result.log_z - case.z[0].real) < 2 * result.rel_error


def test_marginals_that_stall_within_a_multiplet():
    graph = case_of("potts", 8, 0).graph
    result, truth = mc.marginals(graph, "boundary", tolerance=1e-4), mc.marginals(graph, "exact")
    gaps = np.abs(complex_of(result, "marginal") - complex_of(truth, "marginal"))
    assert (gaps < 5 * result.marginal_error.values).all()


def test_the_surface_code_model_is_the_probability_of_a_coset():
    model = families.surface_code(3, 0.3, seed=2)
    assert math.log(enumerate_f(model.graph()).sum().real) == pytest.approx(model.log_z.real)


def test_a_quimb_network():
    tensors = pytest.importorskip("quimb.tensor")
    graph = mc.from_quimb(tensors.TN2D_classical_ising_partition_function(12, 14, 0.44))
    result = mc.estimate(graph, "boundary", tolerance=1e-8, bins=False)
    truth = mc.estimate(mc.ising((12, 14), 0.44), "exact", bins=False)
    assert abs(result.log_z - truth.log_z) < 2 * result.rel_error <= 2e-8


def test_many_components_and_lone_variables():
    lattice, rng = mc.grid((18, 18), COMPLEX), np.random.default_rng(0)
    kept = [factor for factor in lattice.factors if rng.random() < 0.48]
    graph = mc.FactorGraph(lattice.cardinalities, kept)
    result, truth = (mc.marginals(graph, name, tolerance=1e-8) for name in ("boundary", "exact"))
    assert abs(result.log_z - truth.log_z) < 1e-8
    assert_within_errors(result, truth, "marginal")


@pytest.mark.parametrize(
    "graph",
    [
        mc.grid((14, 14), COMPLEX),
        mc.grid((12, 13), HARD_SQUARES, [1, 3]).condition({40: 1, 7: 0}),
        mc.ising((14, 12), 0.7, 0.003),
        families.shuffled(families.dimers(12, 12), 1).graph(),
        interference(np.random.default_rng(0)),
    ],
)
@pytest.mark.parametrize("tolerance", [1e-2, 1e-6])
def test_marginals(graph, tolerance):
    result = mc.marginals(graph, "boundary", tolerance=tolerance)
    assert result.status == "ok"
    assert result.marginal_error.max() <= tolerance
    assert_within_errors(result, mc.marginals(graph, "exact"), "marginal")


def test_factor_marginals_and_gradients_at_zeros():
    graph = mc.grid((11, 12), [[1.5, 1j], [300, 0]], [1, 0.01])
    result = mc.factor_marginals(graph, "boundary", tolerance=1e-6)
    assert result.status == "ok"
    assert result.gradient_error.max() < 1e-4
    for name in ("marginal", "gradient"):
        assert_within_errors(result, mc.factor_marginals(graph, "exact"), name)


@given(awkward_graphs())
def test_marginals_of_awkward_graphs(graph):
    try:
        result = mc.marginals(graph, "boundary", tolerance=1e-9)
    except mc.RefusedError:
        return
    if result.mc.ok:
        assert_within_errors(result, mc.marginals(graph, "exact"), "marginal")


@pytest.mark.parametrize(("coupling", "field"), [(0.44, 0), (0.7, 0.01), (0.3 + 0.2j, 0.05j)])
def test_means_and_variances(coupling, field):
    graph, product = mc.ising((12, 12), coupling, field), np.outer(SPINS, SPINS)
    observables = {
        "energy": [(scope, -product) for scope, _ in graph.factors if len(scope) == 2],
        "magnetisation": [((site,), 1000 + SPINS) for site in range(144)],
        "correlation": [((13, 118), 1j * product)],
        "constant": [((), 2.5)],
    }
    result = mc.expect(graph, observables, "boundary", tolerance=1e-6, abs_tolerance=1e-6)
    truth = mc.expect(graph, observables, "exact")
    assert result.status == "ok"
    for name in ("mean", "variance"):
        assert_within_errors(result, truth, name)
    assert (result.variance_error <= 1e-3 * np.abs(complex_of(truth, "variance")) + 1e-9).all()
