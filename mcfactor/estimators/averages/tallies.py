"""The tallies of all paths at one goal, brought together."""

from __future__ import annotations

import bisect
import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcfactor.estimators.averages.paths import MARKS
from mcfactor.estimators.protocol import Arrays
from mcfactor.samplers.tally import (
    HITS,
    IMAG,
    LEVELS,
    LEVELS_PER_NAT,
    LOG_TOP,
    REAL,
    SQUARE,
    WEIGHT,
)
from mcfactor.statistics.means import scaled


@dataclass(frozen=True, eq=False)
class Tallies:
    """The sums of all paths, by the columns of samplers/tally.py; of 1 / |f| if `inverse`."""

    inverse: bool
    samples: int = 0  # of each path
    summaries: Sequence[Arrays] = ()
    # The sums at each mark so far, shaped (column, bin, path).
    marked: tuple[np.ndarray, ...] = ()

    def then(self, samples: int, summaries: Sequence[Arrays]) -> Tallies:
        """The tallies after one more round."""
        latest = np.stack([each["trace"] for each in summaries], axis=-1).swapaxes(1, 2)
        new = bisect.bisect(MARKS, samples) - len(self.marked)
        marked = (*self.marked, *latest[len(latest) - new :].copy())
        return Tallies(self.inverse, samples, summaries, marked)

    @cached_property
    def sums(self) -> np.ndarray:
        """The latest sums, shaped (column, bin, path)."""
        return np.stack([each["sums"].T for each in self.summaries], axis=-1)

    @property
    def trace_samples(self) -> np.ndarray:
        """The samples at each step of the trace: the marks, and last the present goal."""
        return np.unique([*MARKS[: len(self.marked)], self.samples])

    @property
    def trace(self) -> np.ndarray:
        """The sums at each step, shaped (column, bin, path, step)."""
        return np.stack([*self.marked, self.sums][: len(self.trace_samples)], axis=-1)

    @cached_property
    def log_tops(self) -> np.ndarray:
        """ln of the largest weight in each bin."""
        return np.asarray(self.sums[LOG_TOP].max(axis=-1))

    @cached_property
    def aligned(self) -> np.ndarray:
        """The sums, with one unit of weight for all paths of a bin, so that they can be added."""
        sums = self.sums.copy()
        log_units = np.nan_to_num(self.log_tops, neginf=0.0)[:, None]
        shrink = np.exp(sums[LOG_TOP] - log_units)
        sums[LOG_TOP] = log_units
        sums[[WEIGHT] if self.inverse else [WEIGHT, REAL, IMAG]] *= shrink
        sums[SQUARE] *= shrink**2
        return sums

    @cached_property
    def hits(self) -> np.ndarray:
        return np.asarray(self.sums[HITS].sum(axis=-1))

    @property
    def effective_samples(self) -> np.ndarray:
        """Kish's effective sample size of each non-zero bin, as if samples were independent."""
        weight, square = self.aligned[[WEIGHT, SQUARE], :-1].sum(axis=-1)
        return np.asarray(weight**2 / np.maximum(square, 1.0))

    @property
    def shares(self) -> np.ndarray:
        """Each bin's part of the sum of all weights."""
        weights = scaled(self.log_tops[:-1])[0].real * self.aligned[WEIGHT, :-1].sum(axis=-1)
        return np.asarray(weights / max(weights.sum(), 1.0))

    @cached_property
    def histograms(self) -> list[Histogram]:
        """The histogram of the weights of each bin but the zero bin."""
        levels = np.stack([each["levels"] for each in self.summaries], axis=1)
        tops = np.rint(self.sums[LOG_TOP] * LEVELS_PER_NAT)
        return [Histogram.merged(*each) for each in zip(tops[:-1], levels[:-1], strict=True)]

    @property
    def pooled_histogram(self) -> Histogram:
        tops = np.array([each.top for each in self.histograms])
        return Histogram.merged(tops, np.stack([each.hits for each in self.histograms]))


@dataclass(frozen=True, eq=False)
class Histogram:
    """The hits in each level of ln weight, from the level `top` downward."""

    top: float
    hits: np.ndarray

    @classmethod
    def merged(cls, tops: np.ndarray, hits: np.ndarray) -> Histogram:
        used = tops > -math.inf
        depths = np.minimum(tops.max() - tops[used, None] + np.arange(LEVELS), LEVELS - 1)
        return cls(tops.max(), np.bincount(depths.astype(int).ravel(), hits[used].ravel(), LEVELS))

    def share_below(self, log_weight: float) -> float:
        """The share that is surely lighter than this."""
        upper_edges = (self.top + 0.5 - np.arange(LEVELS)) / LEVELS_PER_NAT
        return float(self.hits[upper_edges < log_weight - 1e-6].sum() / max(self.hits.sum(), 1))

    def log_weights(self, ranks: np.ndarray) -> np.ndarray:
        """ln of the weights at these ranks, counted from the heaviest.

        A power law joins the levels, since a tail fit is thrown by the ties of a lattice model.
        """
        depths = np.flatnonzero(self.hits)
        middle_ranks = (self.hits.cumsum() - self.hits / 2)[depths]
        return np.asarray(
            (self.top - np.interp(np.log(ranks), np.log(middle_ranks), depths)) / LEVELS_PER_NAT
        )
