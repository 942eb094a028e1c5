"""What every command shares: exit codes, one-line errors and notes, and results on stdout."""

import argparse
import json
import math
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn, TextIO

from mcfactor.errors import InputError
from mcfactor.formats.paths import printable

SUCCESS = 0
BAD_INPUT = 2
NO_GOOD_ANSWER = 3
INTERRUPTED = 130
BROKEN_PIPE = 141


class Parser(argparse.ArgumentParser):
    """An argument parser that raises InputError instead of exiting."""

    def __init__(self, **settings: Any) -> None:
        # A script that shortened a flag would break when a release added a similar one.
        super().__init__(allow_abbrev=False, **settings)

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see {self.prog} --help)")


def tell(message: object) -> None:
    """Print a line on stderr, unless that is closed or full."""
    with suppress(OSError):
        _write(sys.stderr, f"mcfactor: {printable(message)}")


def about(file: str, message: object) -> str:
    """The message, with the file's name in front unless it starts with that already."""
    text = str(message)
    return text if printable(text).startswith(printable(Path(file))) else f"{file}: {text}"


@contextmanager
def notes(file: str | None = None) -> Iterator[None]:
    """Print each warning as a note, with the name of the file that it concerns."""
    with warnings.catch_warnings(action="always", category=UserWarning):
        warnings.showwarning = lambda message, *_, **__: tell(
            f"note: {about(file, message) if file else message}"
        )
        yield


def print_lines(*lines: object) -> None:
    try:
        _write(sys.stdout, "\n".join(map(str, lines)))
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"stdout cannot be written: {error.strerror}") from None


def _write(stream: TextIO | None, line: str) -> None:
    if stream is None:  # closed, and print would take stdout in its place
        return
    try:
        print(line, file=stream, flush=True)
    except OSError:
        # Python flushes the stream at exit, which would fail once more.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        raise


def print_json(fields: Mapping[str, Any]) -> None:
    """Print a line of JSON, with null for NaN and infinity."""
    finite = {
        name: None if isinstance(value, float) and not math.isfinite(value) else value
        for name, value in fields.items()
    }
    print_lines(json.dumps(finite).replace("\x7f", r"\u007f"))


def pairs(text: str, parse_name: Callable[[str], Any] = str) -> dict[Any, str]:
    """Parse ``a=1,b=2``."""
    items = [item.partition("=") for item in text.split(",")]
    parsed = {parse_name(name.strip()): value.strip() for name, _, value in items if value}
    if len(parsed) < len(items):
        raise argparse.ArgumentTypeError(f"{text!r} must be NAME=VALUE,..., with no name twice")
    return parsed
