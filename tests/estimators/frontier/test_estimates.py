"""The estimator as users meet it."""

import cmath
import json
import math

import networkx
import numpy as np
import pytest
from hypothesis import given

import mcfactor as mc
from benchmarks.calibration.families import decoding
from tests.truth import (
    COMPLEX,
    NEGATIVE,
    assert_same_bits,
    awkward_graphs,
    enumerate_f,
    errors_off,
    random_graph,
    z_of,
)

pytestmark = pytest.mark.filterwarnings("ignore::mcfactor.UnreliableWarning")

TWO_SECTORS = 293.91560568849735


def frontier(graph, **arguments):
    return mc.estimate(
        graph, "frontier", **{"seed": 1, "threads": 1, "time_limit": 300} | arguments
    )


def regular_graph(variables):
    edges = networkx.random_regular_graph(3, variables, seed=1).edges
    return mc.FactorGraph([2] * variables, [(edge, COMPLEX) for edge in edges])


@given(awkward_graphs())
def test_awkward_graphs_match_enumeration(graph):
    f, result = enumerate_f(graph), frontier(graph)
    assert result.status in ("exact", "unresolved")
    assert abs(z_of(result) - f.sum()) <= 4 * math.exp(result.log_abs_error) + 1e-15 * abs(f).sum()
    assert math.exp(result.log_abs_error) <= 1e-9 * abs(f).sum() or result.status == "unresolved"


@pytest.mark.parametrize(
    ("graph", "log_z", "phase", "tolerance"),
    [
        (mc.grid((32, 32), COMPLEX), 939.194084135253, -2.7904144277866014, 1e-3),
        (mc.grid((32, 32), NEGATIVE), 772.2650822759542, 0, 1e-6),
        (mc.grid((32, 32), [[1, 1], [1, 0]]), 421.63050938245016, 0, 1e-2),
        (mc.grid((6, 6, 6), COMPLEX), 239.280366, -0.863576, 1e-3),
    ],
    ids=["complex", "negative", "hard squares", "cube"],
)
def test_a_tolerance_is_met_on_lattices_too_wide_to_contract(graph, log_z, phase, tolerance):
    result = frontier(graph, tolerance=tolerance)
    assert (result.status, result.stopped_by, result.basis) == ("ok", "tolerance", "centred")
    assert result.rel_error <= tolerance
    assert errors_off(result, log_z, phase) < 4


@pytest.mark.parametrize("graph", [mc.grid((4, 4, 16), COMPLEX), regular_graph(80)])
def test_resampled_runs_agree_with_exact(graph):
    truth, result = mc.estimate(graph, "exact", bins=False), frontier(graph, samples=200)
    assert (result.status, result.error_kind) == ("ok", "statistical")
    assert result.rel_error < 1e-3
    assert errors_off(result, truth.log_z.item(), truth.phase.item()) < 4


def test_errors_cover_the_truth_also_where_little_is_resampled():
    graph = mc.ising((8, 8), 0.12, 0.05)
    log_z = mc.estimate(graph, "exact", bins=False).log_z.item()
    misses = [
        errors_off(frontier(graph, samples=keys, paths=16, seed=seed), log_z)
        for keys in (16, 128)
        for seed in range(12)
    ]
    assert max(misses) < 4
    assert 0.3 < np.sqrt(np.mean(np.square(misses))) < 1.5


@pytest.mark.parametrize("keys", [2, 30, 300])
def test_a_second_sector_is_flagged(keys):
    result = frontier(mc.ising((16, 16), 0.6, 0.001), samples=keys, paths=8)
    assert (result.status, result.fixed_points) == ("unreliable", 2)
    assert "sector" in result.reason.item()


def test_messages_that_lock_on_one_word_of_a_code_do_not_hide_the_others():
    misses = []
    for instance in range(24):
        graph = decoding(instance, np.random.default_rng(instance))
        log_z = mc.estimate(graph, "exact", bins=False).log_z.item()
        for basis in ("auto", "centred"):
            result = frontier(graph, samples=30, options={"frontier": {"basis": basis}})
            misses += [errors_off(result, log_z)] if result.status == "ok" else []
    assert len(misses) >= 5
    assert max(misses) < 4


def test_a_second_sector_is_covered_where_resampling_can_be_avoided():
    result = frontier(mc.ising((16, 16), 0.6, 0.001))
    assert result.status == "exact"
    assert errors_off(result, TWO_SECTORS) < 4


def test_dead_paths_do_not_show_that_z_is_zero():
    """Thirty free bits are copied, and only then told what they have to be, pair by pair."""
    even = 1.0 - np.indices([2] * 3).sum(axis=0) % 2
    factors = [((bit, bit + 30), np.eye(2)) for bit in range(30)]
    factors += [((bit, (bit + 1) % 30, (bit + 7) % 30 + 30), even) for bit in range(30)]
    options = {"frontier": {"order": "given", "basis": "indicator", "look_ahead": 0}}
    result = frontier(mc.FactorGraph([2] * 60, factors), samples=20, options=options)
    assert (result.path_log_z == -math.inf).all()
    assert result.log_z >= result.log_z_unsigned_lower > -math.inf
    assert result.status == "unreliable"


def test_a_rare_heavy_entry_is_flagged_when_keys_are_too_few_to_meet_it():
    table = np.ones([2] * 14)
    table[(0, 1) * 7] = 1e3
    graph = mc.FactorGraph([2] * 20, [(range(14), table), (range(6, 20), table)])
    assert frontier(graph, samples=2).status == "unreliable"


def test_a_dense_graph_is_flagged():
    couplings = np.random.default_rng(0).normal(size=(40, 40)) / math.sqrt(40)
    kernels = np.exp(0.8 * couplings[..., None, None] * np.array([[1, -1], [-1, 1]]))
    factors = [((a, b), kernels[a, b]) for a in range(40) for b in range(a)]
    assert frontier(mc.FactorGraph([2] * 40, factors), samples=16).status == "unreliable"


def test_a_zero_is_exact_only_if_no_state_has_weight():
    differ = 1 - np.eye(2)
    triangle = frontier(mc.FactorGraph([2] * 3, [((a, (a + 1) % 3), differ) for a in range(3)]))
    assert (triangle.status, triangle.log_z) == ("exact", -math.inf)
    assert frontier(mc.grid((4, 4), [[1, -1], [-1, 1]])).status == "unresolved"
    # Among so many cancellations, one comes to exactly 0 on every path.
    lost = frontier(mc.FactorGraph([3] * 900, [((at,), [1, -1, 1e-20]) for at in range(900)]))
    assert lost.status == "unresolved"
    assert lost.log_z_upper > 900 * math.log(1e-20)


def test_a_zero_from_dead_paths_is_explained_beside_a_second_sector():
    edges = networkx.random_regular_graph(5, 80, seed=1).edges
    colouring = [((36 + one, 36 + other), 1 - np.eye(3)) for one, other in edges]
    magnet = list(mc.ising((6, 6), 1.5, 0.01).factors)
    graph = mc.FactorGraph([2] * 36 + [3] * 80, magnet + colouring)
    result = frontier(graph, samples=2, options={"frontier": {"basis": "indicator"}})
    assert math.isnan(result.log_z)
    assert result.status == "unreliable"
    assert "does not show that Z is 0" in result.reason.item()
    assert "sector" in result.reason.item()


def test_one_path_is_never_trusted():
    assert frontier(mc.grid((9, 9), COMPLEX), samples=20, paths=1).status == "unreliable"


def test_huge_ranges_are_right_or_flagged():
    harmless = frontier(mc.FactorGraph([2, 2], [((0, 1), [[1e300, 1], [1e-300, 2e300]])]))
    assert harmless.status == "exact"
    assert errors_off(harmless, math.log(3e300)) < 4
    opposed = [((0,), [1e300, 1e-300]), ((0,), [1e-300, 1e300])]
    assert frontier(mc.FactorGraph([2], opposed)).status == "unreliable"
    chain = [((0, at), [[1, 1], [1e-60, 1e-60]]) for at in range(1, 9)]
    chain += [((0, at), [[1e-60, 1e-60], [1, 1]]) for at in range(9, 17)]
    options = {"frontier": {"order": "given"}}
    assert frontier(mc.FactorGraph([2] * 17, chain), options=options).status == "unreliable"


def expectations_off(graph, observables, **arguments):
    """The result, and the most errors by which a mean or a variance misses the exact one."""
    truth = mc.expect(graph, observables, "exact")
    result = mc.expect(graph, observables, "frontier", seed=1, threads=1, **arguments)
    misses = [
        np.hypot(*(result[f"{name}_{part}"] - truth[f"{name}_{part}"] for part in ("real", "imag")))
        / result[f"{name}_error"]
        for name in ("mean", "variance")
    ]
    return result, np.max(misses)


def test_several_observables_survive_a_race_that_a_rival_wins():
    graph = mc.grid((8, 8), [[1, 1], [1, 0]], [1, 0.5])
    observables = {str(site): [((site,), [0, 1])] for site in (0, 27)}
    options = {"frontier": {"basis": "indicator"}}
    result, off = expectations_off(graph, observables, samples=16, options=options)
    assert result.status == "ok"
    assert off < 4


def test_the_error_of_a_mean_covers_states_that_no_key_held():
    options = {"frontier": {"basis": "indicator"}}
    flips = {"flips": [((site,), [0, 1]) for site in range(64)]}
    result, off = expectations_off(mc.ising((8, 8), 0.2, 5), flips, samples=12, options=options)
    assert result.status == "ok"
    assert off < 4


def test_the_look_ahead_keeps_the_keys_that_a_distant_term_needs():
    string = {"string": [((1, 20, 44, 62), np.indices([2] * 4).prod(axis=0))]}
    result, off = expectations_off(mc.ising((8, 8), 0.25, 0.1j), string, samples=30)
    assert result.status == "ok"
    assert off < 4
    assert result.mean_error < 2e-3  # a look-ahead blind to the term leaves twice that


@pytest.mark.parametrize(("keys", "status"), [(40, "ok"), (10_000, "exact")])
def test_means_and_variances_match_enumeration(keys, status):
    graph = random_graph(1, variables=11, factors=26).condition({4: 1})
    sizes, rng = graph.cardinalities, np.random.default_rng(0)
    far = rng.normal(size=sizes[[8, 0]]) + 1j * rng.normal(size=sizes[[8, 0]])
    observables = {
        "far": [((8, 0), far), ((), 1e3)],
        "states": [((at,), np.arange(size)) for at, size in enumerate(sizes)],
    }
    result = mc.expect(graph, observables, "frontier", samples=keys, paths=400, seed=1, threads=1)
    assert result.status == status
    f, states = enumerate_f(graph), np.indices(sizes)
    for name, values in {"far": far[states[8], states[0]] + 1e3, "states": states.sum(0)}.items():
        mean = (values * f).sum() / f.sum()
        for moment, truth in {
            "mean": mean,
            "variance": ((values - mean) ** 2 * f).sum() / f.sum(),
        }.items():
            real, imag, error = (
                result[f"{moment}_{part}"].sel(observable=name).item()
                for part in ("real", "imag", "error")
            )
            assert abs(complex(real, imag) - truth) < 4 * error < 0.5 * abs(truth)


def test_the_energy_of_a_cube_is_the_slope_of_ln_z():
    energy = -np.log(np.array(COMPLEX))

    def log_z(beta):
        result = frontier(mc.grid((6, 6, 6), np.exp(-beta * energy)), tolerance=2e-4)
        return complex(result.log_z, result.phase)

    cube = mc.grid((6, 6, 6), COMPLEX)
    terms = {"energy": [(scope, energy) for scope, _ in cube.factors]}
    result = mc.expect(cube, terms, "frontier", tolerance=1e-3, seed=1, time_limit=300)
    mean = complex(result.mean_real.item(), result.mean_imag.item())
    assert result.status == "ok"
    assert result.mean_error.item() <= 1e-3 * abs(mean)
    assert cmath.log(cmath.exp(log_z(0.995) - log_z(1.005))) / 0.01 == pytest.approx(mean, rel=2e-3)


def test_pauli_propagation_on_the_kicked_ising_circuit(shared):
    qiskit = pytest.importorskip("qiskit")
    published = json.loads((shared / "reference" / "kicked_ising.json").read_text())
    circuit = qiskit.QuantumCircuit(127)
    for _ in range(9):
        circuit.rx(published["theta"][4], range(127))
        for edge in published["edges"]:
            circuit.rzz(-math.pi / 2, *edge)
    result = frontier(mc.circuits.expectation(circuit, {62: "Z"}), samples=4000, paths=16)
    assert (result.status, result.basis) == ("ok", "pauli")
    assert result.rel_error < 0.02
    assert errors_off(result, math.log(published["z62_after_9_steps"][4])) < 4


def test_dimers_are_counted_in_the_indicator_basis():
    board = networkx.grid_2d_graph(8, 8)
    edges = list(board.edges)
    scopes = [[k for k, edge in enumerate(edges) if site in edge] for site in board]
    factors = [(scope, 1.0 * (np.indices([2] * len(scope)).sum(axis=0) == 1)) for scope in scopes]
    result = frontier(mc.FactorGraph([2] * len(edges), factors), samples=30)
    assert (result.status, result.basis) == ("ok", "indicator")
    assert errors_off(result, math.log(12_988_816)) < 4  # OEIS A004003


def test_messages_that_collapse_on_a_logic_circuit_mislead_nobody(shared):
    graph = mc.read(shared / "corpus" / "uai" / "c432.isc.cnf.uai", evidence="auto")
    result = frontier(graph, samples=500, paths=8)
    assert result.status == "unreliable" or errors_off(result, 36 * math.log(2)) < 4


def test_threads_do_not_change_the_bits():
    graph = mc.grid((5, 5, 5), COMPLEX)
    assert_same_bits(frontier(graph, tolerance=3e-4), frontier(graph, tolerance=3e-4, threads=2))


@pytest.mark.parametrize("memory_limit", [50_000, 100_000])
def test_paths_are_added_where_memory_allows_no_more_keys(memory_limit):
    """With the smaller limit there is one number of keys, so fewer paths must foretell the stop."""
    result = frontier(mc.grid((6, 6, 6), COMPLEX), tolerance=1.2e-3, memory_limit=memory_limit)
    assert (result.status, result.stopped_by) == ("ok", "tolerance")
    assert result.samples_used.max() < 300
    assert result.sizes["path"] > 32


@pytest.mark.parametrize(
    "arguments", [{"samples": 10**12}, {"samples": 10**6, "memory_limit": 10**6}]
)
def test_too_many_keys_are_refused(arguments):
    with pytest.raises(mc.RefusedError, match="keys"):
        frontier(mc.grid((8, 8, 8), COMPLEX), **arguments)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("basis", "fourier"),
        ("order", 3),
        ("look_ahead", 0),
        ("look_ahead", math.nan),
        ("look_ahead", "far"),
    ],
)
def test_bad_options_are_named(name, value):
    with pytest.raises(mc.InputError, match=name):
        frontier(mc.grid((3, 3), COMPLEX), options={"frontier": {name: value}})


def test_an_early_fixed_point_search_changes_nothing(monkeypatch):
    graph = mc.grid((12, 12), COMPLEX)
    usual = frontier(graph, samples=32, paths=8)
    monkeypatch.setattr("mcfactor.estimators.frontier.method._FACTORS_PLANNED_AT_ONCE", 0)
    assert_same_bits(frontier(graph, samples=32, paths=8), usual)


@pytest.mark.parametrize(("coupling", "status"), [(0.2, "ok"), (1.0, "unreliable")])
def test_a_mean_field_model_is_flagged_at_its_transition_though_its_paths_agree(coupling, status):
    spins, field = np.array([1, -1]), 0.02 + 0.03j
    kernel = np.exp(coupling / 40 * np.outer(spins, spins))
    factors = [(pair, kernel) for pair in networkx.complete_graph(40).edges]
    graph = mc.FactorGraph([2] * 40, factors + [((k,), np.exp(field * spins)) for k in range(40)])
    result = mc.estimate(graph, "frontier", samples=18, seed=2)
    totals = 40 - 2 * np.arange(41)
    weights = np.exp(coupling / 80 * (totals**2 - 40) + field * totals)
    log_z = cmath.log(weights @ [float(math.comb(40, k)) for k in range(41)])
    assert result.status == status
    assert status != "ok" or errors_off(result, log_z.real, log_z.imag) < 4
