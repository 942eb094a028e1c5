"""The checks of the pooled values.

Paths that agree prove little, since all may miss the same rare weights. So the weights are judged
too, and each kind of sample is asked how much lies beyond all that the other kind has seen.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from mcfactor.checks import averages as criteria
from mcfactor.checks.check import Check
from mcfactor.checks.shared import PATHS
from mcfactor.estimators.averages.formulas import Formulas
from mcfactor.estimators.averages.pilot import Pilot
from mcfactor.estimators.averages.pooling import Pooled
from mcfactor.estimators.averages.tallies import Histogram, Tallies
from mcfactor.estimators.estimate import Diagnostics
from mcfactor.graph.bins import PhaseBins
from mcfactor.statistics.means import LogValue
from mcfactor.statistics.mixing import r_hat_of_variances
from mcfactor.statistics.tails import MAX_PARETO_K, pareto_k_of_tail, tail_length

# A bin with fewer effective samples may be wrong by its whole size.
_RARE_BIN = 10
# So many independent hits beyond the largest weight seen are put down to chance.
_CHANCE_HITS = 3
# A chain that spends this share of its time beyond the largest weight seen is on a peak.
_SHARE_OF_A_STAY = 0.7
_FITTED_RANKS = 200


class Weights(NamedTuple):
    """Statistics of one kind of samples' weights: a row for each bin, and last the whole."""

    effective: np.ndarray
    pareto_k: np.ndarray
    # The share of the sum that lies beyond the largest weight seen, less what chance explains.
    missed: np.ndarray

    def checks(self, row: int, rel_error: float) -> Iterator[Check]:
        effective, pareto_k, missed = (each[row] for each in self)
        yield criteria.EFFECTIVE_SAMPLES(effective)
        if effective < criteria.SAMPLES_THAT_OUTWEIGH_A_FIT and not math.isnan(pareto_k):
            is_heavy = self.pareto_k[-1] > MAX_PARETO_K or row == len(self.pareto_k) - 1
            yield criteria.WEIGHT_TAIL(
                pareto_k, MAX_PARETO_K if is_heavy else criteria.MAX_K_OF_ONE_BIN
            )
        share = f"{missed:.2g}" if missed < 1 else "much"
        yield criteria.UNREACHED_SHARE(missed, criteria.MISSED_PER_ERROR * rel_error, share=share)


def checks_of(
    formulas: Formulas, pooled: Pooled, draws: Tallies, chains: Tallies | None, pilot: Pilot | None
) -> tuple[list[list[Check]], Diagnostics]:
    """The checks of each bin, and last those of Z and the unsigned sum."""
    common = [criteria.NONZERO_BINS(np.count_nonzero(pooled.shares)), PATHS(len(draws.summaries))]
    if isinstance(formulas.counts, np.ndarray):
        common.insert(0, _count_check(formulas.counts[:-1] - formulas.log_state_count, draws))
    kinds = [] if formulas.by_chains else [_of_draws(formulas.bins, pooled, draws, pilot)]
    found = Diagnostics()
    if chains and pilot:
        kinds.append(_of_chains(pooled, draws, chains, pilot))
        r_hat, time, frozen = _r_hat(chains, pilot), pilot.autocorrelation_time, pilot.frozen_share
        found = Diagnostics(r_hat=r_hat, autocorrelation_time=time, frozen_share=frozen)
        remark = f", and {frozen:.0%} of the variables never change" if frozen else ""
        common.append(criteria.R_HAT(r_hat, frozen=remark))
    rows = [
        common + [check for weights in kinds for check in weights.checks(row, rel_error)]
        for row, rel_error in enumerate(np.append(pooled.bins.rel_error, pooled.unsigned.rel_error))
    ]
    effective, pareto_k, _ = (each[-1] for each in kinds[0])
    return rows, found._replace(effective_samples=effective, pareto_k=pareto_k)


def chain_gap(by_chains: LogValue, by_draws: LogValue, draws_trusted: bool) -> Check:
    """Compare the two sums of |f|. Draws err low, so only trusted ones can refute a high one."""
    gap = by_draws.log_abs - by_chains.log_abs
    error = math.hypot(by_chains.rel_error, by_draws.rel_error)
    return criteria.CHAIN_GAP((abs(gap) if draws_trusted else gap) / error, gap=abs(gap))


def _of_draws(bins: PhaseBins, pooled: Pooled, draws: Tallies, pilot: Pilot | None) -> Weights:
    """The weights |f| of the uniform draws, and what they miss of the pilot chains' states."""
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
    """The weights 1 / |f| of the chains, and what they miss of the uniform draws' states."""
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
    """Append the row for the whole sum. What it misses is weighed by the largest likely shares."""
    spread = (shares**2 / np.maximum(effective, 1)).sum()
    all_missed = (largest_shares * np.where(effective < _RARE_BIN, 1, missed)).sum()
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


def _r_hat(chains: Tallies, pilot: Pilot) -> float:
    """R̂ of the pilot's chains, and of the paths' own once they have run for longer than those."""
    means, between, within, sweeps = np.transpose([each["spread"] for each in chains.summaries])
    if sweeps[0] < pilot.log_abs.shape[1] or within.mean() + between.mean() + means.var() <= 1e-14:
        return pilot.r_hat
    own = r_hat_of_variances(between.mean() + means.var(), within.mean(), sweeps[0])
    return max(pilot.r_hat, own)


def _count_check(log_shares: np.ndarray, draws: Tallies) -> Check:
    hits, due = draws.hits[:-1], draws.hits.sum() * np.exp(log_shares.clip(max=1))
    errors = np.where((hits > 0) & (due == 0), math.inf, np.abs(hits - due) / (np.sqrt(due) + 1))
    return criteria.GIVEN_COUNTS(errors.max())
