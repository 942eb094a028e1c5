"""The tempered targets from the base to |f|, and the temperature schedule along them."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import row_sums

_SEGMENTS = 32
_KNOTS = np.linspace(0, 1, 129)
# The share of the steps that is spread evenly, in case a pilot overlooked a hard stretch.
_EVEN_SHARE = 0.1
# Beyond what the non-zero entries can gain, this penalty leaves no zero entry hit in equilibrium.
_SPARE_PENALTY = 30.0
_MAX_EXPONENT = 1000  # of 2, in a double


@dataclass(frozen=True)
class Tempering:
    """Tempered targets, by a position from 0 (the base) to 1 (the true target).

    Non-zero entries are raised to the power β, and each zero entry counts as exp(-penalty). The
    penalty keeps pace with the widest table, so that breaking a constraint is no cheap way round a
    small entry, and then grows without bound as β nears 1.
    """

    # ln of the largest ratio of non-zero entries within one table, and its sum over the factors.
    widest_range: float
    total_range: float
    has_zeros: bool
    # 1 leads to |f|, and 0 to the indicator of f ≠ 0.
    last_beta: float = 1.0

    @classmethod
    def to(cls, graph: FlatGraph) -> Tempering:
        smallest, largest = table_extremes(graph)
        ranges = np.log(largest) - np.log(smallest)
        return cls(float(ranges.max(initial=0)), float(ranges @ graph.table_uses), graph.has_zeros)

    @property
    def is_flat(self) -> bool:
        """Whether |f| has one value wherever it is not 0, but for rounding."""
        return self.widest_range < 1e-15

    @property
    def is_uniform(self) -> bool:
        """Whether the target is uniform, so that every sweep is an independent draw from it."""
        return not self.has_zeros and (self.is_flat or not self.last_beta)

    def temperatures(
        self, positions: np.ndarray, arrived: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """``(β, penalty)`` at each position; zeros become hard only on arrival."""
        # Geometric beyond 1 / range, where the widest table starts to freeze.
        rate = max(1.0, self.last_beta * self.widest_range)
        end = _SPARE_PENALTY + self.last_beta * self.total_range if self.has_zeros else 1.0
        cold = np.expm1(positions * math.log1p(rate * end)) / rate
        betas, penalties = cold, np.zeros_like(cold)
        if self.has_zeros:
            betas = -np.expm1(-cold)
            penalties = cold + self.last_beta * betas * self.widest_range / 2
        return self.last_beta * np.where(arrived, 1, betas), np.where(arrived, math.inf, penalties)


@dataclass(frozen=True, eq=False)
class Schedule:
    """Positions from 0 to 1 that cut the tempering into stretches of equal difficulty."""

    knots: np.ndarray

    @classmethod
    def even(cls) -> Schedule:
        return cls(_KNOTS)

    def positions(self, indices: np.ndarray, steps: int) -> np.ndarray:
        """Where a walk of so many steps stands after each of these numbers of them."""
        return np.asarray(np.interp(indices / steps, _KNOTS, self.knots))

    def refined(self, variances: np.ndarray, steps: int) -> Schedule:
        """The best schedule, given the variance of a particle's log weight in each segment.

        A segment of n steps adds the variance length² / n, where its length takes in how slowly
        the moves mix there. The sum is least with steps in proportion to length.
        """
        edges = segment_edges(steps)
        lengths = np.sqrt(variances * np.diff(edges))
        if not lengths.sum() > 0:
            return self
        ends = self.positions(edges, steps)
        shares = (1 - _EVEN_SHARE) * lengths / lengths.sum() + _EVEN_SHARE * np.diff(ends)
        reached = np.append(0, np.cumsum(shares))
        return Schedule(self.positions(np.interp(_KNOTS, reached / reached[-1], edges), steps))


def segment_edges(steps: int) -> np.ndarray:
    """The steps at which a walk is cut into segments, for measuring its variance."""
    segments = min(_SEGMENTS, max(1, steps // 2))
    return np.arange(segments + 1) * steps // segments


def table_extremes(graph: FlatGraph) -> tuple[np.ndarray, np.ndarray]:
    """The smallest and the largest non-zero size in each table; 1 where there is none."""
    sizes, starts = np.where(graph.entries != 0, np.abs(graph.entries), math.nan), graph.table_start
    smallest, largest = (each.reduceat(sizes, starts[:-1]) for each in (np.fmin, np.fmax))
    return np.nan_to_num(smallest, nan=1.0), np.nan_to_num(largest, nan=1.0)


def with_levelled_zeros(graph: FlatGraph) -> FlatGraph:
    """The same f, with the smallest non-zero entry near 1 in each table that has a zero.

    A zero counts as 1 before its penalty, so it then starts out as the table's worst entry.
    """
    if not graph.has_zeros:
        return graph
    low, high = (np.frexp(extremes)[1] for extremes in table_extremes(graph))
    has_zero = row_sums(graph.table_start, graph.entries == 0) > 0
    exponents = np.maximum(low - 1, high - _MAX_EXPONENT) * has_zero
    shifts = np.repeat(exponents, np.diff(graph.table_start) * (1 + graph.is_complex))
    entries = np.ldexp(graph.entries.view(float), -shifts).view(graph.entries.dtype)
    log_scale = graph.log_scale + math.log(2) * float(exponents @ graph.table_uses)
    return replace(graph.with_entries(entries), log_scale=log_scale)
