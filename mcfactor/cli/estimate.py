"""``mcfactor estimate``."""

import argparse
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from mcfactor.analysis.observables import marginals
from mcfactor.cli.answers import print_answer, print_no_answer
from mcfactor.cli.estimate_flags import add_flags, arguments_of
from mcfactor.cli.inputs import error_message, load
from mcfactor.cli.outputs import Item, items_of, save
from mcfactor.cli.terminal import BAD_INPUT, INTERRUPTED, NO_GOOD_ANSWER, SUCCESS, notes, tell
from mcfactor.errors import InputError, RefusedError, import_optional
from mcfactor.running.estimate import estimate

__all__ = ["HELP", "add_flags", "run"]

HELP = "compute Z for each file, with its error and how far to trust it"

_CONNECT_SECONDS = 10


def run(flags: argparse.Namespace) -> int:
    arguments, items = arguments_of(flags), items_of(flags)
    codes = set()
    with _executor(flags.scheduler) as executor:
        for item in items:
            codes.add(_answer(item, flags, arguments | {"executor": executor}))
            if INTERRUPTED in codes:
                break
    return min(codes, key=[INTERRUPTED, BAD_INPUT, NO_GOOD_ANSWER, SUCCESS].index)


@contextmanager
def _executor(address: str | None) -> Iterator[Any]:
    if address is None:
        yield None
        return
    distributed = import_optional("distributed", "distributed")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the scheduler {address!r}: {error}") from None
    with client:
        yield client


def _answer(item: Item, flags: argparse.Namespace, arguments: dict[str, Any]) -> int:
    compute = marginals if flags.style == "mar" else estimate
    try:
        with notes(item.file):
            graph = load(item.file, flags)
            result = compute(graph, checkpoint=item.checkpoint, **arguments)
    except (InputError, RefusedError, ImportError, MemoryError) as error:
        refused, reason = (
            isinstance(error, RefusedError | MemoryError),
            error_message(item.file, error),
        )
        tell(reason)
        status = "refused" if refused else "error"
        print_no_answer(flags.style, item.file, status, reason, len(flags.files) > 1)
        return NO_GOOD_ANSWER if refused else BAD_INPUT
    # Neither a full disk nor a closed pipe may cost the other copy of the result.
    saved = item.output is None or save(result, item.output)
    print_answer(flags.style, item.file, graph, result)
    if (result["stopped_by"] == "user").any():
        return INTERRUPTED
    return BAD_INPUT if not saved else SUCCESS if result.mc.ok else NO_GOOD_ANSWER
