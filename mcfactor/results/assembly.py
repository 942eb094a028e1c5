"""Put an xarray dataset together without the checks that would take longer than a small sum.

The shortcuts rest on xarray's undocumented layout. They are tried once, and its constructor is
used instead if anything has changed.
"""

from collections.abc import Mapping
from contextlib import suppress
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

_MAX_KEPT_BYTES = 2**16  # of the labels of one index


class Labelled(NamedTuple):
    """A variable in the form that ``xr.Dataset`` takes."""

    dims: tuple[str, ...]
    values: np.ndarray
    attributes: dict[str, Any]


Variables = Mapping[str, Labelled]


def dataset(variables: Variables, coords: Variables, attributes: dict[str, Any]) -> xr.Dataset:
    """What ``xr.Dataset`` gives for variables whose sizes agree."""
    return (_direct if shortcuts_work() else _constructed)(variables, coords, attributes)


@cache
def shortcuts_work() -> bool:
    with suppress(Exception):
        values = np.arange(2)
        coords = {"x": Labelled(("x",), values, {})}
        made = _direct({"y": Labelled(("x",), values, {"a": 1})}, coords, {"b": 2})
        own = made.variables["y"]
        slots = [name for kind in xr.IndexVariable.mro() for name in getattr(kind, "__slots__", ())]
        is_whole = all(hasattr(own, name) for name in slots) and not hasattr(own, "__dict__")
        found = own.dims, own.attrs, made.attrs, list(made.xindexes)
        return is_whole and own.values is values and found == (("x",), {"a": 1}, {"b": 2}, ["x"])
    return False


def _constructed(variables: Variables, coords: Variables, attributes: dict[str, Any]) -> xr.Dataset:
    return xr.Dataset(dict(variables), dict(coords), attributes)


def _direct(variables: Variables, coords: Variables, attributes: dict[str, Any]) -> xr.Dataset:
    made, indexes = {}, {}
    sizes: dict[str, int] = {}
    for name, (dims, values, own) in (*variables.items(), *coords.items()):
        kind: type[xr.Variable] = xr.Variable
        if dims == (name,):
            build = _kept_index if values.nbytes <= _MAX_KEPT_BYTES else _index
            index, labels = build(name, values.dtype, values.tobytes())
            indexes[name] = index._replace(index.index.view())  # a pandas index can be renamed
            kind, data = xr.IndexVariable, labels._data
        else:
            data = values
        made[name] = variable = object.__new__(kind)
        variable._dims, variable._data, variable._attrs, variable._encoding = dims, data, own, None
        if dims:
            sizes.update(zip(dims, values.shape, strict=True))
    return xr.Dataset._construct_direct(made, set(coords), sizes, attributes, indexes)


def _index(name: str, dtype: np.dtype, labels: bytes) -> tuple[Any, xr.Variable]:
    # Without fastpath, xarray imports dask.array where that is installed, which is slow.
    values = xr.Variable((name,), np.frombuffer(labels, dtype), fastpath=True)
    coords = xr.Coordinates({name: values})
    return coords.xindexes[name], coords.variables[name]


_kept_index = lru_cache(maxsize=64)(_index)
