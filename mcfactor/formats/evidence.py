"""UAI evidence files: a count, then a variable and its state for each observation."""

import os
import warnings
from pathlib import Path

from mcfactor.errors import InputError
from mcfactor.formats._scanner import Scanner
from mcfactor.formats.limits import MAX_IMPLIED_ZEROS
from mcfactor.formats.streams import scanned
from mcfactor.graph.factor_graph import FactorGraph
from mcfactor.graph.names import variable_number

_LARGEST = 2**53 - 1


def evidence_beside(model: Path) -> Path | None:
    """For model.uai or model.uai.gz: model.uai.evid or model.evid, gzipped or not."""
    plain = os.path.splitext(model)[0] if model.suffix.lower() == ".gz" else os.fspath(model)
    stems = os.fspath(model), plain, os.path.splitext(plain)[0]
    names = (stem + suffix for stem in stems for suffix in (".evid", ".evid.gz", ".EVID"))
    return next(map(Path, filter(os.path.isfile, names)), None)


def read_evidence(path: Path, graph: FactorGraph, by_label: bool) -> dict[int | str, int]:
    """The observed states. With `by_label`, the file's numbers are the variables' names."""
    count = len(graph.cardinalities)
    numbering = {name: number for number, name in enumerate(graph.names or ())}
    with scanned(path) as scanner:
        pairs = _pairs(scanner, count)
    observed: dict[int, int] = {}
    zeros = 0
    for (label, line), (state, _) in zip(pairs[::2], pairs[1::2], strict=True):
        try:
            variable = variable_number(str(label) if by_label else label, count, numbering)
        except InputError as error:
            raise scanner.error(str(error), line) from None
        size = int(graph.cardinalities[variable])
        if state >= size:
            message = f"variable {label} has states 0 to {size - 1}, so it cannot be {state}"
            raise scanner.error(message, line)
        if observed.setdefault(variable, state) != state:
            raise scanner.error(f"variable {label} is both {observed[variable]} and {state}", line)
        zeros += size - 1
        if zeros > MAX_IMPLIED_ZEROS:
            message = f"the evidence rules out more than the limit of {MAX_IMPLIED_ZEROS:,} states"
            raise scanner.error(message, line)
    names = graph.names if by_label else None
    return {names[variable] if names else variable: state for variable, state in observed.items()}


def _pairs(scanner: Scanner, variable_count: int) -> list[tuple[int, int]]:
    """Variables and states in turn, each with its line."""
    count = scanner.integer("the number of observed variables", 0, 0, _LARGEST)
    count_line = scanner.line
    if count == 0:
        # Published files have leftovers here, but pairs that lack their count look the same.
        if scanner.word() is not None:
            message = "the count of observed variables is 0, so what follows it was ignored"
            warnings.warn(scanner.located(message), stacklevel=4)
        return []
    words: list[tuple[int, int]] = []
    while scanner.has_more():
        words.append((scanner.integer("a variable or a state", 0, 0, _LARGEST), scanner.line))
        if len(words) > 4 * variable_count + 1000:
            raise scanner.error(f"this is far more evidence than {variable_count} variables take")
    # Only the parity tells whether the file opened with a number of samples.
    if count == 1 and len(words) % 2:
        (count, count_line), *words = words
    if len(words) != 2 * count:
        raise scanner.error(
            f"{count} observed variables need {2 * count} numbers, but {len(words)} follow "
            "(a file with several samples must be split)",
            count_line,
        )
    return words
