"""What the paths of a stage found, and the pooling of stages."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcfactor.estimators.annealed.population import SUMS
from mcfactor.estimators.protocol import Arrays
from mcfactor.statistics.means import LogValue, path_mean, scaled, standard_error

_BOUND_ERRORS = 5.0
_READINGS_PER_INDEPENDENT = 4
_ROUNDING = 1e-13  # of a log weight, relative to its size
# An unbiased estimate of a positive sum exceeds it k times over with a chance of at most 1 / k.
_LOG_MARKOV_MARGIN = math.log(1000)


@dataclass(frozen=True, eq=False)
class Stage:
    """Each path's unbiased estimate of the unsigned sum, and its means under the target.

    Paths are the last axis. A weight times a mean is unbiased too.
    """

    log_weights: np.ndarray
    means: dict[str, np.ndarray]
    # By bin and path, and unweighted.
    hits: np.ndarray
    # The sweeps of each path, over all its particles.
    samples: int
    work: float
    # ln of a part of the unsigned sum that the paths may have lost, however long they are.
    log_lost: float = -math.inf

    @classmethod
    def of(cls, summaries: Sequence[Arrays], paths: int, samples: int, work: float) -> Stage:
        """From tasks that ran at least so many paths."""
        log_weights, *sums = (joined(summaries, name, paths).T for name in ("log_weights", *SUMS))
        hits = sums[0]
        means = {name: each / hits[:, 0].sum() for name, each in zip(SUMS, sums, strict=True)}
        return cls(log_weights, means, hits * (log_weights > -math.inf), samples, work)

    @cached_property
    def unsigned(self) -> LogValue:
        return path_mean(self.log_weights)

    @property
    def dead_paths(self) -> int:
        return int(np.isinf(self.log_weights).sum())

    @cached_property
    def spread(self) -> float:
        """The standard deviation of the paths' log weights; infinite if one has died."""
        if self.dead_paths:
            return math.inf
        return float(self.log_weights.std(ddof=min(1, len(self.log_weights) - 1)))

    @cached_property
    def signs(self) -> np.ndarray:
        """Each path's average sign."""
        return np.asarray(self.means["by_bin"].sum(axis=0))

    @cached_property
    def sign_noise(self) -> float:
        """The error of the average sign over its size, leaving the weights' noise aside."""
        size = abs(self.signs.mean())
        return float(standard_error(self.signs)) / size if size else math.inf

    @cached_property
    def relative_weights(self) -> tuple[np.ndarray, float]:
        """``(weights, log_scale)``, the largest weight being 1."""
        weights, log_scale = scaled(self.log_weights)
        return weights.real, float(log_scale)

    @property
    def independent_readings(self) -> float:
        """A cautious guess, for what rare states may have been missed."""
        return max(1.0, self.hits.sum() / _READINGS_PER_INDEPENDENT)

    @property
    def resolution(self) -> float:
        """The least relative error to claim: states rarer than this may never have been seen."""
        rounding = _ROUNDING * np.abs(self.log_weights[self.log_weights > -math.inf]).max(initial=0)
        return 1 / (self.samples * len(self.log_weights)) + float(rounding) + self.lost_share

    @property
    def lost_share(self) -> float:
        is_lossless = self.log_lost == -math.inf
        return 0.0 if is_lossless else math.exp(self.log_lost - self.unsigned.log_abs)

    @property
    def log_lower_bound(self) -> float:
        """ln of a value that the unsigned sum very likely exceeds, even if states were missed."""
        shortfall = _BOUND_ERRORS * self.unsigned.rel_error
        is_sound = len(self.log_weights) >= 16 and shortfall < 0.9
        margin = -math.log1p(-shortfall) if is_sound else _LOG_MARKOV_MARGIN
        return float(self.unsigned.log_abs - margin)


def joined(summaries: Sequence[Arrays], name: str, paths: int) -> np.ndarray:
    """One array of the summaries, with a row for each of the first so many paths."""
    return np.concatenate([summary[name] for summary in summaries])[:paths]


def pooled(stages: Sequence[Stage]) -> Stage:
    """The mean of stages, path by path, each counting by its samples."""
    if len(stages) == 1:
        return stages[0]
    samples = np.array([stage.samples for stage in stages])
    return added(stages, np.log(samples / samples.sum()))


def added(stages: Sequence[Stage], log_factors: np.ndarray | float = 0.0) -> Stage:
    """The sum of stages, path by path, each times a factor."""
    parts = np.stack([stage.log_weights for stage in stages], 1) + log_factors
    log_weights = np.logaddexp.reduce(parts, axis=1)
    shares = np.exp(parts - np.where(log_weights > -math.inf, log_weights, 0)[:, None]).T
    means = {
        name: np.add.reduce(
            [stage.means[name] * at for stage, at in zip(stages, shares, strict=True)]
        )
        for name in SUMS
    }
    hits = np.add.reduce([stage.hits for stage in stages])
    samples, work = sum(each.samples for each in stages), sum(each.work for each in stages)
    log_lost = np.logaddexp.reduce(np.array([each.log_lost for each in stages]) + log_factors)
    return Stage(log_weights, means, hits, samples, work, float(log_lost))
