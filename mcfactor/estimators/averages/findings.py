"""The result's fields, from the tallies of one round."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mcfactor.estimators.averages.doubts import MIN_EFFECTIVE_SAMPLES, Verdict, gap_doubt, judge
from mcfactor.estimators.averages.formulas import BinValues, Formulas, by_bin
from mcfactor.estimators.averages.pilot import Pilot
from mcfactor.estimators.averages.pooling import Pooled, pool
from mcfactor.estimators.averages.tallies import Tallies
from mcfactor.estimators.protocol import Findings
from mcfactor.samplers.tally import HITS
from mcfactor.statistics.means import LogValue, scaled, unscaled
from mcfactor.statistics.status import status_of, z_findings
from mcfactor.statistics.stopping import resolving_cost
from mcfactor.transforms.simplify import Simplified

_UNCONFIRMED = (
    "Zeros in f may keep the chains from some states, and the uniform draws are too few to tell: "
    "use more samples, or the 'annealed' estimator."
)


@dataclass(frozen=True, eq=False)
class Evidence:
    """All that has been sampled. The sums are over the simplified graph."""

    simplified: Simplified
    formulas: Formulas
    pilot: Pilot | None
    # Whether it is proved that the chains can reach every state with f ≠ 0.
    reaches_all: bool
    draws: Tallies
    chains: Tallies | None
    # The uniform draws that a path has made by so many samples.
    draws_at: Callable[[int], int]
    work: float

    @cached_property
    def judged(self) -> tuple[Pooled, Verdict]:
        pooled = pool(self.formulas, self.simplified.graph, self.draws, self.chains)
        verdict = judge(self.formulas, pooled, self.draws, self.chains, self.pilot)
        if not self.formulas.by_chains:
            return pooled, verdict
        plain = replace(self.formulas, by_chains=False, counts="uniform")
        check, check_verdict = replace(self, formulas=plain, chains=None).judged
        gap = gap_doubt(pooled.unsigned, check.unsigned, not check_verdict.doubts[-1])
        verdict = verdict.also([gap] * len(verdict.doubts))
        if self.reaches_all:
            return pooled, verdict
        # No test on the chains shows that they reach every state, so the draws must vouch.
        return (
            pooled._replace(
                bins=_vouched(pooled.bins, check.bins),
                unsigned=_vouched(pooled.unsigned, check.unsigned),
                z=_vouched(pooled.z, check.z),
            ),
            verdict.also([doubt and _UNCONFIRMED for doubt in check_verdict.doubts]),
        )

    def findings(self, wants_bins: bool) -> Findings:
        pooled, verdict = self.judged
        doubt, z, unsigned = verdict.doubts[-1], pooled.z, pooled.unsigned
        if unsigned.log_abs == -math.inf:
            z = unsigned = LogValue(math.nan, math.nan, math.nan)
        cost, advice = ({}, "") if doubt else resolving_cost(z.log_abs, z.log_error, self.work)
        paths = self.formulas.values(*(each.sums for each in self._tallies))
        return {
            **z_findings(*z, "statistical", doubt, advice),
            **({"phase": math.nan} if math.isnan(z.log_abs) else {}),
            **cost,
            **verdict.diagnostics,
            **_path_fields(paths),
            "samples_used": np.full(len(self.draws.summaries), self._main.samples),
            "log_z_unsigned": unsigned.log_abs,
            "log_z_unsigned_error": unsigned.rel_error,
            "unsigned_status": _status(unsigned.log_abs, unsigned.log_error, doubt),
            **(self._bin_fields() | self._bin_path_fields(paths) if wants_bins else {}),
        }

    @property
    def _tallies(self) -> list[Tallies]:
        return [each for each in (self.draws, self.chains) if each]

    @property
    def _main(self) -> Tallies:
        return self.chains if self.chains and self.formulas.by_chains else self.draws

    def _bin_fields(self) -> Findings:
        pooled, verdict = self.judged
        log_count = self._log_counts(pooled.counts.log_abs)
        log_z = self._log_sums(pooled.bins.log_abs)
        with np.errstate(invalid="ignore"):
            count_error = np.exp(pooled.counts.log_error - log_count)
        statuses = [
            "exact" if log_abs == -math.inf and not hits else _status(log_abs, error, doubt)
            for log_abs, error, doubt, hits in zip(
                log_z, pooled.bins.log_error, verdict.doubts, self.draws.hits, strict=False
            )
        ]
        is_zero_known = log_count[-1] == -math.inf or not self.formulas.counts_by_draws
        is_zero_steady = count_error[-1] ** 2 * MIN_EFFECTIVE_SAMPLES < 1
        statuses.append("exact" if is_zero_known else "ok" if is_zero_steady else "unreliable")
        errors = np.append(pooled.bins.rel_error, 0)
        return {
            "log_z_bin": log_z,
            "log_z_bin_error": np.where(np.isfinite(log_z), errors, _error_without_value(log_z)),
            "bin_phase": _phases(log_z, pooled.bins.phase),
            "bin_status": statuses,
            "log_count": log_count,
            "log_count_error": np.where(
                np.isfinite(log_count), count_error, _error_without_value(log_count)
            ),
        }

    def _bin_path_fields(self, paths: BinValues) -> Findings:
        drawn = [self.draws_at(int(samples)) for samples in self._main.trace_samples]
        draws_trace = self.draws.trace[..., np.searchsorted(self.draws.trace_samples, drawn)]
        traces = self.formulas.values(draws_trace, self.chains.trace if self.chains else None)
        log_z = self._log_sums(_log_sizes(paths))
        return {
            "path_log_z_bin": log_z,
            "path_bin_phase": _phases(log_z, np.angle(paths.direction)),
            "path_log_count": self._log_counts(paths.log_count),
            "path_bin_samples": self._main.sums[HITS],
            "trace_log_z_bin": self._log_sums(_log_sizes(traces)),
            "trace_log_count": self._log_counts(traces.log_count),
            "trace_samples": self._main.trace_samples,
        }

    def _log_counts(self, log_counts: np.ndarray) -> np.ndarray:
        """Those of the user's graph, where a bin that nothing hit is unknown."""
        if isinstance(self.formulas.counts, np.ndarray):
            return by_bin(self.formulas.counts, log_counts.shape)
        restored = log_counts.copy()
        restored[-1:] = np.logaddexp(log_counts[-1:], self.simplified.log_pruned_count)
        may_have_states = slice(None if self.simplified.graph.has_zeros else -1)
        restored[may_have_states][restored[may_have_states] == -math.inf] = math.nan
        return restored

    def _log_sums(self, log_sums: np.ndarray) -> np.ndarray:
        """With the zero bin's row. Only a bin whose count is given as 0 is proved empty."""
        restored = np.where(log_sums == -math.inf, math.nan, log_sums)
        if isinstance(self.formulas.counts, np.ndarray):
            restored[(self.formulas.counts == -math.inf)[:-1]] = -math.inf
        return np.concatenate([restored, np.full_like(restored[:1], -math.inf)])


def _vouched(own: LogValue, witness: LogValue) -> LogValue:
    """The estimate, with an error that reaches to the witness's value and takes in its error."""
    values, log_scale = scaled(
        np.stack([own.log_abs, witness.log_abs], -1), np.stack([own.phase, witness.phase], -1)
    )
    log_gap = unscaled(values[..., 0] - values[..., 1], 1, log_scale).log_abs
    with np.errstate(invalid="ignore"):
        log_error = np.logaddexp(2 * witness.log_error, 2 * log_gap) / 2
    return own._replace(log_error=np.maximum(own.log_error, log_error)[()])


def _path_fields(paths: BinValues) -> Findings:
    sizes, log_scale = scaled(paths.log_unsigned.T)
    z = unscaled((sizes * paths.direction.T).sum(axis=-1), 1, log_scale)
    was_hit = sizes.any(axis=-1)
    return {
        "path_log_z": np.where(was_hit, z.log_abs, math.nan),
        "path_phase": np.where(was_hit, z.phase, math.nan),
    }


def _log_sizes(values: BinValues) -> np.ndarray:
    with np.errstate(divide="ignore"):
        return values.log_unsigned + np.log(np.abs(values.direction))


def _phases(log_sums: np.ndarray, phases: np.ndarray) -> np.ndarray:
    return np.where(np.isfinite(log_sums), np.concatenate([phases, phases[:1]]), math.nan)


def _error_without_value(log_values: np.ndarray) -> np.ndarray:
    return np.where(log_values == -math.inf, 0.0, math.nan)


def _status(log_abs: float, log_error: float, doubt: str | None) -> str:
    return status_of(log_abs, log_error, "statistical", bool(doubt) or math.isnan(log_abs))
