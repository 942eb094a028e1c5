"""Take a result apart, whatever was selected from it or however it was stored."""

import math
from typing import Any, NamedTuple

import xarray as xr

from mcfactor.errors import InputError
from mcfactor.results.schema import FIELDS

Rows = list[tuple[str, xr.Dataset]]


class Bin(NamedTuple):
    """One bin of a row, under the names of the dataset's variables."""

    phase_bin: str
    bin_status: str
    log_z_bin: float
    log_z_bin_error: float
    bin_phase: float
    log_count: float
    log_count_error: float


def require(result: xr.Dataset, *variables: str) -> xr.Dataset:
    """The dataset itself, if it has those variables."""
    for variable in variables:
        if variable not in result:
            raise InputError(f"this dataset has no {variable!r}: it must be a result of estimate")
    return result


def rows_of(result: xr.Dataset) -> Rows:
    """Each estimator's name and its part of the result, which has a `phase_bin` dimension."""
    require(result, "log_z_per_site" if "log_z_per_site" in result else "log_z", "status")
    if "phase_bin" in result.coords and "phase_bin" not in result.dims:
        result = _with_bin_dimension(result)
    if "estimator" not in result.dims:
        # Results that were joined along another dimension may differ in their estimator.
        names = dict.fromkeys(values_of(result, "estimator"))
        return [(", ".join(map(str, names)) or "result", result)]
    if not result.sizes["estimator"]:
        raise InputError("this selection holds no estimator")
    rows = [result.isel(estimator=number) for number in range(result.sizes["estimator"])]
    return [(text(row, "estimator"), row) for row in rows]


def single_rows(result: xr.Dataset) -> Rows:
    """The estimators' rows of a result for one graph."""
    rows = rows_of(result)
    if scanned := scanned_dimensions(result):
        raise InputError(f"this plot shows one graph: select one point of {scanned} with .sel")
    return rows


def scanned_dimensions(result: xr.Dataset) -> list[str]:
    """The dimensions that `scan`, or joining results, added."""
    values = result["log_z_per_site" if "log_z_per_site" in result else "log_z"]
    return [str(dimension) for dimension in values.dims if dimension != "estimator"]


def number(row: xr.Dataset, variable: str) -> float:
    """A scalar variable, or NaN where the dataset lacks it."""
    return float(row[variable]) if variable in row else math.nan


def text(row: xr.Dataset, variable: str) -> str:
    """A scalar string, or "" where the dataset lacks it."""
    [value] = values_of(row, variable) or [""]
    return str(value)


def values_of(row: xr.Dataset, variable: str) -> list[Any]:
    """A variable's values in one list, which is empty where the dataset lacks it."""
    values = row[variable].values.ravel().tolist() if variable in row else []
    if variable not in FIELDS:
        return values
    # `where` and outer joins leave NaN in place of text, which netCDF turns into "".
    missing = FIELDS[variable].missing
    return [missing if each == "" or each != each else each for each in values]


def bins_of(row: xr.Dataset) -> list[Bin]:
    """The row's labelled bins. What a selection has left out counts as not computed."""
    labels = values_of(row, "phase_bin")
    columns = [
        values_of(row, name) or [FIELDS[name].missing] * len(labels) for name in Bin._fields[1:]
    ]
    return [Bin(*each) for each in zip(labels, *columns, strict=True)] if labels else []


def variable_count(result: xr.Dataset) -> xr.DataArray:
    """Each graph's N, or NaN. The attribute serves where a selection has dropped the variable."""
    count = xr.DataArray(result.get("variable_count", result.attrs.get("variable_count", math.nan)))
    return count.where(count > 0)


def title_of(name: str, row: xr.Dataset) -> str:
    """The estimator's name, with the method that it chose."""
    method = text(row, "method")
    return f"{name} ({method})" if method and method != name else name


def _with_bin_dimension(result: xr.Dataset) -> xr.Dataset:
    by_bin = [
        name for name, field in FIELDS.items() if "phase_bin" in field.dims and name in result
    ]
    return result.drop_vars([*by_bin, "phase_bin"]).assign(result[by_bin].expand_dims("phase_bin"))
