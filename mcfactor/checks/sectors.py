"""Checks against the lower bound and the sectors."""

from mcfactor.checks.check import Criterion
from mcfactor.checks.shared import ERRORS_APART_SOURCE, MAX_ERRORS_APART

# A sector that a method has not covered may be so many times heavier than its estimated weight.
WEIGHT_MARGIN = 3.0
# Up to this share of Z, an uncovered weight is an error bar; beyond, its estimate is too rough.
MAX_UNCOVERED_SHARE = 0.1
SECTOR_DRAWS = 10

LOWER_BOUND = Criterion(
    "lower_bound",
    "nats by which the proved lower bound on ln Σ|f| exceeds its estimate",
    f"{MAX_ERRORS_APART:g} errors",
    f"the Gibbs–Bogoliubov inequality; {ERRORS_APART_SOURCE}",
    "The sum of |f| is proved to be at least {value:.3g} nats larger than this estimate, which has "
    "missed a sector of states: use a larger budget, or another estimator.",
)
BETHE_GAP = Criterion(
    "bethe_gap",
    "for a failed estimate below the bound, or from a few paths: nats up to the sectors' own sum",
    0,
    "such estimates of a positive sum are too low, by any amount",
    "{advice} The method's own ln |Z| was {log_z:.6g}, so log_z holds Bethe's approximation "
    "instead, which has no error bar.",
)
UNCOVERED_WEIGHT = Criterion(
    "uncovered_weight",
    f"{WEIGHT_MARGIN:g} times the weight of the sectors that the method may have missed, over |Z|",
    f"the error; or where it is added to the error, the tolerance and {MAX_UNCOVERED_SHARE}",
    "Bethe's approximation of each sector, with a margin that the hunt has tested",
    "The search found {count} sector(s) that this method may miss, with up to {value:.2g} times "
    "the weight of its answer: {advice}",
)
SEARCH_COMPLETE = Criterion(
    "search_complete",
    "where sectors are summed one by one: 1 if the search had room for all that count",
    1,
    "by definition",
    "There are more sectors than the search had time or memory for: raise time_limit and "
    "memory_limit, or use another estimator.",
    at_least=True,
    remedy="method",
)
