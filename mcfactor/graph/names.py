"""The names of variables and of their states, and the numbers that they stand for."""

import operator
import warnings
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence, Set
from typing import Any

import numpy as np

from mcfactor.errors import InputError

StateNames = dict[int, tuple[str, ...]]  # by the variable's number, in rising order


def checked_names(names: Sequence[str] | None, count: int) -> tuple[str, ...] | None:
    if names is None:
        return None
    given = tuple(names) if isinstance(names, Iterable) and not isinstance(names, str) else ()
    if len(given) != count or not all(isinstance(name, str) for name in given):
        raise InputError(f"names must be {count} strings, one a variable")
    if len(set(given)) < count:
        raise InputError(f"two variables are named {Counter(given).most_common(1)[0][0]!r}")
    return tuple(map(str, given))


def checked_state_names(
    given: Any, cardinalities: np.ndarray, numbering: Mapping[str, int]
) -> StateNames:
    """From a mapping by variable, or from a list with an entry for each. Names become strings."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        if not _is_list(given) or len(given := list(given)) != len(cardinalities):
            raise InputError(
                "state_names must map variables to lists of names, "
                f"or hold a list or None for each of the {len(cardinalities)} variables"
            )
        given = dict(enumerate(given))
    checked: StateNames = {}
    for variable, labels in given.items():
        number = variable_number(variable, len(cardinalities), numbering)
        if labels is None:
            continue
        names, size = tuple(map(str, labels)) if _is_list(labels) else (), cardinalities[number]
        if len(names) != size or len(set(names)) != size:
            raise InputError(f"state_names of variable {variable!r} must be {size} distinct names")
        if checked.setdefault(number, names) != names:
            raise InputError(f"state_names has variable {variable!r} twice, by name and by number")
    return dict(sorted(checked.items()))


def _is_list(value: Any) -> bool:
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Set)


def variable_number(variable: Any, count: int, numbering: Mapping[str, int]) -> int:
    """The number of a variable that is given by number or by name."""
    if isinstance(variable, str):
        if variable not in numbering:
            raise InputError(f"no variable is named {variable!r}")
        return numbering[variable]
    try:
        number = operator.index(variable)
    except TypeError:
        raise InputError(f"variable {variable!r} is neither a whole number nor a name") from None
    if not 0 <= number < count:
        hint = f"; for the one of that name, write '{number}'" if str(number) in numbering else ""
        raise InputError(f"variable {number} is out of range: there are {count} variables{hint}")
    return number


def warn_of_numeric_names(
    variables: Iterable[Any], numbering: Mapping[str, int], stacklevel: int
) -> None:
    """Warn, once, if a variable's number is also the name of another variable."""
    for variable in variables:
        if not isinstance(variable, str) and numbering.get(str(variable), variable) != variable:
            warnings.warn(
                f"variable {variable} was taken as a position, but another variable is named "
                f"'{variable}': give names as strings",
                stacklevel=stacklevel + 1,
            )
            return


def state_number(variable: Any, state: Any, size: int, names: Sequence[str]) -> int:
    """The position of a state that is given by position or by name."""
    if not isinstance(state, int | np.integer):
        if str(state) in names:
            return names.index(str(state))
    elif 0 <= state < size:
        label = _equal_label(state, names) if names else None
        if label is not None and label != names[int(state)]:
            warnings.warn(
                f"state {state} of variable {variable!r} was taken as a position, which is the "
                f"state {names[int(state)]!r}: for the state named {label}, write {label!r}",
                stacklevel=3,
            )
        return int(state)
    listed = ", ".join(map(repr, names[:10])) + ", ..." * (len(names) > 10)
    raise InputError(
        f"variable {variable!r} has states 0 to {size - 1}{f', named {listed}' * bool(names)}, "
        f"so it cannot be {state!r}"
    )


def _equal_label(state: int | np.integer, names: Sequence[str]) -> str | None:
    """The name, if any, of a label that Python holds equal to this integer: 1, 1.0 or True."""
    equals = (each for each in (state, int(state), float(state), bool(state)) if each == state)
    return next((str(each) for each in equals if str(each) in names), None)
