"""Limits and tolerances hold from the first moment, planning included."""

import subprocess
import sys
import tracemalloc

import pytest

import mcfactor as mc
from benchmarks import families
from mcfactor.estimators.exact.driving import outcome
from mcfactor.running import arguments, checkpoint
from tests.jobs import posed
from tests.running import toy
from tests.truth import COMPLEX

SAMPLERS = ["frontier", "annealed", "uniform", "ogata_tanemura"]


def peak_bytes(call):
    tracemalloc.start()
    try:
        return call(), tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("estimator", SAMPLERS)
def test_planning_is_refused_beyond_the_memory_limit(estimator):
    graph = mc.grid((300, 300), COMPLEX)
    mc.estimate(mc.grid(2, COMPLEX), estimator, samples=1000)  # imports
    result, peak = peak_bytes(lambda: mc.estimate(graph, [estimator], memory_limit="30MB"))
    assert result.status == "refused"
    assert "memory_limit" in result.reason.item()
    assert peak < 30e6


@pytest.mark.parametrize("estimator", SAMPLERS)
def test_a_lone_variable_with_a_billion_states_is_summed_or_refused(estimator):
    graph = mc.FactorGraph([3, 2**31 - 1], [])
    result, peak = peak_bytes(lambda: mc.estimate(graph, [estimator], memory_limit="100MB"))
    assert result.status == "refused" or result.log_z == pytest.approx(22.5862, abs=1e-4)
    assert peak < 100e6


def test_planning_is_refused_beyond_the_time_limit():
    with pytest.raises(mc.RefusedError, match="raise time_limit"):
        mc.estimate(mc.grid((700, 700), COMPLEX), "frontier", time_limit=0.5)


@pytest.mark.parametrize(
    ("limits", "named"), [({"time_limit": 3, "memory": 10**10}, "time_limit"), ({}, "memory_limit")]
)
def test_a_dual_beyond_the_limits_is_never_built(limits, named):
    """Its tables would hold 29 million entries."""
    problem, _ = posed(mc.dual(families.theta_gauge(8, 5, 1.0, 2.5).graph()), **limits)
    for _ in range(2):  # each method that asks gets the refusal
        with pytest.raises(mc.RefusedError, match=named):
            outcome(problem.dual())


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces ulimit -v")
def test_the_default_memory_limit_heeds_ulimit():
    code = (
        "import json, resource, mcfactor as mc;"
        "resource.setrlimit(resource.RLIMIT_AS, (4 * 10**9,) * 2);"
        "print(json.loads(mc.estimate(mc.ising(3, 0.1)).attrs['arguments'])['memory_limit'])"
    )
    assert 0 < int(subprocess.check_output([sys.executable, "-c", code])) < 2 * 10**9


def test_an_abs_tolerance_alone_is_met():
    graph = mc.ising((6, 6), 0.2, field=0.1)
    result = mc.marginals(graph, "annealed", abs_tolerance=2e-3, time_limit=600, seed=1)
    assert result.stopped_by == "tolerance"
    assert result.marginal_error.max() <= 2e-3


def test_frontier_adds_no_paths_under_a_check_that_paths_cannot_pass():
    graph = mc.ising((6, 6, 6), 0.35, periodic=True)
    with pytest.warns(mc.UnreliableWarning):
        result = mc.estimate(graph, "frontier", memory_limit="200kB", time_limit=100, seed=1)
    assert result.stopped_by == "finished"
    assert result.sizes["path"] <= 32


def test_what_a_time_limit_admits_follows_the_cores(monkeypatch):
    def allowed(**settings):
        with pytest.raises(mc.RefusedError) as refusal:
            mc.estimate(mc.ising((60, 60), 0.3), "exact", time_limit=10, **settings)
        return float(str(refusal.value).partition("allow ")[2].split()[0])

    monkeypatch.setattr(arguments, "usable_cores", lambda: 64)
    assert (allowed(), allowed(threads=2), allowed(threads=1000)) == (512, 16, 512)


def test_a_checkpoint_from_a_newer_release_is_refused(tmp_path, monkeypatch):
    call = {"samples": 100, "seed": 1, "checkpoint": tmp_path / "run.nc"}
    with monkeypatch.context() as newer:
        newer.setattr(checkpoint, "__version__", "0.10.0")
        mc.estimate(mc.ising(3, 0.1), "uniform", **call)
    with pytest.raises(mc.InputError, match=r"0\.10\.0, which is newer"):
        mc.estimate(mc.ising(3, 0.1), "uniform", **call)


def test_stored_work_is_redone_only_once_its_routine_is_revised(tmp_path, steps_taken, monkeypatch):
    def new_steps():
        steps_taken.clear()
        mc.estimate(mc.ising(3, 0.1), "toy", samples=10, seed=1, checkpoint=tmp_path / "run.nc")
        return len(steps_taken)

    assert (new_steps(), new_steps()) == (40, 0)
    monkeypatch.setattr(toy.Walk, "revision", 2)
    assert new_steps() == 40
