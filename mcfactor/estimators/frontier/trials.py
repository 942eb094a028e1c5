"""The finished paths of one candidate at one number of keys."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from mcfactor.checks.frontier import LOW_SPREAD
from mcfactor.estimators.estimate import Diagnostics, Estimate, Paths, Ratios
from mcfactor.estimators.frontier._walk import TALLY
from mcfactor.estimators.frontier.candidates import Candidate
from mcfactor.estimators.frontier.integrand import Integrand
from mcfactor.estimators.frontier.moments import moments_of
from mcfactor.estimators.frontier.paths import PathRoutine
from mcfactor.estimators.protocol import Arrays
from mcfactor.statistics.means import LogValue, path_mean, scaled
from mcfactor.statistics.status import ErrorKind
from mcfactor.statistics.tails import MIN_PATHS, effective_samples

_EPSILON = 2.0**-52
# A few paths that never resampled show their rounding errors only roughly.
_ROUNDING_CAUTION = 3.0

# What a rare survivor adds to Z, over its score. Set so that paths with few keys are calibrated.
_SURVIVOR_WORTH = {"centred": 4, "indicator": 3, "pauli": 1}
_USUAL_OPEN_DIGITS = 4


@dataclass(frozen=True, eq=False)
class Trial:
    """Paths with equal settings. Z is the first routine's; each other has one more observable."""

    integrand: Integrand
    candidate: Candidate
    routines: tuple[PathRoutine, ...]
    keys: int
    # By path, and within a path by routine.
    summaries: Sequence[Arrays] = ()

    def extended(self, summaries: Sequence[Arrays]) -> Trial:
        return replace(self, summaries=[*self.summaries, *summaries])

    def precedes(self, other: Trial) -> bool:
        """Whether this has the other's settings, and less effort."""
        is_alike = self.candidate == other.candidate and len(self.routines) == len(other.routines)
        return is_alike and (self.keys, self.paths) < (other.keys, other.paths)

    @cached_property
    def estimate(self) -> Estimate:
        paths = Paths(self.log_abs, self.phases, np.full(self.paths, self.keys))
        found = Diagnostics(float(effective_samples(self.log_abs)), basis=self.candidate.basis)
        means, variances = self._moments() if self.integrand.observables else (None, None)
        z = self.mean._replace(log_error=self._log_error())
        kind: ErrorKind = "rounding" if self.is_exact else "statistical"
        return Estimate(z, kind, paths=paths, means=means, variances=variances, diagnostics=found)

    @property
    def paths(self) -> int:
        return len(self.summaries) // len(self.routines)

    @cached_property
    def tallies(self) -> np.ndarray:
        """The counters of the compiled walk, by routine and path."""
        return self._stacked("tally").view(TALLY)[..., 0]

    @cached_property
    def series(self) -> np.ndarray:
        """The coefficients of 1, ε and ε², by routine and path, less the tally's power of two."""
        return self._stacked("series").view(complex)

    @cached_property
    def log_abs(self) -> np.ndarray:
        """ln |Z| of each path."""
        scales = self.tallies["exponent"][0] * math.log(2) + self.routines[0].log_scale
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(np.abs(self.series[0, :, 0])) + scales)

    @cached_property
    def phases(self) -> np.ndarray:
        return np.asarray(np.angle(self.series[0, :, 0] + 0j))

    @cached_property
    def mean(self) -> LogValue:
        return path_mean(self.log_abs, self.phases)

    @cached_property
    def spread(self) -> float:
        """The paths' standard deviation over their mean's size; infinite where that is unknown."""
        values = scaled(self.log_abs, self.phases)[0]
        size = abs(values.mean())
        return float(values.std(ddof=1) / size) if size and self.paths > 1 else math.inf

    @cached_property
    def log_deviation(self) -> float:
        """ln of the paths' standard deviation."""
        values, log_scale = scaled(self.log_abs, self.phases)
        with np.errstate(divide="ignore"):
            return float(np.log(values.std()) + log_scale)

    @property
    def log_unseen(self) -> float:
        """ln of the relative error from a kind of key too rare for any path to have kept one.

        Such a survivor would have had the threshold as its score. A centred look-ahead above 1
        overstates what each of its open digits is worth.
        """
        worth: float = _SURVIVOR_WORTH[self.candidate.basis]
        if self.candidate.basis == "centred":
            worth /= self.candidate.look_ahead**_USUAL_OPEN_DIGITS
        error = worth * float(self.tallies["highest_threshold"].mean()) / self.paths
        return math.log(error) if error else -math.inf

    @property
    def log_rounding(self) -> float:
        """ln of the rounding error that all paths share, in their tables and in ln |Z| itself."""
        log_z, routine = self.mean.log_abs, self.routines[0]
        if log_z == -math.inf:
            return float(log_z)
        units = routine.graph.factor_count + 2 * (abs(log_z) + abs(routine.log_scale)) + 8
        return float(log_z + math.log(_EPSILON * units))

    @property
    def log_exact_error(self) -> float:
        """ln of the error where nothing was resampled, and the paths differ only by rounding."""
        log_spread = self.log_deviation + math.log(_ROUNDING_CAUTION)
        return float(np.logaddexp(log_spread, self.log_rounding))

    @cached_property
    def is_positive(self) -> bool:
        """Whether every weight was. Such paths err low as a rule, and seldom far too high."""
        graph = self.routines[0].graph
        is_signed = graph.is_complex or graph.entries.min() < 0
        return self.candidate.basis == "indicator" and not is_signed

    @property
    def has_low_variance(self) -> bool:
        return self.spread <= LOW_SPREAD

    @property
    def dead_paths(self) -> int:
        return int((self.log_abs == -math.inf).sum())

    @property
    def is_exact(self) -> bool:
        """Whether nothing was resampled, on paths enough to show the rounding error."""
        return self.paths >= MIN_PATHS and not self.tallies["resampled_steps"].any()

    @cached_property
    def path_work(self) -> float:
        """The work that one routine of a path took."""
        return float(self.tallies["matrix_work"].mean()) + self.key_work

    @cached_property
    def key_work(self) -> float:
        """The part of that which grows with the keys."""
        return float(self.tallies["key_work"].mean())

    @property
    def work(self) -> float:
        return self.path_work * len(self.summaries)

    def _log_error(self) -> float:
        if not self.is_exact:
            logs = self.mean.log_error, self.mean.log_abs + self.log_unseen, self.log_rounding
            with np.errstate(invalid="ignore"):
                return float(np.logaddexp.reduce(2 * np.array(logs))) / 2
        if self.dead_paths == self.paths and self.tallies["cancelled"].any():
            return self.integrand.log_bound + math.log(self._step_rounding)
        return self.log_exact_error

    @property
    def _step_rounding(self) -> float:
        return _EPSILON * self.routines[0].route.step_count

    def _moments(self) -> list[Ratios]:
        caution = _ROUNDING_CAUTION * math.sqrt(self.paths) if self.is_exact else 1.0
        floors = 8 * self._step_rounding, math.exp(self.log_unseen)
        runs = zip(self.integrand.observables, self.series, self.tallies, strict=False)
        moments = np.transpose([moments_of(*run, caution, *floors) for run in runs], (1, 2, 0))
        return [Ratios(values, errors.real) for values, errors in moments]

    def _stacked(self, name: str) -> np.ndarray:
        whole = self.summaries[: self.paths * len(self.routines)]
        stack = np.array([each[name] for each in whole]).reshape(self.paths, len(self.routines), -1)
        return np.ascontiguousarray(stack.swapaxes(0, 1))
