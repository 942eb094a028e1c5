import cmath
import threading
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pytest
import xarray as xr

import mcfactor as mc
from tests.truth import assert_same_bits, enumerate_f, errors_off

pytestmark = pytest.mark.filterwarnings("ignore::mcfactor.UnreliableWarning")
PLANE = {"re": [0.0, 0.1, 0.3], "im": [0.0, 0.4]}
SPINS = {"m": [((site,), [1, -1]) for site in range(9)]}


def in_field(re, im):
    return mc.ising((3, 3), 0.3, field=complex(re, im))


def each_point(result, *axes):
    for index in np.ndindex(*(result.sizes[axis] for axis in axes)):
        point = result.isel(dict(zip(axes, index, strict=True)))
        yield point, [point[axis].item() for axis in axes]


def magnetisation(f):
    return (f * (9 - 2 * np.indices(f.shape).sum(axis=0))).sum() / f.sum()


def with_sign(graph, **arguments):
    result = mc.estimate(graph, "exact", **arguments)
    return result.assign(log_sign=result.log_z - result.log_z_unsigned)


@pytest.mark.parametrize("estimator", ["auto", "exact", "boundary"])
@pytest.mark.parametrize("bins", ["auto", False])
def test_each_point_matches_enumeration(estimator, bins):
    result = mc.scan(in_field, PLANE, estimator=estimator, bins=bins)
    assert result.log_z.dims == ("re", "im")
    assert result.mc.ok
    for point, place in each_point(result, "re", "im"):
        f = enumerate_f(in_field(*place))
        assert complex(point.log_z, point.phase) == pytest.approx(cmath.log(f.sum()), abs=1e-11)
        if bins:
            assert point.log_z_unsigned.item() == pytest.approx(np.log(np.abs(f).sum()))


def test_sectors_that_were_asked_for_are_filled_in():
    result = mc.scan(in_field, {"re": [0.1], "im": [0.2, 0.3]}, bins=4, seed=1)
    for point, place in each_point(result.sel(phase_bin="+1"), "re", "im"):
        f = enumerate_f(in_field(*place))
        truth = np.log(abs(f[abs(np.angle(f)) < np.pi / 4].sum()))
        assert point.bin_status == "ok"
        assert abs(point.log_z_bin - truth) < 4 * point.log_z_bin_error


def test_marginals_are_unresolved_at_a_point_where_f_is_zero():
    def build(weight):
        return mc.FactorGraph([2], [((0,), [weight, 2 * weight])])

    result = mc.scan(build, {"weight": [0, 1]}, mc.marginals, estimator="annealed", seed=1)
    assert result.status.values.tolist() == ["unresolved", "ok"]


def test_batched_points_equal_single_estimates():
    def build(coupling):
        return mc.ising((3, 4), coupling, field=0.1)

    result = mc.scan(build, {"coupling": np.linspace(0.1, 1, 300)}, estimator="exact")
    for index in (0, 170, 299):
        point = result.isel(coupling=index)
        single = mc.estimate(build(point.coupling.item()), "exact")
        for name in set(single.data_vars) - {"seconds", "log_abs_error"}:
            xr.testing.assert_allclose(point[name].variable, single[name].variable, atol=1e-11)


@pytest.mark.parametrize(
    ("entries", "labels"),
    [
        ([1, 2], ["+1", "0"]),
        ([1, -1], ["+1", "-1", "0"]),
        ([-1, 0, 1j], ["+1", "+i", "-1", "-i", "0"]),
    ],
)
def test_points_share_the_fewest_exact_bins(entries, labels):
    def build(k):
        return mc.grid((2, 3), [[1, 2], [entries[k], 1]])

    result = mc.scan(build, {"k": range(len(entries))}, estimator="exact")
    assert result.phase_bin.values.tolist() == labels
    for point, [k] in each_point(result, "k"):
        f = enumerate_f(build(k))
        positive = f[(f.real > 0) & (f.imag == 0)].real.sum()
        assert point.log_z_bin.sel(phase_bin="+1").item() == pytest.approx(np.log(positive))


def test_points_with_continuous_phases_share_sectors():
    result = mc.scan(in_field, PLANE, estimator="uniform", samples=4000, paths=16, seed=1)
    assert (result.sizes["phase_bin"], result.attrs["bin_kind"]) == (17, "sectors")
    for point, place in each_point(result, "re", "im"):
        truth = cmath.log(enumerate_f(in_field(*place)).sum())
        assert errors_off(point, truth.real, truth.imag) < 4


@pytest.mark.parametrize("run", [mc.estimate, lambda graph, **given: mc.estimate(graph, **given)])
def test_streams_are_independent_and_reproducible(run):
    scan = partial(mc.scan, lambda k: in_field(0.1, 0), {"k": range(4)}, run, seed=5)
    first, second = (scan(estimator="uniform", samples=500, threads=count) for count in (1, 2))
    assert len(set(first.log_z.values)) == 4
    assert_same_bits(first, second)


def test_a_function_without_arguments_is_seeded_by_the_scan():
    def run(graph):
        return mc.estimate(graph, "uniform", samples=500)

    first, second = (mc.scan(in_field, PLANE, run, seed=5) for _ in range(2))
    assert_same_bits(first, second)
    assert first.sizes["phase_bin"] == 17


@pytest.mark.parametrize("seeds", [(None, None), (1, 2)])
def test_runs_of_one_function_are_independent(seeds):
    def run(graph):
        first, second = (mc.estimate(graph, "uniform", samples=500, seed=each) for each in seeds)
        return first.assign(gap=first.log_z - second.log_z)

    gaps = mc.scan(lambda k: in_field(0.1, 0), {"k": range(3)}, run, seed=5).gap.values
    assert len({0, *gaps}) == 4


def test_draws_within_a_function_are_seeded_by_the_scan():
    def run(graph):
        return mc.sample(graph, "exact", samples=20)

    first = mc.scan(in_field, PLANE, run)
    assert first.state.equals(mc.scan(in_field, PLANE, run, seed=first.attrs["seed"]).state)


@pytest.mark.parametrize("run", [mc.estimate, with_sign])
def test_a_refused_point_does_not_stop_the_rest(run):
    def build(side):
        if side == 1:
            raise mc.RefusedError("too small")
        return mc.ising((side, side), 0.3)

    named = {"estimator": "exact"} if run is mc.estimate else {}
    result = mc.scan(build, {"side": [1, 2, 60, 3]}, run, **named)
    assert result.status.values.tolist() == ["refused", "exact", "refused", "exact"]
    assert result.reason[0] == "too small"
    assert result.log_z[3].item() == pytest.approx(np.log(enumerate_f(build(3)).sum().real))
    assert "variable_count" not in result.attrs


def test_a_list_of_estimators_is_the_last_axis():
    result = mc.scan(in_field, PLANE, estimator=["exact", "boundary"])
    assert result.log_z.dims == ("re", "im", "estimator")
    assert (result.method == result.estimator).all()
    assert np.abs(result.log_z.diff("estimator")).max() < 1e-11


def test_marginals_of_graphs_that_grow():
    result = mc.scan(lambda n: mc.ising(n, 0.0, field=0.5), {"n": [2, 4]}, mc.marginals)
    up = result.marginal_real.sel(state=0)
    assert up.isnull().values.tolist() == [[False, False, True, True], [False] * 4]
    assert up.min().item() == pytest.approx(1 / (1 + np.exp(-1)))


@pytest.mark.parametrize(
    "arguments",
    [
        {"run": mc.expect, "observables": SPINS},
        {"run": mc.expect, "observables": lambda re, im: SPINS},
        {"run": mc.expect, "observables": {"m": iter(SPINS["m"])}},
        {"run": partial(mc.expect, observables=SPINS)},
        {"run": lambda graph: mc.expect(graph, SPINS)},
    ],
)
def test_expectations(arguments):
    result = mc.scan(in_field, PLANE, **arguments).sel(observable="m")
    for point, place in each_point(result, "re", "im"):
        truth = magnetisation(enumerate_f(in_field(*place)))
        assert complex(point.mean_real, point.mean_imag) == pytest.approx(truth, abs=1e-10)


def test_observables_are_not_asked_of_a_point_that_build_refuses():
    def build(n):
        if n > 3:
            raise mc.RefusedError("too long")
        return mc.ising(n, 0.3)

    def last_spin(n):
        return {"last": [((n - 1,), [1, -1])]}

    result = mc.scan(build, {"n": [9, 2]}, mc.expect, observables=last_spin)
    assert result.status.values.tolist() == ["refused", "exact"]


def test_a_function_may_add_variables_and_run_on_an_executor(tmp_path):
    local = mc.scan(in_field, PLANE, with_sign, seed=1)
    assert local.log_sign.sel(im=0).values == pytest.approx(0, abs=1e-12)
    assert (local.log_sign.sel(im=0.4) < -0.1).all()
    local.to_netcdf(tmp_path / "scan.nc")
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        assert_same_bits(local, mc.scan(in_field, PLANE, with_sign, seed=1, executor=pool))
        batched = partial(mc.scan, in_field, PLANE, estimator="exact", seed=1)
        assert_same_bits(batched(), batched(executor=pool))
        # Like a notebook's function, a lambda cannot be imported by the worker.
        unnamed = mc.scan(in_field, PLANE, lambda graph: with_sign(graph), seed=1, executor=pool)
        assert unnamed.log_sign.equals(local.log_sign)
        lock = threading.Lock()
        with pytest.raises(mc.InputError, match="pickled"):
            mc.scan(in_field, PLANE, lambda graph: lock and with_sign(graph), executor=pool)


@pytest.mark.parametrize(("run", "count"), [(mc.estimate, 400), (with_sign, 20)])
def test_stop_gives_the_points_so_far_and_resume_the_rest(run, count):
    reached, released = threading.Event(), threading.Event()

    def build(x):
        if x == 0.9 and threading.current_thread() is not threading.main_thread():
            reached.set()
            released.wait()
        return in_field(x, 0.2)

    axes, seen = {"x": np.arange(1, count + 1) / count}, []
    running = mc.start_scan(build, axes, run, seed=1, threads=1, progress=seen.append)
    assert reached.wait(60)
    running.stop()
    released.set()
    stopped = running.wait()
    assert (stopped.status[0], stopped.status[-1]) == ("exact", "incomplete")
    assert seen[-1].status[-1] == "incomplete"
    assert_same_bits(running.resume().wait(), mc.scan(build, axes, run, seed=1))


def test_a_checkpoint_serves_only_its_own_scan(tmp_path):
    for estimator in ("exact", "boundary"):
        scan = partial(mc.scan, estimator=estimator, checkpoint=tmp_path / f"{estimator}.nc")
        assert_same_bits(scan(in_field, PLANE), scan(in_field, PLANE))
        with pytest.raises(ValueError, match="another graph"):
            scan(lambda re, im: in_field(re, 2 * im), PLANE)
    means = partial(mc.scan, in_field, PLANE, mc.expect, checkpoint=tmp_path / "means.nc")
    assert_same_bits(means(observables=SPINS), means(observables=SPINS))
    with pytest.raises(mc.InputError, match="set of observables"):
        means(observables={"m": SPINS["m"][:1]})
    with pytest.raises(mc.InputError, match="checkpoint"):
        mc.scan(in_field, PLANE, with_sign, checkpoint=tmp_path / "own.nc")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"axes": {}}, "at least one name"),
        ({"axes": {"re": [], "im": [0]}}, "at least one real"),
        ({"axes": {"re": [[0, 1]], "im": [0]}}, "at least one real"),
        ({"axes": {"re": [1j], "im": [0]}}, "two axes"),
        ({"axes": {"re": [np.nan], "im": [0]}}, "NaN"),
        ({"axes": {"phase": [0]}}, "'phase'"),
        ({"axes": {"re": range(2000), "im": range(2000)}}, "limit"),
        ({"build": 3}, "build must be"),
        ({"build": lambda re, im: re}, "FactorGraph"),
        ({"run": "exact"}, "estimator="),
        ({"observables": SPINS}, "run=expect"),
        ({"run": mc.expect, "observables": {"m": 3}}, "observable 'm'"),
        ({"run": mc.expect, "observables": lambda re, im: {str(re): SPINS["m"]}}, "same names"),
        ({"run": lambda graph: 1.0}, "Dataset"),
        ({"run": lambda graph: None, "tolerance": 0.1}, "tolerance"),
        ({"run": mc.expect}, "observables"),
        ({"estimator": "nothing"}, "nothing"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(mc.InputError, match=cause):
        mc.scan(**{"build": in_field, "axes": PLANE} | arguments)


def test_an_unknown_argument_names_no_private_function():
    with pytest.raises(TypeError, match=r"^unexpected keyword argument 'tol'"):
        mc.scan(in_field, PLANE, tol=0.1)


def test_the_portrait_colours_by_phase_and_leaves_gaps():
    result = mc.scan(in_field, {"re": [0.3, 0.1, -0.1], "im": [0.0, 0.1]}, estimator="exact")
    result.status.loc[{"re": 0.3, "im": 0.1}] = ""
    ax = result.mc.plot_portrait(zeros=[5j])
    colours = ax.collections[0].get_array()
    assert (ax.get_xlabel(), ax.get_ylabel(), colours.shape) == ("re", "im", (2, 3, 4))
    assert colours[..., 3].tolist() == [[1, 1, 1], [1, 1, 0]]
    assert (colours[0] == colours[0, 0]).all()  # Z is positive on the real axis
    assert (colours[1, 0] != colours[1, 1]).any()
    assert ax.get_ylim()[1] < 1
    with pytest.raises(mc.InputError, match="two axes"):
        result.isel(re=0).mc.plot_portrait()


@pytest.mark.parametrize("estimator", ["exact", "uniform"])
def test_each_point_keeps_its_own_number_of_variables(estimator):
    result = mc.scan(
        lambda n: mc.grid((n, 3), np.ones((2, 2))), {"n": [2, 3, 4]}, estimator=estimator
    )
    assert result.variable_count.values.tolist() == [6, 9, 12]
    np.testing.assert_allclose(result.mc.bits_per_site.sel(phase_bin="+1"), 1)


def test_a_seeded_scan_within_a_function_differs_from_point_to_point():
    def sampled(graph):
        return mc.estimate(graph, "uniform", samples=1000)

    def inner_scan(graph):
        return mc.scan(lambda inner: graph, {"inner": [0, 1]}, sampled, seed=3)[["log_z"]]

    result = mc.scan(lambda outer: mc.ising((3, 3), 0.2), {"outer": [0, 1]}, inner_scan, seed=1)
    assert len(np.unique(result.log_z)) == 4
