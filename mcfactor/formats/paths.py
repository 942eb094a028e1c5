"""The names of a user's files: check them, read their endings, and show them safely."""

import os
from pathlib import Path
from typing import Any

from mcfactor.errors import InputError

PathLike = str | os.PathLike[str]

CIRCUIT_SUFFIXES = (".qasm", ".qasm3")


def printable(text: object) -> str:
    """The text with control characters escaped, so that it is one harmless line on a terminal."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in str(text))


def checked_path(path: Any, what: str = "path") -> Path:
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"{what} must be a file's name, not {type(path).__name__}")
    if "\0" in (name := os.fsdecode(path)) or not name:
        raise InputError(f"{what} must be a file's name, not {name!r}")
    return Path(os.path.expanduser(name))


def format_suffix(path: Path) -> str:
    """The suffix that names the format: in lower case, and before any ``.gz``."""
    return Path(path.name.lower().removesuffix(".gz")).suffix
