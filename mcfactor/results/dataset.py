"""Lay the answers' rows out as a labelled dataset."""

import inspect
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from mcfactor.checks.catalog import check_names
from mcfactor.graph.bins import PhaseBins
from mcfactor.results.fields import Row
from mcfactor.results.schema import FIELDS, SCHEMA_VERSION, Field
from mcfactor.version import __version__

# Converting data imports dask.array where that is installed, which takes most of a second. The
# argument that skips it is undocumented, so results must not depend on its staying.
_UNCONVERTED = {"fastpath": True} if "fastpath" in inspect.signature(xr.Variable).parameters else {}


def result_dataset(
    rows: Sequence[Row],
    axes: Mapping[str, Any],
    bins: PhaseBins,
    attributes: Mapping[str, Any],
    fields: Mapping[str, Field] = FIELDS,
    labels: Mapping[str, Any] | None = None,
) -> xr.Dataset:
    """Stack rows, which come in C order over `axes`, padding what some lack.

    An axis with a single label, not a list, becomes a scalar coordinate. `labels` are those of
    the fields' own dimensions; paths and steps are just numbered.
    """
    coords: dict[str, Any] = {"phase_bin": np.array(bins.labels), "check": np.array(check_names())}
    coords |= labels or {}
    sizes = {dim: len(values) for dim, values in coords.items()}
    for dim in ("path", "step"):
        sizes[dim] = _longest(rows, fields, dim)
        coords[dim] = np.arange(sizes[dim], dtype=np.int32)
    leading = {axis: len(values) for axis, values in axes.items() if np.ndim(values)}
    # Also a variable, since joined results keep only the first one's attributes.
    rows = [{"variable_count": attributes.get("variable_count"), **each} for each in rows]
    variables = {}
    for name, field in fields.items():
        shape = tuple(sizes[dim] for dim in field.dims)
        values = _stacked([each.get(name) for each in rows], shape, field.missing)
        stack = values.reshape((*leading.values(), *shape))
        variables[name] = _variable((*leading, *field.dims), stack, long_name=field.long_name)
    coords = {
        dim: values
        if isinstance(values, xr.Variable)
        else _variable((dim,) * np.ndim(values), values)
        for dim, values in {**coords, **axes}.items()
    }
    meaning = "phase of the bin less phase_offset, in radians"
    return xr.Dataset(
        variables,
        coords | {"angle": _variable(("phase_bin",), bins.angles, long_name=meaning)},
        {
            **attributes,
            "phase_offset": bins.offset,
            "bin_kind": "exact" if bins.exact else "sectors",
            "version": __version__,
            "schema_version": SCHEMA_VERSION,
        },
    )


def _variable(dims: tuple[str, ...], values: Any, **attributes: str) -> xr.Variable:
    return xr.Variable(dims, np.asarray(values), attributes, **_UNCONVERTED)


def _longest(rows: Sequence[Row], fields: Mapping[str, Field], dim: str) -> int:
    axes = {name: field.dims.index(dim) for name, field in fields.items() if dim in field.dims}
    lengths = [
        np.shape(each[name])[axis]
        for each in rows
        for name, axis in axes.items()
        if each.get(name) is not None
    ]
    # Never 0, which netCDF takes to mean an unlimited dimension.
    return max([1, *lengths])


def _stacked(values: list[Any], shape: tuple[int, ...], missing: float | str) -> np.ndarray:
    if not shape:
        dtype = str if isinstance(missing, str) else float
        return np.array([missing if value is None else value for value in values], dtype)
    stack = np.full(
        (len(values), *shape), missing, object if isinstance(missing, str) else type(missing)
    )
    for row, value in zip(stack, values, strict=True):
        if value is not None:
            row[tuple(map(slice, np.shape(value)))] = value
    return stack.astype(str) if isinstance(missing, str) else stack
