"""A square network of four-leg tensors, in which equal tensors are stored once."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from string import ascii_letters

import numpy as np

from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import first_equal_rows
from mcfactor.transforms.lattices.cells import CellGroup, SquareCells

EPSILON = float(np.finfo(float).eps)
# Tensors that differ only in these last bits of each entry count as equal.
_IGNORED_BITS = 7
_BATCH_ENTRIES = 2**22
# A number this small is about to lose digits, as if it were the rounding of a larger one.
_UNDERFLOW = 1e-290


@dataclass(frozen=True, eq=False)
class SquareNetwork:
    """Z is exp(log_scale) times the contraction on a torus; an open border has bonds of size 1.

    The tensor at row i and column j is ``tensors[kinds[i, j]]``, with legs up, right, down, left.
    """

    kinds: np.ndarray
    tensors: tuple[np.ndarray, ...]
    periodic: tuple[bool, bool]
    log_scale: complex = 0j
    # The relative error that forming the tensors may leave in a term of Z.
    rounding: float = 0.0

    @property
    def counts(self) -> np.ndarray:
        return np.bincount(self.kinds.ravel(), minlength=len(self.tensors))

    @property
    def shapes(self) -> np.ndarray:
        return np.array([each.shape for each in self.tensors], np.int64)


def square_network(graph: FlatGraph, cells: SquareCells) -> SquareNetwork:
    """Multiply together the factors of each cell."""
    kinds = np.empty(sum(len(group.cells) for group in cells.groups), np.int64)
    tensors: list[np.ndarray] = []
    known: dict[tuple[tuple[int, ...], bytes], int] = {}
    log_scale, rounding = graph.log_scale + cells.log_free_states, 0.0
    for group in cells.groups:
        keys = np.hstack([graph.table_index[group.factors], cells.axis_orders[group.factors]])
        firsts, like = distinct_rows(keys)
        numbers = []
        formed = _cell_tensors(graph, cells, group, group.factors[firsts])
        counts = np.bincount(like).tolist()
        for (tensor, log_norm, cancellation), count in zip(formed, counts, strict=True):
            numbers.append(known.setdefault((tensor.shape, _rounded(tensor)), len(tensors)))
            if numbers[-1] == len(tensors):
                tensors.append(tensor)
            elif (tensor != tensors[numbers[-1]]).any():
                gaps = abs(tensor - tensors[numbers[-1]]) / np.maximum(abs(tensor), math.ulp(0))
                rounding += count * gaps.max()
            log_scale += count * log_norm
            rounding += count * EPSILON * ((1 + len(group.scopes)) * cancellation + abs(log_norm))
        kinds[group.cells] = np.array(numbers)[like]
    on_grid, constants = np.split(kinds, [math.prod(cells.grid.shape)])
    with np.errstate(divide="ignore"):
        logs = np.log(np.array([tensors[each].item() for each in constants.tolist()], complex))
    used, on_grid = np.unique(on_grid, return_inverse=True)
    return SquareNetwork(
        on_grid.reshape(cells.grid.shape),
        tuple(tensors[each] for each in used),
        cells.grid.periodic,
        log_scale + logs.sum(),
        rounding,
    )


def entries_needed(graph: FlatGraph, cells: SquareCells) -> int:
    """Those of the distinct tensors, if no two sets of tables give the same."""
    return sum(
        math.prod(group.shape) * len(distinct_rows(graph.table_index[group.factors])[0])
        for group in cells.groups
    )


def distinct_rows(rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first of each set of equal rows of integers, and the set that each row is in."""
    if (rows == rows[0]).all():
        return np.zeros(1, np.int64), np.zeros(len(rows), np.int64)
    starts = np.arange(len(rows) + 1) * rows.shape[1]
    return np.unique(first_equal_rows(starts, rows.ravel().astype(np.uint64)), return_inverse=True)


def _rounded(tensor: np.ndarray) -> bytes:
    words = (tensor + 0.0).view(np.uint64)
    return ((words + np.uint64(1 << _IGNORED_BITS - 1)) >> np.uint64(_IGNORED_BITS)).tobytes()


def _cell_tensors(
    graph: FlatGraph, cells: SquareCells, group: CellGroup, factors: np.ndarray
) -> Iterator[tuple[np.ndarray, float, float]]:
    """For each row of factors: its tensor, scaled to peak at 1; ln of the scale; and cancellation.

    The last is the peak that the tensor would have if no terms cancelled or underflowed.
    """
    size = max(1, _BATCH_ENTRIES // group.peak_entries)
    for part in np.split(factors, range(size, len(factors), size)):
        product, bound = np.ones(len(part), graph.entries.dtype), np.ones(len(part))
        log_scales = np.zeros(len(part))
        axes: tuple[int, ...] = ()
        for column, scope, live in zip(part.T, group.scopes, group.live_variables(), strict=True):
            shape = [group.cardinalities[each] for each in scope]
            tables = _tables(graph, column, cells.axis_orders[column], shape)
            tables = _divided(tables, table_peaks := _peaks(tables))
            labels = (["Z", *(ascii_letters[v] for v in each)] for each in (axes, scope, live))
            equation, axes = "{},{}->{}".format(*map("".join, labels)), live
            product = np.einsum(equation, product, tables)
            bound = np.einsum(equation, bound, abs(tables)) + _UNDERFLOW
            peaks = _peaks(product)
            with np.errstate(over="ignore"):
                product, bound = _divided(product, peaks), _divided(bound, peaks).clip(max=1e200)
            log_scales += np.log(table_peaks) + np.log(peaks)
        tensors = _on_legs(product, axes, group)
        yield from zip(tensors, log_scales.tolist(), _peaks(bound).tolist(), strict=True)


def _peaks(tables: np.ndarray) -> np.ndarray:
    """Each table's largest magnitude, or 1 if it is all zeros."""
    peaks = abs(tables).reshape(len(tables), -1).max(axis=1)
    return np.where(peaks == 0, 1, peaks)


def _divided(tables: np.ndarray, peaks: np.ndarray) -> np.ndarray:
    # As reals, since the division of complex numbers overflows where the peak is subnormal.
    parts = np.ascontiguousarray(tables).reshape(len(tables), -1).view(float) / peaks[:, None]
    return np.asarray(parts.view(tables.dtype).reshape(tables.shape))


def _tables(
    graph: FlatGraph, factors: np.ndarray, orders: np.ndarray, shape: list[int]
) -> np.ndarray:
    """The factors' tables, with their axes in the order of the cell's variables."""
    tables = np.empty((len(factors), *shape), graph.entries.dtype)
    for order in np.unique(orders).tolist():
        places = [order >> 4 * axis & 15 for axis in range(len(shape))]
        own = np.arange(math.prod(shape)).reshape([shape[each] for each in places])
        starts = graph.table_start[graph.table_index[factors[orders == order]]]
        positions = np.add.outer(starts, own.transpose(np.argsort(places)))
        tables[orders == order] = graph.entries[positions]
    return tables


def _on_legs(product: np.ndarray, axes: tuple[int, ...], group: CellGroup) -> np.ndarray:
    """Copy each variable to every leg that carries it."""
    carried = sorted({each for leg in group.legs for each in leg})
    states = dict(zip(carried, np.indices([group.cardinalities[v] for v in carried]), strict=True))
    place = np.zeros((), np.int64)
    for variable in (each for leg in group.legs for each in leg):
        place = place * group.cardinalities[variable] + states[variable]
    tensors = np.zeros((len(product), math.prod(group.shape)), product.dtype)
    shape = [group.cardinalities[each] if each in axes else 1 for each in carried]
    tensors[:, place] = product.reshape(len(product), *shape)
    return tensors.reshape(len(product), *group.shape)
