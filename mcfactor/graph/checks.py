"""Turn what users pass as cardinalities and factors into a checked FlatGraph."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from mcfactor.errors import InputError
from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.names import variable_number, warn_of_numeric_names
from mcfactor.graph.ragged import row_of_each, starts_of

MAX_CARDINALITY = 2**31 - 1
MAX_DENSE_ENTRIES = 2**27

_BEYOND_DOUBLES = (
    "holds a number beyond the range of a double: divide by a constant, and give the logarithm "
    "of that as log_scale"
)


def numbers(values: Any, what: str) -> np.ndarray:
    """An array of finite real or complex doubles. A sparse array is made dense."""
    try:
        given = np.asarray(_dense(values, what))
        if given.dtype.kind not in "biufcO" or np.ma.is_masked(values):
            raise TypeError
        with np.errstate(over="ignore", under="ignore"):
            array = given.astype(complex if given.dtype.kind in "cO" else float, copy=False)
    except InputError:
        raise
    except OverflowError:
        raise InputError(f"{what} {_BEYOND_DOUBLES}") from None
    except (TypeError, ValueError):
        raise InputError(f"{what} must be a rectangular array of numbers") from None
    if given.dtype.char in "gGO" and _is_beyond_doubles(given, array):
        raise InputError(f"{what} {_BEYOND_DOUBLES}")
    if not np.isfinite(array).all():
        raise InputError(f"{what} holds NaN or infinity")
    return array


def _dense(values: Any, what: str) -> Any:
    """SciPy's and PyData's sparse arrays, which NumPy does not convert, as dense ones."""
    if not hasattr(values, "todense"):
        return values
    if (size := math.prod(values.shape)) > MAX_DENSE_ENTRIES:
        raise InputError(
            f"{what} is sparse with {size:,} entries, and tables are stored dense: "
            f"the limit is {MAX_DENSE_ENTRIES:,}"
        )
    return values.todense()


def _is_beyond_doubles(given: np.ndarray, rounded: np.ndarray) -> bool:
    """Whether a wider number became infinite, or fell where a double has fewer digits or none."""
    sizes = np.maximum(abs(rounded.real), abs(rounded.imag))
    outside = (sizes < np.finfo(float).tiny) | np.isinf(sizes)
    return bool((given[outside] != rounded[outside]).any())


def checked_cardinalities(cardinalities: Any) -> np.ndarray:
    try:
        sizes = np.array(
            cardinalities if isinstance(cardinalities, np.ndarray) else list(cardinalities)
        )
    except (TypeError, ValueError):
        sizes = np.array(None)
    if sizes.ndim != 1 or sizes.dtype.kind not in "iuf" or (sizes != np.floor(sizes)).any():
        raise InputError("cardinalities must be a list of whole numbers, one a variable")
    for variable in np.flatnonzero((sizes < 1) | (sizes > MAX_CARDINALITY))[:1]:
        raise InputError(
            f"variable {variable} has cardinality {sizes[variable]}; "
            f"it must be from 1 to {MAX_CARDINALITY}"
        )
    return sizes.astype(np.int32)


def flatten(
    cardinalities: Any,
    factors: Iterable[Any],
    log_scale: float = 0.0,
    numbering: Mapping[str, int] | None = None,
    warn: bool = True,
) -> FlatGraph:
    """Check a list of ``(scope, table)`` and store it.

    With `warn`, a number in a scope that is also another variable's name gives a warning.
    """
    sizes = checked_cardinalities(cardinalities)
    size_of, count = sizes.tolist(), len(sizes)
    if not isinstance(factors, Iterable) or isinstance(factors, str | Mapping):
        raise InputError("factors must be a list of (scope, table) pairs")
    arities: list[int] = []
    variables: list[int] = []
    as_given: list[Any] = []
    table_index: list[int] = []
    tables: dict[tuple[tuple[int, ...], str, bytes], int] = {}
    for position, factor in enumerate(factors):
        try:
            try:
                given, table = factor
                listed = [given] if isinstance(given, str | int | np.integer) else list(given)
            except (TypeError, ValueError):
                raise InputError("it must be a (scope, table) pair") from None
            if isinstance(given, set | frozenset):
                raise InputError("its scope is a set, which gives the table's axes no order")
            scope = [variable_number(each, count, numbering or {}) for each in listed]
            array = _unchecked_numbers(table)
            shape = tuple([size_of[variable] for variable in scope])
            if array.shape != shape:
                raise InputError(f"its table has shape {array.shape}, but its scope needs {shape}")
        except InputError as error:
            raise InputError(f"factor {position}: {error}") from None
        arities.append(len(scope))
        variables += scope
        if numbering and warn:
            as_given += listed
        key = shape, array.dtype.char, array.tobytes()
        table_index.append(tables.setdefault(key, len(tables)))
    warn_of_numeric_names(as_given, numbering or {}, stacklevel=3)
    arrays = [np.frombuffer(data, kind) for _, kind, data in tables]
    graph = FlatGraph(
        sizes,
        starts_of(np.array(arities, np.int64)),
        np.array(variables),
        np.array(table_index),
        starts_of(np.array([len(array) for array in arrays], np.int64)),
        np.concatenate([np.empty(0), *arrays]),
        log_scale,
    )
    check_contents(graph)
    return graph.with_shared_tables()


def _unchecked_numbers(table: Any) -> np.ndarray:
    # Finiteness is checked for all tables at once, which is far cheaper than one at a time.
    if type(table) is np.ndarray and table.dtype in (np.float64, np.complex128):
        return table
    return numbers(table, "its table")


def check_contents(graph: FlatGraph) -> None:
    """Refuse entries that are not finite, and scopes that hold a variable twice."""
    for entry in np.flatnonzero(~np.isfinite(graph.entries))[:1]:
        table = np.searchsorted(graph.table_start, entry, side="right") - 1
        factor = int(np.argmax(graph.table_index == table))
        raise InputError(f"factor {factor}: its table holds NaN or infinity")
    pairs = np.sort(row_of_each(graph.scope_start) * graph.variable_count + graph.scope_variables)
    for pair in pairs[1:][pairs[1:] == pairs[:-1]][:1]:
        factor, variable = divmod(int(pair), graph.variable_count)
        raise InputError(f"factor {factor}: variable {variable} is twice in its scope")
