import cmath
import math
from itertools import combinations

import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import mcfactor as mc
from mcfactor.estimators.boundary import cycles
from tests import misleading
from tests.truth import (
    COMPLEX,
    HARD_SQUARES,
    NEGATIVE,
    assert_same_bits,
    awkward_graphs,
    enumerate_f,
    errors_off,
    z_of,
)

pytestmark = [
    pytest.mark.filterwarnings("ignore::mcfactor.UnreliableWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]
COMPLEX_15 = 201.72229354407673, -2.7849422309760357
HARD_SQUARES_10 = math.log(2030049051145980050)


def boundary(graph, bond=None, **arguments):
    options = {"boundary": {"bond": bond}} if bond else None
    return mc.estimate(graph, "boundary", options=options, **{"bins": False} | arguments)


def assert_right(result, log_z, phase=0.0):
    assert result.status == "ok"
    assert errors_off(result, log_z, phase) < 2


def scrambled_lattice(seed, shape):
    """Any numbering, scope order and cardinalities, with repeated scopes and lone variables."""
    rng = np.random.default_rng(seed)
    numbers = rng.permutation(math.prod(shape) + 2)
    sites, sizes = numbers[2:].reshape(shape), rng.integers(1, 4, len(numbers))
    edges = [*zip(sites[1:].flat, sites[:-1].flat, strict=True)]
    edges += zip(sites[:, 1:].flat, sites[:, :-1].flat, strict=True)
    scopes = [rng.permutation(edge) for edge in edges + edges[:2]] + [[v] for v in numbers[1:]]
    factors = [
        (scope, rng.normal(1, 1, sizes[scope]) + 1j * (seed % 2) * rng.normal(size=sizes[scope]))
        for scope in scopes
    ]
    return mc.FactorGraph(sizes, [*factors, ((), -2.5)], log_scale=1.5)


def log_transfer_sum(couplings, fields):
    """ln Z of a real Ising model, row by row in the log domain."""
    width = fields.shape[1]
    spins = 1 - 2 * np.indices((2,) * width).reshape(width, -1).T
    log_z = np.zeros(len(spins))
    for row, field in enumerate(fields):
        if row:
            log_z = np.logaddexp.reduce(log_z + (spins * couplings[0][row - 1]) @ spins.T, axis=1)
        log_z = log_z + spins @ field + (spins[:, 1:] * spins[:, :-1]) @ couplings[1][row]
    return np.logaddexp.reduce(log_z)


@pytest.mark.parametrize(
    ("graph", "log_z", "phase", "log_z_unsigned"),
    [
        (mc.grid((2, 2), NEGATIVE), 3.0826482293244943, 0, 3.0826482293244943),
        (mc.grid((14, 14), NEGATIVE), 121.45480804539568, 0, 168.07992884201835),
        (mc.grid((15, 15), COMPLEX), *COMPLEX_15, 224.0940772357736),
        (mc.grid((20, 20), COMPLEX), 362.4834089364483, -2.074276420916657, 401.3104283512416),
        (mc.grid((10, 10), HARD_SQUARES), HARD_SQUARES_10, 0, HARD_SQUARES_10),
        (mc.ising((16, 16), 0.3 + 0.3j), 171.69520088517496, -1.4631735223973368, 200.660552462292),
        (mc.ising((16, 16), 0.3, field=0.3j), 163.8673881181622, 0, 200.66055246229163),
        (mc.ising((16, 16), 0.6, field=0.001), 293.91560568849735, 0, 293.91560568849735),
    ],
)
@pytest.mark.parametrize("tolerance", [1e-2, 1e-7])
def test_reference_lattices(graph, log_z, phase, log_z_unsigned, tolerance):
    result = boundary(graph, tolerance=tolerance, bins="auto")
    assert_right(result, log_z, phase)
    assert result.rel_error <= tolerance
    assert (result.error_kind, result.unsigned_status) == ("truncation", "ok")
    assert abs(result.log_z_unsigned - log_z_unsigned) < 2 * result.log_z_unsigned_error + 1e-12


@given(st.integers(0, 999), st.sampled_from([(1, 1), (1, 6), (2, 2), (2, 5), (3, 3), (4, 3)]))
def test_any_numbering_and_cardinalities(seed, shape):
    graph = scrambled_lattice(seed, shape)
    truth = cmath.log(enumerate_f(graph).sum())
    assert_right(boundary(graph, tolerance=1e-9), truth.real, truth.imag)


@given(awkward_graphs())
def test_awkward_graphs_are_right_flagged_or_refused(graph):
    f = enumerate_f(graph)
    try:
        result = boundary(graph, tolerance=1e-9)
    except mc.RefusedError:
        assert any(len(scope) > 1 for scope, _ in graph.factors)
        return
    if result.mc.ok:
        assert abs(z_of(result) - f.sum()) <= 1e-12 * np.abs(f).sum()
    else:
        assert abs(f.sum()) <= 1e-12 * np.abs(f).sum()


def test_evidence_and_missing_edges():
    lattice = mc.grid((4, 4), [[1.5, -1j], [2, 0]], site_factor=[1, -0.7])
    diluted = mc.FactorGraph(lattice.cardinalities, [*lattice.factors[:3], *lattice.factors[9:]])
    for graph in (lattice.condition({5: 1, 15: 0}), diluted):
        truth = cmath.log(enumerate_f(graph).sum())
        assert_right(boundary(graph), truth.real, truth.imag)


def test_contradictory_evidence_is_a_proved_zero():
    result = boundary(mc.grid((40, 40), HARD_SQUARES).condition({0: 1, 1: 1}), bins="auto")
    assert (result.status, result.log_z, result.log_z_unsigned) == ("exact", -np.inf, -np.inf)


@pytest.mark.parametrize(
    "graph",
    [
        mc.ising((6, 6), 0.3 + 0.1j, periodic=True),
        mc.ising((6, 6), 0.3, periodic=(False, True)),
        mc.ising((3, 3, 3), 0.3),
        mc.ising((2, 2, 5), 0.3),
        mc.ising(7, 0.3, periodic=True),
        mc.ising((4, 4), 0.3).with_factors([((0, 5), np.eye(2) + 1), ((1, 4), np.eye(2) - 2)]),
        mc.ising((9, 9), 0.3).with_factors([((3, 77), np.eye(2) + 1)]),
        mc.ising((4, 4), 0.3).with_factors([((0, 1, 2), np.arange(8).reshape(2, 2, 2))]),
        mc.ising((8, 8), 0.3).with_factors([((27, v), COMPLEX) for v in range(64) if v != 27]),
    ],
)
def test_folded_crossing_and_long_edges(graph):
    truth = mc.estimate(graph, "exact", bins=False)
    assert_right(boundary(graph, tolerance=1e-6), truth.log_z.item(), truth.phase.item())


@pytest.mark.parametrize(
    "graph",
    [
        mc.ising((10, 10, 10), 0.2),
        mc.ising((24, 24, 24), 0.2, periodic=True),
        mc.FactorGraph([2] * 40, [(pair, COMPLEX) for pair in combinations(range(40), 2)]),
        mc.FactorGraph([2] * 500, [(e, COMPLEX) for e in nx.random_regular_graph(3, 500, 1).edges]),
    ],
)
def test_other_graphs_are_refused(graph):
    with pytest.raises(mc.RefusedError, match="two-dimensional"):
        boundary(graph)


def test_limits_and_bad_options():
    graph = mc.grid((30, 30), COMPLEX)
    with pytest.raises(mc.RefusedError, match="memory_limit"):
        boundary(graph, bond=200, memory_limit=10**7)
    with pytest.raises(mc.RefusedError, match="beyond its limit"):
        boundary(graph, bond=10**9)
    for bond in (-1, 2.5, "8", True):
        with pytest.raises(mc.InputError, match="bond"):
            boundary(graph, bond=bond)


def test_a_fixed_bond_is_used_whatever_the_tolerance():
    results = [boundary(mc.grid((15, 15), COMPLEX), bond=bond) for bond in (4, 8)]
    for result in results:
        assert_right(result, *COMPLEX_15)
    assert [result.bond for result in results] == [4, 8]
    assert results[1].rel_error < 1e-3 * results[0].rel_error


@pytest.mark.parametrize("bond", [1, 8, 32])
def test_slow_convergence_is_flagged(bond):
    assert boundary(mc.ising((16, 16), 0.05 + 0.7j), bond=bond).status == "unreliable"


@pytest.mark.parametrize("a", [1, 0.3 + 0.7j])
@pytest.mark.parametrize("side", [3, 8])
def test_a_zero_by_cancellation_is_flagged(a, side):
    result = boundary(mc.grid((side, side), [[a, -a], [-a, a]]), bins="auto")
    assert (result.status, result.unsigned_status) == ("unreliable", "ok")


def test_sectors_that_each_side_would_drop_in_turn_are_kept():
    # An unguided sweep from either side finds half of Z, and the two agree.
    field = np.repeat([[0.3], [-0.3]], 12, axis=0) * np.ones(24)
    result = boundary(mc.ising((24, 24), 4, field))
    assert result.status == "ok"
    assert result.log_z == pytest.approx(4 * 1104 + math.log(2), abs=1e-5)


@pytest.mark.parametrize("phase", [0, 0.001j])
def test_a_sector_that_the_whole_border_hides_is_kept(phase):
    field = np.full((24, 24), 1.0 + phase)
    field[1:-1, 1:-1] -= 1.2  # the sum is negative
    result = boundary(mc.ising((24, 24), 3, field))
    assert result.status == "ok"
    assert result.log_z == pytest.approx(3 * 1104 - field.real.sum(), abs=1e-3)


def test_a_sector_that_underflows_at_the_border_is_flagged():
    # The two phases weigh the same, and the phase leaves Z without a lower bound.
    field = np.full((30, 30), 40.0 + 0.001j)
    field[1:-1, 1:-1] -= field.real.sum() / 28**2
    result = boundary(mc.ising((30, 30), 120, field))
    assert result.status == "unreliable"
    assert "orders of magnitude" in result.reason.item()


def test_both_ordered_phases_of_a_blume_capel_lattice_are_kept():
    # At bond 4 one of them loses its place to the other's fluctuations, which halves Z.
    result = mc.marginals(misleading.blume_capel(80)[0], "boundary", tolerance=0.05, seed=1)
    assert result.status == "ok"
    assert result.log_z == pytest.approx(276.32, abs=0.05)
    assert result.marginal_real[3240, 1:].values == pytest.approx([0.5, 0.5], abs=0.05)


def test_a_cold_strip_in_a_wavy_field_is_right_or_flagged():
    graph, log_z = misleading.wavy_strip()
    result = boundary(graph)
    assert result.status == "unreliable" or abs(result.log_z - log_z) < 0.01 + result.rel_error


def test_a_state_that_rounding_would_hide_from_both_sides_is_kept():
    # ln Z is 562, from four occupied sites.
    logs = [[101, 59, -67, 1], [-168, 65, -110, 69], [31, 211, -106, 134], [-33, 76, -111, 181]]
    graph = mc.grid((4, 4), HARD_SQUARES, np.exp(np.multiply.outer(logs, [0, 1])))
    result = boundary(graph)
    assert result.status == "unreliable" or errors_off(result, 562, 0) < 2


def test_no_overflow():
    edges = 2 * 30 * 29
    assert_right(boundary(mc.ising((30, 30), 300)), 300 * edges + math.log(2))
    # The same model as the complex grid, with huge weights moved between its tables.
    tilt = np.array([1e-70, 1e70])
    degrees = np.add.outer(*[[1, *[2] * 13, 1]] * 2)
    graph = mc.grid((15, 15), np.outer(tilt, tilt) * COMPLEX, tilt ** -degrees[..., None])
    assert_right(boundary(graph), *COMPLEX_15)


@pytest.mark.parametrize(("strength", "least_ok"), [(1, 15), (3, 15), (20, 10), (100, 0)])
def test_spin_glasses_are_right_or_flagged(strength, least_ok):
    rng, trusted = np.random.default_rng(strength), 0
    for _ in range(15):
        *couplings, fields = (rng.normal(0, strength, s) for s in ((7, 6), (8, 5), (8, 6)))
        result = boundary(mc.ising((8, 6), couplings, fields))
        if result.status != "unreliable":
            assert_right(result, log_transfer_sum(couplings, fields))
            trusted += 1
    assert trusted >= least_ok


@pytest.mark.parametrize(
    ("name", "log10_z"),
    [("12", 303.0859565858584), ("15", 291.7326525984028), ("18", 1962.977035903047)],
)
def test_corpus_grids(shared, name, log10_z):
    result = boundary(mc.read(shared / f"corpus/uai/Grids_{name}.uai", evidence="auto"))
    if name != "18" or result.status != "unreliable":
        assert_right(result, log10_z * math.log(10))


def test_the_size_of_a_step_does_not_change_the_bits(monkeypatch):
    graph = mc.ising((9, 10), 0.5, field=0.2j)
    whole = boundary(graph, tolerance=1e-6, bins="auto", seed=1, threads=1)
    monkeypatch.setattr(cycles, "_SLICE_WORK", 2e-6)
    assert_same_bits(whole, boundary(graph, tolerance=1e-6, bins="auto", seed=1, threads=2))


def test_a_tighter_tolerance_extends_a_checkpoint(tmp_path):
    graph, path = mc.grid((15, 15), COMPLEX), tmp_path / "run.nc"
    boundary(graph, seed=1, checkpoint=path)
    extended = boundary(graph, seed=1, checkpoint=path, tolerance=1e-8)
    assert_same_bits(extended, boundary(graph, seed=1, tolerance=1e-8))
