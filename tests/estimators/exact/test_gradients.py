"""Exact factor marginals and gradients, against enumeration and finite differences."""

import cmath

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mcfactor as mc
from mcfactor.estimators.exact.network import Network
from tests.truth import awkward_graphs, enumerate_cofactors, enumerate_f, random_graph


def assert_gradients(graph, result):
    """Within the reported errors, which are small. Enumeration has rounding errors too."""
    f = enumerate_f(graph)
    z, size = f.sum(), np.abs(f).sum()
    if abs(z) <= 1e-6 * size:
        assert z or result.status == "unresolved"
        return
    assert result.status == "exact"
    names = ("gradient", "gradient_error", "marginal", "marginal_error")
    truths = enumerate_cofactors(graph), enumerate_cofactors(graph, np.abs)
    columns = zip(graph.factors, *truths, *map(result.mc.tables, names), strict=True)
    for (_, table), cofactor, unsigned, gradient, error, marginal, marginal_error in columns:
        assert gradient.shape == marginal.shape == table.shape
        slack = 1e-15 * abs(unsigned) * size / abs(z) ** 2
        assert (abs(gradient - cofactor / z) <= error + slack).all()
        assert (abs(marginal - table * cofactor / z) <= marginal_error + abs(table) * slack).all()
        assert (error <= 1e4 * slack).all()


@settings(max_examples=100)
@given(awkward_graphs())
def test_awkward_graphs_match_enumeration(graph):
    assert_gradients(graph, mc.factor_marginals(graph, "exact"))


@settings(max_examples=25)
@given(st.integers(0, 999), st.sampled_from(["any", 1, 2]), st.sampled_from([1, 1j]))
def test_gradients_match_finite_differences(seed, phases, turn):
    """Along a random real or imaginary direction, which moves the zeros too."""
    graph, rng = random_graph(seed, phases=phases, zeros=0.15), np.random.default_rng(seed)
    result = mc.factor_marginals(graph, "exact")
    if result.status != "exact":
        assert not enumerate_f(graph).any()
        return
    steps = [turn * rng.normal(size=table.shape) for _, table in graph.factors]
    slope = sum((a * b).sum() for a, b in zip(steps, result.mc.tables("gradient"), strict=True))

    def z_at(h):
        moved = [(s, t + h * step) for (s, t), step in zip(graph.factors, steps, strict=True)]
        return enumerate_f(mc.FactorGraph(graph.cardinalities, moved)).sum()

    assert cmath.log(z_at(1e-7) / z_at(-1e-7)) / 2e-7 == pytest.approx(slope, rel=1e-5, abs=1e-6)


@pytest.mark.parametrize("memory_limit", [10**9, 12000])
@pytest.mark.parametrize("phases", ["any", 1, 2])
def test_graphs_that_fill_the_lanes_whole_and_sliced(phases, memory_limit, build):
    graph = random_graph(7, variables=11, factors=20, phases=phases, zeros=0.03)
    assert_gradients(graph, mc.factor_marginals(graph, "exact", memory_limit=memory_limit))


def test_marginals_survive_where_gradients_leave_the_range_of_a_double():
    graph = mc.FactorGraph([2], [((0,), [1e-320, 3e-320]), ((0,), [1e300, 1e300])])
    result = mc.factor_marginals(graph, "exact")
    assert result.marginal_real.values == pytest.approx([0.25, 0.75] * 2, rel=1e-3)
    assert result.gradient_real.values[:2].tolist() == [np.inf] * 2
    assert result.gradient_real.values[2:] * 1e300 == pytest.approx([0.25, 0.75], rel=1e-3)


def test_states_that_fall_600_orders_behind_and_catch_up():
    factors = [((0,), [1e100, 1e-100])] * 4 + [((1,), [1e-100, 1e100])] * 4
    graph = mc.FactorGraph([2, 2], [*factors, ((0, 1), np.diag([1, 2]))])
    result = mc.factor_marginals(graph, "exact")
    assert result.mc.tables("marginal")[0] == pytest.approx([1 / 3, 2 / 3])
    assert result.mc.tables("gradient")[-1] == pytest.approx(
        np.array([[1 / 3, np.inf], [0, 1 / 3]])
    )


@pytest.mark.parametrize("estimator", ["exact", "auto"])
def test_where_only_evidence_makes_the_sum_affordable_its_zeros_get_nan(estimator):
    side, coupling = 60, 0.3
    observed = {site: 0 for site in range(side * side) if site != 61}
    graph = mc.ising((side, side), coupling).condition(observed)
    result = mc.factor_marginals(graph, estimator)
    assert result.status == "exact"
    entries = np.concatenate([table.ravel() for _, table in graph.factors])
    assert (result.gradient_real.isnull() == (entries == 0)).all()
    assert np.nan_to_num(result.gradient_real) * entries == pytest.approx(
        result.marginal_real.values
    )
    up = 1 / (1 + np.exp(-8 * coupling))
    for (scope, _), marginal in zip(graph.factors, result.mc.tables("marginal"), strict=True):
        assert marginal.flat[0] == pytest.approx(up if 61 in scope else 1)
        assert marginal.sum() == pytest.approx(1)


def assert_moments(graph, observables, result):
    f = enumerate_f(graph)
    z, size = f.sum(), np.abs(f).sum()
    if abs(z) <= 1e-6 * size:
        return
    assert result.status == "exact"
    for name, terms in observables.items():
        values = sum(enumerate_f(mc.FactorGraph(f.shape, [term])) for term in terms)
        mean, row = (f * values).sum() / z, result.sel(observable=name)
        slack = 1e-14 * (size / abs(z)) ** 3 * (1 + np.abs(values).max()) ** 2
        for moment, truth in {
            "mean": mean,
            "variance": (f * (values - mean) ** 2).sum() / z,
        }.items():
            real, imag, error = (
                row[f"{moment}_{part}"].item() for part in ("real", "imag", "error")
            )
            assert abs(complex(real, imag) - truth) <= error + slack
            assert error <= 1e4 * slack


@settings(max_examples=40)
@given(awkward_graphs(), st.integers(0, 999))
def test_many_observables_on_and_across_factors(graph, seed):
    rng, sizes = np.random.default_rng(seed), graph.cardinalities

    def term(scope):
        scope = rng.permutation(np.array(scope, int))
        return scope, rng.normal(size=sizes[scope]) * rng.choice([1, 1j])

    observables = {f"on {k}": [term(s), term(s[1:])] for k, (s, _) in enumerate(graph.factors)}
    for k in range(3):
        observables[f"across {k}"] = [term(rng.permutation(len(sizes))[:k]) for _ in range(2)]
    assert_moments(graph, observables | {"none": []}, mc.expect(graph, observables | {"none": []}))


@pytest.fixture
def passes(monkeypatch):
    """The purpose and the factor count of each contraction."""
    calls, sums = [], Network.sums

    def counted(self, name, algebra, numbers, dithers=(0,), purpose="z"):
        calls.append((purpose, self.graph.factor_count))
        return sums(self, name, algebra, numbers, dithers, purpose)

    monkeypatch.setattr(Network, "sums", counted)
    return calls


def test_local_observables_share_one_pass_and_a_wide_one_keeps_its_own(passes):
    graph, product = mc.ising((4, 4), 0.3, 0.1), np.array([[1, -1], [-1, 1]])
    observables = {f"0 {site}": [((0, site), product)] for site in range(1, 16)}
    observables["all"] = [((site,), [1, -1]) for site in range(16)]
    observables["offset"] = [((3,), [1e9, 1e9 + 1])]
    result = mc.expect(graph, observables, "exact")
    assert [purpose for purpose, _ in passes] == ["gradients", "z"]
    assert_moments(graph, observables, result)
    up = mc.marginals(graph).marginal_real.values[3]
    assert result.variance_real.sel(observable="offset") == pytest.approx(up.prod(), rel=1e-9)


def test_pairs_that_would_raise_the_treewidth_too_far_get_passes_of_their_own(passes):
    """A Potts chain, whose correlations fall by (w − 1) / (w + q − 1) = 1/2 a site."""
    graph, pairs = mc.grid(14, 1 + 8 * np.eye(8)), np.transpose(np.triu_indices(14, 1))
    result = mc.expect(graph, {f"{a} {b}": [((a, b), np.eye(8))] for a, b in pairs}, "exact")
    assert result.mean_real.values == pytest.approx((1 + 7 * 0.5 ** np.diff(pairs)[:, 0]) / 8)
    assert passes == [("gradients", 13)] + [("z", 14)] * (len(pairs) - 13)
