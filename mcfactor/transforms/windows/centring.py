"""A graph centred on messages: what stands in for the factors that a window leaves out.

With beliefs b_v ∝ Π_a m_av that sum to 1, a factor's stand-in is c_a Π_v m_av, where
c_a = Σ f_a Π_v b_v / m_av. The sum of all the stand-ins is the Bethe approximation of Z. Nothing
needs the messages to be a fixed point, only that no entry of them, no c_a and no Σ Π m is 0.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import row_of_each, take_rows
from mcfactor.transforms import _belief
from mcfactor.transforms.belief import belief_starts
from mcfactor.transforms.windows.lattice import scrambled
from mcfactor.transforms.windows.patches import Patch

# Windows share a value if their messages agree to this many bits.
SHARED_BITS = 40


@dataclass(frozen=True, eq=False)
class Centring:
    """The arrays down to `log_bethe` have a row for each variant of the graph's entries."""

    entries: np.ndarray
    messages: np.ndarray
    beliefs: np.ndarray
    weights: np.ndarray  # |beliefs|, scaled to sum to 1
    scales: np.ndarray  # c_a
    # By factor: the root mean square, under the weights, of its table over its stand-in, less 1.
    deviations: np.ndarray
    # By variable: ln of its share of the Bethe approximation, with the factors that begin at it.
    log_bethe: np.ndarray
    # Equal for variables whose factors and messages are equal.
    variable_keys: np.ndarray
    message_start: np.ndarray
    belief_start: np.ndarray
    most_states: int
    is_complex: bool


def centred(patch: Patch, entries: np.ndarray, messages: np.ndarray) -> Centring:
    """Entries are at most about 1. Unusable messages give a `log_bethe` that is not finite."""
    graph, sizes = patch.graph, patch.graph.cardinalities
    belief_start = belief_starts(graph)
    message_start, states = take_rows(belief_start, graph.scope_variables)
    factor_sums = partial(_belief.factor_sums, _belief.Wiring(graph, message_start))
    entries = np.ascontiguousarray(entries, complex)
    messages = _normalised(graph, entries, messages.astype(complex), message_start)
    scoped = np.flatnonzero(graph.arities)
    anchors = graph.scope_variables[graph.scope_start[scoped]]

    def of_variant(tables: np.ndarray, sent: np.ndarray) -> tuple[np.ndarray, ...]:
        logs = _sums_by(states, np.log(sent), belief_start[-1])
        tops = np.maximum.reduceat(logs.real, belief_start[:-1])
        beliefs = np.exp(logs - np.repeat(tops, sizes))
        totals = np.add.reduceat(beliefs, belief_start[:-1])
        beliefs /= np.repeat(totals, sizes)
        weights = abs(beliefs) / np.repeat(np.add.reduceat(abs(beliefs), belief_start[:-1]), sizes)
        scales = factor_sums(tables, beliefs[states] / sent)
        means = factor_sums(tables, weights[states] / sent) / scales
        squares = factor_sums(abs(tables) ** 2, weights[states] / abs(sent) ** 2) / abs(scales) ** 2
        deviations = np.sqrt(abs(squares - 2 * means.real + 1))
        of_factors = _sums_by(anchors, np.log(scales[scoped]), len(sizes))
        return beliefs, weights, scales, deviations, tops + np.log(totals) + of_factors

    with np.errstate(all="ignore"):
        by_variant = map(np.array, zip(*map(of_variant, entries, messages), strict=True))
        beliefs, weights, scales, deviations, log_bethe = by_variant
        keys = _variable_keys(patch, messages, message_start)
    return Centring(
        entries,
        messages,
        beliefs,
        weights,
        scales,
        deviations,
        log_bethe,
        keys,
        message_start,
        belief_start,
        int(sizes.max(initial=1)),
        bool(entries.imag.any() or messages.imag.any()),
    )


def _normalised(
    graph: FlatGraph, entries: np.ndarray, messages: np.ndarray, start: np.ndarray
) -> np.ndarray:
    """With a positive first entry and a largest of size 1. A unary factor sends its table."""
    unary = np.flatnonzero(graph.arities == 1)
    tables = take_rows(graph.table_start, graph.table_index[unary])[1]
    messages[:, take_rows(start, graph.scope_start[unary])[1]] = entries[:, tables]
    if not messages.size:
        return messages
    with np.errstate(all="ignore"):
        first = messages[:, start[:-1]]
        units = first / abs(first) * np.maximum.reduceat(abs(messages), start[:-1], axis=1)
        return np.ascontiguousarray(messages / np.repeat(units, np.diff(start), axis=1))


def _sums_by(groups: np.ndarray, values: np.ndarray, count: int) -> np.ndarray:
    return np.bincount(groups, values.real, count) + 1j * np.bincount(groups, values.imag, count)


def _variable_keys(patch: Patch, messages: np.ndarray, start: np.ndarray) -> np.ndarray:
    graph, (port_start, ports, factors) = patch.graph, patch.wiring
    keys = graph.cardinalities.astype(np.uint64)
    if not len(ports):
        return keys
    words = (np.arange(start[-1]) - np.repeat(start[:-1], np.diff(start))).view(np.uint64)
    for row in messages:
        size = abs(row)
        for part in (np.log(size), row.real / size, row.imag / size):
            words = scrambled(words) + np.rint(part * 2.0**SHARED_BITS).astype(np.int64).view("u8")
    by_slot = np.add.reduceat(scrambled(words), start[:-1]) + graph.table_index[factors].astype(
        "u8"
    )
    variables = row_of_each(port_start)
    places = (np.arange(len(ports)) - port_start[variables]).view(np.uint64)
    np.add.at(keys, variables, scrambled(scrambled(by_slot[ports]) + places))
    return keys
