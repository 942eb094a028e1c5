"""Single paths, on routes and guides of every kind."""

import cmath
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mcfactor as mc
from mcfactor.estimators.frontier import guides
from mcfactor.estimators.frontier.candidates import PLAIN
from mcfactor.estimators.frontier.paths import PathRoutine, key_limit
from mcfactor.estimators.frontier.route import mean_width, orders, route_of
from mcfactor.estimators.frontier.trials import Trial
from mcfactor.estimators.protocol import Stream, serial_for
from mcfactor.graph.factor_graph import flat_of
from mcfactor.transforms.belief import message_starts, propagate
from tests.truth import COMPLEX, enumerate_f, random_graph


def routine_of(graph, basis, messages=None, order=None, most_states=4):
    flat = flat_of(graph)
    route = route_of(flat, np.arange(flat.factor_count) if order is None else order, most_states)
    messages = propagate(flat).to_variable if messages is None else messages
    guide = guides.centred_guide if basis == "centred" else guides.indicator_guide
    return PathRoutine(flat, route, guide(flat, route, messages, 1.0))


def run(routine, keys, paths):
    summaries = []
    for path in range(paths):
        state = routine.begin(Stream(5).child(path), {"keys": keys})
        while routine.advance(state, 0, serial_for) < 1:
            pass
        summaries.append(routine.summarise(state))
    return Trial(None, PLAIN, (routine,), keys, summaries)


def values_of(trial):
    return np.exp(trial.log_abs + 1j * trial.phases)


@given(st.integers(0, 999), st.sampled_from(["centred", "indicator"]), st.sampled_from([2, 30]))
def test_without_resampling_any_messages_and_order_give_z(seed, basis, most_states):
    rng = np.random.default_rng(seed)
    graph = random_graph(seed, phases=("any", 2)[seed % 2], zeros=0.15)
    flat = flat_of(graph)
    real, imag = rng.normal(size=(2, message_starts(flat)[-1]))
    messages = real + 1j * imag if flat.is_complex else real
    routine = routine_of(graph, basis, messages, rng.permutation(flat.factor_count), most_states)
    trial, f = run(routine, 1000, 1), enumerate_f(graph)
    assert not trial.tallies["resampled_steps"].any()
    assert abs(values_of(trial)[0] - f.sum()) <= 1e-7 * np.abs(f).sum()


@pytest.mark.parametrize("basis", ["centred", "indicator"])
@pytest.mark.parametrize(
    ("keys", "phases", "zeros"), [(2, "any", 0), (3, 1, 0.15), (5, "any", 0.1), (20, 2, 0)]
)
def test_resampling_is_unbiased(basis, keys, phases, zeros):
    graph = random_graph(4, variables=8, factors=11, phases=phases, zeros=zeros)
    trial = run(routine_of(graph, basis), keys, 1000)
    values, z = values_of(trial), enumerate_f(graph).sum()
    assert trial.tallies["resampled_steps"].min() > 0
    assert abs(values.mean() - z) < 4 * values.std() / math.sqrt(len(values))


@pytest.mark.parametrize("basis", ["centred", "indicator"])
def test_zero_messages_cost_only_variance(basis):
    graph = random_graph(2)
    messages = np.arange(message_starts(flat_of(graph))[-1]) % 2 + 0j
    values, z = (
        values_of(run(routine_of(graph, basis, messages), 1000, 16)),
        enumerate_f(graph).sum(),
    )
    assert abs(values.mean() - z) < values.std() + 1e-13 * abs(z)


@pytest.mark.parametrize(("length", "words"), [(20, 1), (40, 2), (90, 3), (150, 5)])
def test_keys_of_any_width_merge(length, words):
    """A ring of three-state variables, all open at once, and tied so that few keys are not 0."""
    rng = np.random.default_rng(length)
    fields = rng.normal(size=(length, 3)) + 1j * rng.normal(size=(length, 3))
    kernel = rng.normal(size=(3, 3))
    factors = [((site, site + 1), np.eye(3)) for site in range(length - 1)]
    factors += [((length,), [1, 2, 3]), ((0, length), kernel), ((length - 1, length), kernel)]
    factors += [((site,), field) for site, field in enumerate(fields)]
    graph = mc.FactorGraph([3] * (length + 1), factors)
    routine = routine_of(graph, "indicator", np.ones(message_starts(flat_of(graph))[-1]))
    trial = run(routine, 6, 1)
    assert routine.route.words == words
    assert not trial.tallies["resampled_steps"].any()
    z = fields.prod(axis=0) @ kernel**2 @ [1, 2, 3]
    assert cmath.isclose(values_of(trial)[0], z, rel_tol=1e-10)


def test_a_path_keeps_within_its_keys_and_resumes_from_a_copy(monkeypatch):
    routine = routine_of(mc.grid((9, 9), COMPLEX), "centred", order=None, most_states=32)
    unbroken = run(routine, 50, 1).summaries[0]
    monkeypatch.setattr("mcfactor.estimators.frontier.paths._SLICE_WORK", 0)
    state, counts = routine.begin(Stream(5).child(0), {"keys": 50}), []
    while routine.advance(state, 0, serial_for) < 1:
        state = {name: array.copy() for name, array in state.items()}
        counts.append(
            Trial(None, PLAIN, (routine,), 50, [routine.summarise(state)]).tallies["keys"].item()
        )
    assert 50 <= max(counts) <= key_limit(50)
    assert routine.summarise(state)["series"].tobytes() == unbroken["series"].tobytes()


def test_the_order_finds_the_long_axis_of_a_shuffled_bar():
    bar = mc.grid((3, 3, 40), COMPLEX)
    number = np.random.default_rng(0).permutation(360)
    flat = flat_of(mc.FactorGraph([2] * 360, [(number[[*s]], t) for s, t in bar.factors]))
    assert mean_width(flat, orders(flat)[0]) < 11
