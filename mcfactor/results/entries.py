"""The dimension `entry`: its coordinates, and the way back to tables."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from mcfactor.errors import InputError
from mcfactor.graph.flat import FlatGraph
from mcfactor.results.schema import ENTRY_FIELDS

_QUANTITIES = ("marginal", "gradient")
_MEANINGS = {
    "factor": "number of the entry's factor",
    "table_shape": "place of that factor's shape in the attribute shapes",
}
_PADDING = -1


class TableShapes(NamedTuple):
    """A graph's distinct shapes of table, and as the bytes of int32 which one each factor has."""

    shapes: tuple[tuple[int, ...], ...]
    by_factor: bytes

    @classmethod
    def of(cls, graph: FlatGraph) -> TableShapes:
        shapes: list[tuple[int, ...]] = []
        by_factor = np.zeros(graph.factor_count, np.int32)
        for shape, factors in graph.by_shape(np.arange(graph.factor_count)):
            by_factor[factors] = len(shapes)
            shapes.append(shape)
        return cls(tuple(shapes), by_factor.tobytes())


def entry_labels(
    by_point: Mapping[int, TableShapes], axes: Mapping[str, int] | None = None
) -> dict[str, Any]:
    """The coordinates over `entry`. Where a scan's graphs differ, they run over its axes too."""
    numbers: dict[tuple[int, ...], int] = {}
    rows = {}
    for each in dict.fromkeys(by_point[point] for point in sorted(by_point)):
        own = np.frombuffer(each.by_factor, np.int32)
        shared = np.array([numbers.setdefault(shape, len(numbers)) for shape in each.shapes])
        sizes = np.array([math.prod(shape) for shape in each.shapes], np.int64)
        rows[each] = np.repeat(
            np.array([np.arange(len(own)), shared[own]], np.int32), sizes[own], 1
        )
    length = max(row.shape[1] for row in rows.values())
    if len(rows) == 1 or not axes:
        axes, (values,) = {}, rows.values()
    else:
        values = np.full((2, math.prod(axes.values()), length), _PADDING, np.int32)
        for point, each in by_point.items():
            values[:, point, : rows[each].shape[1]] = rows[each]
    labels = {
        name: xr.Variable(
            (*axes, "entry"), row.reshape(*axes.values(), length), {"long_name": meaning}
        )
        for (name, meaning), row in zip(_MEANINGS.items(), values, strict=True)
    }
    labels["table_shape"].attrs["shapes"] = json.dumps(list(numbers))
    return {"entry": np.arange(length, dtype=np.int32), **labels}


def tables(result: xr.Dataset, name: str) -> list[np.ndarray]:
    """A quantity or variable over `entry`, cut into the factors' tables."""
    if not isinstance(name, str) or name not in (*_QUANTITIES, *ENTRY_FIELDS):
        choices = ", ".join([*_QUANTITIES, *ENTRY_FIELDS])
        raise InputError(f"unknown table {name!r}: choose from {choices}")
    parts = [f"{name}_real", f"{name}_imag"] if name in _QUANTITIES else [name]
    if not all(each in result and "entry" in result[each].dims for each in (*parts, *_MEANINGS)):
        raise InputError(f"this dataset has no tables of {name}: it must be from factor_marginals")
    if result["factor"].ndim > 1:
        raise InputError(
            "the graphs of this scan have different tables: select one point with .sel"
        )
    factor = result["factor"].values
    is_used = factor != _PADDING
    values, *imaginary = (
        result[each].transpose(..., "entry").values[..., is_used] for each in parts
    )
    if imaginary and (abs(imaginary[0]) > 0).any():
        values = values.astype(complex)
        values.imag = imaginary[0]

    starts = np.flatnonzero(np.diff(factor[is_used], prepend=_PADDING))
    known = json.loads(result["table_shape"].attrs["shapes"])
    shapes = [known[each] for each in result["table_shape"].values[is_used][starts].tolist()]
    bounds = [*starts.tolist(), values.shape[-1]]
    is_in_order = (np.diff(result["entry"].values) > 0).all()
    if not is_in_order or np.diff(bounds).tolist() != list(map(math.prod, shapes)):
        raise InputError("this selection breaks tables up: select whole factors, in order")
    return [
        values[..., start:end].reshape((*values.shape[:-1], *shape))
        for start, end, shape in zip(bounds, bounds[1:], shapes, strict=False)
    ]
