import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings

import mcfactor as mc
from benchmarks.families import curie_weiss
from mcfactor.estimators.annealed import job
from mcfactor.estimators.protocol import serial_for
from tests.jobs import posed
from tests.truth import (
    COMPLEX,
    HARD_SQUARES,
    NEGATIVE,
    assert_same_bits,
    awkward_graphs,
    enumerate_bins,
    enumerate_f,
    errors_off,
    random_graph,
    z_of,
)

pytestmark = pytest.mark.filterwarnings("ignore::mcfactor.errors.UnreliableWarning")

TWO_SECTORS_LOG_Z = 293.91560568849735


def anneal(graph, **arguments):
    return mc.estimate(
        graph, "annealed", **{"seed": 1, "threads": 1, "time_limit": 1e3} | arguments
    )


def assert_right_or_flagged(result, log_z):
    assert result.status == "unreliable" or errors_off(result, log_z) < 4


def dimers(side):
    """A variable on each edge of an open square grid, and exactly one dimer at each site."""
    sites = list(itertools.product(range(side), repeat=2))
    edges = [(a, b) for a, b in itertools.combinations(sites, 2) if math.dist(a, b) == 1]
    scopes = [[number for number, edge in enumerate(edges) if site in edge] for site in sites]
    tables = [1.0 * (np.indices([2] * len(scope)).sum(axis=0) == 1) for scope in scopes]
    return mc.FactorGraph([2] * len(edges), zip(scopes, tables, strict=True))


def assert_bins_match_enumeration(graph, result):
    sums, counts = enumerate_bins(graph, result)
    for number, (truth, count) in enumerate(zip(sums, counts, strict=True)):
        row = result.isel(phase_bin=number)
        if row.bin_status in ("ok", "unresolved"):
            value = np.exp(row.log_z_bin + 1j * row.bin_phase)
            assert abs(value - truth) < 5 * row.log_z_bin_error * abs(value)
        elif row.bin_status == "exact":
            assert truth == 0
        if count == 0:
            assert not row.log_count > -math.inf
        elif row.log_count_error < 0.2:
            assert abs(row.log_count - math.log(count)) <= 5 * row.log_count_error + 1e-12


@pytest.mark.parametrize("sampler", ["gibbs", "tree"])
@pytest.mark.parametrize(("phases", "zeros"), [(1, 0), (2, 0), (4, 0.15), ("any", 0), ("any", 0.2)])
def test_z_bins_and_counts_match_enumeration(sampler, phases, zeros):
    graph = random_graph(3, phases=phases, zeros=zeros)
    f = enumerate_f(graph)
    result = anneal(graph, samples=8000, sampler=sampler)
    assert result.status in ("ok", "unresolved")
    assert abs(z_of(result) - f.sum()) < 4 * np.exp(result.log_abs_error) < 0.1 * abs(f).sum()
    assert result.unsigned_status == "ok"
    assert abs(result.log_z_unsigned - math.log(abs(f).sum())) < 4 * result.log_z_unsigned_error
    assert (result.bin_status == "ok").sum() >= (3 if phases == "any" else phases)
    assert (result.log_count_error < 0.2).sum() > (3 if phases == "any" else phases)
    assert_bins_match_enumeration(graph, result)


@settings(max_examples=40)
@given(awkward_graphs())
def test_awkward_graphs(graph):
    result = anneal(graph, samples=1000, paths=16)
    truth = enumerate_f(graph).sum()
    if result.status == "unreliable":
        assert truth == 0
        return
    assert abs(z_of(result) - truth) <= 5 * np.exp(result.log_abs_error)
    assert_bins_match_enumeration(graph, result)


@pytest.mark.parametrize("zero", [1e-300, 0])
def test_tables_that_span_600_orders_of_magnitude(zero):
    graph = mc.grid((4,), [[1e300, zero], [1e-300, 5e299]], site_factor=[1, 2])
    result = anneal(graph, samples=20000)
    assert result.status == "ok"
    assert errors_off(result, 900 * math.log(10) + math.log(1 + 16 / 8)) < 4


def test_very_short_paths_are_unbiased():
    graph = random_graph(5, phases=2, zeros=0.1, factors=10)
    result = anneal(graph, samples=64, paths=4000, bins=False)
    values = np.exp(result.path_log_z + 1j * result.path_phase).real.values
    assert result.path_spread > 0.3
    assert abs(values.mean() - enumerate_f(graph).sum()) < 4 * values.std() / math.sqrt(4000)
    sizes = math.log(abs(enumerate_f(graph)).sum())
    assert abs(result.log_z_unsigned - sizes) < 4 * result.log_z_unsigned_error < 0.08


def test_two_errors_cover_the_truth_at_the_nominal_rate():
    graph = mc.ising((4, 4), 0.4, field=0.05)
    log_z = math.log(enumerate_f(graph).sum().real)
    results = [anneal(graph, samples=1000, seed=seed, bins=False) for seed in range(50)]
    misses = np.array([errors_off(result, log_z) for result in results])
    assert all(result.status == "ok" for result in results)
    assert (misses < 2).mean() > 0.86
    assert (misses < 1).mean() < 0.86


def test_the_negative_grid_has_good_bins_and_an_unresolved_z():
    result = anneal(mc.grid((14, 14), NEGATIVE), samples=20000)
    bins = result.sel(phase_bin=["+1", "-1"])
    assert (bins.bin_status == "ok").all()
    assert (bins.log_z_bin_error < 0.01).all()
    assert (abs(bins.log_z_bin - 167.3867816614584) < 4 * bins.log_z_bin_error).all()
    assert (abs(bins.log_count - 135.16370020918956) < 4 * bins.log_count_error).all()
    assert result.status == "unresolved"
    assert 121.4548 < result.log_z_upper < result.log_z_unsigned - 3
    assert "core-seconds" in result.reason.item()


def test_the_four_bins_of_the_complex_grid():
    result = anneal(mc.grid((15, 15), COMPLEX), samples=16000).isel(phase_bin=slice(4))
    assert (result.bin_status == "ok").all()
    assert (abs(result.log_z_bin - 222.70778287) < 4 * result.log_z_bin_error).all()
    assert (result.log_z_bin_error < 0.01).all()


def test_the_hard_square_torus():
    result = anneal(mc.grid((16, 16), HARD_SQUARES, periodic=True), tolerance=0.02)
    assert (result.status, result.stopped_by) == ("ok", "tolerance")
    assert result.rel_error <= 0.02
    assert errors_off(result, 104.318768122294) < 4
    np.testing.assert_allclose(result.log_count, [result.log_z, 256 * math.log(2)])


def test_dimers_which_single_moves_cannot_change():
    result = anneal(dimers(6), tolerance=0.04)
    assert result.status == "ok"
    assert errors_off(result, math.log(6728)) < 4


def test_parity_checks():
    even = 1.0 - np.indices([2] * 4).sum(axis=0) % 2
    corners = np.arange(25).reshape(5, 5)[:-1, :-1].ravel()
    graph = mc.FactorGraph(
        [2] * 25, [(corner + np.array([0, 1, 5, 6]), even) for corner in corners]
    )
    result = anneal(graph, tolerance=0.04)
    assert result.status == "ok"
    assert errors_off(result, 9 * math.log(2)) < 4


def test_paths_that_all_die_do_not_show_that_z_is_zero():
    result = anneal(dimers(3), samples=1000)
    assert result.status == "unreliable"
    assert "no state" in result.reason.item()
    assert np.isnan(result.log_z)


def test_a_proved_zero_is_exact():
    result = anneal(mc.ising((2, 2), 1).condition({0: 0}).condition({0: 1}), samples=100)
    assert (result.status, result.log_z) == ("exact", -math.inf)
    assert result.log_count.sel(phase_bin="0") == pytest.approx(4 * math.log(2))


@pytest.mark.parametrize("samples", [1, 30, 300, 3000, 30000, 100000])
def test_two_sectors_are_right_or_flagged(samples):
    result = anneal(mc.ising((16, 16), 0.6, field=0.001), samples=samples)
    assert_right_or_flagged(result, TWO_SECTORS_LOG_Z)
    assert result.status == "ok" or samples < 30000
    assert result.status == "unreliable" or samples > 30


def test_a_light_sector_is_kept_where_belief_propagation_has_one_fixed_point():
    result = anneal(mc.ising((40,), 6, field=0.025), tolerance=0.02)
    transfer = np.exp(6 * np.array([[1, -1], [-1, 1]]) + [0.025, -0.025])
    z = np.exp([0.025, -0.025]) @ np.linalg.matrix_power(transfer, 39) @ [1, 1]
    assert result.status == "ok"
    assert errors_off(result, math.log(z)) < 4


def test_a_sector_behind_a_first_order_transition_is_summed():
    # The state that meets every soft check, e**70, outweighs all others, but no move leads to it.
    rng = np.random.default_rng(0)
    check = np.exp(0.35 * (-1) ** np.indices([2] * 5).sum(axis=0))
    graph = mc.FactorGraph([2] * 70, [(rng.permutation(70)[:5], check) for _ in range(200)])
    result = anneal(graph, samples=600, sampler="gibbs")
    # Beside it, only states a flip or two away count.
    flips = np.bincount([v for scope, _ in graph.factors for v in scope], minlength=70)
    assert result.status == "ok"
    assert errors_off(result, 70 + np.log1p(np.exp(-0.7 * flips)).sum()) < 4


def test_a_rare_peak_in_a_large_table_is_not_missed_silently():
    table = np.ones([2] * 16)
    table.flat[12345] = 3e4
    result = anneal(mc.FactorGraph([2] * 16, [(range(16), table)]), samples=60, paths=8)
    assert result.status == "unreliable"
    assert "largest entries" in result.reason.item()


def test_an_absolute_tolerance_ends_a_run_whose_z_is_zero():
    result = anneal(mc.grid((3, 3), [[1, -1], [-1, 1]]), abs_tolerance=2.0)
    assert (result.status, result.stopped_by) == ("unresolved", "tolerance")
    assert np.exp(result.log_z) < 4 * np.exp(result.log_abs_error) <= 8


def forecasts(graph):
    """The forecast of each round of a run to 1 %, in a minute, with the work before it."""
    steps, summaries, work = job(*posed(graph, tolerance=0.01, time_limit=60)), None, 0.0
    while True:
        try:
            current = steps.send(summaries)
        except StopIteration:
            return
        yield current.forecast, work
        work += current.work
        summaries = [finished(task) for task in current.tasks]


def finished(task):
    state = task.routine.begin(task.stream, task.arguments)
    while task.routine.advance(state, task.goal, serial_for) < 1:
        pass
    return task.routine.summarise(state)


def test_a_hopeless_sign_is_forecast_early():
    for forecast, work in forecasts(mc.grid((15, 15), COMPLEX)):
        assert work < 0.5
        if forecast == math.inf:
            break
    assert forecast == math.inf


def test_the_first_forecast_foretells_the_work():
    rounds = list(forecasts(mc.ising((16, 16), 0.3)))
    first = next(forecast + work for forecast, work in rounds if forecast)
    assert 0.2 < first / sum(rounds[-1]) < 5


def test_the_dual_of_a_negative_cube_has_no_sign():
    graph = mc.grid((3, 3, 4), NEGATIVE)
    result = anneal(mc.dual(graph), tolerance=0.03, bins=False)
    assert result.status == "ok"
    assert errors_off(result, float(mc.estimate(graph, "exact", bins=False).log_z)) < 4


def test_too_few_paths_give_no_error_bar():
    assert anneal(mc.ising((3, 3), 0.1), samples=500, paths=1).status == "unreliable"


def test_the_budget_is_kept_and_the_traces_end_at_the_paths():
    result = anneal(mc.grid((6, 6), COMPLEX), samples=50000, paths=10)
    assert ((result.samples_used >= 50000) & (result.samples_used < 51000)).all()
    assert result.sizes["path"] == 10
    assert result.sizes["step"] > 3
    assert result.trace_samples[-1] == result.samples_used[0]
    np.testing.assert_array_equal(result.trace_log_z_bin.isel(step=-1), result.path_log_z_bin)


@pytest.mark.parametrize("graph", [mc.grid((5, 5), HARD_SQUARES), random_graph(1, zeros=0.1)])
def test_threads_builds_and_pauses_leave_the_bits_alone(graph, build, monkeypatch):
    first = anneal(graph, samples=2000, threads=2)
    monkeypatch.delenv("MCFACTOR_SIMD")
    monkeypatch.setattr("mcfactor.estimators.annealed.population._CHUNK_WORK", 2e-5)
    assert_same_bits(first, anneal(graph, samples=2000))


def test_too_little_memory_is_refused():
    with pytest.raises(mc.RefusedError, match="memory_limit"):
        anneal(mc.ising((200, 200), 0.5), samples=100, memory_limit=10**6)


def test_a_run_that_ends_before_its_sector_probes_is_not_ok():
    graph = curie_weiss(24, 10, 6.0, 0).graph()
    steps, summaries, while_probing = job(*posed(graph, tolerance=0.05)), None, []
    with pytest.raises(StopIteration) as end:  # noqa: PT012
        while True:
            current = steps.send(summaries)
            if any({"probe"} & set(task.stream.place) for task in current.tasks):
                while_probing.append(current.answer([]).status)
            summaries = [finished(task) for task in current.tasks]
    assert set(while_probing) == {"unreliable"}
    assert end.value.value.status == "ok"
