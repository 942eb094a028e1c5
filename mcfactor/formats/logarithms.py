"""Turn tables of natural logarithms, as in toulbar2's .LG files, into tables of doubles."""

import math
from dataclasses import replace

import numpy as np

from mcfactor.errors import InputError
from mcfactor.formats.limits import MAX_IMPLIED_ZEROS
from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import row_of_each, take_rows

_MAX_EXPONENT = 700  # exp(±700) is a double with all its digits
_MAX_REPEATS = 1000
_MAX_SHIFT = 1e100  # so that the shifts add up to a double


def exponentiated(logs: FlatGraph, name: str) -> FlatGraph:
    """The graph of exp of each entry, from one in which factor k has table k. Only -inf gives 0.

    A table beyond the range of a double gives its largest entry to `log_scale`. If it spans too
    much even then, it becomes n equal factors, each its nth root.
    """
    if not logs.factor_count:
        return logs
    starts, real = logs.table_start[:-1], logs.entries.real
    is_zero = np.isinf(real)
    highest = np.maximum.reduceat(real, starts)
    lowest = np.minimum.reduceat(np.where(is_zero, np.inf, real), starts)
    is_wide = (highest > _MAX_EXPONENT) | (lowest < -_MAX_EXPONENT)
    shifts = np.where(is_wide, highest, 0)
    with np.errstate(over="ignore"):
        repeats = np.where(is_wide, np.ceil((shifts - lowest) / _MAX_EXPONENT), 1).clip(min=1)
    for factor in np.flatnonzero((repeats > _MAX_REPEATS) | (abs(shifts) > _MAX_SHIFT))[:1]:
        raise InputError(
            f"{name}: factor {factor} has logarithms from {lowest[factor]:g} to "
            f"{highest[factor]:g}, and the limits are a span of {_MAX_REPEATS * _MAX_EXPONENT:,} "
            f"and ±{_MAX_SHIFT:g}: write -inf for an entry that is 0"
        )
    if ((repeats - 1) * (1 + logs.arities)).sum() > MAX_IMPLIED_ZEROS:
        raise InputError(f"{name}: too many factors span more than the range of a double")
    table = row_of_each(logs.table_start)
    exponents = (np.where(is_zero, shifts[table], logs.entries) - shifts[table]) / repeats[table]
    factors = np.repeat(np.arange(logs.factor_count), repeats.astype(np.int64))
    scope_start, slots = take_rows(logs.scope_start, factors)
    return replace(
        logs,
        scope_start=scope_start,
        scope_variables=logs.scope_variables[slots],
        table_index=factors,
        entries=np.where(is_zero, 0, np.exp(exponents)),
        log_scale=math.fsum(shifts),
    )
