"""One run of the study: its budget, and how many of its own errors it lies from the truth."""

import time
import warnings
import zlib
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import xarray as xr

import mcfactor as mc
from benchmarks.calibration.families import FAMILIES, Family
from benchmarks.calibration.misses import (
    TRUSTED,
    TRUTH_ERROR,
    bin_misses,
    marginal_misses,
    z_miss,
    z_misses,
)
from benchmarks.calibration.truth import Truth, true_marginals, truth_of


@dataclass(frozen=True)
class Method:
    """Runs take these budgets in turn. A starved one is far too small."""

    estimator: str
    # For each family, and for each wide one.
    runs: int
    wide_runs: int
    budgets: tuple[str, ...]
    # The fair `samples`, times the number of factors, so that families cost about the same.
    factor_samples: float = 0
    call: str = "estimate"

    def runs_on(self, family: Family) -> int:
        if family.methods:
            return len(self.budgets) * family.instances * (self.estimator in family.methods)
        runs = self.wide_runs if family.is_wide else self.runs
        # Runs that draw nothing at random would only repeat each other.
        is_random = self.factor_samples or (family.is_wide and self.estimator == "auto")
        return runs if is_random else min(runs, len(self.budgets) * family.instances)


_SAMPLED = ("fair", "starved", "fair", "tolerance", "small")
METHODS = {
    "uniform": Method("uniform", 40, 5, _SAMPLED, 2e6),
    "ogata_tanemura": Method("ogata_tanemura", 20, 3, _SAMPLED, 1e6),
    "annealed": Method("annealed", 25, 20, _SAMPLED, 1.5e6),
    "frontier": Method("frontier", 75, 20, _SAMPLED, 5e3),
    "marginals": Method("annealed", 12, 0, ("fair", "starved", "small"), 1.5e6, "marginals"),
    "boundary": Method("boundary", 30, 9, ("tolerance", "tight", "loose")),
    "trg": Method("trg", 2, 2, ("tolerance", "loose")),
    "cavity": Method("cavity", 12, 4, ("tolerance", "loose")),
    "auto": Method("auto", 8, 16, ("tolerance", "cramped")),
}
_SHARES_OF_FAIR = {"fair": 1, "small": 0.1, "starved": 0.003, "tolerance": 1}
_TOLERANCES = {"tolerance": 0.02, "cramped": 0.02, "tight": 1e-6, "loose": 0.3}
_PATHS = (32, 32, 16, 10)
_TIME_LIMIT = 1.0
_CRAMPED_MEMORY = "1MB"


@dataclass(frozen=True)
class Trial:
    method: str
    family: str
    number: int
    seed: int

    @property
    def budget(self) -> str:
        budgets = METHODS[self.method].budgets
        return budgets[self.number % len(budgets)]

    @property
    def instance(self) -> int:
        """Every budget meets every instance, where there are runs enough."""
        turn, place = divmod(self.number, len(METHODS[self.method].budgets))
        return (turn + place) % FAMILIES[self.family].instances

    def arguments(self, graph: mc.FactorGraph) -> dict[str, Any]:
        method = METHODS[self.method]
        seed = self.seed << 32 | zlib.crc32(f"{self.method} {self.family} {self.number}".encode())
        arguments = {"seed": seed, "threads": 1, "tolerance": _TOLERANCES.get(self.budget)}
        if not method.factor_samples:
            memory_limit = _CRAMPED_MEMORY if self.budget == "cramped" else None
            return arguments | {"time_limit": _TIME_LIMIT, "memory_limit": memory_limit}
        fair = FAMILIES[self.family].effort * method.factor_samples / len(graph.factors)
        samples = _SHARES_OF_FAIR[self.budget] * fair
        paths = _PATHS[self.number % len(_PATHS)]
        return arguments | {"samples": max(2, round(samples)), "paths": paths}


@dataclass
class Outcome:
    trial: Trial
    status: str = "refused"
    # By quantity, for each of its trusted values: the distance from the truth, in errors.
    misses: dict[str, np.ndarray] = field(default_factory=dict)
    upper_limit_holds: bool = True
    seconds: float = 0.0
    # For an unreliable Z: the checks that failed, and its distance from the truth in errors.
    failed: tuple[str, ...] = ()
    flagged_miss: float = 0.0
    # Whether the error of Z is below the truth's, so that its caution cannot be told.
    is_finer_than_truth: bool = False

    def note_failures(self, result: xr.Dataset, truth: Truth) -> None:
        self.failed = tuple(result.check.values[~result.check_passed.values].tolist())
        self.flagged_miss = z_miss(result, truth)
        is_fine = result.log_abs_error.item() < truth.log_error or result.rel_error < TRUTH_ERROR
        self.is_finer_than_truth = bool(is_fine)


def run_trial(trial: Trial) -> Outcome:
    began, method, outcome = time.process_time(), METHODS[trial.method], Outcome(trial)
    instance = trial.family, trial.instance, trial.seed
    truth = truth_of(*instance)
    marginals = true_marginals(*instance) if method.call == "marginals" else None
    if method.call == "marginals" and marginals is None:
        return outcome
    try:
        with warnings.catch_warnings(action="ignore", category=mc.UnreliableWarning):
            call = getattr(mc, method.call)
            result = call(truth.graph, method.estimator, **trial.arguments(truth.graph))
    except mc.RefusedError:
        return outcome
    outcome.status = result.status.item()
    if marginals is None:
        found = [*z_misses(result, truth), *bin_misses(result, truth)]
        outcome.note_failures(result, truth)
    else:
        found = list(marginal_misses(result, marginals))
    outcome.misses = {quantity: misses for quantity, misses in found if misses.size}
    if outcome.status in TRUSTED:
        limit = np.logaddexp(result.log_z_upper.item(), truth.log_error) + TRUTH_ERROR
        outcome.upper_limit_holds = bool(truth.log_z.real <= limit)
    outcome.seconds = time.process_time() - began
    return outcome
