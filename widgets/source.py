"""Write the Python that repeats what a panel did."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import mcfactor as mc

_LINE = 80
# They decide where and how a run happens, but not its result.
_NOT_WRITTEN = ("threads", "executor", "checkpoint", "progress")


class Verbatim(str):
    """An expression, to be written as it is."""


@dataclass(frozen=True)
class Call:
    """A call of one of mcfactor's functions. Panels run the same calls that they show."""

    function: str
    positional: tuple[Any, ...]
    keywords: Mapping[str, Any] = field(default_factory=dict)

    def __call__(self) -> Any:
        return getattr(mc, self.function)(*self.positional, **self.keywords)

    def written(self, lead: str) -> str:
        """Return the statement that begins with `lead`, such as ``"graph = "``."""
        parts = list(map(_literal, self.positional))
        parts += [
            f"{name}={_literal(value)}"
            for name, value in self.keywords.items()
            if name not in _NOT_WRITTEN
        ]
        opening = f"{lead}mc.{self.function}("
        if len(line := f"{opening}{', '.join(parts)})") <= _LINE:
            return line
        indent = " " * (len(lead) - len(lead.lstrip()))
        return "\n".join([opening, *(f"{indent}    {part}," for part in parts), f"{indent})"])


def _literal(value: Any) -> str:
    if isinstance(value, Verbatim):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return _literal(value.tolist())
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_literal(k)}: {_literal(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list):
        return f"[{', '.join(map(_literal, value))}]"
    if isinstance(value, complex):
        # Adding to 0 spares a negative zero, which repr would show as "-0-1j".
        return repr(complex(value.real + 0, value.imag)).strip("()")
    if isinstance(value, float) and not math.isfinite(value):
        return f"float('{value}')"
    if isinstance(value, int | float) and value >= 10**4 and value == int(value):
        return f"{int(value):_}"
    return repr(value)
