"""``mcfactor info``."""

import argparse
import math
from typing import Any

from mcfactor.cli.inputs import add_input_flags, error_message, load
from mcfactor.cli.terminal import BAD_INPUT, SUCCESS, notes, print_json, print_lines, tell
from mcfactor.errors import InputError
from mcfactor.formats.paths import printable
from mcfactor.graph.bins import MAX_EXACT_BINS, phase_bins
from mcfactor.graph.factor_graph import flat_of
from mcfactor.graph.flat import FlatGraph
from mcfactor.running.arguments import checked_memory_limit

HELP = "describe each file: its size, phases and zeros, and what an exact Z would cost"

_SECONDS = {"years": 31_557_600, "days": 86_400, "hours": 3600, "minutes": 60, "s": 1, "ms": 1e-3}
_BYTES = {"TB": 1e12, "GB": 1e9, "MB": 1e6, "kB": 1e3, "bytes": 1}


def add_flags(parser: argparse.ArgumentParser) -> None:
    add_input_flags(parser)
    parser.add_argument("--json", action="store_true", help="print a line of JSON for each file")
    parser.add_argument(
        "--memory-limit", metavar="SIZE", help="to plan for (default half of the memory)"
    )


def run(flags: argparse.Namespace) -> int:
    memory_limit, code = checked_memory_limit(flags.memory_limit), SUCCESS
    for file in flags.files:
        try:
            with notes(file):
                facts = _facts(flat_of(load(file, flags)), memory_limit)
        except (InputError, ImportError, MemoryError) as error:
            code, reason = BAD_INPUT, error_message(file, error)
            tell(reason)
            if flags.json:
                print_json({"file": file, "status": "error", "reason": reason})
            continue
        if flags.json:
            print_json({"file": file, **facts})
        else:
            lines = (f"  {label:<11}{text}" for label, text in _described(facts).items())
            print_lines(printable(file), *lines, "")
    return code


def _facts(flat: FlatGraph, memory_limit: int) -> dict[str, Any]:
    from mcfactor.estimators.exact import forecast

    bins, cost = phase_bins(flat), forecast(flat, memory_limit)
    return {
        "variables": flat.variable_count,
        "max_cardinality": int(flat.cardinalities.max(initial=0)),
        "log10_states": flat.log_state_count / math.log(10),
        "factors": flat.factor_count,
        "max_arity": int(flat.arities.max(initial=0)),
        "tables": flat.table_count,
        "entries": len(flat.entries),
        "zeros": int((flat.entries == 0).sum()),
        "phases": bins.labels[:-1] if bins.exact else None,
        "phase_offset": bins.offset,
        "width": cost.width,
        "exact_seconds": cost.seconds,
        "exact_bytes": cost.memory,
    }


def _described(facts: dict[str, Any]) -> dict[str, str]:
    layouts = {
        "variables": "{variables:,}, with up to {max_cardinality:,} states each "
        "and 10^{log10_states:.1f} in all",
        "factors": "{factors:,}, of arity up to {max_arity}",
        "tables": "{tables:,} distinct, with {entries:,} entries",
        "zeros": "{zeros:,} of those entries" if facts["zeros"] else "none",
        "phases": ", ".join(facts["phases"] or [f"more than {MAX_EXACT_BINS}"])
        + (", turned by {phase_offset:.6g} rad" if facts["phase_offset"] else ""),
        "width": "{width:.4g} (induced, by the best elimination order found)",
        "exact Z": _cost(facts["exact_seconds"], facts["exact_bytes"]),
    }
    return {label: layout.format(**facts) for label, layout in layouts.items()}


def _cost(seconds: float, memory: float) -> str:
    if seconds > 1000 * _SECONDS["years"]:
        return "out of reach: more than 1,000 years on one core"
    return (
        f"about {_rounded(seconds, _SECONDS)} on one core, in {_rounded(memory, _BYTES)} of memory"
    )


def _rounded(amount: float, units: dict[str, float]) -> str:
    """Format an amount to two digits, in the largest unit that it reaches."""
    unit = next((unit for unit, size in units.items() if amount >= size), list(units)[-1])
    return f"{float(f'{amount / units[unit]:.2g}'):g} {unit}"
