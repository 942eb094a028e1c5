"""Results with chosen numbers, to try the accessor on cases that runs seldom give."""

import math

import numpy as np
import xarray as xr

from mcfactor.checks.catalog import check_names
from mcfactor.results.fields import row_of
from mcfactor.results.schema import FIELDS
from tests.jobs import answer_with

SITES = 36
SIZES = {"phase_bin": 5, "path": 10, "step": 30, "check": len(check_names())}
LOG_BINS = np.array([32.92491609, 32.95011775, 32.94731067, 32.88450331, -math.inf])
ANGLES = np.array([0, 1, 2, -1, math.nan]) * math.pi / 2


def z_fields(*arguments):
    found = row_of(answer_with(*arguments))
    return {name: found[name] for name in found.keys() - {"stopped_by", "seconds", "method"}}


def row(name="uniform", **fields):
    fields = {"variable_count": SITES} | fields
    variables = {
        key: (field.dims, np.full([SIZES[d] for d in field.dims], fields.get(key, field.missing)))
        for key, field in FIELDS.items()
    }
    coordinates = {
        "estimator": name,
        "phase_bin": ["+1", "+i", "-1", "-i", "0"],
        "check": list(check_names()),
    }
    return xr.Dataset(variables, coordinates, {"variable_count": SITES})


def z_only(log_z, phase=0.0, log_error=None, kind="statistical", failure=None, **more):
    log_error = log_z + math.log(0.01) if log_error is None else log_error
    return row("frontier", **z_fields(log_z, phase, log_error, kind, failure), **more)


def exact():
    return row(
        "exact",
        **z_fields(30.2506032, 1.90544633, -2, "rounding"),
        log_z_bin=LOG_BINS,
        log_z_bin_error=1e-14,
        bin_phase=ANGLES,
        bin_status=np.full(5, "exact"),
        log_count=[23.567, 23.567, 23.567, 23.567, -math.inf],
        log_count_error=0.0,
    )


def sampled():
    samples = np.geomspace(100, 1e5, SIZES["step"])
    noise = np.random.default_rng(1).normal(size=(5, 10, 30)).cumsum(axis=-1) / np.sqrt(samples)
    traces = np.append(LOG_BINS[:4], math.nan)[:, None, None] + noise
    return row(
        **z_fields(30.26, 1.9, 26.5, "statistical"),
        stopped_by="samples",
        seconds=1.234,
        log_z_unsigned=34.3133,
        log_z_unsigned_error=0.004,
        unsigned_status="ok",
        log_z_bin=traces[..., -1].mean(axis=1),
        log_z_bin_error=0.005,
        bin_phase=ANGLES,
        bin_status=np.full(5, "ok"),
        path_log_z_bin=traces[..., -1],
        samples_used=1e5,
        trace_log_z_bin=traces,
        trace_log_count=traces - 9,
        trace_samples=samples,
    )


def together(*rows):
    return xr.concat(rows, "estimator")
