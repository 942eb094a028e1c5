import math
import threading
from concurrent.futures import ThreadPoolExecutor
from importlib import import_module

import numpy as np
import pytest

import mcfactor as mc
from mcfactor.estimators import exact
from mcfactor.estimators.exact import driving, network
from mcfactor.estimators.protocol import with_rounds
from mcfactor.graph.cache import PLANS, Cache
from tests.jobs import posed
from tests.truth import COMPLEX, HARD_SQUARES, assert_same_bits, enumerate_f, z_of


def same_scopes(seed):
    """One structure whose tables are shared, zero, signed or complex in a different way each."""
    rng = np.random.default_rng(seed)
    tables = [HARD_SQUARES, [[0, 0], [1, 2]], [[1, -1], [2, 1]], COMPLEX][: 1 + seed % 4]
    edges = [scope for scope, _ in mc.grid((3, 4), HARD_SQUARES).factors]
    return mc.FactorGraph([2] * 12, [(edge, tables[rng.integers(len(tables))]) for edge in edges])


def test_a_loop_plans_and_compiles_once(monkeypatch):
    calls = []
    for name in ("quick_order", "compile_program"):
        function = getattr(network, name)
        monkeypatch.setattr(network, name, lambda *a, f=function: calls.append(f) or f(*a))
    PLANS.clear()
    for field in np.random.default_rng(0).random((5, 6, 6, 2)):
        mc.estimate(mc.grid((6, 6), HARD_SQUARES, field), bins=False)
    assert len(calls) == 2


@pytest.mark.parametrize("run", [mc.estimate, mc.marginals])
def test_results_have_the_same_bits_whatever_is_cached_and_on_any_thread(run):
    graphs, fresh = list(map(same_scopes, range(16))), []
    for graph in graphs:
        PLANS.clear()
        fresh.append(run(graph, "exact"))
        assert z_of(fresh[-1]) == pytest.approx(enumerate_f(graph).sum(), abs=1e-9)
    with ThreadPoolExecutor(4) as pool:
        again = list(pool.map(lambda graph: run(graph, "exact"), 2 * graphs))
    for result, other in zip(2 * fresh, again, strict=True):
        assert_same_bits(result, other)


def test_a_cached_search_counts_as_the_same_work_but_runs_no_tasks(monkeypatch):
    monkeypatch.setattr(driving, "_WORK_IN_PLACE", 0)  # so that a short search takes rounds

    def rounds():
        seen = []
        job = exact.job(*posed(mc.grid((17, 17), COMPLEX), wants_bins=False))
        driving.outcome(with_rounds(job, lambda each: seen.append(each) or each))
        return [(each.work, each.forecast) for each in seen], sum(len(each.tasks) for each in seen)

    PLANS.clear()
    (first, tasks), (second, fewer_tasks) = rounds(), rounds()
    assert first == second
    assert fewer_tasks < tasks


def test_a_plan_is_not_reused_under_a_smaller_memory_limit():
    graph = mc.grid((14, 14), COMPLEX)
    PLANS.clear()
    fresh = mc.estimate(graph, "exact", bins=False, memory_limit="300kB")
    PLANS.clear()
    mc.estimate(graph, "exact", bins=False)
    assert_same_bits(fresh, mc.estimate(graph, "exact", bins=False, memory_limit="300kB"))


def test_a_quick_job_ends_on_the_calling_thread_as_it_would_on_its_own(monkeypatch):
    monkeypatch.setattr(import_module("mcfactor.running.estimate"), "_QUICK_SECONDS", math.inf)
    graph, threads = mc.grid((4, 4), [[1e-300, 1], [1, 0]]), []
    sums = network.Network.sums

    def watched(*arguments):
        threads.append((threading.current_thread(), np.geterr()["over"]))
        return sums(*arguments)

    monkeypatch.setattr(network.Network, "sums", watched)
    PLANS.clear()
    with np.errstate(over="raise"):
        assert_same_bits(*(mc.estimate(graph, bins=False) for _ in range(2)))
    here = [(thread is threading.current_thread(), mode) for thread, mode in threads]
    assert here == [(False, "warn"), (True, "warn")]

    monkeypatch.setattr(network.Network, "sums", lambda *_: 1 / 0)
    run = mc.start(graph)
    with pytest.raises(ZeroDivisionError):
        run.wait()


def test_the_least_recently_used_values_go_beyond_either_bound():
    cache = Cache(max_bytes=30_000, max_values=3)
    for key in "abc":
        cache.put(key, np.zeros(1000))
    cache.get("a")
    cache.put("d", 0)
    assert [key for key in "abcd" if cache.get(key) is not None] == ["a", "c", "d"]
    cache.put("too large", {"nested": (np.zeros(4000),)})
    cache.put("large", np.zeros(3000))
    kept = [key for key in ("a", "c", "d", "too large", "large") if cache.get(key) is not None]
    assert kept == ["d", "large"]
