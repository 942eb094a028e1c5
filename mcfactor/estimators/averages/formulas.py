"""The paper's formulas, from tallied sums to counts, bins and Z."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mcfactor.graph.bins import PhaseBins
from mcfactor.samplers.tally import HITS, IMAG, LOG_TOP, REAL, WEIGHT


class BinValues(NamedTuple):
    """Values by bin, on the first axis; only the counts have the zero bin. An unhit bin is 0."""

    log_count: np.ndarray
    log_unsigned: np.ndarray
    # Z^b over the bin's sum of |f|.
    direction: np.ndarray


@dataclass(frozen=True, eq=False)
class Formulas:
    bins: PhaseBins
    log_state_count: float
    # Whether the mean of f comes from the chains on |f|, rather than from the uniform draws.
    by_chains: bool
    # "uniform", "inverse", or ln of each bin's count.
    counts: str | np.ndarray

    @property
    def counts_by_chains(self) -> bool:
        return isinstance(self.counts, str) and self.counts == "inverse"

    @property
    def counts_by_draws(self) -> bool:
        return isinstance(self.counts, str) and self.counts == "uniform"

    def values(self, draws: np.ndarray, chains: np.ndarray | None = None) -> BinValues:
        """The bins' values, from the draws' and the chains' sums, shaped (column, bin, ...)."""
        with np.errstate(divide="ignore", invalid="ignore"):
            main = chains if self.by_chains and chains is not None else draws
            log_count, sums = self._log_counts(draws, chains, main[HITS].shape), main[:, :-1]
            log_mean_weight = np.log(sums[WEIGHT] / sums[HITS]) + sums[LOG_TOP]
            log_mean = -log_mean_weight if self.by_chains else log_mean_weight
            if self.bins.exact:
                direction = by_bin(_unit_phases(self.bins), sums[HITS].shape)
            else:
                direction = (sums[REAL] + 1j * sums[IMAG]) / sums[
                    HITS if self.by_chains else WEIGHT
                ]
            hit = sums[WEIGHT] > 0
            log_unsigned = np.where(hit, log_count[:-1] + log_mean, -math.inf)
        return BinValues(log_count, log_unsigned, np.where(hit, direction, 0))

    def _log_counts(
        self, draws: np.ndarray, chains: np.ndarray | None, shape: tuple[int, ...]
    ) -> np.ndarray:
        if isinstance(self.counts, np.ndarray):
            return by_bin(self.counts, shape)
        if self.counts_by_chains and chains is not None:
            log_sizes = np.log(chains[WEIGHT]) + chains[LOG_TOP]
        else:
            log_sizes = np.log(draws[HITS])
        return np.asarray(
            self.log_state_count + (log_sizes - np.logaddexp.reduce(log_sizes, axis=0))
        )


def _unit_phases(bins: PhaseBins) -> np.ndarray:
    """exp(i phase) of each bin, with parts that are only rounding set to 0."""
    phases = np.exp(1j * bins.phases)
    real, imag = (np.where(np.abs(part) < 1e-15, 0, part) for part in (phases.real, phases.imag))
    return real + 1j * imag


def by_bin(values: np.ndarray, shape: tuple[int, ...]) -> np.ndarray:
    """One value a bin, repeated along the later axes."""
    return np.broadcast_to(values, shape[::-1]).T
