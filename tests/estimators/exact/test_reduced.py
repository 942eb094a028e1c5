import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mcfactor as mc
from mcfactor.estimators.exact import reduced
from mcfactor.graph.factor_graph import flat_of
from mcfactor.transforms.reduction import reduce
from tests.networks import bayesian_network, gate_circuit, reducible_graph
from tests.truth import COMPLEX, enumerate_bins, enumerate_f, errors_off, z_of


@pytest.fixture(scope="class")
def always_reduced():
    """Reduce graphs that are small enough to enumerate, as if they were wide."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(reduced, "_COST_RATIO", 0)
        patch.setattr(reduced, "_LEAST_GAIN", -math.inf)
        yield patch


class TestAgainstEnumeration:
    pytestmark = pytest.mark.usefixtures("always_reduced")

    @settings(max_examples=120, derandomize=True, deadline=None)
    @given(st.integers(0, 10**6))
    def test_every_reported_quantity(self, seed):
        graph = reducible_graph(seed)
        f, result = enumerate_f(graph), mc.estimate(graph, "exact")
        assert result.error_kind == "rounding"
        assert abs(z_of(result) - f.sum()) <= np.exp(result.log_abs_error) + 2e-15 * abs(f).sum()
        assert np.exp(result.log_z_unsigned.item()) == pytest.approx(abs(f).sum(), rel=1e-12)
        sums, counts = enumerate_bins(graph, result)
        known = slice(None) if result.bin_kind == "exact" else slice(-1, None)
        np.testing.assert_allclose(np.exp(result.log_count[known]), counts[known], rtol=1e-10)
        if result.bin_kind == "exact":
            np.testing.assert_allclose(np.exp(result.log_z_bin), abs(sums), rtol=1e-12)
        if result.status == "exact" and f.any():
            found = mc.marginals(graph, "exact").isel(node=seed % 7, state=0)
            marginal = f.take(0, seed % 7).sum() / f.sum()
            assert complex(found.marginal_real, found.marginal_imag) == pytest.approx(marginal)

    def test_rows_that_differ_in_their_last_digits_widen_the_error(self, monkeypatch):
        monkeypatch.setattr(reduced, "_EXPENSIVE_WORK", 0)
        for seed in range(10):
            graph = bayesian_network(10, seed, digits=5).condition({3: 1})
            result = mc.estimate(graph, "exact")
            assert (result.status, result.unsigned_status) == ("ok", "ok")
            assert 1e-4 < errors_off(result, math.log(enumerate_f(graph).sum().real)) < 1


def test_a_wide_network_is_as_cheap_as_the_ancestors_of_its_evidence():
    network, evidence = bayesian_network(400, 1, zeros=0.1), {3: 0, 9: 0}
    ancestors = mc.FactorGraph(network.cardinalities[:10], network.factors[:10])
    result = mc.estimate(network.condition(evidence), bins=False)
    assert result.status == "exact"
    assert result.rel_error < 1e-11
    assert errors_off(result, math.log(enumerate_f(ancestors.condition(evidence)).sum().real)) < 1


def test_rounded_digits_give_a_bound_and_only_within_the_tolerance():
    network = bayesian_network(400, 1, digits=6)
    result = mc.estimate(network)
    assert (result.status, result.method, result.error_kind) == ("ok", "exact", "truncation")
    for pick in (np.min, np.max):  # Z lies between these products
        log_limit = sum(math.log(pick(table.sum(axis=-1))) for _, table in network.factors)
        assert 0.5 < errors_off(result, log_limit) < 1.001
    with pytest.raises(ValueError, match="exact elimination needs"):
        mc.estimate(network, "exact", tolerance=1e-6)


def test_a_circuit_with_free_outputs_is_counted_with_its_bins():
    result = mc.estimate(gate_circuit(inputs=60, gates=500, seed=1))
    assert result.status == "exact"
    np.testing.assert_allclose(result.log_count / math.log(2), [60, 560], rtol=1e-14)


def test_a_bound_that_a_sign_problem_makes_useless_gives_way_to_the_whole_sum(always_reduced):
    lattice = mc.grid((10, 10), COMPLEX * np.array([[1, -1], [-1, 1]]), [1, 0.7j])
    leaf = ((0, 100), [[0.1, 0.9], [0.7, 0.3]])
    graph = mc.FactorGraph([2] * 101, [*lattice.factors, leaf])
    alone, result = (mc.estimate(each, "exact") for each in (lattice, graph))
    bound = reduce(flat_of(graph), 1e-9).error * np.exp(alone.log_z_unsigned - alone.log_z)
    assert result.rel_error < 1e-3 * bound
    assert errors_off(result, alone.log_z.item(), alone.phase.item()) < 2


@pytest.mark.filterwarnings("ignore::mcfactor.UnreliableWarning")
def test_a_wide_formula_that_stays_names_the_kind_of_tool():
    rng = np.random.default_rng(0)
    scopes = [rng.choice(300, 3, replace=False) for _ in range(1200)]
    formula = mc.FactorGraph(
        [2] * 300, [(s, rng.permutation(8).reshape(2, 2, 2) > 0) for s in scopes]
    )
    with pytest.raises(ValueError, match="model counter"):
        mc.estimate(formula, "exact")
    assert "model counter" in mc.estimate(formula, time_limit=0.2, progress=False).reason.item()
    with pytest.raises(ValueError, match=r"estimator$"):
        mc.estimate(mc.ising((80, 80), 0.3), "exact")
