"""Limits, rounds, and the same bits however the work is run."""

import math
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

import mcfactor as mc
from mcfactor.errors import RefusedError
from mcfactor.estimators.answer import Answer
from mcfactor.estimators.exact import driving, forecast, job
from mcfactor.estimators.exact.network import Limits, Network
from mcfactor.estimators.protocol import Stream
from mcfactor.graph.factor_graph import flat_of, graph_of
from mcfactor.results.fields import row_of
from tests.jobs import posed
from tests.truth import COMPLEX, assert_same_bits, errors_off, random_graph

COMPLEX_15 = 201.72229354407673, -2.7849422309760357


def job_for(graph, **settings):
    return job(*posed(graph, seed=0, **settings))


@pytest.fixture
def in_rounds(monkeypatch):
    """Hand out even the smallest tasks, and share even small steps among threads."""
    monkeypatch.setattr(driving, "_WORK_IN_PLACE", 0)
    monkeypatch.setattr("mcfactor.estimators.exact.contraction._PIECE_WORK", 1e-5)
    monkeypatch.setattr("mcfactor.estimators.exact.contraction._TURN_WORK", 1e-4)


def test_bins_earn_a_longer_search_only_where_they_fit_the_limit():
    def planned_seconds(optional_passes):
        network = Network(flat_of(mc.grid((200, 12), COMPLEX)), Limits(60, 1e9), Stream(0))
        driving.outcome(network.find_plan(2, 1, optional_passes=optional_passes))
        return network.plan.seconds

    assert planned_seconds(50) < planned_seconds(0) == planned_seconds(10**6)


@pytest.mark.parametrize("shape", [(34, 34), (12, 12, 12), (200, 200)])
def test_a_wide_graph_is_refused_before_any_round(shape):
    with pytest.raises(RefusedError, match=r"needs about \S+ core-seconds and \S+ GB \(width \d+"):
        next(each for each in job_for(mc.grid(shape, COMPLEX), time_limit=60) if each.tasks)


def test_slices_keep_within_the_memory_limit():
    graph, peaks = mc.grid((17, 17), COMPLEX), []
    results = []
    for limit in (None, 1_500_000):
        tracemalloc.start()
        results.append(mc.estimate(graph, "exact", bins=False, threads=1, memory_limit=limit))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1_500_000 + 1_200_000 < peaks[0]  # the kernel's tiles come on top
    assert errors_off(results[1], float(results[0].log_z), float(results[0].phase)) < 1


def test_a_limit_that_no_slicing_meets_is_refused():
    with pytest.raises(RefusedError, match="memory_limit"):
        mc.estimate(mc.grid((15, 15), COMPLEX), "exact", memory_limit=100)


def test_bins_beyond_the_limit_are_left_out():
    graph = mc.grid((15, 15), [[1.5, 1], [1, np.exp(2j * np.pi / 64)]])
    seconds = forecast(flat_of(graph), 10**9).seconds
    row = row_of(driving.outcome(job_for(graph, time_limit=2 * seconds)))
    assert row["status"] == row["unsigned_status"] == "exact"
    assert row["log_z_unsigned"] == pytest.approx(224.0940772357736, abs=1e-10)
    assert "log_z_bin" not in row
    assert "log_count" not in row


def test_z_is_reported_while_bins_are_summed(in_rounds):
    steps, reports = job_for(mc.grid((6, 6), COMPLEX)), []
    round_ = next(steps)
    while "log_z_bin" not in (report := row_of(round_.answer([]) or Answer())):
        reports.append(report["status"])
        states = map(driving.finished_state, round_.tasks)
        round_ = steps.send([round_.tasks[0].routine.summarise(state) for state in states])
    assert reports == ["incomplete", "exact"]


def test_z_comes_from_the_equivalent_graph_where_that_is_cheaper():
    chain, wide = flat_of(mc.grid(3, COMPLEX)), flat_of(mc.grid((60, 60), COMPLEX))
    truth = mc.estimate(graph_of(chain), "exact").log_z
    result = mc.estimate(graph_of(replace(wide, equivalent=chain)), "exact")
    assert result.log_z == truth
    assert (result.bin_status == "absent").all()
    assert mc.estimate(graph_of(replace(chain, equivalent=wide)), "exact").log_z == truth


def test_a_z_lost_in_the_equivalent_graph_is_not_passed_on_to_the_bins():
    own, lossy = flat_of(mc.grid((3, 3), np.ones((2, 2)))), [((0,), [1e20, 512, -1e20])]
    graph = graph_of(replace(own, equivalent=flat_of(mc.FactorGraph([3], lossy))))
    result = mc.estimate(graph, "exact")
    assert result.status == "unresolved"
    assert result.log_z_bin[0] == result.log_z_unsigned == pytest.approx(math.log(512))


def test_the_forecast_knows_a_grid_and_never_raises():
    assert forecast(flat_of(mc.grid((12, 12), COMPLEX)), 10**9).width == 12
    assert forecast(flat_of(mc.grid((100, 100), COMPLEX)), 10**9).seconds > 1e20
    assert math.isfinite(forecast(flat_of(mc.FactorGraph([], [])), 10**9).seconds)


@pytest.mark.parametrize("scale", [1, 1e-300])
def test_threads_and_builds_give_the_same_bits(scale, in_rounds, build, monkeypatch):
    graph = random_graph(1, variables=16, factors=40, phases=4).with_factors([((0,), [1, scale])])
    in_this_build = mc.estimate(graph, "exact", threads=2, seed=0)
    monkeypatch.delenv("MCFACTOR_SIMD")
    assert_same_bits(in_this_build, mc.estimate(graph, "exact", threads=1, seed=0))


def test_a_state_may_be_copied_between_turns(in_rounds):
    steps = job_for(mc.grid((15, 15), COMPLEX), wants_bins=False)
    round_, turns = next(steps), 0
    while True:
        summaries = []
        for task in round_.tasks:
            state = task.routine.begin(task.stream, task.arguments)
            while task.routine.advance(state, 0, driving.serial_for) < 1:
                state, turns = {name: np.array(each) for name, each in state.items()}, turns + 1
            summaries.append(task.routine.summarise(state))
        try:
            round_ = steps.send(summaries)
        except StopIteration as end:
            z = end.value.estimate.z
            break
    assert turns > 10
    assert z == driving.outcome(job_for(mc.grid((15, 15), COMPLEX), wants_bins=False)).estimate.z
    assert z[:2] == pytest.approx(COMPLEX_15, abs=1e-10)
