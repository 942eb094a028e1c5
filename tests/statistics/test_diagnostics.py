import math

import numpy as np
import pytest
from scipy.signal import lfilter

from mcfactor.checks.shared import path_checks
from mcfactor.statistics.mixing import MAX_R_HAT, autocorrelation_time, r_hat
from mcfactor.statistics.tails import effective_samples, pareto_k


@pytest.fixture(scope="module")
def arviz():
    return pytest.importorskip("arviz_stats.base").array_stats


def autoregressive(memory, shape):
    return lfilter([1], [1, -memory], np.random.default_rng(1).normal(size=shape))


def test_effective_samples_count_equal_weights():
    assert effective_samples([900.0] * 7 + [-math.inf]) == pytest.approx(7)
    assert effective_samples([-math.inf] * 3) == 0


@pytest.mark.parametrize("shape", [0.2, 0.5, 1.0])
def test_pareto_k_finds_a_known_tail_as_arviz_does(shape, arviz):
    log_weights = shape * np.random.default_rng(2).exponential(size=40_000)
    assert pareto_k(log_weights + 3000) == pytest.approx(shape, abs=0.15)
    theirs = arviz.pareto_khat(np.exp(log_weights)[None], r_eff=1, tail="right")
    assert pareto_k(log_weights) == pytest.approx(theirs, abs=1e-6)


def test_pareto_k_of_degenerate_weights():
    assert math.isnan(pareto_k([0.0, 1.0]))
    assert pareto_k(np.zeros(1000)) == -math.inf
    assert pareto_k(1000.0 * np.arange(1000)) == math.inf


@pytest.mark.parametrize("memory", [0.0, 0.5, 0.9])
def test_mixing_matches_theory_and_arviz(memory, arviz):
    draws = autoregressive(memory, (16, 4000))
    time = autocorrelation_time(draws)
    assert time == pytest.approx((1 + memory) / (1 - memory), rel=0.12)
    assert time == pytest.approx(draws.size / arviz.ess(draws, method="mean"), rel=0.05)
    assert r_hat(draws) == pytest.approx(arviz.rhat(draws, method="split"))


def test_chains_that_are_stuck_apart_or_drift_do_not_pass():
    draws = autoregressive(0.0, (8, 200))
    assert r_hat(draws) < MAX_R_HAT
    assert r_hat(draws + np.arange(8)[:, None]) > MAX_R_HAT
    assert r_hat(draws + np.linspace(0, 3, 200)) > MAX_R_HAT
    assert autocorrelation_time(draws + np.arange(8)[:, None]) > 200
    assert r_hat(np.full((4, 10), 0.1)) == 1


def test_paths_fail_their_checks_if_few_dead_or_uneven():
    def failed(log_abs):
        return [check.name for check in path_checks(log_abs) if not check.passed]

    noise = np.random.default_rng(3).normal(size=32)
    assert not failed(0.3 * noise)
    assert not failed(np.log(np.abs(noise)))  # the sizes of paths where Z = 0
    assert failed(noise[:3]) == ["paths"]
    assert "nonzero_paths" in failed([-math.inf] * 32)
    assert failed(3 * noise) == ["effective_paths"]
