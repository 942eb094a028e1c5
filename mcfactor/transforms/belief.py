"""Belief propagation on signed and complex graphs.

Its results only guide the estimators, which stay unbiased whatever the messages are.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import starts_of, take_rows
from mcfactor.transforms import _belief

DAMPING = 0.2
SWEEPS = 200
TOLERANCE = 1e-6


@dataclass(frozen=True, eq=False)
class FixedPoint:
    """Where belief propagation ended. All arrays are finite, and have the type of the entries.

    `beliefs` has a row a variable, at `belief_starts`. It sums to 1, or is uniform where the
    messages contradict each other. `to_variable` has a row of unit length for each element of
    ``scope_variables``, at `message_starts`. Beliefs and messages may hold zeros.
    """

    beliefs: np.ndarray
    to_variable: np.ndarray
    # The Bethe approximation of Z, which is exact on a forest; -inf where it is 0 or undefined.
    log_z: float
    phase: float
    converged: bool


def belief_starts(graph: FlatGraph) -> np.ndarray:
    return starts_of(graph.cardinalities)


def message_starts(graph: FlatGraph) -> np.ndarray:
    return starts_of(graph.cardinalities[graph.scope_variables])


def sweep_work(graph: FlatGraph) -> float:
    """The work of one sweep, in seconds."""
    products = np.diff(graph.table_start)[graph.table_index] @ graph.arities
    return (2.5e-9 * float(products) + 5e-8 * len(graph.scope_variables)) * (1 + graph.is_complex)


def propagate(
    graph: FlatGraph,
    start: np.ndarray | None = None,
    *,
    damping: float = DAMPING,
    sweeps: int = SWEEPS,
    tolerance: float = TOLERANCE,
) -> FixedPoint:
    """Pass messages until none moves by more than `tolerance`, or for so many sweeps.

    Each variable first sends its row of `start`, which is shaped like the beliefs, to all its
    factors. By default those rows are uniform. `damping` is the old message's share in a new one.
    """
    return Propagator(graph, damping, tolerance).run(start, sweeps)


def _row_totals(starts: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.add.reduceat(values, starts[:-1]) if len(values) else values


class Propagator:
    """Belief propagation in parts, for a caller that keeps the messages between sweeps."""

    def __init__(
        self, graph: FlatGraph, damping: float = DAMPING, tolerance: float = TOLERANCE
    ) -> None:
        self._graph, self._damping, self._tolerance = graph, damping, tolerance
        self._belief_start = belief_starts(graph)
        self._message_start, self._states = take_rows(self._belief_start, graph.scope_variables)
        self._wiring = _belief.Wiring(graph, self._message_start)
        self._entries, log_scales = scaled_tables(graph)
        self._log_scale = graph.log_scale + float(log_scales @ graph.table_uses)

    def run(self, start: np.ndarray | None, sweeps: int) -> FixedPoint:
        messages = self.begin(np.ones(self._belief_start[-1]) if start is None else start)
        return self.end(messages, self.sweep(messages, sweeps))

    def begin(self, start: np.ndarray) -> np.ndarray:
        """The messages to the variables and those to the factors, stacked."""
        messages = np.ones((2, len(self._states)), self._entries.dtype)
        messages[1] = start[self._states]
        # The first sweep has no old messages to keep a share of.
        _belief.sweep(self._wiring, self._entries, messages[0], messages[1], 0.0, 1, 0.0)
        return messages

    def resume(self, to_variable: np.ndarray) -> np.ndarray:
        """Both kinds of messages, as from `begin`, given those to the variables."""
        messages = np.array([to_variable, to_variable], self._entries.dtype)
        beliefs = np.empty(self._belief_start[-1], messages.dtype)
        _belief.beliefs_of(self._wiring, messages[0], messages[1], beliefs)
        return messages

    def log_product_mean(self, beliefs: np.ndarray) -> complex:
        """ln of the product of the factors' means, each over independent variables."""
        to_factor = beliefs[self._states].astype(self._entries.dtype)
        means = _belief.factor_sums(self._wiring, self._entries, to_factor)
        with np.errstate(divide="ignore"):
            return complex(np.log(np.abs(means)).sum() + self._log_scale, np.angle(means).sum())

    def sweep(self, messages: np.ndarray, sweeps: int, tolerance: float | None = None) -> bool:
        """Update the messages in place, at most so often, and tell whether they converged."""
        to_variable, to_factor = messages
        settings = self._damping, sweeps, self._tolerance if tolerance is None else tolerance
        return _belief.sweep(self._wiring, self._entries, to_variable, to_factor, *settings)

    def end(self, messages: np.ndarray, converged: bool) -> FixedPoint:
        to_variable, to_factor = messages
        beliefs = np.empty(self._belief_start[-1], to_factor.dtype)
        log_lengths = _belief.beliefs_of(self._wiring, to_variable, to_factor, beliefs)
        totals = _row_totals(self._belief_start, beliefs)
        log_z, phase = self._bethe(to_variable, to_factor, totals, log_lengths)
        sizes = self._graph.cardinalities
        usable = np.abs(totals) > 1e-100
        beliefs /= np.repeat(np.where(usable, totals, 1), sizes)
        beliefs = np.where(np.repeat(usable, sizes), beliefs, np.repeat(1 / sizes, sizes))
        return FixedPoint(beliefs, to_variable, log_z, phase, converged)

    def _bethe(
        self, to_variable: np.ndarray, to_factor: np.ndarray, totals: np.ndarray, log_lengths: float
    ) -> tuple[float, float]:
        """The product of the sums at the factors and variables, over that of the sums on edges."""
        nodes = np.concatenate(
            [_belief.factor_sums(self._wiring, self._entries, to_factor), totals]
        )
        edges = _row_totals(self._message_start, to_variable * to_factor)
        if not (nodes.all() and edges.all()):
            return -math.inf, 0.0
        log_z = np.log(np.abs(nodes)).sum() - np.log(np.abs(edges)).sum() + log_lengths
        phase = np.angle(nodes).sum() - np.angle(edges).sum()
        return float(log_z) + self._log_scale, math.remainder(phase, math.tau)


def scaled_tables(graph: FlatGraph) -> tuple[np.ndarray, np.ndarray]:
    """The entries with each table's largest brought near 1, and ln of what each table gave up."""
    if not graph.table_count:
        return graph.entries, np.zeros(0)
    parts = graph.entries.view(np.float64)
    starts = graph.table_start * (1 + graph.is_complex)
    _, exponents = np.frexp(np.maximum.reduceat(np.abs(parts), starts[:-1]))
    scaled = np.ldexp(parts, -np.repeat(exponents, np.diff(starts)))
    return scaled.view(graph.entries.dtype), exponents * math.log(2)
