import math

import networkx as nx
import numpy as np
import pytest

import mcfactor as mc
from benchmarks import families
from benchmarks.hunt import tori
from mcfactor.estimators.machine import Machine
from mcfactor.estimators.protocol import Stream, serial_for
from mcfactor.estimators.trg.routine import CoarseGrain, network_of
from mcfactor.graph.factor_graph import flat_of
from tests.truth import assert_same_bits

QUIET = {"bins": False, "threads": 1, "time_limit": 600}
MACHINE = Machine(1, 10**9)
SQUARE = [[(0, 0, 0), (0, 1, 0)], [(0, 0, 0), (1, 0, 0)]]
# The scopes that start in one cell, as (row, column, site), and the bond dimensions that suffice.
NETS = {
    "square": (SQUARE, 4),
    "triangular": ([*SQUARE, [(0, 0, 0), (1, 1, 0)]], 4),
    "plaquettes": ([[(0, 0, 0), (0, 1, 0), (1, 0, 0), (1, 1, 0)]], 8),
    "honeycomb": ([[(0, 0, 1), end] for end in [(0, 0, 0), (0, 1, 0), (1, 0, 0)]], 4),
    "kagome": ([[(0, 0, 0), (0, 0, 1), (0, 0, 2)], [(1, 1, 0), (1, 0, 1), (0, 1, 2)]], 4),
    "vertices": ([[(0, 0, 0), (0, 0, 1), (0, 1, 0), (1, 0, 1)]], 4),
}


def net(name, shape, periodic):
    """Shuffled, with complex tables that have no symmetry."""
    rng, scopes, factors = np.random.default_rng(1), NETS[name][0], []
    sites = 1 + np.max([place[2] for scope in scopes for place in scope])
    for scope in map(np.array, scopes):
        table = 1 + 0.3 * rng.normal(size=(2,) * len(scope) + (2,)) @ [1, 0.3j]
        for cell in np.ndindex(*shape):
            places = np.add(scope, [*cell, 0])
            if (np.array(periodic) | (places[:, :2] < shape)).all():
                factors.append((np.ravel_multi_index(places.T, (*shape, sites), "wrap"), table))
    return families.shuffled(
        families.Model([2] * (math.prod(shape) * sites), factors, 0), 2
    ).graph()


def at_bond(bond):
    return {"options": {"trg": {"bond": bond}}, **QUIET}


def assert_right(result, log_z, within):
    off = abs(np.expm1(complex(result.log_z, result.phase) - log_z))
    assert result.status == "ok"
    assert off <= 3 * result.rel_error.item() + 1e-12
    assert result.rel_error <= within


def exact_log_z(graph):
    result = mc.estimate(graph, "exact", **QUIET)
    return complex(result.log_z, result.phase)


@pytest.mark.parametrize("periodic", [(True, True), (False, True), (False, False)])
@pytest.mark.parametrize("name", NETS)
def test_any_net_in_any_numbering(name, periodic):
    graph = net(name, (5, 7), periodic)
    assert_right(mc.estimate(graph, "trg", **at_bond(11)), exact_log_z(graph), 5e-2)


@pytest.mark.parametrize("name", NETS)
def test_a_shuffled_torus_has_one_small_tensor(name):
    network = network_of(flat_of(net(name, (9, 14), (True, True))), MACHINE)
    [tensor] = network.tensors
    assert (sorted(network.kinds.shape), tensor.size) == ([9, 14], NETS[name][1] ** 2)


@pytest.mark.parametrize(
    "lattice",
    [
        nx.triangular_lattice_graph(6, 12, periodic=True),
        nx.hexagonal_lattice_graph(4, 6, periodic=True),
        nx.circulant_graph(49, [1, 7]),
        nx.cycle_graph(37),
        nx.ladder_graph(20),
        nx.grid_2d_graph(3, 25, periodic=True),
    ],
)
def test_twisted_and_thin_lattices(lattice):
    graph = mc.pairwise(lattice, families.bond(0.2 + 0.1j), [1, 1.2])
    assert_right(mc.estimate(graph, "trg", **at_bond(18)), exact_log_z(graph), 5e-2)


def test_disorder_evidence_and_factors_outside_the_lattice():
    rng = np.random.default_rng(3)
    torus = mc.ising((6, 5), list(rng.normal(0, 0.4, (2, 6, 5))), 0.1j, periodic=True)
    more = [((30,), [2, -0.5, 1]), ((), 3j)]
    graph = mc.FactorGraph([2] * 30 + [3, 5], [*torus.factors, *more], 7).condition({3: 1})
    assert_right(mc.estimate(graph, "trg", **at_bond(12)), exact_log_z(graph), 1e-3)


@pytest.mark.parametrize(
    ("model", "tolerance"),
    [
        (families.torus(24, 40, 0.42 + 0.05j), 3e-2),
        (families.theta_gauge(12, 3, 2.0, 3.0), 1e-8),
        (families.regauged(families.dimers(10, 12), 1), 1e-2),
    ],
)
def test_closed_forms(model, tolerance):
    result = mc.estimate(families.shuffled(model, 1).graph(), "trg", tolerance=tolerance, **QUIET)
    assert_right(result, model.log_z, tolerance)


def test_the_work_on_a_uniform_torus_grows_as_the_logarithm_of_its_size():
    small, large = (
        CoarseGrain.of(flat_of(mc.ising((side, side), 0.3, periodic=True)), MACHINE).at(16).costs
        for side in (32, 128)
    )
    assert small.work < large.work < 2.5 * small.work


@pytest.mark.filterwarnings("ignore::mcfactor.UnreliableWarning")
@pytest.mark.parametrize(
    "family", [tori.rival_phases, tori.frustrated_torus, tori.blume_capel_torus]
)
def test_competing_sectors_are_right_or_flagged(family):
    trusted = 0
    for seed in range(6):
        case = family(np.random.default_rng(seed))
        result = mc.estimate(case.graph, "trg", **at_bond(14))
        if result.status == "ok":
            assert_right(result, case.known_log_z, 0.2)
            trusted += 1
    assert trusted


def test_a_wall_that_costs_more_than_a_double_holds_is_not_trusted():
    with pytest.warns(mc.UnreliableWarning):
        mc.estimate(mc.ising((9, 12), -12, periodic=True), "trg", **at_bond(8))


@pytest.mark.parametrize("coupling", [0.43, 0.3 + 0.1j])
def test_the_energy_and_its_variance(coupling):
    graph, step = mc.ising((16, 16), coupling, periodic=True), 1e-4
    energy = [(scope, np.outer([1, -1], [1, -1])) for scope, _ in graph.factors]
    spins = [((site,), [1, -1]) for site in range(256)]
    result = mc.expect(graph, {"energy": energy, "spins": spins}, "trg", **at_bond(13))
    logs = [families.torus(16, 16, coupling + k * step).log_z for k in (-1, 0, 1)]
    steps = np.log(np.exp(np.diff(logs)))
    found = result.sel(observable="energy")
    assert result.status == "ok"
    for name, truth in {
        "mean": steps.mean() / step,
        "variance": np.diff(steps)[0] / step**2,
    }.items():
        off = abs(complex(found[f"{name}_real"], found[f"{name}_imag"]) - truth)
        assert off < 3 * found[f"{name}_error"] < 0.2 * abs(truth)
    assert abs(result.mean_real[1]) < 3 * result.mean_error[1]


def test_bins_get_the_unsigned_sum():
    result = mc.estimate(mc.ising((8, 8), 0.3 + 0.1j, periodic=True), "trg", time_limit=600)
    off = abs(result.log_z_unsigned - families.torus(8, 8, 0.3).log_z.real)
    assert off < 3 * result.log_z_unsigned_error < 0.03


def test_threads_and_copies_of_the_state_change_no_bit():
    graph = mc.ising((12, 8), 0.4, periodic=True)
    one, two = (mc.estimate(graph, "trg", seed=1, **at_bond(26) | {"threads": k}) for k in (1, 2))
    assert_same_bits(one, two)
    routine = CoarseGrain.of(flat_of(graph), MACHINE)
    state = routine.begin(Stream(0), {"bond": 26})
    while routine.advance(state, 0, serial_for) < 1:
        state = {name: array.copy() for name, array in state.items()}
    assert routine.summarise(state)["log_z"].real == one.log_z


@pytest.mark.parametrize(
    "graph",
    [
        mc.ising((6, 6, 6), 0.1, periodic=True),
        mc.ising((30, 30, 30), 0.1),
        families.planar("delaunay", 12, 0.2).graph(),
        mc.pairwise(nx.random_regular_graph(3, 300, seed=1), families.bond(0.2)),
        mc.pairwise(nx.complete_graph(60), families.bond(0.01)),
    ],
)
def test_other_graphs_are_refused(graph):
    with pytest.raises(mc.RefusedError, match='"trg" cannot take this graph'):
        mc.estimate(graph, "trg", **QUIET)


def test_limits_on_the_bond():
    graph = mc.ising((64, 64), 0.44, periodic=True)
    with pytest.raises(mc.RefusedError, match="memory_limit"):
        mc.estimate(graph, "trg", memory_limit="50MB", **at_bond(60))
    with pytest.raises(mc.InputError, match="positive whole number"):
        mc.estimate(graph, "trg", **at_bond(0))
