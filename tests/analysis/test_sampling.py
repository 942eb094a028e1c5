import _thread
import itertools
import threading
from importlib import import_module
from types import SimpleNamespace

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import mcfactor as mc
from tests.truth import COMPLEX, HARD_SQUARES, awkward_graphs, enumerate_f, random_graph

SAMPLERS = ["gibbs", "tree", "exact"]
GRID = mc.grid((3, 3), COMPLEX)


@pytest.fixture(autouse=True)
def short_pilots(monkeypatch):
    monkeypatch.setattr("mcfactor.analysis.sampling.draws._BURN_IN_WORK", 0.02)


def assert_f_matches(graph, draws):
    expected = enumerate_f(graph)[tuple(np.moveaxis(draws.state.values, -1, 0))]
    assert np.all(expected)
    np.testing.assert_allclose(np.exp(draws.log_abs_f + 1j * draws.phase), expected, rtol=1e-11)


@pytest.mark.parametrize("sampler", SAMPLERS)
@pytest.mark.parametrize(
    "graph",
    [random_graph(2, variables=5).condition({1: 1}), mc.grid((2, 4), HARD_SQUARES, [1, 1j])],
)
def test_draws_follow_abs_f(graph, sampler):
    draws = mc.sample(graph, sampler, samples=300, paths=40, spacing=12, seed=1)
    assert draws.status == ("exact" if sampler == "exact" else "ok")
    assert_f_matches(graph, draws)
    weights = abs(enumerate_f(graph))
    cells = np.ravel_multi_index(tuple(draws.state.values.T), weights.shape).ravel()
    counts, weights = np.bincount(cells, minlength=weights.size), weights.ravel()
    expected = weights[weights > 0] * len(cells) / weights.sum()
    assert stats.chisquare(counts[weights > 0], expected).pvalue > 1e-3


@pytest.mark.filterwarnings("ignore::mcfactor.UnreliableWarning")
@settings(max_examples=40)
@given(awkward_graphs(), st.sampled_from(SAMPLERS))
def test_awkward_graphs(graph, sampler):
    if enumerate_f(graph).any():
        assert_f_matches(graph, mc.sample(graph, sampler, samples=5, paths=3, burn_in=9, seed=1))
    else:
        with pytest.raises(mc.RefusedError, match="is 0"):
            mc.sample(graph, sampler)


def test_a_lone_variable_may_have_any_cardinality():
    state = mc.sample(mc.FactorGraph([2**31 - 1], []), seed=1).state.values.ravel()
    assert stats.kstest(state / 2**31, "uniform").pvalue > 1e-3


def test_the_seed_fixes_the_draws_and_paths_differ():
    first = mc.sample(GRID, samples=50, paths=70)
    assert first.identical(mc.sample(GRID, samples=50, paths=70, seed=first.attrs["seed"]))
    assert len(np.unique(first.state.values, axis=0)) == 70


def test_spacing_skips_sweeps_of_the_same_chains(monkeypatch):
    every = mc.sample(GRID, samples=60, seed=1).state.values
    assert (mc.sample(GRID, samples=20, spacing=3, seed=1).state == every[:, 2::3]).all()
    monkeypatch.setattr("mcfactor.analysis.sampling.groups.STEP_WORK", 1e-12)
    assert (mc.sample(GRID, samples=20, spacing=3, seed=1).state == every[:, 2::3]).all()


def test_draws_carry_names_and_survive_netcdf(tmp_path):
    graph = mc.FactorGraph([2, 3], [(("a", "b"), [[1, 2, 3], [4, 5, -6]])], names=["a", "b"])
    draws = mc.sample(graph, samples=100, seed=1)
    assert draws.state.dims == ("path", "draw", "node")
    assert draws.state.sel(node="b").max() == 2
    draws.to_netcdf(tmp_path / "draws.nc")
    assert xr.load_dataset(tmp_path / "draws.nc").identical(draws)


def hidden_peak():
    table = np.ones((2,) * 18)
    table.flat[-1] = 1e9
    return mc.FactorGraph([2] * 18, [(range(18), table)])


@pytest.mark.parametrize(
    ("graph", "sampler", "arguments", "reason"),
    [
        (mc.ising((12, 12), 0.8), "tree", {}, "still disagreed"),
        (hidden_peak(), "gibbs", {}, "still disagreed"),
        (mc.grid((4,), np.eye(2)), "gibbs", {}, "reaching every state"),
        (GRID, "tree", {"burn_in": 0}, "too short"),
    ],
)
def test_doubtful_chains_are_flagged(graph, sampler, arguments, reason):
    with pytest.warns(mc.UnreliableWarning, match=reason):
        draws = mc.sample(graph, sampler, samples=10, paths=1, seed=1, **arguments)
    assert draws.status == "unreliable"


def test_trees_move_what_single_sites_cannot():
    draws = mc.sample(mc.grid((40,), np.eye(2)), "tree", seed=1)
    assert draws.status == "ok"
    assert abs(draws.state.mean() - 0.5) < 4 * 0.5 / np.sqrt(4000)


@pytest.mark.parametrize(
    "arguments",
    [{"sampler": "auto"}, {"samples": 0}, {"paths": 1.5}, {"spacing": 0}, {"burn_in": -1}],
)
def test_bad_arguments_are_named(arguments):
    with pytest.raises(mc.InputError, match=next(iter(arguments))):
        mc.sample(GRID, **arguments)


def test_too_many_draws_are_refused_before_any_work():
    with pytest.raises(mc.RefusedError, match="memory_limit"):
        mc.sample(GRID, samples=1e12)


@pytest.mark.parametrize("sampler", ["gibbs", "tree", "exact"])
def test_threads_and_an_ample_time_limit_leave_the_draws_alone(sampler):
    def draws(**limits):
        return mc.sample(GRID, sampler, samples=40, paths=150, seed=2, **limits)

    plain = draws(threads=1)
    assert plain.stopped_by == "samples"
    assert plain.identical(draws(threads=3))
    assert plain.identical(draws(threads=2, time_limit=500))


@pytest.fixture
def ticking(monkeypatch):
    """A clock that gains a second whenever it is read, whatever the machine's speed."""
    clock = SimpleNamespace(monotonic=itertools.count().__next__)
    for module in ("analysis.sampling.chains", "analysis.sampling.draws", "estimators.exact.draws"):
        monkeypatch.setattr(import_module(f"mcfactor.{module}"), "time", clock)


@pytest.mark.usefixtures("ticking")
def test_a_time_limit_returns_the_first_draws_of_every_path():
    given = {"paths": 70, "seed": 2, "threads": 1}
    cut = mc.sample(GRID, samples=20_000, time_limit=400, **given)
    assert (cut.status, cut.stopped_by) == ("ok", "time")
    assert f"after {cut.sizes['draw']:,} of 20,000 draws" in cut.reason.item()
    assert cut.state.equals(mc.sample(GRID, samples=cut.sizes["draw"], **given).state)
    with pytest.warns(mc.UnreliableWarning, match="share of time_limit"):
        mc.sample(GRID, time_limit=60, **given)
    with pytest.raises(mc.RefusedError, match="time_limit ran out"):
        mc.sample(GRID, burn_in=10**12, time_limit=5, **given)


@pytest.mark.usefixtures("ticking")
def test_a_time_limit_cuts_exact_draws_short(monkeypatch):
    monkeypatch.setattr("mcfactor.estimators.exact.draws._TERMS_A_CALL", 1)
    cut = mc.sample(GRID, "exact", time_limit=10, seed=1)
    assert (cut.sizes["draw"], cut.stopped_by) == (2, "time")
    f = enumerate_f(GRID)[tuple(cut.state.values.T)].T
    np.testing.assert_allclose(cut.log_abs_f, np.log(abs(f)), atol=1e-12)


def test_ctrl_c_ends_a_sweep_of_days():
    with pytest.raises(KeyboardInterrupt):  # noqa: PT012
        threading.Timer(0.3, _thread.interrupt_main).start()
        mc.sample(GRID, spacing=10**12)


@pytest.mark.parametrize("kind", ["gibbs", "tree"])
def test_a_sampler_walks_over_valid_states(kind):
    graph = mc.grid((3, 3), HARD_SQUARES, [1, 2j]).condition({4: 0})
    f, chain, twin = enumerate_f(graph), mc.Sampler(graph, kind, 5), mc.Sampler(graph, kind, 5)
    seen = set()
    for _ in range(100):
        assert np.exp(chain.log_abs_f + 1j * chain.phase) == pytest.approx(f[tuple(chain.state)])
        seen.add(tuple(chain.state))
        chain.step()
    twin.step(100)
    assert len(seen) > 15
    assert (twin.state == chain.state).all()
    assert chain.blocks.shape == (9,)


def test_a_sampler_names_an_unknown_kind():
    with pytest.raises(mc.InputError, match="choose from tree, gibbs"):
        mc.Sampler(GRID, "exact")
