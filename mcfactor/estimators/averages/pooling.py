"""Pool the paths' sums, then divide; the jackknife over paths carries every correlation."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mcfactor.estimators.averages.formulas import BinValues, Formulas
from mcfactor.estimators.averages.tallies import Tallies
from mcfactor.graph.flat import FlatGraph
from mcfactor.samplers.parities import COEFFICIENT_DUST
from mcfactor.statistics.means import LogValue, jackknife, unscaled

# So many states of a kind may be due without one showing: the error of an event never seen.
_UNSEEN = 1.5


class Pooled(NamedTuple):
    counts: LogValue  # with the zero bin
    bins: LogValue
    unsigned: LogValue
    z: LogValue
    # Each bin's part of the unsigned sum.
    shares: np.ndarray


def pool(formulas: Formulas, graph: FlatGraph, draws: Tallies, chains: Tallies | None) -> Pooled:
    columns = [each.aligned for each in (draws, chains) if each]
    whole = formulas.values(
        *(each.sum(axis=-1, keepdims=True) / each.shape[-1] for each in columns)
    )
    log_total = np.logaddexp.reduce(whole.log_unsigned, axis=0, keepdims=True)
    log_units = np.concatenate([whole.log_count, whole.log_unsigned, log_total, log_total])
    log_units = np.nan_to_num(log_units, nan=0.0, neginf=0.0)
    value, error = jackknife(lambda *sums: _stacked(formulas.values(*sums), log_units), *columns)

    hits = (chains if chains and formulas.by_chains else draws).hits[:-1]
    is_count_known = isinstance(formulas.counts, np.ndarray)
    count_hits = (chains if chains and formulas.counts_by_chains else draws).hits
    floors = np.append(
        np.zeros(len(count_hits)) if is_count_known else _UNSEEN / np.maximum(count_hits, 1),
        _UNSEEN * _reach(graph) / np.maximum([*hits, hits.sum(), hits.sum()], 1)
        + COEFFICIENT_DUST * (graph.factor_count + abs(log_units[-1, 0])),
    )
    error = np.hypot(error, floors)
    error[: len(count_hits)] *= not is_count_known
    estimates = np.array(unscaled(value, error, log_units[:, 0]))
    counts, bins, totals = np.split(estimates, [len(count_hits), -2], axis=1)
    shares = np.exp(whole.log_unsigned - log_units[-1])[:, 0]
    unsigned, z = (LogValue(*each) for each in totals.T.tolist())
    return Pooled(LogValue(*counts), LogValue(*bins), unsigned, z, shares)


def _stacked(values: BinValues, log_units: np.ndarray) -> np.ndarray:
    """Rows of counts, bins, the unsigned sum and Z, each in its unit."""
    count_units, bin_units, _ = np.split(log_units, [len(values.log_count), -2])
    sizes = np.exp(values.log_unsigned - log_units[-1])
    return np.concatenate(
        [
            np.exp(values.log_count - count_units),
            np.exp(values.log_unsigned - bin_units) * values.direction,
            sizes.sum(axis=0, keepdims=True),
            (sizes * values.direction).sum(axis=0, keepdims=True),
        ]
    )


def _reach(graph: FlatGraph) -> float:
    """The most that one entry outweighs its table's mean: an unseen state may count so often."""
    if not graph.table_count:
        return 1.0
    return float(graph.peak_over_mean.max())
