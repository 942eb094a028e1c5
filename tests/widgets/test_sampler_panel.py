import re

import numpy as np
import pytest
from scipy.signal import lfilter

import mcfactor as mc
from mcfactor.widgets import SamplerPanel
from mcfactor.widgets.chain import AutocorrelationTime, autocorrelation_time
from mcfactor.widgets.chain_views import comparison
from mcfactor.widgets.drawings import StateGrid
from tests.widgets.controls import (
    enter,
    field,
    pictures,
    press,
    problems,
    text,
    until,
    working_threads,
)

KERNEL = [[1.5, 1], [1, 1j]]
GRAPH = mc.grid((3, 4), KERNEL)


def test_steps_follow_the_public_samplers(opened):
    panel = opened(SamplerPanel(GRAPH, seed=3))
    for _ in range(3):
        press(panel, "Step")
    for kind, seed in [("gibbs", 3), ("tree", 4)]:
        sampler = mc.Sampler(GRAPH, kind, seed)
        for _ in range(3):
            sampler.step()
        shown = panel.result.sel(sampler=kind, sweep=3)
        assert shown.state.values.tolist() == sampler.state.tolist()
        f = np.prod([table[tuple(sampler.state[list(scope)])] for scope, table in GRAPH.factors])
        assert np.exp(shown.log_abs_f + 1j * shown.phase).item() == pytest.approx(f)


def test_play_pause_and_close():
    before = working_threads()
    panel = SamplerPanel(GRAPH, seed=1)
    enter(panel, "Sweeps a frame", 100)
    press(panel, "Play")
    until(lambda: panel.result.sizes["sweep"] >= 200)
    press(panel, "Pause")
    result = panel.wait()
    assert f"Sweep {result.sizes['sweep']:,}" in text(panel)
    assert len(pictures(panel)) == 2
    assert (result.autocorrelation_time > 0).all()
    press(panel, "Play")
    panel.close()
    assert working_threads() <= before


def test_a_bad_model_keeps_the_chains(opened):
    panel = opened(SamplerPanel())
    press(panel, "Step")
    enter(panel, "Coupling", "strong")
    assert "not a number" in text(field(panel, "Coupling"))
    assert panel.result.sizes["sweep"] == 1


def test_a_graph_that_cannot_be_sampled_says_why(opened):
    panel = opened(SamplerPanel(mc.grid((2, 2), [[0, 0], [0, 0]])))
    press(panel, "Play")
    assert panel.wait() is None
    with pytest.raises(ValueError, match=r"\w") as refusal:
        mc.Sampler(mc.grid((2, 2), [[0, 0], [0, 0]]), "gibbs", 0)
    assert str(refusal.value) in text(panel)


@pytest.mark.parametrize("words", ["Play", "Step"])
@pytest.mark.parametrize(
    ("label", "typed", "message"),
    [
        ("Coupling", "0.6+", "not a number"),
        ("Coupling", "900", "overflows"),
        ("Model", "File", "Upload"),
    ],
)
def test_an_earlier_model_is_never_sampled(opened, words, label, typed, message):
    panel = opened(SamplerPanel())
    enter(panel, label, typed)
    press(panel, words)
    assert panel.wait(0.3).sizes["sweep"] == 0
    assert message in problems(panel)
    assert "earlier model" in problems(panel)


def test_a_decimal_comma_gives_the_model_that_is_named(opened):
    panel = opened(SamplerPanel(seed=1))
    for typed in ["0", "0,", "0,6"]:
        enter(panel, "Coupling", typed)
    press(panel, "Step")
    sampler = mc.Sampler(mc.ising((24, 24), 0.6, 0.02j), "gibbs", 1)
    sampler.step()
    assert panel.result.log_abs_f[0, 0] == sampler.log_abs_f
    assert "coupling 0.6," in text(panel)
    assert not problems(panel)


def autoregression(time, length, generator):
    """A Gaussian process whose integrated autocorrelation time is `time`."""
    return lfilter([1], [1, -(time - 1) / (time + 1)], generator.normal(size=length))


@pytest.mark.parametrize(("time", "length"), [(1, 600), (3, 900), (9, 20_000)])
def test_the_error_of_tau_is_its_spread(time, length):
    generator = np.random.default_rng(0)
    found = [autocorrelation_time(autoregression(time, length, generator)) for _ in range(200)]
    deviations = np.array([(each.value - time) / each.error for each in found])
    assert 0.7 < np.sqrt(np.nanmean(deviations**2)) < 1.4


@pytest.mark.parametrize("length", [150, 300])
def test_the_error_of_tau_covers_the_truth_on_short_chains(length):
    generator = np.random.default_rng(0)
    found = [autocorrelation_time(autoregression(9, length, generator)) for _ in range(200)]
    assert np.mean([abs(each.value - 9) > 2 * each.error for each in found]) < 0.15


@pytest.mark.parametrize("length", [60, 150, 400, 900])
def test_short_chains_do_not_rank_the_samplers_wrongly(length):
    generator = np.random.default_rng(1)
    for _ in range(200):
        times = [autocorrelation_time(autoregression(each, length, generator)) for each in (5, 4)]
        assert "Gibbs needs fewer" not in comparison(*times)


def test_a_clear_difference_is_ranked():
    slow, fast = AutocorrelationTime(9, 1, True), AutocorrelationTime(2, 0.2, True)
    assert comparison(slow, fast).endswith(
        "9.0 ± 1.0. Tree: τ = 2.00 ± 0.20. Tree needs fewer sweeps."
    )
    assert "Gibbs needs fewer" in comparison(fast, slow)


def test_hard_squares_get_tau_from_the_mean_state(opened):
    panel = opened(SamplerPanel(mc.grid((4, 4), [[1, 1], [1, 0]]), seed=1))
    enter(panel, "Sweeps a frame", 100)
    press(panel, "Play")
    until(lambda: panel.result.sizes["sweep"] >= 600)
    panel.stop()
    result = panel.wait()
    assert (result.autocorrelation_time > result.autocorrelation_time_error).all()
    assert result.mean_state.isel(sweep=-1).equals(
        result.state.mean("node").assign_coords(sweep=result.sweep[-1])
    )
    assert "independent value of the mean state" in text(panel)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("shape", [(3, 4), (4, 3), (2, 6), (6, 2), (5, 5)])
def test_a_lattice_is_drawn_in_its_own_shape(shape, periodic):
    graph = mc.grid(shape, KERNEL, periodic=periodic)
    picture = StateGrid(graph).picture(np.zeros(np.prod(shape), int), "")
    assert f'viewBox="0 0 {shape[1]} {shape[0]}"' in picture


def test_trees_are_the_edges_within_blocks():
    rows = np.arange(12) // 4 % 2
    strokes = re.findall(r"M(\d) (\d)L(\d) (\d)", StateGrid(GRAPH).trees(rows))
    expected = {tuple(map(str, (x, y, x + 1, y))) for x in range(3) for y in range(3)}
    assert set(strokes) == expected
    assert not StateGrid(mc.grid((3, 3, 3), KERNEL)).is_lattice
