"""The estimate and its checks, from all that has been sampled."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mcfactor.checks.averages import DRAWS_CONFIRM, MIN_EFFECTIVE_SAMPLES
from mcfactor.checks.check import Check
from mcfactor.estimators.averages.checks import chain_gap, checks_of
from mcfactor.estimators.averages.formulas import BinValues, Formulas, by_bin
from mcfactor.estimators.averages.pilot import Pilot
from mcfactor.estimators.averages.pooling import Pooled, pool
from mcfactor.estimators.averages.tallies import Tallies
from mcfactor.estimators.estimate import (
    BinPaths,
    Bins,
    Counts,
    Diagnostics,
    Estimate,
    Paths,
    Unsigned,
)
from mcfactor.estimators.protocol import Arrays
from mcfactor.samplers.tally import HITS
from mcfactor.statistics.means import LogValue, scaled, unscaled
from mcfactor.statistics.status import status_of
from mcfactor.transforms.simplify import Simplified


@dataclass(frozen=True, eq=False)
class Samples:
    """The tallies of the uniform draws and of the chains, over the simplified graph."""

    simplified: Simplified
    formulas: Formulas
    pilot: Pilot | None
    # Whether it is proved that the chains can reach every state with f ≠ 0.
    reaches_all: bool
    burn_in: float
    # The uniform draws that a path has made by so many samples.
    draws_at: Callable[[int], int]
    draws: Tallies
    chains: Tallies | None

    def extended(self, goal: int, draws: Sequence[Arrays], chains: Sequence[Arrays]) -> Samples:
        later = self.chains and self.chains.then(goal, chains)
        return replace(self, draws=self.draws.then(self.draws_at(goal), draws), chains=later)

    @property
    def checks(self) -> list[list[Check]]:
        """The checks of each bin, and last those of Z and the unsigned sum."""
        return self._checked[1]

    def estimate(self, wants_bins: bool) -> Estimate:
        pooled, checks, diagnostics = self._checked
        z, unsigned = pooled.z, pooled.unsigned
        if unsigned.log_abs == -math.inf:
            z = unsigned = LogValue(math.nan, math.nan, math.nan)
        paths = self.formulas.values(*(each.sums for each in self._tallies))
        status = _status(unsigned.log_abs, unsigned.log_error, checks[-1])
        estimate = Estimate(
            z,
            "statistical",
            Unsigned(unsigned.log_abs, unsigned.rel_error, status),
            paths=_paths(paths, self._main.samples),
            diagnostics=diagnostics._replace(burn_in=self.burn_in),
        )
        if not wants_bins:
            return estimate
        bins, counts = self._bins()
        return replace(estimate, bins=bins, counts=counts, bin_paths=self._bin_paths(paths))

    @cached_property
    def _checked(self) -> tuple[Pooled, list[list[Check]], Diagnostics]:
        pooled = pool(self.formulas, self.simplified.graph, self.draws, self.chains)
        checks, diagnostics = checks_of(self.formulas, pooled, self.draws, self.chains, self.pilot)
        if not self.formulas.by_chains:
            return pooled, checks, diagnostics
        plain = replace(self.formulas, by_chains=False, counts="uniform")
        drawn, draw_checks, _ = replace(self, formulas=plain, chains=None)._checked
        are_trusted = [all(check.passed for check in row) for row in draw_checks]
        for row, is_trusted in zip(checks, are_trusted, strict=True):
            row.append(chain_gap(pooled.unsigned, drawn.unsigned, are_trusted[-1]))
            row += [] if self.reaches_all else [DRAWS_CONFIRM(is_trusted)]
        if not self.reaches_all:
            # No test on the chains shows that they reach every state, so the draws must confirm it.
            pooled = pooled._replace(
                bins=_widened(pooled.bins, drawn.bins),
                unsigned=_widened(pooled.unsigned, drawn.unsigned),
                z=_widened(pooled.z, drawn.z),
            )
        return pooled, checks, diagnostics

    @property
    def _tallies(self) -> list[Tallies]:
        return [each for each in (self.draws, self.chains) if each]

    @property
    def _main(self) -> Tallies:
        return self.chains if self.chains and self.formulas.by_chains else self.draws

    def _bins(self) -> tuple[Bins, Counts]:
        pooled = self._checked[0]
        log_count = self._log_counts(pooled.counts.log_abs)
        log_z = self._log_sums(pooled.bins.log_abs)
        with np.errstate(invalid="ignore"):
            count_error = np.exp(pooled.counts.log_error - log_count)
        statuses = [
            "exact" if log_abs == -math.inf and not hits else _status(log_abs, error, checks)
            for log_abs, error, checks, hits in zip(
                log_z, pooled.bins.log_error, self.checks, self.draws.hits, strict=False
            )
        ]
        is_zero_known = log_count[-1] == -math.inf or not self.formulas.counts_by_draws
        is_zero_steady = count_error[-1] ** 2 * MIN_EFFECTIVE_SAMPLES < 1
        statuses.append("exact" if is_zero_known else "ok" if is_zero_steady else "unreliable")
        errors = _errors(log_z, np.append(pooled.bins.rel_error, 0))
        bins = Bins(log_z, errors, _phases(log_z, pooled.bins.phase), statuses)
        return bins, Counts(log_count, _errors(log_count, count_error))

    def _bin_paths(self, paths: BinValues) -> BinPaths:
        drawn = [self.draws_at(int(samples)) for samples in self._main.trace_samples]
        draws_trace = self.draws.trace[..., np.searchsorted(self.draws.trace_samples, drawn)]
        traces = self.formulas.values(draws_trace, self.chains.trace if self.chains else None)
        log_z = self._log_sums(_log_sizes(paths))
        return BinPaths(
            log_z,
            _phases(log_z, np.angle(paths.direction)),
            self._log_counts(paths.log_count),
            self._main.sums[HITS],
            self._log_sums(_log_sizes(traces)),
            self._log_counts(traces.log_count),
            self._main.trace_samples,
        )

    def _log_counts(self, log_counts: np.ndarray) -> np.ndarray:
        """ln of the counts of the user's graph; NaN for a bin that no sample hit."""
        if isinstance(self.formulas.counts, np.ndarray):
            return by_bin(self.formulas.counts, log_counts.shape)
        restored = log_counts.copy()
        restored[-1:] = np.logaddexp(log_counts[-1:], self.simplified.log_pruned_count)
        may_have_states = slice(None if self.simplified.graph.has_zeros else -1)
        restored[may_have_states][restored[may_have_states] == -math.inf] = math.nan
        return restored

    def _log_sums(self, log_sums: np.ndarray) -> np.ndarray:
        """ln of the bins' sums, the zero bin's appended; NaN if unhit, unless known to be empty."""
        restored = np.where(log_sums == -math.inf, math.nan, log_sums)
        if isinstance(self.formulas.counts, np.ndarray):
            restored[(self.formulas.counts == -math.inf)[:-1]] = -math.inf
        return np.concatenate([restored, np.full_like(restored[:1], -math.inf)])


def _widened(own: LogValue, other: LogValue) -> LogValue:
    """The estimate, with an error that reaches to the other's value and takes in its error."""
    values, log_scale = scaled(
        np.stack([own.log_abs, other.log_abs], -1), np.stack([own.phase, other.phase], -1)
    )
    log_gap = unscaled(values[..., 0] - values[..., 1], 1, log_scale).log_abs
    with np.errstate(invalid="ignore"):
        log_error = np.logaddexp(2 * other.log_error, 2 * log_gap) / 2
    return own._replace(log_error=np.maximum(own.log_error, log_error)[()])


def _paths(paths: BinValues, samples: int) -> Paths:
    sizes, log_scale = scaled(paths.log_unsigned.T)
    z = unscaled((sizes * paths.direction.T).sum(axis=-1), 1, log_scale)
    log_z, phase = np.where(sizes.any(axis=-1), z[:2], math.nan)
    return Paths(log_z, phase, np.full(len(log_z), samples))


def _log_sizes(values: BinValues) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return np.asarray(values.log_unsigned + np.log(np.abs(values.direction)))


def _phases(log_sums: np.ndarray, phases: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(log_sums), np.concatenate([phases, phases[:1]]), math.nan)


def _errors(log_values: np.ndarray, errors: np.ndarray) -> np.ndarray:
    """The errors, but 0 for a proved zero and NaN for an unknown value."""
    return np.select([np.isfinite(log_values), log_values == -math.inf], [errors, 0.0], math.nan)


def _status(log_abs: float, log_error: float, checks: list[Check]) -> str:
    passed = all(check.passed for check in checks) and not math.isnan(log_abs)
    return status_of(log_abs, log_error, "statistical", passed)
