"""Coverage over a set of runs, and the limits that it must meet."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.stats import binom

from benchmarks.calibration.families import FAMILIES
from benchmarks.calibration.misses import TRUSTED
from benchmarks.calibration.trials import Outcome

NOMINAL = 0.95
BEYOND_FIVE = 1 / 200
UPPER_LIMIT = 0.99
EASY_OK = 0.95
# The binomial interval's lower tail. The study makes several hundred such comparisons.
SIGNIFICANCE = 0.001


@dataclass(frozen=True)
class Score:
    """The values of one run are correlated, so a run counts once, by its share of misses."""

    runs: int
    beyond_two: float
    beyond_five: float
    beyond_ten: int
    worst: float
    root_mean_square: float
    # The reported error over the true one.
    median_caution: float

    @property
    def coverage(self) -> float:
        return 1 - self.beyond_two / self.runs


def scores_of(outcomes: Iterable[Outcome]) -> dict[str, Score]:
    by_quantity = defaultdict(list)
    for outcome in outcomes:
        for quantity, misses in outcome.misses.items():
            by_quantity[quantity].append(misses)
    return {
        quantity: Score(
            len(runs),
            sum(np.mean(~(misses <= 2)) for misses in runs),
            sum(np.mean(~(misses <= 5)) for misses in runs),
            sum(not misses.max() <= 10 for misses in runs),
            np.max([misses.max() for misses in runs]),
            np.sqrt(np.mean([np.mean(misses**2) for misses in runs])),
            1 / max(np.median([np.median(misses) for misses in runs]), 1e-300),
        )
        for quantity, runs in sorted(by_quantity.items())
    }


def grouped(outcomes: Iterable[Outcome], key: Callable[[Outcome], Hashable]) -> dict:
    groups = defaultdict(list)
    for outcome in outcomes:
        if outcome.status != "refused":
            groups[key(outcome)].append(outcome)
    return groups


def easy_runs(outcomes: Iterable[Outcome]) -> list[bool]:
    """For each run of an easy family with a fair budget, whether it is ok."""
    return [
        each.status in ("ok", "exact")
        for each in outcomes
        if FAMILIES[each.trial.family].role == "easy"
        and each.trial.budget not in ("small", "starved")
    ]


def upper_limits(outcomes: Iterable[Outcome]) -> list[bool]:
    return [each.upper_limit_holds for each in outcomes if each.status in TRUSTED]


def failures(outcomes: list[Outcome]) -> Iterator[str]:
    """A line for each limit that is missed."""
    cells = grouped(outcomes, lambda each: f"{each.trial.method} on {each.trial.family}")
    for name, runs in cells.items():
        for quantity, score in scores_of(runs).items():
            yield from coverage_failures(f"{name}, {quantity}", score)
            if not score.worst <= 10:
                yield f"{name}, {quantity}: a value is {score.worst:.3g} errors off"
    for name, runs in grouped(outcomes, lambda each: each.trial.method).items():
        for quantity, score in scores_of(runs).items():
            yield from coverage_failures(f"{name}, {quantity}", score)
            if score.beyond_five > max(BEYOND_FIVE * score.runs, 1):
                yield f"{name}, {quantity}: {score.beyond_five:.3g} of {score.runs} beyond five"
        holds, easy = upper_limits(runs), easy_runs(runs)
        if _is_too_many(holds.count(False), len(holds), 1 - UPPER_LIMIT):
            yield f"{name}: log_z_upper fails in {holds.count(False)} of {len(holds)} runs"
        if sum(easy) < EASY_OK * len(easy):
            yield f"{name}: only {sum(easy)} of {len(easy)} easy runs are ok"


def coverage_failures(name: str, score: Score) -> Iterator[str]:
    if _is_too_many(score.beyond_two, score.runs, 1 - NOMINAL):
        yield f"{name}: two errors cover {score.coverage:.0%} of {score.runs} runs"


def _is_too_many(count: float, runs: int, rate: float) -> bool:
    return binom.sf(round(count) - 1, runs, rate) < SIGNIFICANCE
