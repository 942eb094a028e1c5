"""Lay the answers' rows out as a labelled dataset."""

from collections.abc import Mapping, Sequence
from functools import cache, lru_cache
from typing import Any

import numpy as np
import xarray as xr

from mcfactor.checks.catalog import check_names
from mcfactor.graph.bins import PhaseBins
from mcfactor.results.assembly import Labelled, dataset
from mcfactor.results.fields import Row
from mcfactor.results.schema import FIELDS, SCHEMA_VERSION, Field
from mcfactor.version import __version__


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
    bin_labels, angles = _bin_coordinates(bins)
    coords = {"phase_bin": bin_labels, "check": _check_labels(), **(labels or {})}
    sizes = {dim: len(values) for dim, values in coords.items()}
    for dim in ("path", "step"):
        sizes[dim] = _longest(rows, fields, dim)
        coords[dim] = np.arange(sizes[dim], dtype=np.int32)
    labelled = {name: _coordinate(name, values) for name, values in {**coords, **axes}.items()}
    leading = tuple(axis for axis in axes if labelled[axis].dims)
    grid = tuple(len(axes[axis]) for axis in leading)
    # Also a variable, since joined results keep only the first one's attributes.
    rows = [{"variable_count": attributes.get("variable_count"), **each} for each in rows]
    variables = {}
    for name, (long_name, dims, missing) in fields.items():
        if leading or dims:
            shape = tuple([sizes[dim] for dim in dims])
            stack = _stacked([each.get(name) for each in rows], shape, missing)
            stack = stack.reshape(grid + shape)
        else:  # most variables of most results, so it pays to be brief
            value, dtype = rows[0].get(name), str if isinstance(missing, str) else float
            stack = np.array(missing if value is None else value, dtype)
        variables[name] = Labelled(leading + dims, stack, {"long_name": long_name})
    meaning = "phase of the bin less phase_offset, in radians"
    return dataset(
        variables,
        labelled | {"angle": Labelled(("phase_bin",), angles.copy(), {"long_name": meaning})},
        {
            **attributes,
            "phase_offset": bins.offset,
            "bin_kind": "exact" if bins.exact else "sectors",
            "version": __version__,
            "schema_version": SCHEMA_VERSION,
        },
    )


@lru_cache(maxsize=16)
def _bin_coordinates(bins: PhaseBins) -> tuple[np.ndarray, np.ndarray]:
    return np.array(bins.labels), bins.angles


@cache
def _check_labels() -> np.ndarray:
    return np.array(check_names())


def _coordinate(name: str, values: Any) -> Labelled:
    if isinstance(values, xr.Variable):
        return Labelled(tuple(map(str, values.dims)), values.values, dict(values.attrs))
    array = np.asarray(values)
    return Labelled((name,) * array.ndim, array, {})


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
    given = [(place, np.asarray(value)) for place, value in enumerate(values) if value is not None]
    blank = np.array(missing)
    is_text = given and isinstance(missing, str)
    longest = max(blank.dtype, *(value.dtype for _, value in given)) if is_text else blank.dtype
    stack = np.empty((len(values), *shape), longest)
    stack[...] = blank
    for place, value in given:
        stack[place][tuple(map(slice, value.shape))] = value
    return stack
