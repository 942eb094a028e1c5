import copy
import math

import numpy as np
import pytest
from hypothesis import given

import mcfactor as mc
from benchmarks.families import curie_weiss, shuffled, torus
from mcfactor.graph.factor_graph import flat_of
from mcfactor.transforms.sectors import Sectors, UnsignedSearch, find_sectors
from tests import misleading
from tests.truth import awkward_graphs, enumerate_f


def sectors_of(graph, extra_work=0.01, **arguments):
    return find_sectors(flat_of(graph), extra_work=extra_work, **arguments)


def heavy(sectors, nats=1.0):
    return [each for each in sectors.points if each.log_z > sectors.points[0].log_z - nats]


@given(awkward_graphs())
def test_the_bound_holds_and_the_results_are_finite_on_awkward_graphs(graph):
    sectors = sectors_of(graph, extra_work=0.002)
    assert math.exp(sectors.log_lower_bound) <= np.abs(enumerate_f(graph)).sum()
    for each in sectors.points:
        assert np.isfinite(np.concatenate([each.beliefs, each.to_variable])).all()
        assert each.log_z <= each.log_upper < math.inf


def test_the_bound_is_tight_for_independent_variables():
    tables = np.random.default_rng(0).normal(size=(50, 3))
    graph = mc.FactorGraph([3] * 50, [((v,), tables[v]) for v in range(50)], log_scale=7)
    gap = np.log(np.abs(tables).sum(1)).sum() + 7 - sectors_of(graph).log_lower_bound
    assert 0 < gap < 1e-7


def test_all_twenty_ordered_phases_of_a_potts_model_are_found_and_add_to_the_bound():
    model = curie_weiss(30, 20, 7.5, 0)
    sectors = sectors_of(model.graph())
    assert sorted(each.beliefs[:20].argmax() for each in heavy(sectors)) == list(range(20))
    assert 0 < model.log_z.real - sectors.log_lower_bound < 0.1
    assert sectors.is_complete


def test_both_sublattices_of_an_antiferromagnet_are_found_under_any_numbering():
    cold = shuffled(torus(12, 12, 0.7), 1)
    flipped = mc.FactorGraph(cold.cardinalities, [(s, 1 / table) for s, table in cold.factors])
    one, other = heavy(sectors_of(flipped, extra_work=0))
    assert abs(one.beliefs - other.beliefs).min() > 0.9
    assert one.log_z + math.log(2) == pytest.approx(cold.log_z.real, abs=0.05)


def test_both_crystals_of_hard_squares_are_found():
    graph = mc.grid((8, 8), [[1, 1], [1, 0]], [1, 30], periodic=True)
    sectors = sectors_of(graph, extra_work=0)
    assert len(heavy(sectors)) == 2
    assert sectors.log_lower_bound == pytest.approx(32 * math.log(31) + math.log(2), abs=1e-3)


def test_an_ordered_phase_that_the_fields_oppose_is_found_in_any_gauge():
    kernel = np.exp(3 * np.outer([0, 1, -1], [0, 1, -1]))
    rng = np.random.default_rng(0)
    labels = [rng.permutation(3) for _ in range(144)]
    periodic = mc.grid((12, 12), kernel, np.exp([0, -5.9, -5.9]), periodic=True)
    factors = [(s, table[np.ix_(*(labels[v] for v in s))]) for s, table in periodic.factors]
    sectors = sectors_of(mc.FactorGraph([3] * 144, factors), extra_work=0)
    assert sectors.log_lower_bound > 144 * (2 * 3 - 5.9) + math.log(2)


def test_the_best_pattern_of_domains_is_put_together_from_several_starts():
    graph, log_z = misleading.wavy_strip()
    for seed in range(3):
        rough = UnsignedSearch(flat_of(graph), most_sweeps=8).run(seed)
        assert 0 < log_z - rough.log_lower_bound < 1


def test_a_planted_state_is_found_beside_the_liquid():
    planted, liquid, *_ = sectors_of(misleading.planted_parity()).points
    assert planted.log_z == pytest.approx(0, abs=0.01)
    assert liquid.log_z == pytest.approx(22 * math.log(2) + 60 * math.log(0.725), abs=0.01)


def test_an_imaginary_field_gives_the_ordered_phases_opposite_phases():
    up, down = heavy(sectors_of(mc.ising((8, 8), 1.0, 0.01j, periodic=True)))
    assert sorted([up.phase, down.phase]) == pytest.approx([-0.64, 0.64], abs=0.01)


def test_a_warm_ferromagnet_has_one_sector():
    assert len(sectors_of(mc.ising((8, 8), 0.3, 0.01j)).points) == 1


def test_a_search_may_be_copied_between_slices_and_extended_after_its_end():
    search = UnsignedSearch(flat_of(misleading.three_spin_glass()))
    state = search.begin(5)
    for extra_work in (0, 0.01, 0.08):
        while search.advance(state, extra_work) < 1:
            state = copy.deepcopy(state)
    pieces, whole = Sectors.from_arrays(search.summarise(state)), search.run(5, 0.08)
    assert pieces.log_lower_bound == whole.log_lower_bound
    assert [(p.log_z, p.visits) for p in pieces.points] == [
        (p.log_z, p.visits) for p in whole.points
    ]


@pytest.mark.parametrize("limits", [{"work_limit": 0.02}, {"memory_limit": 1e5}])
def test_a_search_that_meets_a_limit_says_so(limits):
    search = UnsignedSearch(flat_of(mc.grid((6, 6), np.exp(3 * np.eye(60)))), **limits)
    state = search.begin(0)
    while search.advance(state) < 1:
        pass
    assert not state["is_complete"]
    assert len(state["log_z"]) < 10
    assert search.summarise(state)["log_lower_bound"] >= 3 * 60
