"""Evaluate typed arithmetic such as ``0.6i``, ``pi/2`` or ``exp(i pi/4)``, without `eval`."""

import ast
import cmath
import operator
import re
from collections.abc import Callable
from typing import Any

from mcfactor import InputError

_MAX_LENGTH = 200
_SPELLINGS = str.maketrans({"−": "-", "–": "-", "×": "*", "·": "*", "π": "pi"})
_TOKEN = re.compile(r"(?:\d[\d_]*\.?\d*|\.\d+)(?:e[+-]?\d+)?|pi|exp|sqrt|\S", re.ASCII)
_CONSTANTS = {"pi": cmath.pi, "i": 1j, "j": 1j}
_FUNCTIONS = {"exp": cmath.exp, "sqrt": cmath.sqrt}
_OPERATORS: dict[type, Callable[..., complex]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.UAdd: operator.pos,
    # Negating a complex number gives -0i, which puts sqrt(-1) on the wrong branch.
    ast.USub: lambda value: 0 - value,
}


def evaluate(text: str) -> complex:
    """Return the finite value of the expression, or raise InputError."""
    try:
        value = _value(ast.parse(_as_python(text), mode="eval").body)
    except InputError:
        raise
    except ZeroDivisionError:
        raise InputError(f"{_quoted(text)} divides by zero.") from None
    except OverflowError:
        value = cmath.inf
    except (SyntaxError, ValueError, KeyError):
        raise InputError(f"{_quoted(text)} is not a number such as 1.5, 1+2i or pi/2.") from None
    if not cmath.isfinite(value):
        raise InputError(f"{_quoted(text)} is too large.")
    return value


def _as_python(text: str) -> str:
    """Insert the multiplication signs that ``2pi`` and ``0.6i`` leave out."""
    if len(text) > _MAX_LENGTH:
        raise ValueError
    source: list[str] = []
    for token in _TOKEN.findall(text.lower().translate(_SPELLINGS)):
        if _is_number(token):
            # Python's own syntax refuses 007, and has no name for infinity.
            token = repr(float(token)).replace("inf", "1e999")
        follows_value = source and (source[-1] in (*_CONSTANTS, ")") or _is_number(source[-1]))
        if follows_value and token in (*_CONSTANTS, *_FUNCTIONS, "("):
            if source[-2:-1] == ["/"]:
                raise InputError(f"{_quoted(text)} is ambiguous: put {token} before the division.")
            source.append("*")
        source.append(token)
    return " ".join(source)


def _is_number(token: str) -> bool:
    return token.lstrip(".")[:1].isdigit()


def _value(node: Any) -> complex:
    match node:
        case ast.Constant(value=float(number)):
            return complex(number)
        case ast.Name(id=name):
            return complex(_CONSTANTS[name])
        case ast.UnaryOp(op=sign, operand=operand):
            return _OPERATORS[type(sign)](_value(operand))
        case ast.BinOp(left=left, op=operation, right=right):
            return _OPERATORS[type(operation)](_value(left), _value(right))
        case ast.Call(func=ast.Name(id=name), args=[argument], keywords=[]):
            return _FUNCTIONS[name](_value(argument))
    raise ValueError


def _quoted(text: str) -> str:
    return repr(text.strip()[:40])
