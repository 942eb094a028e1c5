"""Whether the pooled values can be trusted.

Paths that agree prove little, since all may miss the same rare weights. So the weights are judged
too, and each kind of sample is asked how much lies beyond all that the other kind has seen.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from mcfactor.estimators.averages.formulas import Formulas
from mcfactor.estimators.averages.pilot import Pilot
from mcfactor.estimators.averages.pooling import Pooled
from mcfactor.estimators.averages.tallies import Histogram, Tallies
from mcfactor.graph.bins import PhaseBins
from mcfactor.statistics.means import LogValue
from mcfactor.statistics.mixing import MAX_R_HAT, r_hat_of_variances
from mcfactor.statistics.tails import MAX_PARETO_K, MIN_PATHS, pareto_k_of_tail, tail_length

MIN_EFFECTIVE_SAMPLES = 200
# With so many, even the largest weight is a small part of the sum, whatever a fit makes of it.
_SAMPLES_THAT_OUTWEIGH_A_FIT = 10_000
# One bin's weights often lie on a coarse lattice, which inflates the fit.
_MAX_K_OF_ONE_BIN = 1.0
# A bin with fewer effective samples may be wrong by its whole size.
_THIN_BIN = 10
# A healthy run too misses about one error's worth, and makes it up in its own largest weights.
_MISSED_PER_ERROR = 1.5
_CHANCE_HITS = 3
_SHARE_OF_A_STAY = 0.7
_MAX_GAP = 4.5  # errors
_FITTED_RANKS = 200

_TRY = "use more samples, or the 'annealed' estimator."


class Weights(NamedTuple):
    """One kind of samples' weights: a row a bin, and last the whole."""

    effective: np.ndarray
    pareto_k: np.ndarray
    # The share of the sum that lies beyond the largest weight seen, less what chance explains.
    missed: np.ndarray

    def failures(self, rel_errors: np.ndarray) -> list[str | None]:
        max_k = MAX_PARETO_K if self.pareto_k[-1] > MAX_PARETO_K else _MAX_K_OF_ONE_BIN
        return [_failure(*row, max_k) for row in zip(*self, rel_errors, strict=True)]


@dataclass(frozen=True)
class Verdict:
    # A sentence or None for each bin, and last for Z and the unsigned sum.
    doubts: list[str | None]
    diagnostics: dict[str, float] = field(default_factory=dict)

    def also(self, doubts: list[str | None]) -> Verdict:
        return replace(self, doubts=[a or b for a, b in zip(self.doubts, doubts, strict=True)])

    def overruled(self, doubt: str | None) -> Verdict:
        return replace(self, doubts=[doubt or each for each in self.doubts])


def judge(
    formulas: Formulas, pooled: Pooled, draws: Tallies, chains: Tallies | None, pilot: Pilot | None
) -> Verdict:
    rel_errors = np.append(pooled.bins.rel_error, pooled.unsigned.rel_error)
    judged = [] if formulas.by_chains else [_of_draws(formulas.bins, pooled, draws, pilot)]
    if chains and pilot:
        judged.append(_of_chains(pooled, draws, chains, pilot))
    first = judged[0]
    diagnostics = {"effective_samples": first.effective[-1], "pareto_k": first.pareto_k[-1]}
    verdict = Verdict(first.failures(rel_errors), diagnostics)
    verdict = verdict.also(judged[-1].failures(rel_errors))
    if chains and pilot:
        verdict = _with_mixing(verdict, chains, pilot)
    if len(draws.summaries) < MIN_PATHS:
        verdict = verdict.overruled(f"An error bar needs at least {MIN_PATHS} paths: use more.")
    if not pooled.shares.any():
        verdict = verdict.overruled(f"No sample had f ≠ 0, which does not show that Z is 0: {_TRY}")
    return verdict.overruled(_count_doubt(formulas, draws))


def gap_doubt(by_chains: LogValue, by_draws: LogValue, draws_trusted: bool) -> str | None:
    """Uniform draws err low, so only trusted ones can show that the chains' sum is too high."""
    gap = by_draws.log_abs - by_chains.log_abs
    allowed = _MAX_GAP * math.hypot(by_chains.rel_error, by_draws.rel_error)
    if gap > allowed or (draws_trusted and -gap > allowed):
        return (
            f"The chains and the uniform draws differ by {abs(gap):.2g} nat on the sum of |f|, "
            "so the chains do not cover it: use the 'annealed' estimator."
        )
    return None


def _failure(
    effective: float, pareto_k: float, missed: float, rel_error: float, max_k: float
) -> str | None:
    if effective < MIN_EFFECTIVE_SAMPLES:
        return f"A few samples outweigh the rest ({effective:.3g} effective): {_TRY}"
    if pareto_k > max_k and effective < _SAMPLES_THAT_OUTWEIGH_A_FIT:
        return f"The weights have a heavy tail (Pareto k = {pareto_k:.2f}): {_TRY}"
    if missed > _MISSED_PER_ERROR * rel_error:
        share = f"{missed:.2g}" if missed < 1 else "much"
        return f"Weights that no sample reached seem to hold {share} of the sum: {_TRY}"
    return None


def _of_draws(bins: PhaseBins, pooled: Pooled, draws: Tallies, pilot: Pilot | None) -> Weights:
    """The sum of |f| over the draws should miss little of where the pilot's chains go."""
    missed, shares = np.zeros(bins.count), pooled.shares
    if pilot:
        visited = np.rint(pilot.phase * (1 if bins.exact else bins.count)).astype(int) % bins.count
        is_beyond = pilot.log_abs > draws.log_tops[visited] + 1e-6
        visits, beyond = (
            np.bincount(each, minlength=bins.count)
            for each in (visited.ravel(), visited[is_beyond])
        )
        chance = _CHANCE_HITS * pilot.autocorrelation_time
        missed = (beyond - chance).clip(min=0) / np.maximum(visits, 1)
        shares = np.maximum(shares, (visits - chance) / visits.sum())
        # A chain that stays beyond is on a peak, which may hold any share of the sum.
        peaks = visited[is_beyond.mean(axis=1) > _SHARE_OF_A_STAY]
        missed[peaks] = shares[peaks] = math.inf
    return _weights(draws, draws.effective_samples, missed, pooled.shares, shares)


def _of_chains(pooled: Pooled, draws: Tallies, chains: Tallies, pilot: Pilot) -> Weights:
    """The sum of 1 / |f| over the chains is a count, of which uniform draws show every part."""
    drawn = draws.hits[:-1]
    unreached = zip(draws.histograms, -chains.log_tops[:-1], strict=True)
    missed = np.array([histogram.share_below(log_least) for histogram, log_least in unreached])
    missed = (missed - _CHANCE_HITS / np.maximum(drawn, 1)).clip(min=0)
    effective = np.minimum(chains.effective_samples / pilot.autocorrelation_time, drawn)
    shares = np.max([pooled.shares, chains.hits[:-1] / chains.hits.sum(), draws.shares], axis=0)
    return _weights(chains, effective, missed, pooled.shares, shares)


def _weights(
    tallies: Tallies,
    effective: np.ndarray,
    missed: np.ndarray,
    shares: np.ndarray,
    largest_shares: np.ndarray,
) -> Weights:
    """Add the whole, to which a bin brings its share; for what is missed, the largest likely."""
    spread = (shares**2 / np.maximum(effective, 1)).sum()
    all_missed = (largest_shares * np.where(effective < _THIN_BIN, 1, missed)).sum()
    histograms = [*tallies.histograms, tallies.pooled_histogram]
    return Weights(
        np.append(effective, 1 / spread if spread else 0),
        np.array([_pareto_k(each) for each in histograms]),
        np.append(missed, all_missed),
    )


def _pareto_k(histogram: Histogram) -> float:
    length = tail_length(histogram.hits.sum())
    if not length:
        return math.nan
    fitted = min(length, _FITTED_RANKS)
    ranks = np.append(length, (np.arange(fitted)[::-1] + 0.5) * length / fitted)
    return pareto_k_of_tail(histogram.log_weights(ranks))


def _with_mixing(verdict: Verdict, chains: Tallies, pilot: Pilot) -> Verdict:
    """The pilot's chains, and the paths' own once they have run longer than the pilot's did."""
    means, between, within, sweeps = np.transpose([each["spread"] for each in chains.summaries])
    r_hat = pilot.r_hat
    if sweeps[0] >= pilot.log_abs.shape[1] and within.mean() + between.mean() + means.var() > 1e-14:
        r_hat = max(
            r_hat, r_hat_of_variances(between.mean() + means.var(), within.mean(), sweeps[0])
        )
    diagnostics = {
        "r_hat": r_hat,
        "autocorrelation_time": pilot.autocorrelation_time,
        "frozen_share": pilot.frozen_share,
    }
    doubt = None
    if not pilot.mixes or r_hat > MAX_R_HAT:
        frozen = f", and {pilot.frozen_share:.0%} of the variables never change"
        doubt = (
            f"The chains do not mix (R̂ = {r_hat:.3g}{frozen * (pilot.frozen_share > 0)}): "
            "try sampler='tree', or the 'annealed' estimator."
        )
    return Verdict(verdict.doubts, verdict.diagnostics | diagnostics).overruled(doubt)


def _count_doubt(formulas: Formulas, draws: Tallies) -> str | None:
    if not isinstance(formulas.counts, np.ndarray):
        return None
    hits = draws.hits[:-1]
    due = draws.hits.sum() * np.exp((formulas.counts[:-1] - formulas.log_state_count).clip(max=1))
    if ((np.abs(hits - due) > 6 * (np.sqrt(due) + 1)) | (hits > 0) & (due == 0)).any():
        return "The uniform draws contradict the given counts, which must be natural logarithms."
    return None
