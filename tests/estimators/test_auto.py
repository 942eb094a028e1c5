import math
import time
from fractions import Fraction
from types import SimpleNamespace

import numpy as np
import pytest

import mcfactor as mc
from mcfactor.errors import RefusedError
from mcfactor.estimators.protocol import Round, Task
from mcfactor.estimators.table import ESTIMATORS
from tests.jobs import answer_with
from tests.running.toy import Walk
from tests.truth import COMPLEX, NEGATIVE, errors_off

# Far more than any case needs, so that a slow machine changes nothing.
PATIENT = {"seed": 1, "time_limit": 600}


def test_a_small_graph_is_exact_with_its_bins():
    result = mc.estimate(mc.grid((6, 6), COMPLEX))
    assert (result.method, result.status) == ("exact", "exact")
    assert result.log_z_bin.sel(phase_bin="+i") == pytest.approx(32.95011775321404, abs=1e-9)
    assert result.log_count.sel(phase_bin="-i") == pytest.approx(23.56697695895073, abs=1e-9)


@pytest.mark.parametrize(
    ("shape", "kernel", "method", "log_z", "phase", "log_z_unsigned"),
    [
        ((32, 32), COMPLEX, "boundary", 939.194084135253, -2.7904144277866014, 1035.8247120760232),
        ((6, 6, 6), COMPLEX, "frontier", 239.280366, -0.863576, 251.64),
    ],
)
def test_a_hopeless_sign_is_beaten_and_the_bins_are_filled_in(
    shape, kernel, method, log_z, phase, log_z_unsigned
):
    result = mc.estimate(mc.grid(shape, kernel), **PATIENT)
    assert (result.method, result.status, result.stopped_by) == (method, "ok", "tolerance")
    assert result.rel_error <= 0.01
    assert errors_off(result, log_z, phase) < 4
    assert f"Chose {method}" in result.tried.item()
    # Where the sign is this severe, the four bins are equal to many digits.
    bins = result.drop_sel(phase_bin="0")
    assert (bins.bin_status == "ok").all()
    off = abs(bins.log_z_bin - (log_z_unsigned - math.log(4)))
    assert (off < 4 * bins.log_z_bin_error + 0.005).all()


def test_a_mild_sign_near_a_critical_point_goes_to_annealing():
    result = mc.estimate(mc.ising((8, 8, 8), 0.2, 0.02j, True), tolerance=0.05, **PATIENT)
    assert (result.method, result.status) == ("annealed", "ok")
    assert abs(result.log_z - 386.596) < 4 * math.hypot(result.rel_error, 0.015)


def test_sector_bins_are_sampled_beside_an_exact_z():
    result = mc.estimate(mc.ising((4, 4), 0.2, 0.1j), **PATIENT)
    assert (result.status, result.unsigned_status) == ("exact", "exact")
    assert result.bin_status.sel(phase_bin="+1") == "ok"


def test_a_zero_that_no_primal_method_resolves_is_bounded_on_the_dual():
    result = mc.estimate(mc.grid((5, 5, 5), [[1, -1], [-1, 1]]), bins=False, **PATIENT)
    assert (result.status, result.stopped_by) == ("unresolved", "finished")
    assert result.log_z_upper < 125 * math.log(2) - 25


@pytest.mark.parametrize("table", [[0.1, 0.2, -0.3], [1e-15 - 0.3, 0.1, 0.2]])
def test_the_duals_rounding_does_not_pass_for_a_value(table):
    result = mc.estimate(mc.FactorGraph([3], [((0,), table)]), **PATIENT)
    assert abs(result.mc.z - float(sum(map(Fraction, table)))) < 4 * result.mc.z_error


def test_sectors_are_proved_empty_where_no_state_is_valid():
    clash = [((0, 1), np.diag([1, 0.3 + 1j])), ((0, 1), 1 - np.eye(2))]
    result = mc.estimate(mc.FactorGraph([2, 2], clash), **PATIENT)
    assert (result.bin_status == "exact").all()
    assert np.exp(result.log_count).values.tolist() == [0] * 16 + [4]
    assert "annealed" not in result.tried.item()


def scripted(
    *, log_z=0.0, log_error=-6, work=0.05, rounds=1, forecast=None, failure=None, refuse=False
):
    """An estimator that gives this answer after so many rounds, and counts the rounds run."""
    walk, answer = (
        Walk(0.0, None, np.zeros(0)),
        answer_with(log_z, 0, log_error, "statistical", failure),
    )

    def job(problem, request):
        if refuse:
            raise RefusedError("it does not apply")
        for done in range(rounds):
            left = (rounds - done) * work if forecast is None else forecast
            task = Task(walk, request.stream.child(done), goal=1, work=work)
            yield Round([task], (lambda _: answer) if done else None, left)
            entry.rounds_run += 1
        return answer

    entry = SimpleNamespace(job=job, rounds_run=0)
    return entry


@pytest.fixture
def race(monkeypatch):
    def run(arguments=(), **entries):
        for name in [name for name, entry in ESTIMATORS.items() if entry.contends]:
            job = entries.get(name, scripted(refuse=True)).job
            entry = SimpleNamespace(**vars(ESTIMATORS[name]) | {"job": job})
            monkeypatch.setitem(ESTIMATORS, name, entry)
        return mc.estimate(mc.ising((2, 2), 0.1), **{"bins": False, **PATIENT, **dict(arguments)})

    return run


def test_the_loser_gets_only_a_pilot(race):
    slow, quick = scripted(rounds=1000), scripted(rounds=40)
    assert race(frontier=slow, annealed=quick).method == "annealed"
    assert (slow.rounds_run, quick.rounds_run) == (1, 40)


def test_a_leader_that_only_ever_hopes_is_unseated(race):
    hopeful = scripted(rounds=10**4, forecast=0.1)
    assert race(frontier=hopeful, annealed=scripted(rounds=20)).method == "annealed"
    assert hopeful.rounds_run < 50


def test_a_method_that_ends_unreliable_hands_over(race):
    result = race(boundary=scripted(log_z=5, failure="It failed."), annealed=scripted(rounds=20))
    assert (result.method, result.status, result.log_z) == ("annealed", "ok", 0)


def test_methods_that_disagree_are_not_ok(race):
    with pytest.warns(mc.UnreliableWarning, match="boundary and frontier disagree"):
        result = race(
            {"bins": "auto"}, boundary=scripted(), frontier=scripted(log_z=0.05, rounds=100)
        )
    assert result.status == result.unsigned_status == result.bin_status[0] == "unreliable"


def test_no_further_method_begins_once_the_time_is_spent(race):
    def slow_to_begin(problem, request):
        time.sleep(0.02)
        yield from scripted(rounds=100).job(problem, request)

    def never(problem, request):
        raise AssertionError("it was begun")

    slow, late = scripted(), scripted()
    slow.job, late.job = slow_to_begin, never
    result = race({"time_limit": 0.01}, exact=slow, boundary=late)
    assert (result.status, result.stopped_by) == ("incomplete", "time")


def test_where_nothing_applies_every_refusal_is_told(race):
    with pytest.raises(ValueError, match=r"exact: refused.*annealed: refused"):
        race()


def test_bins_never_come_from_the_dual():
    cold = mc.grid((5, 5, 5), np.array(NEGATIVE))
    result = mc.estimate(cold, memory_limit="50MB", **PATIENT)
    assert result.phase_bin.values.tolist() == ["+1", "-1", "0"]
    counts = result.drop_sel(phase_bin="0")
    assert (abs(counts.log_count - 124 * math.log(2)) < 4 * counts.log_count_error + 1e-9).all()


def test_a_method_that_ends_short_of_the_tolerance_hands_over(race):
    precise = scripted(rounds=20, log_error=-12)
    result = race({"tolerance": 1e-4}, boundary=scripted(), annealed=precise)
    assert (result.method, precise.rounds_run) == ("annealed", 20)
    unsure = scripted(rounds=20, forecast=math.inf, log_error=-12)
    assert race({"tolerance": 1e-4}, boundary=scripted(), annealed=unsure).method == "annealed"
    hopeless = scripted(rounds=20, forecast=1e9, log_error=-2)
    result = race({"tolerance": 1e-4}, boundary=scripted(), annealed=hopeless)
    assert (result.method, hopeless.rounds_run) == ("boundary", 1)
    assert "met the tolerance" not in result.tried.item()
