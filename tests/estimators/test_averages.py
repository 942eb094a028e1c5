"""The paper's two estimators, through `estimate`."""

import math

import numpy as np
import pytest
from hypothesis import given, settings

import mcfactor as mc
from tests.truth import (
    COMPLEX,
    HARD_SQUARES,
    NEGATIVE,
    assert_same_bits,
    awkward_graphs,
    enumerate_bins,
    enumerate_f,
    random_graph,
    z_of,
)

pytestmark = pytest.mark.filterwarnings("ignore::mcfactor.UnreliableWarning")
both = pytest.mark.parametrize("estimator", ["uniform", "ogata_tanemura"])
SMALL = mc.grid((3, 3), COMPLEX)


def run(graph, estimator, **arguments):
    return mc.estimate(graph, estimator, **{"seed": 1, "threads": 1, "paths": 16} | arguments)


def assert_trusted_values_are_right(graph, result, errors=4.5):
    sums, counts = enumerate_bins(graph, result)
    dust = 1e-12 * np.abs(sums).sum()
    if result.status != "unreliable":
        assert abs(z_of(result) - sums.sum()) <= errors * math.exp(result.log_abs_error) + dust
        assert abs(sums.sum()) <= math.exp(result.log_z_upper) * (1 + 2 * result.rel_error) + dust
    if result.unsigned_status != "unreliable":
        unsigned = math.exp(result.log_z_unsigned)
        allowed = errors * unsigned * result.log_z_unsigned_error + dust
        assert abs(unsigned - np.abs(enumerate_f(graph)).sum()) <= allowed
    for b in np.flatnonzero(result.bin_status != "unreliable"):
        row = result.isel(phase_bin=b).fillna(0)
        value = np.exp(complex(row.log_z_bin, row.bin_phase))
        assert abs(value - sums[b]) <= errors * abs(value) * row.log_z_bin_error + dust
        count = math.exp(row.log_count)
        assert abs(count - counts[b]) <= count * (errors * row.log_count_error + 1e-12)


@both
@pytest.mark.parametrize(
    "graph",
    [
        SMALL,
        mc.grid((3, 4), HARD_SQUARES, [1, 1.5]).condition({0: 1}),
        mc.ising((3, 3), 0.2 + 0.3j, 0.1 + 0.2j),
        random_graph(1, phases=3, zeros=0.05),
        random_graph(2),
    ],
    ids=["quarters", "zeros and evidence", "wide sectors", "thirds", "continuous"],
)
def test_agrees_with_enumeration(estimator, graph):
    result = run(graph, estimator, samples=40_000)
    assert result.status == result.unsigned_status == "ok"
    assert (result.bin_status == "ok").any()
    assert result.log_z_unsigned_error < 0.02
    assert_trusted_values_are_right(graph, result)
    bins = np.exp(result.log_z_bin + 1j * result.bin_phase).sum()
    assert complex(bins) == pytest.approx(z_of(result))


@both
@settings(max_examples=25)
@given(graph=awkward_graphs())
def test_is_right_or_flagged_on_awkward_graphs(estimator, graph):
    assert_trusted_values_are_right(graph, run(graph, estimator, samples=2000, paths=12), errors=6)


@both
@pytest.mark.parametrize("counts", ["uniform", "inverse", "exact", "given"])
def test_each_source_of_counts_brings_its_own_error(estimator, counts):
    phases = np.round(np.sign(enumerate_f(SMALL)))
    bins = {"+1": 1, "+i": 1j, "-1": -1, "-i": -1j}
    source = {label: math.log(np.sum(phases == phase)) for label, phase in bins.items()}
    result = run(SMALL, estimator, samples=20_000, counts=source if counts == "given" else counts)
    assert list(result.bin_status) == ["ok"] * 4 + ["exact"]
    assert_trusted_values_are_right(SMALL, result)
    assert (result.log_count_error[:4] > 0).all() == (counts in ("uniform", "inverse"))
    spread = result.path_log_z_bin[:4].std("path", ddof=1) / math.sqrt(result.sizes["path"])
    widening = (result.log_z_bin_error[:4] / spread).values
    assert ((widening > 1) & (widening < 1.5)).all()


@pytest.mark.parametrize(
    ("graph", "counts", "error", "words"),
    [
        (mc.grid((2, 2), HARD_SQUARES), "inverse", mc.RefusedError, "zeros"),
        (mc.ising((2, 2), 0.3j), "exact", mc.RefusedError, "sectors"),
        (SMALL, {"+1": 1.0}, mc.InputError, "lacks the bin '\\+i'"),
    ],
)
def test_counts_that_cannot_serve_are_refused(graph, counts, error, words):
    with pytest.raises(error, match=words):
        run(graph, "uniform", samples=100, counts=counts)


def test_wrong_counts_are_used_and_doubted():
    graph = mc.grid((3, 3), NEGATIVE)
    right, wrong = (
        run(graph, "uniform", samples=1000, counts=dict.fromkeys(("+1", "-1"), log_count))
        for log_count in (math.log(256), 8)
    )
    assert wrong.log_z_bin[0] - right.log_z_bin[0] == pytest.approx(8 - math.log(256))
    assert right.bin_status[0] == "ok"
    assert "contradict" in wrong.reason.item()


@both
def test_only_a_proof_makes_a_bin_empty(estimator):
    graph = mc.grid((2, 2), NEGATIVE)
    sampled = run(graph, estimator, samples=1000).sel(phase_bin="-1")
    assert np.isnan([sampled.log_z_bin, sampled.log_count]).all()
    assert (sampled.status, sampled.bin_status) == ("ok", "unreliable")
    proved = run(graph, estimator, samples=1000, counts="exact").sel(phase_bin="-1")
    assert (proved.log_z_bin, proved.log_count, proved.bin_status) == (
        -math.inf,
        -math.inf,
        "exact",
    )


@both
def test_an_f_that_is_zero_everywhere_is_exact(estimator):
    result = run(mc.FactorGraph([2, 3], [((0,), [0, 0])]), estimator, samples=10)
    assert (result.status, result.log_z) == ("exact", -math.inf)
    assert result.log_count[-1] == pytest.approx(math.log(6))


@both
def test_tables_that_span_600_orders_of_magnitude(estimator):
    graph = mc.FactorGraph([2, 2], [((0,), [1e300, 2e300]), ((1,), [1e-300, -3e-300])] * 3)
    result = run(graph, estimator, samples=20_000)
    assert (result.status, result.phase) == ("ok", math.pi)
    assert abs(result.log_z - math.log(9 * 26)) < 4 * result.rel_error


@both
def test_bins_that_cancel_leave_z_unresolved(estimator):
    result = run(
        mc.grid((5, 5), np.multiply(0.9 + 0.5j, [[1, -1], [-1, 1]])), estimator, samples=1e4
    )
    assert result.status == "unresolved"
    assert "core-seconds" in result.reason.item()
    assert list(result.bin_status[:2]) == ["ok", "ok"]


@both
def test_the_paper_s_small_grid_is_ok(estimator):
    result = run(mc.grid((6, 6), NEGATIVE), estimator, samples=1e5, paths=10).isel(phase_bin=[0, 1])
    assert (result.bin_status == "ok").all()
    assert (abs(result.log_z_bin - 29.44599) < 4 * result.log_z_bin_error).all()


@both
def test_the_paper_s_large_grid_is_unreliable(estimator):
    with pytest.warns(mc.UnreliableWarning, match="auto"):
        result = run(mc.grid((15, 15), COMPLEX), estimator, samples=1e6, paths=10)
    assert (result.bin_status[:4] == "unreliable").all()
    assert result.effective_samples < 100
    assert result.pareto_k > 0.7


@pytest.mark.parametrize(
    ("estimator", "words"), [("uniform", "no sample reached"), ("ogata_tanemura", "do not mix")]
)
def test_a_peak_that_no_sample_finds_is_flagged(estimator, words):
    """Flat, so that all paths agree, but for one state that holds most of the sum."""
    table = np.ones([2] * 14)
    table[(1, 0) * 7] = 2000
    graph = mc.FactorGraph([2] * 26, [(range(start, start + 14), table) for start in (0, 6, 12)])
    result = run(graph, estimator, samples=16, options={"ogata_tanemura": {"burn_in": 0}})
    assert result.status == "unreliable"
    assert words in result.reason.item()


def test_states_too_light_for_the_chains_to_visit_are_flagged():
    """1 / |f| is the same on every draw, and a quarter of its sum is missing."""
    graph = mc.FactorGraph([2, 2], [((0, 1), [[1, 1], [1, 1e-30]])])
    result = run(graph, "ogata_tanemura", samples=10_000)
    assert result.status == "unreliable"
    assert "no sample reached" in result.reason.item()


def test_chains_that_cannot_move_are_flagged():
    even = 1.0 - np.indices((2, 2, 2)).sum(axis=0) % 2
    weights = [((bit,), [1, 1.5]) for bit in range(5)]
    graph = mc.FactorGraph([2] * 5, [((0, 1, 2), even), ((2, 3, 4), even), *weights])
    result = run(graph, "ogata_tanemura", samples=10_000, sampler="gibbs")
    assert (result.status, result.frozen_share) == ("unreliable", 1)
    assert "do not mix" in result.reason.item()
    assert run(graph, "uniform", samples=10_000).status == "ok"


@both
def test_a_tolerance_ends_the_run(estimator):
    result = run(SMALL, estimator, tolerance=0.004)
    assert (result.stopped_by, result.status) == ("tolerance", "ok")
    assert 0.001 < result.rel_error <= 0.004
    result = run(mc.grid((4, 4), [[1, -1], [-1, 1]]), estimator, abs_tolerance=50)
    assert (result.stopped_by, result.status) == ("tolerance", "unresolved")
    assert math.log(10) < result.log_abs_error <= math.log(50)


@both
def test_traces_are_what_shorter_runs_give(estimator):
    long, short = (
        run(SMALL, estimator, samples=samples, paths=4) for samples in (2_000_003, 10**5)
    )
    assert (long.samples_used == 2_000_003).all()
    assert (long.path_bin_samples.sum("phase_bin") == 2_000_003).all()
    assert list(long.trace_samples[::8]) == [10**power for power in range(1, 7)]
    for name in ("log_z_bin", "log_count"):
        np.testing.assert_array_equal(long[f"trace_{name}"][..., 32], short[f"path_{name}"])
        np.testing.assert_array_equal(long[f"trace_{name}"][..., -1], long[f"path_{name}"])
    spreads = long.trace_log_z_bin[0].std("path")
    assert spreads[-8:].mean() < spreads[16:24].mean() / 5


@both
@pytest.mark.parametrize("graph", [SMALL, random_graph(3)], ids=["bits", "tables"])
def test_a_larger_budget_extends_a_checkpoint_bit_for_bit(estimator, graph, tmp_path):
    for samples in (777, 20_001, 70_000):
        extended = run(graph, estimator, samples=samples, paths=4, checkpoint=tmp_path / "run.nc")
    assert_same_bits(extended, run(graph, estimator, samples=70_000, paths=4, threads=2))


def test_fewer_draws_check_the_chains_where_counts_are_known(tmp_path):
    graph = mc.grid((3, 3), 1 + 0.5 * np.eye(3))
    for samples in (30_001, 400_001):
        result = run(
            graph, "ogata_tanemura", samples=samples, paths=4, checkpoint=tmp_path / "a.nc"
        )
    assert_same_bits(result, run(graph, "ogata_tanemura", samples=400_001, paths=4))
    assert (result.status, result.log_count_error[0]) == ("ok", 0)
    assert result.trace_samples[-1] == result.samples_used[0] == 400_001
    assert_trusted_values_are_right(graph, result, errors=6)


@both
def test_without_bins_there_is_still_z(estimator):
    graph = random_graph(2)
    result = run(graph, estimator, samples=10_000, bins=False)
    assert result.status == "ok"
    assert (result.bin_status == "absent").all()
    assert abs(z_of(result) - enumerate_f(graph).sum()) < 4 * math.exp(result.log_abs_error)


def test_the_burn_in_comes_from_the_pilot_or_the_user():
    fast, slow = (run(mc.ising((4, 4), each), "ogata_tanemura", samples=100) for each in (0.1, 0.5))
    assert 3 * fast.burn_in < slow.burn_in
    chosen = run(SMALL, "ogata_tanemura", samples=100, options={"ogata_tanemura": {"burn_in": 7}})
    assert chosen.burn_in == 7
    with pytest.raises(mc.InputError, match="burn_in"):
        run(SMALL, "ogata_tanemura", options={"ogata_tanemura": {"burn_in": -1}})
