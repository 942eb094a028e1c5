"""The flags of ``mcfactor estimate``, and the arguments of `estimate` that they stand for."""

import argparse
import json
from contextlib import suppress
from typing import Any

from mcfactor.cli.inputs import add_input_flags
from mcfactor.cli.terminal import pairs
from mcfactor.errors import InputError
from mcfactor.estimators.table import ESTIMATORS
from mcfactor.running.arguments import check_arguments


def number(text: str) -> int | float:
    """Parse a number, as an int where it is one, so that a long seed keeps its digits."""
    return int(text) if text.isdecimal() else float(text)


def budget(text: str) -> float | dict[str, float]:
    return {name: number(n) for name, n in pairs(text).items()} if "=" in text else number(text)


def bins(text: str) -> str | bool | float:
    word = text.lower()
    return False if word in ("none", "false", "off") else word if word == "auto" else number(text)


def options(text: str) -> dict[str, dict[str, Any]]:
    settings: dict[str, dict[str, Any]] = {}
    for key, value in pairs(text).items():
        estimator, _, name = key.partition(".")
        if not name:
            raise argparse.ArgumentTypeError(f"{key!r} needs its estimator, as in boundary.bond=32")
        settings.setdefault(estimator, {})[name] = value
        with suppress(ValueError):
            settings[estimator][name] = json.loads(value)
    return settings


# The arguments of `estimate` that have a flag of the same name: its type, placeholder and help.
_PLAIN_FLAGS: dict[str, tuple[Any, str, str]] = {
    "samples": (budget, "N", "a fixed budget for each path, or ESTIMATOR=N,..."),
    "paths": (number, "N", "independent repeats (default 32, or 16 where they are slow)"),
    "tolerance": (float, "X", "the relative error to reach (default 0.01)"),
    "abs_tolerance": (float, "X", "an absolute error that is enough too"),
    "time_limit": (float, "SECONDS", "for each file and estimator (default 60)"),
    "seed": (number, "N", "by default one is drawn"),
    "sampler": (str, "NAME", "auto, gibbs or tree"),
    "counts": (str, "NAME", "the source of bin counts: uniform, inverse or exact"),
    "bins": (bins, "N", "auto, a number of sectors, or none"),
    "options": (options, "E.NAME=X,...", "experts' settings, as in boundary.bond=32"),
    "threads": (number, "N", "by default all the cores that the process may use"),
    "memory_limit": (str, "SIZE", "such as 4GB (default half of the memory)"),
}


def add_flags(parser: argparse.ArgumentParser) -> None:
    add_input_flags(parser)
    results = parser.add_argument_group("results")
    styles = results.add_mutually_exclusive_group()
    for style, meaning in {
        "json": "print a line of JSON for each file and estimator",
        "pr": "print PR and log10 Z, as in the UAI competitions",
        "mar": "print MAR and the marginals, as in the UAI competitions",
    }.items():
        styles.add_argument(
            f"--{style}", dest="style", action="store_const", const=style, help=meaning
        )
    parser.set_defaults(style="summary")
    results.add_argument(
        "--output",
        metavar="F.nc",
        help="save the dataset as netCDF; {} stands for each file's name",
    )
    running = parser.add_argument_group("running")
    running.add_argument(
        "--estimator",
        action="extend",
        type=lambda text: text.split(","),
        metavar="NAME,...",
        help=f"{', '.join(ESTIMATORS)} (default auto)",
    )
    for name, (parse, placeholder, meaning) in _PLAIN_FLAGS.items():
        flag = "--" + name.replace("_", "-")
        running.add_argument(flag, type=parse, metavar=placeholder, help=meaning)
    running.add_argument(
        "--checkpoint", metavar="F.nc", help="save every few seconds, and resume; {} as in --output"
    )
    running.add_argument("--scheduler", metavar="ADDRESS", help="a Dask scheduler that you trust")
    running.add_argument(
        "--progress", action=argparse.BooleanOptionalAction, help="by default a bar on a terminal"
    )


def arguments_of(flags: argparse.Namespace) -> dict[str, Any]:
    """The arguments for `estimate`, checked before any file is read."""
    given = {name: getattr(flags, name) for name in (*_PLAIN_FLAGS, "progress")}
    arguments = {name: value for name, value in given.items() if value is not None}
    names = flags.estimator or ["auto"]
    if flags.style in ("pr", "mar") and len(names) > 1:
        raise InputError(f"--{flags.style} takes one estimator")
    if flags.style == "pr" and not flags.output:
        arguments.setdefault("bins", False)
    arguments["estimator"] = names if len(names) > 1 else names[0]
    check_arguments(**arguments)
    return arguments
