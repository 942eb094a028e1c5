import math

import numpy as np
import pytest
import xarray as xr

import mcfactor as mc
from benchmarks import families
from benchmarks.families import infinite
from benchmarks.families.infinite import PUBLISHED, Limit

PATIENT = {"threads": 1, "time_limit": 600}


def assert_right(limit, estimator, tolerance):
    result = mc.per_site(*limit[:2], estimator, abs_tolerance=tolerance, **PATIENT)
    off = abs(complex(result.log_z_per_site, result.phase_per_site) - limit.log_z)
    assert result.status == "ok"
    assert off <= 3 * result.per_site_error <= 3 * tolerance
    return result


@pytest.mark.parametrize(
    ("name", "estimator", "tolerance"),
    [
        ("hard squares", "trg", 1e-9),
        ("hard hexagons", "cavity", 1e-4),
        ("critical Ising", "exact", 1e-5),
        ("square ice", "auto", 1e-4),
        ("dimers", "trg", 2e-3),
        ("cubic Ising at 0.08+0.1i", "auto", 1e-4),
    ],
)
def test_published_values(name, estimator, tolerance):
    assert_right(PUBLISHED[name], estimator, tolerance)


@pytest.mark.parametrize("coupling", [0.25 + 0.15j, 0.7 + 0.3j])
def test_the_phase_is_followed_through_the_scales(coupling):
    result = assert_right(infinite.square_ising(coupling, coupling), "trg", 1e-6)
    assert ("Sectors are tied" in result.reason.item()) == (coupling.real > 0.5)


def test_a_strip_with_a_scale_and_a_cell_of_several_sites():
    def build(size):
        strip = mc.ising((3, 2 * size), 0.3, np.tile([0.2, -0.1], (3, size)))
        return mc.FactorGraph(strip.cardinalities, strip.factors, log_scale=0.5 * size)

    logs = [mc.estimate(build(size), "exact", bins=False).log_z.item() for size in (40, 41)]
    assert_right(Limit(build, 1, logs[1] - logs[0]), "auto", 1e-10)


def test_a_slight_tilt_that_narrow_cylinders_miss_is_in_the_error():
    tilted = infinite.free_fermions(np.exp([0.03, -0.03, 0.03, -0.03]))
    result = mc.per_site(*tilted[:2], "exact", abs_tolerance=1e-9, threads=1, time_limit=1.5)
    assert 1e-4 < abs(result.log_z_per_site - tilted.log_z) < 3 * result.per_site_error


def test_a_border_that_changes_the_limit_is_flagged():
    def domain_walls(size):
        return families.six_vertex(size, 0, np.pi / 3).graph()

    with pytest.warns(mc.UnreliableWarning, match="The border changes the limit"):
        result = mc.per_site(domain_walls, 2, "trg", abs_tolerance=1e-2, **PATIENT)
    # Alternating sign matrices number about (3√3 / 4)^(L²), and each vertex weighs √3 / 2.
    assert result.log_z_per_site == pytest.approx(math.log(9 / 8), abs=5e-3)


@pytest.mark.parametrize(
    "build",
    [
        lambda size, field: mc.ising(size, 0.4, field),
        lambda field: lambda size: mc.ising(size, 0.4, field),
    ],
)
def test_a_scan_is_one_call(build, tmp_path):
    fields = np.array([0, 0.3])
    result = mc.scan(build, {"field": fields}, mc.per_site, dimensions=1, **PATIENT)
    truth = 0.4 + np.log(np.cosh(fields) + np.sqrt(np.sinh(fields) ** 2 + math.exp(-1.6)))
    assert result.log_z_per_site.values == pytest.approx(truth, abs=1e-10)
    result.to_netcdf(tmp_path / "scan.nc", engine="scipy")
    stored = xr.load_dataset(tmp_path / "scan.nc")
    assert "bits a site" in stored.isel(field=0).mc.summary()
    assert stored.mc.ok


def impurities(size):
    field = np.random.default_rng(0).random((size, size)) < 0.03
    return mc.ising((size, size), 0.3, 1.0 * field)


@pytest.mark.parametrize(
    ("build", "dimensions", "cause"),
    [
        (impurities, 2, "tables don't repeat"),
        (lambda size: mc.ising((size, size), 1 / size), 2, "change with the size"),
        (lambda size: mc.ising((size, size), 0.3), 1, "don't grow as size"),
        (lambda size: mc.ising((size, size), 0.3), 3, "don't grow as size"),
        (lambda size: families.planar("delaunay", size, 0.2).graph(), 2, "don't form one lattice"),
        (lambda size: size, 2, "FactorGraph"),
        (None, 2, "build must be"),
        (impurities, 5, "dimensions must be"),
    ],
)
def test_bad_input(build, dimensions, cause):
    with pytest.raises(mc.InputError, match=cause):
        mc.per_site(build, dimensions)
