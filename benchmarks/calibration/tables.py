"""The study's results as Markdown."""

from collections.abc import Iterable, Iterator

import numpy as np

from benchmarks.calibration.families import FAMILIES
from benchmarks.calibration.scores import easy_runs, failures, grouped, scores_of, upper_limits
from benchmarks.calibration.trials import METHODS, Outcome
from mcfactor.checks.catalog import check_names


def report(outcomes: list[Outcome], seed: int) -> str:
    runs = sum(each.status != "refused" for each in outcomes)
    families = len({each.trial.family for each in outcomes})
    missed = [f"- {line}" for line in failures(outcomes)]
    parts = [
        f"{runs:,} runs over {families} families, with seed {seed}.",
        "\n".join(["Limits that were missed:\n", *missed]) if missed else "Every limit was met.",
        "### By estimator",
        markdown_table(
            "estimator|runs|ok|unresolved|easy runs ok|`log_z_upper` holds", _statuses(outcomes)
        ),
        "### By quantity",
        markdown_table(
            "estimator|quantity|trusted runs|within 2 errors|beyond 5|worst|root mean square",
            _quantities(outcomes),
        ),
    ]
    for quantity in ("Z", "bins"):
        methods = list(grouped(_having(outcomes, quantity), lambda each: each.trial.method))
        parts += [
            f"### {quantity.capitalize()} by family",
            "The share within two errors of the runs that were ok, and in brackets all runs.",
            markdown_table("|".join(["family", *methods]), _families(outcomes, methods, quantity)),
        ]
    return "\n\n".join([*parts, *check_section(outcomes)]) + "\n"


def check_section(outcomes: list[Outcome]) -> list[str]:
    """What dropping each check would let through."""
    rows = []
    for name in check_names():
        failed = [each for each in outcomes if name in each.failed]
        alone = np.array([each.flagged_miss for each in failed if len(each.failed) == 1])
        if failed:
            rows.append([f"`{name}`", len(failed), len(alone), int((alone > 4).sum())])
    return [
        "### What each check catches",
        "The runs in which a [check](checks.md) of Z failed; those in which no other did; and of "
        "these, the ones that would have been trusted beyond four errors without it.",
        markdown_table("check|failed|alone|wrong", rows),
    ]


def _having(outcomes: list[Outcome], quantity: str) -> list[Outcome]:
    return [each for each in outcomes if _named(each.trial.method, quantity) in each.misses]


def _named(method: str, quantity: str) -> str:
    """Marginals stand where the other runs have Z."""
    return "marginals" if quantity == "Z" and METHODS[method].call == "marginals" else quantity


def _statuses(outcomes: list[Outcome]) -> Iterator[list]:
    for method, runs in grouped(outcomes, lambda each: each.trial.method).items():
        ok = [each.status in ("ok", "exact") for each in runs]
        unresolved = [each.status == "unresolved" for each in runs]
        shares = ok, unresolved, easy_runs(runs), upper_limits(runs)
        yield [method, len(runs), *(f"{np.mean(each):.1%}" if each else "" for each in shares)]


def _quantities(outcomes: list[Outcome]) -> Iterator[list]:
    for method, runs in grouped(outcomes, lambda each: each.trial.method).items():
        for quantity, score in scores_of(runs).items():
            shares = f"{score.coverage:.1%}", f"{score.beyond_five / score.runs:.2%}"
            sizes = f"{score.worst:.1f}", f"{score.root_mean_square:.2f}"
            yield [method, quantity, score.runs, *shares, *sizes]


def _families(outcomes: list[Outcome], methods: list[str], quantity: str) -> Iterator[list]:
    for name, runs in grouped(outcomes, lambda each: each.trial.family).items():
        by_method, role = grouped(runs, lambda each: each.trial.method), FAMILIES[name].role
        cells = [_cell(by_method.get(method, []), _named(method, quantity)) for method in methods]
        yield [f"{name} ({role})" if role else name, *cells]


def _cell(runs: list[Outcome], quantity: str) -> str:
    scores = scores_of(runs)
    score, exact = scores.get(quantity), scores.get(f"exact {quantity}")
    parts = [f"{score.coverage:.0%} of {score.runs}"] if score else []
    parts += [f"{exact.runs} exact"] if exact else []
    return f"{', '.join(parts) or 'none'} ({len(runs)})" if runs else ""


def markdown_table(header: str, rows: Iterable[list]) -> str:
    names = header.split("|")
    lines = [names, ["---"] * len(names), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)
