"""A binary graph as sums of parities, the form in which 512 draws are evaluated at once.

Any function of a factor's bits is a weighted sum of the parities of their subsets (its Walsh
transform). A pair table has three such terms, and a parity check of any arity has one.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import row_of_each, starts_of, take_rows

# Beyond this, looking up each factor's entry is quicker.
_MAX_TERMS_PER_FACTOR = 6
# Coefficients that agree this closely are one kind; a symmetric table's differ in rounding.
COEFFICIENT_DUST = 2.0**-44


@dataclass(frozen=True, eq=False)
class Parities:
    """Sums over the factors, written with parities of bit planes.

    Each channel is ``constant + Σ coefficients[kind] · (plane[first] xor plane[second])``.

    The planes are the variables, then one that is always 0, then for each row of `derived` the
    xor of two earlier planes.
    """

    constant: np.ndarray
    coefficients: np.ndarray
    derived: np.ndarray
    # One element a term.
    kind: np.ndarray
    first: np.ndarray
    second: np.ndarray


def parities_of(graph: FlatGraph, channels: np.ndarray) -> Parities | None:
    """The sums over factors of `channels`, which has a row an entry; None if that does not pay."""
    if (graph.cardinalities != 2).any():
        return None
    transformed = _walsh_transforms(graph, channels)
    constant = (transformed[graph.table_start[:-1]] * graph.table_uses[:, None]).sum(axis=0)
    transformed[graph.table_start[:-1]] = 0
    rounded = np.rint(transformed / COEFFICIENT_DUST) + 0.0
    entries = np.flatnonzero(rounded.any(axis=1))
    table_start = np.searchsorted(entries, graph.table_start)
    if np.diff(table_start) @ graph.table_uses > _MAX_TERMS_PER_FACTOR * graph.factor_count:
        return None
    _, models, kinds = np.unique(rounded[entries], axis=0, return_index=True, return_inverse=True)
    factor_start, places = take_rows(table_start, graph.table_index)
    factors = row_of_each(factor_start)
    subsets = entries[places] - graph.table_start[graph.table_index[factors]]
    derived, first, second = _planes(graph, factors, subsets)
    coefficients = transformed[entries[models]]
    return Parities(constant, coefficients, derived, kinds.ravel()[places], first, second)


def _walsh_transforms(graph: FlatGraph, channels: np.ndarray) -> np.ndarray:
    """In place of each table, its value at the all-zero state and its parities' coefficients."""
    transformed = np.empty_like(channels)
    sizes = np.diff(graph.table_start)
    for size in np.unique(sizes):
        positions = graph.table_start[:-1][sizes == size, None] + np.arange(size)
        values = channels[positions]
        for axis in range(int(size).bit_length() - 1):
            low, high = np.moveaxis(values.reshape(len(values), 2**axis, 2, -1), 2, 0)
            values = np.stack([low + high, low - high], axis=2) / 2
        # (-1) ** parity is 1 - 2 parity.
        transformed[positions] = -2 * values.reshape(*positions.shape, -1)
    transformed[graph.table_start[:-1]] = channels[graph.table_start[:-1]]
    return transformed


def _planes(
    graph: FlatGraph, factors: np.ndarray, subsets: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """``(derived, first, second)`` for these subsets of scopes; bit 0 is the last variable."""
    blank = graph.variable_count
    first, second = np.full((2, len(factors)), blank, np.int32)
    derived, planes = [np.zeros((0, 2), np.int32)], blank + 1
    for bit in range(graph.arities.max(initial=0)):
        terms = np.flatnonzero(subsets >> bit & 1)
        full = terms[second[terms] != blank]
        derived.append(np.stack([first[full], second[full]], axis=1))
        first[full] = planes + np.arange(len(full))
        planes += len(full)
        second[terms] = first[terms]
        first[terms] = graph.scope_variables[graph.scope_start[factors[terms] + 1] - 1 - bit]
    return np.concatenate(derived), first, second


def merged_terms(parities: Parities) -> tuple[np.ndarray, np.ndarray]:
    """Each distinct pair of planes, and its total coefficient in each channel."""
    pairs, pair_of = _distinct_pairs(parities)
    totals = [
        np.bincount(pair_of, column[parities.kind], len(pairs))
        for column in parities.coefficients.T
    ]
    return pairs, np.array(totals, float)


@dataclass(frozen=True, eq=False)
class Counters:
    """For each kind, how to count its terms that are 1.

    A term that occurs several times is in one row for each bit of that number. Kind k has the
    rows ``row_start[k]:row_start[k + 1]``, and the r-th of those counts 2**r for each of its
    terms. A row is a list of forks: three planes (c, a, b) that stand for the two terms c xor a
    and c xor b. It is padded with blank forks to whole batches.
    """

    forks: np.ndarray
    fork_start: np.ndarray
    row_start: np.ndarray
    # Each kind's count is packed into 32-bit keys, at this bit and with this many bits.
    offsets: np.ndarray
    widths: np.ndarray


def counters_of(parities: Parities, blank: int, batch: int) -> Counters:
    pairs, pair_of = _distinct_pairs(parities)
    rows, row_counts, offsets, widths, offset = [], [], [], [], 0
    for kind in range(len(parities.coefficients)):
        members, repeats = np.unique(pair_of[parities.kind == kind], return_counts=True)
        row_counts.append(int(repeats.max()).bit_length())
        for bit in range(row_counts[-1]):
            row = _forks(pairs[members[repeats >> bit & 1 == 1]])
            rows.append(np.concatenate([row, np.full((-len(row) % batch, 3), blank)]))
        widths.append(int(repeats.sum()).bit_length())
        if offset % 32 + widths[-1] > 32:
            offset += -offset % 32
        offsets.append(offset)
        offset += widths[-1]
    return Counters(
        np.concatenate([np.zeros((0, 3), int), *rows]),
        starts_of(np.array([len(row) for row in rows], int)),
        starts_of(np.array(row_counts, int)),
        np.array(offsets, np.int32),
        np.array(widths, np.int32),
    )


def _forks(pairs: np.ndarray) -> np.ndarray:
    """Join sorted terms two by two where they share a first plane; c xor c fills up."""
    centres, ends = pairs.T
    leads = (np.arange(len(pairs)) - np.searchsorted(centres, centres)) % 2 == 0
    partners = np.where(np.roll(leads, -1), centres, np.roll(ends, -1))
    return np.stack([centres, ends, partners], axis=1)[leads]


def _distinct_pairs(parities: Parities) -> tuple[np.ndarray, np.ndarray]:
    """The distinct pairs of planes, sorted, the later first; and each term's place among them."""
    later = np.maximum(parities.first, parities.second).astype(np.int64)
    codes = later << 32 | np.minimum(parities.first, parities.second)
    codes, pair_of = np.unique(codes, return_inverse=True)
    return np.stack([codes >> 32, codes & 0xFFFFFFFF], axis=1).astype(np.int32), pair_of
