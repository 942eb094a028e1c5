"""Findings from a trial: the values, their errors, and the reasons to doubt them."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mcfactor.estimators.frontier.moments import moments
from mcfactor.estimators.frontier.subject import Subject
from mcfactor.estimators.frontier.survey import Survey
from mcfactor.estimators.frontier.trials import EPSILON, ROUNDING_CAUTION, Trial
from mcfactor.estimators.protocol import Findings
from mcfactor.statistics.means import LogValue, scaled
from mcfactor.statistics.status import z_findings
from mcfactor.statistics.tails import effective_samples, paths_doubt

_LOG_UNDERFLOW = math.log(1e-140)
_KEYS_FOR_A_ROW = 2
# With fewer keys in all, positive paths are so skewed that they often agree on too low a value.
_LEAST_POSITIVE_KEYS = 256
_DISAGREEING_ERRORS = 6.0
_DENSE_DEGREE, _DENSE_SPREAD_OF_ONE_KEY = 12, 0.15
# By Markov's inequality, half of a pilot's paths are seldom this far above a positive Z.
_LOG_IMPLAUSIBLE = math.log(20)

_OUT_OF_RANGE = "Weights that may matter fell below the range of a double: use exact."


@dataclass(frozen=True, eq=False)
class Evidence:
    """What is known beside the trial to be judged."""

    subject: Subject
    survey: Survey = Survey()  # noqa: RUF009 (it never changes)
    earlier: Sequence[Trial] = ()

    def findings(self, trial: Trial) -> Findings:
        if trial.is_exact:
            return self._exact_findings(trial)
        log_z, phase, log_error = trial.mean
        log_error = _log_hypot(log_error, log_z + trial.log_unseen, trial.log_rounding)
        found = z_findings(log_z, phase, log_error, "statistical", self.doubt(trial))
        return found | self._details(trial)

    def doubt(self, trial: Trial) -> str | None:
        """Why the error bar of paths that resampled cannot be trusted, or None."""
        if trial.dead_paths == trial.paths and self.lasting_doubt:
            return f"{paths_doubt(trial.log_abs)} {self.lasting_doubt}"
        return self.lasting_doubt or self._spread_doubt(trial) or self._disagreement(trial)

    @property
    def lasting_doubt(self) -> str | None:
        """A doubt that stays until there are keys enough not to resample."""
        if self.subject.has_tiny_entries:
            return _OUT_OF_RANGE
        if (places := self.survey.fixed_points) > 1:
            return (
                f"Belief propagation ended in {places} different places, so the paths may all "
                "miss a sector of Z: use annealed, or keys enough not to resample."
            )
        return None

    def _spread_doubt(self, trial: Trial) -> str | None:
        if doubt := paths_doubt(trial.log_abs):
            return doubt
        needed = _KEYS_FOR_A_ROW * trial.routines[0].largest_step[1]
        needed = max(needed, _LEAST_POSITIVE_KEYS * trial.is_positive)
        if trial.keys * trial.paths < needed:
            return (
                "The paths have too few keys, and may all miss a heavy one: "
                f"use at least {math.ceil(needed / trial.paths):,} samples."
            )
        if self.survey.has_locked and trial.candidate.basis == "centred":
            return (
                "Belief propagation has locked on to one state, so the centred basis may miss "
                "the others: use the indicator basis."
            )
        if _is_dense_and_noisy(trial):
            return (
                "The graph is dense and strongly coupled, so much of Z may lie in keys that no "
                "path kept: use annealed if the sign is mild."
            )
        if trial.is_quiet or self._is_plain_noise(trial):
            return None
        return (
            f"The paths differ by {trial.spread:.2g} times their mean, so rare large ones may be "
            "missing: use more samples, or annealed if the sign is mild."
        )

    def _is_plain_noise(self, trial: Trial) -> bool:
        """Whether wide paths are just noise about a Z near 0, which fell as the keys grew."""
        fewer = [
            each.log_deviation
            for each in self.earlier
            if each.keys < trial.keys and each.candidate.basis == trial.candidate.basis
        ]
        is_falling = len(fewer) > 0 and trial.log_deviation < min(fewer)
        return not trial.is_positive and is_falling and not trial.dead_paths

    def _disagreement(self, trial: Trial) -> str | None:
        for other in self.earlier:
            if self._contradicts(other, trial):
                return (
                    f"A pilot with {other.keys:,} keys gave ln |Z| = {other.mean.log_abs:.6g}, "
                    "which disagrees beyond the errors: use more samples, or another estimator."
                )
        return None

    def _contradicts(self, other: Trial, trial: Trial) -> bool:
        if not other.is_positive:
            # Pilots with far fewer keys have heavier tails, and so errors that are too small.
            is_witness = 16 * other.keys >= trial.keys
        elif np.median(other.log_abs) > trial.mean.log_abs + _LOG_IMPLAUSIBLE:
            return True
        else:
            is_witness = other.mean.log_abs > trial.mean.log_abs
        return is_witness and other.is_quiet and _errors_apart(other, trial) > _DISAGREEING_ERRORS

    def _exact_findings(self, trial: Trial) -> Findings:
        log_z, phase, _ = trial.mean
        log_error = np.logaddexp(
            trial.log_deviation + math.log(ROUNDING_CAUTION), trial.log_rounding
        )
        doubt = None
        if trial.tallies["underflowed"].any() or self.subject.has_tiny_entries:
            doubt = _OUT_OF_RANGE if self.subject.log_bound + _LOG_UNDERFLOW > log_error else None
        if trial.dead_paths == trial.paths and trial.tallies["cancelled"].any():
            log_error = self.subject.log_bound + math.log(EPSILON * trial.steps)
        return z_findings(log_z, phase, float(log_error), "rounding", doubt) | self._details(trial)

    def _details(self, trial: Trial) -> Findings:
        details = {
            "path_log_z": trial.log_abs,
            "path_phase": trial.phases,
            "samples_used": np.full(trial.paths, trial.keys),
            "effective_samples": float(effective_samples(trial.log_abs)),
            "basis": trial.candidate.basis,
            "fixed_points": self.survey.fixed_points or math.nan,
        }
        return details | moments(self.subject, trial)


def _is_dense_and_noisy(trial: Trial) -> bool:
    """With many neighbours, countless faint keys can add up; the paths then agree, and err low."""
    graph = trial.routines[0].graph
    links = graph.arities[graph.arities > 1].sum()
    is_dense = trial.candidate.basis == "centred" and links > _DENSE_DEGREE * graph.variable_count
    return is_dense and trial.spread * math.sqrt(trial.keys) > _DENSE_SPREAD_OF_ONE_KEY


def _log_hypot(*logs: float) -> float:
    with np.errstate(invalid="ignore"):
        return float(np.logaddexp.reduce(2 * np.array(logs))) / 2


def _errors_apart(one: Trial, other: Trial) -> float:
    means = LogValue(*np.transpose([one.mean, other.mean]))
    values, log_scale = scaled(means.log_abs, means.phase)
    errors = np.exp(np.maximum(means.log_error, other.log_rounding) - log_scale)
    return float(abs(values[0] - values[1]) / np.hypot(*errors))
