"""Hunt for wrong results marked ok. The exit status is 1 where too many turn up."""

import argparse
import sys
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from benchmarks.calibration.scores import grouped
from benchmarks.calibration.trials import Outcome
from benchmarks.hunt.plan import FAMILIES, METHODS
from benchmarks.hunt.tables import failures, report
from benchmarks.hunt.trials import run_trials, trials_of

TUNING_SEED, REPORT_SEED = 0, 1009
PAGE = Path(__file__).parents[2] / "docs" / "hunt.md"
RESULTS_HEADING = "## Results\n"


def parse_arguments() -> argparse.Namespace:
    usual = [name for name, family in FAMILIES.items() if not family.is_held_out]
    estimators = sorted({method.estimator for method in METHODS.values()})
    parser = argparse.ArgumentParser(prog="python -m benchmarks.hunt", description=__doc__)
    parser.add_argument("--estimator", nargs="+", choices=estimators, metavar="NAME")
    parser.add_argument("--family", nargs="+", choices=usual, metavar="NAME")
    parser.add_argument("--runs", type=int, help="the models of each family")
    parser.add_argument("--seed", type=int)
    parser.add_argument("--processes", type=int, help="by default, one a core")
    parser.add_argument("--verbose", action="store_true", help="list costs and far misses")
    parser.add_argument(
        "--report",
        action="store_true",
        help=f"add the held-out families, take the report's seed, and rewrite docs/{PAGE.name}",
    )
    arguments = parser.parse_args()
    if arguments.report and (arguments.estimator or arguments.family):
        parser.error("a report covers every estimator and family")
    if arguments.seed is None:
        arguments.seed = REPORT_SEED if arguments.report else TUNING_SEED
    arguments.family = arguments.family or (list(FAMILIES) if arguments.report else usual)
    arguments.estimator = arguments.estimator or estimators
    return arguments


def print_details(outcomes: list[Outcome]) -> None:
    for key in ("method", "family"):
        groups = grouped(outcomes, lambda each, key=key: getattr(each.trial, key))
        costs = (f"{name} {sum(run.seconds for run in runs):.1f}" for name, runs in groups.items())
        print("Core-seconds:", ", ".join(costs))
    for outcome in outcomes:
        for quantity, misses in outcome.misses.items():
            if not misses.max() <= 4:
                print(f"{outcome.trial}: {quantity} {misses.max():.3g}")


def main() -> int:
    arguments = parse_arguments()
    methods = [name for name, each in METHODS.items() if each.estimator in arguments.estimator]
    batches = [
        trials
        for family in arguments.family
        for model in range(arguments.runs or FAMILIES[family].models)
        if (trials := trials_of(methods, family, model, arguments.seed))
    ]
    with ProcessPoolExecutor(arguments.processes) as pool:
        outcomes = [each for batch in pool.map(run_trials, batches) for each in batch]
    text = report(outcomes, arguments.seed)
    print(text)
    if arguments.verbose:
        print_details(outcomes)
    if arguments.report:
        manual = PAGE.read_text(encoding="utf-8").partition(RESULTS_HEADING)[0]
        PAGE.write_text(f"{manual}{RESULTS_HEADING}\n{text}", encoding="utf-8")
    return int(any(failures(outcomes)))


if __name__ == "__main__":
    sys.exit(main())
