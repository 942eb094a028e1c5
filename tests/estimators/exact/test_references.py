"""Exact answers against published values and closed forms."""

import json
import math

import mpmath
import numpy as np
import pytest

import mcfactor as mc
from tests.truth import COMPLEX, NEGATIVE, errors_off

TOO_WIDE = {"uai/relational_4.uai"}
SLOW = {"uai/ra.cnf.uai", "uai/2bitcomp_5.cnf.uai", "uai/linkage_11.uai"}


def test_reference_lattices(shared):
    rows = json.loads((shared / "reference" / "lattices.json").read_text())
    rows = [row for row in rows if row["how"] == "exact elimination"]
    assert len(rows) >= 15
    for row in rows:
        names = {"grid": mc.grid, "ising": mc.ising, "exp": np.exp, "pi": np.pi}
        result = mc.estimate(eval(row["graph"], names), "exact")
        assert result.status == "exact"
        assert result.rel_error < 1e-10
        assert errors_off(result, row["log_z"], row["phase"]) * result.rel_error < 1e-10
        assert result.log_z_unsigned == pytest.approx(row["log_z_unsigned"], abs=1e-10)
        for field in ("log_z_bin", "log_count"):
            for label, value in row.get(field, {}).items():
                truth = -math.inf if value is None else value
                assert result[field].sel(phase_bin=label) == pytest.approx(truth, abs=1e-10)


def test_public_files(shared):
    rows = json.loads((shared / "corpus" / "index.json").read_text())
    rows = [row for row in rows if "log10_z" in row and row["file"] not in SLOW]
    assert len(rows) >= 30
    for row in rows:
        evidence = shared / "corpus" / row["evidence"] if row["evidence"] else {}
        graph = mc.read(shared / "corpus" / row["file"], evidence)
        if row["file"] in TOO_WIDE:
            with pytest.raises(ValueError, match="core-seconds"):
                mc.estimate(graph, "exact", bins=False)
            continue
        result = mc.estimate(graph, "exact", bins=False)
        truth = -math.inf if row["log10_z"] is None else row["log10_z"]
        assert result.status == "exact"
        assert result.log_z / math.log(10) == pytest.approx(truth, abs=1e-8), row["file"]


def test_public_files_that_reduce_to_nothing(shared):
    network, circuit = (
        mc.read(shared / "hard" / "uai" / name, "auto")
        for name in ("BN_71.uai", "c1908.isc.cnf.uai")
    )
    # The published ln Z of the network is 0, but some of its tables sum to 1 - 1e-6 in every row.
    row_sums = [table.sum(axis=-1).mean() for _, table in network.factors]
    for graph, log_z in ((network, np.log(row_sums).sum()), (circuit, 33 * math.log(2))):
        result = mc.estimate(graph)
        assert result.status == "exact"
        assert errors_off(result, log_z) < 1


@pytest.mark.parametrize("a", [1, 0.7, 0.3 + 0.4j])
@pytest.mark.parametrize("side", [2, 3, 4, 7, 12])
def test_bins_that_cancel(a, side):
    result = mc.estimate(mc.grid((side, side), [[a, -a], [-a, a]]), "exact")
    log_unsigned = side**2 * math.log(2) + 2 * side * (side - 1) * math.log(abs(a))
    bins = np.sort(result.log_z_bin.values[:-1])
    if side == 2:
        assert result.status == "exact"
        assert bins == pytest.approx([-math.inf, log_unsigned])
    else:
        assert result.status == "unresolved"
        assert result.log_z < result.log_abs_error < log_unsigned - 25
        assert bins == pytest.approx([log_unsigned - math.log(2)] * 2)


def test_the_error_covers_a_slow_slide_into_cancellation():
    """On a ring, Z = (1 + b)^n + (1 - b)^n for the kernel [[1, b], [b, 1]]."""
    statuses, margins = set(), []
    for nearness in np.logspace(-1, -17, 49):
        b = 1j * math.tan(math.pi / 20) * (1 + nearness)
        result = mc.estimate(mc.grid(10, [[1, b], [b, 1]], periodic=True), "exact", bins=False)
        with mpmath.workdps(60):
            truth = (1 + mpmath.mpc(b)) ** 10 + (1 - mpmath.mpc(b)) ** 10
        margins.append(float(abs(result.mc.z - truth) / result.mc.z_error))
        statuses.add(result.status.item())
    assert statuses == {"exact", "unresolved"}
    assert 1e-3 < max(margins) < 1


def test_a_term_that_rounding_swallows_is_no_proved_zero():
    result = mc.estimate(mc.FactorGraph([3], [((0,), [1e20, 1, -1e20])]), "exact")
    assert result.status == "unresolved"
    assert result.log_z_upper > 0


def test_a_zero_that_pruning_misses_is_still_proved():
    odd_ring = mc.grid(5, [[0, 1j], [-1, 0]], periodic=True)
    result = mc.estimate(odd_ring, "exact")
    assert (result.status, result.log_z, result.log_abs_error) == ("exact", -math.inf, -math.inf)


def test_a_long_chain_neither_overflows_nor_underflows():
    for weight in (1e-200, 1e200):
        result = mc.estimate(mc.grid(20000, weight * np.array([[2, 1], [1, 2]])), "exact")
        assert errors_off(result, math.log(2) + 19999 * math.log(3 * weight)) < 1


@pytest.mark.parametrize("kernel", [NEGATIVE, COMPLEX])
def test_moments_agree_with_marginals_on_a_grid(kernel):
    graph = mc.grid((12, 12), kernel)
    marginals = mc.marginals(graph, "exact").sel(state=1)
    ones = mc.expect(graph, {"ones": [((site,), [0, 1]) for site in range(144)]}, "exact")
    for part in ("real", "imag"):
        total = marginals[f"marginal_{part}"].sum().item()
        assert total == pytest.approx(ones[f"mean_{part}"].item(), abs=1e-9)
