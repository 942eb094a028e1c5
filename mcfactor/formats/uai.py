"""The UAI competitions' model format.

It has no place for `log_scale`. So the scale is written as constant factors, which give any
reader the right Z, and a closing comment lets ours turn them back into the same `log_scale`.
"""

import math
import re
import warnings
from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from mcfactor.errors import InputError
from mcfactor.formats._parsers import parse_uai
from mcfactor.formats._scanner import Scanner
from mcfactor.formats.logarithms import exponentiated
from mcfactor.graph.factor_graph import FactorGraph, graph_of
from mcfactor.graph.flat import FlatGraph

MAX_LOG_SCALE = 1e8
_LOG_SCALE_A_FACTOR = 512.0
_SCALE_COMMENT = "the last factors stand for log_scale "
_FACTORS_A_PIECE = 10_000


def read_uai(scanner: Scanner, logarithms: bool = False) -> FactorGraph:
    """Read a UAI file, or with `logarithms` toulbar2's .LG variant of it."""
    header = scanner.word()
    if header is None:
        raise scanner.error("the file is empty, or holds only comments")
    if header.upper() not in ("MARKOV", "BAYES"):
        hint = " (a libDAI file's name must end in .fg)" if header.isdecimal() else ""
        raise scanner.error(f"a UAI file starts with MARKOV or BAYES, not {header[:30]!r}{hint}")
    flat = FlatGraph(**parse_uai(scanner, logarithms))
    _skip_trailing_words(scanner)
    if logarithms:
        return graph_of(exponentiated(flat, scanner.name).with_shared_tables())
    return graph_of(_with_scale_restored(flat, scanner.last_comment).with_shared_tables())


def _skip_trailing_words(scanner: Scanner) -> None:
    """Warn of words below the last table, as published models have; refuse them on its line."""
    last_line = scanner.line
    if scanner.word() is None:
        return
    if scanner.line == last_line:
        raise scanner.error("the last table has more entries than it announces")
    warnings.warn(scanner.located("what follows the last table was ignored"), stacklevel=5)


def _scale_constants(log_scale: float) -> list[float]:
    whole, rest = divmod(abs(log_scale), _LOG_SCALE_A_FACTOR)
    logs = [_LOG_SCALE_A_FACTOR] * int(whole) + [rest] * (rest > 0)
    return [math.exp(math.copysign(each, log_scale)) for each in logs]


def _with_scale_restored(flat: FlatGraph, comment: str) -> FlatGraph:
    """Turn the last factors back into `log_scale`, if they agree with the closing comment."""
    match = re.fullmatch(_SCALE_COMMENT + r"(-?\d+(\.\d+)?(e-\d+)?)", comment)
    if not match or abs(log_scale := float(match[1])) > MAX_LOG_SCALE:
        return flat
    constants = _scale_constants(log_scale)
    kept = flat.factor_count - len(constants)
    if kept < 0 or flat.arities[kept:].any():
        return flat
    if not np.allclose(flat.entries[flat.table_start[kept] :], constants, rtol=1e-15, atol=0):
        return flat
    return replace(
        flat,
        scope_start=flat.scope_start[: kept + 1],
        table_index=flat.table_index[:kept],
        table_start=flat.table_start[: kept + 1],
        entries=flat.entries[: flat.table_start[kept]],
        log_scale=log_scale,
    )


def uai_text(flat: FlatGraph) -> Iterator[str]:
    """The file's text, in pieces. Every entry reads back as the same double."""
    if abs(flat.log_scale) > MAX_LOG_SCALE:
        raise InputError(f"UAI cannot hold a log_scale beyond ±{MAX_LOG_SCALE:g}: write a .nc file")
    constants = _scale_constants(flat.log_scale)
    yield f"MARKOV\n{flat.variable_count}\n{' '.join(map(str, flat.cardinalities.tolist()))}\n"
    yield f"{flat.factor_count + len(constants)}\n"
    pieces = range(0, flat.factor_count, _FACTORS_A_PIECE)
    for first in pieces:
        yield _scope_lines(flat, flat.scope_start[first : first + _FACTORS_A_PIECE + 1])
    yield "0\n" * len(constants)
    for first in pieces:
        tables = flat.table_index[first : first + _FACTORS_A_PIECE].tolist()
        starts = flat.table_start
        texts = {t: _table_lines(flat.entries[starts[t] : starts[t + 1]]) for t in set(tables)}
        yield from map(texts.__getitem__, tables)
    for constant in constants:
        yield _table_lines(np.array([constant]))
    if constants:
        yield f"\n# {_SCALE_COMMENT}{float(flat.log_scale)!r}\n"


def _scope_lines(flat: FlatGraph, starts: np.ndarray) -> str:
    variables = list(map(str, flat.scope_variables[starts[0] : starts[-1]].tolist()))
    offsets = (starts - starts[0]).tolist()
    return "".join(
        " ".join([str(stop - start), *variables[start:stop]]) + "\n"
        for start, stop in pairwise(offsets)
    )


def _table_lines(entries: np.ndarray) -> str:
    return f"\n{len(entries)}\n{' '.join(map(entry_text, entries.tolist()))}\n"


def entry_text(entry: complex) -> str:
    return f"{entry.real!r}{entry.imag:+}j" if entry.imag else repr(entry.real)
