"""The hunt's limits, and its results as Markdown."""

from collections.abc import Iterator
from dataclasses import replace

from benchmarks.calibration.scores import Score, coverage_failures, grouped, scores_of
from benchmarks.calibration.tables import check_section, markdown_table
from benchmarks.calibration.trials import Outcome
from benchmarks.hunt.plan import FAMILIES

BEYOND_FIVE = 1 / 500
MOST_CAUTION = 100
_COLUMNS = "runs|trusted|within 2 errors|beyond 5|beyond 10|worst|reported over true error"


def score_of(outcomes: list[Outcome], exact: bool = False) -> Score | None:
    """Over the trusted runs. Those that are exact would flatter it, and are scored apart."""
    pooled = [
        replace(each, misses={"all": misses})
        for each in outcomes
        if (each.status == "exact") == exact
        for misses in each.misses.values()
    ]
    score = scores_of(pooled).get("all")
    coarse = scores_of(each for each in pooled if not each.is_finer_than_truth).get("all")
    return replace(score, median_caution=coarse.median_caution) if score and coarse else score


def failures(outcomes: list[Outcome]) -> Iterator[str]:
    """A line for each limit on wrong results that is missed."""
    for name, runs in grouped(outcomes, lambda each: each.trial.method).items():
        for score in filter(None, (score_of(runs), score_of(runs, exact=True))):
            if score.beyond_ten:
                yield f"{name}: {score.beyond_ten} beyond ten errors, the worst {score.worst:.3g}"
        if score := score_of(runs):
            yield from coverage_failures(name, score)
    if (score := score_of(outcomes)) and score.beyond_five > max(BEYOND_FIVE * score.runs, 1):
        yield f"{score.beyond_five:.3g} of {score.runs} trusted results are beyond five errors"


def too_cautious(outcomes: list[Outcome]) -> Iterator[str]:
    """A line for each method whose errors are far too wide, which makes no result wrong."""
    for name, runs in grouped(outcomes, lambda each: each.trial.method).items():
        if (score := score_of(runs)) and score.median_caution > MOST_CAUTION:
            yield f"{name}: the median error is {score.median_caution:.3g} times the true one"


def report(outcomes: list[Outcome], seed: int) -> str:
    def family(each: Outcome) -> str:
        return each.trial.family + " (held out)" * FAMILIES[each.trial.family].is_held_out

    by_method, by_family = (
        grouped(outcomes, lambda each: each.trial.method),
        grouped(outcomes, family),
    )
    everything = {"all": [each for runs in by_method.values() for each in runs]}
    missed = [f"- {line}" for line in (*failures(outcomes), *too_cautious(outcomes))]
    parts = [
        f"{len(by_family)} families, with seed {seed}.",
        "\n".join(["Limits that were missed:\n", *missed]) if missed else "Every limit was met.",
        markdown_table(f"method|{_COLUMNS}", _rows(by_method | everything)),
        markdown_table(f"family|{_COLUMNS}", _rows(by_family)),
        *check_section(outcomes),
    ]
    return "\n\n".join(parts) + "\n"


def _rows(groups: dict[str, list[Outcome]]) -> Iterator[list]:
    for name, runs in groups.items():
        if score := score_of(runs):
            misses = f"{score.coverage:.1%}", f"{score.beyond_five:.3g}", score.beyond_ten
            sizes = f"{score.worst:.3g}", f"{score.median_caution:.3g}"
            yield [name, len(runs), score.runs, *misses, *sizes]
        else:
            yield [name, len(runs), 0, *[""] * 5]
