"""Print a file's result: as a summary, as JSON, or as the UAI competitions want it."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from mcfactor.cli.terminal import print_json, print_lines, tell
from mcfactor.formats.paths import printable
from mcfactor.formats.uai import entry_text
from mcfactor.graph.factor_graph import FactorGraph
from mcfactor.results.schema import FIELDS


def print_answer(style: str, file: str, graph: FactorGraph, result: xr.Dataset) -> None:
    if style == "summary":
        print_lines(printable(file), result.mc.summary(), "")
    elif style == "json":
        for row in _rows(result):
            print_json(_scalars(file, row))
    else:
        answer = _log10_z(result) if style == "pr" else " ".join(_marginals(graph, result))
        print_lines(style.upper(), answer)
        _print_notes(style, file, result)


def print_no_answer(style: str, file: str, status: str, reason: str, several: bool) -> None:
    """Print a placeholder for a file without a result, in the formats that programs read."""
    if style == "json":
        scalars = (name for name, field in FIELDS.items() if not field.dims)
        blank = dict.fromkeys(["log10_z", *scalars, "estimator", "seed"])
        print_json({"file": file, **blank, "status": status, "reason": reason})
    elif style != "summary" and several:
        print_lines(style.upper(), math.nan)


def _rows(result: xr.Dataset) -> list[xr.Dataset]:
    if "estimator" not in result.dims:
        return [result]
    return [result.isel(estimator=row) for row in range(result.sizes["estimator"])]


def _log10_z(result: xr.Dataset) -> float:
    return result["log_z"].item() / math.log(10)


def _scalars(file: str, row: xr.Dataset) -> dict[str, Any]:
    fields = {str(name): row[name].item() for name in row.variables if not row[name].ndim}
    return {"file": file, "log10_z": _log10_z(row), **fields, "seed": int(row.attrs["seed"])}


def _marginals(graph: FactorGraph, result: xr.Dataset) -> Iterator[str]:
    real, imaginary = result["marginal_real"].values, result["marginal_imag"].values
    yield str(len(real))
    for row, states in zip(real + 1j * np.nan_to_num(imaginary), graph.cardinalities, strict=True):
        yield str(states)
        yield from map(entry_text, row[:states].tolist())


def _print_notes(style: str, file: str, result: xr.Dataset) -> None:
    """Print on stderr what the competitions' formats leave out: status, error and phase."""
    status, phase = result["status"].item(), result["phase"].item()
    if status not in ("exact", "ok", "unreliable"):  # the last has had its warning
        tell(f"note: {file}: the result is {status}. {result['reason'].item()}")
        return
    if status == "ok" and result["stopped_by"].item() in ("time", "user"):
        error = result["rel_error"].item()
        tell(f"note: {file}: the run was cut short, with a relative error of {error:.2g} in Z")
    if style == "pr" and abs(phase) > 0:
        tell(f"note: {file}: that is log10 |Z|, and arg Z = {phase!r}")
