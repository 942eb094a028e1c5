"""The one rule that turns a value, its error and its checks into a status."""

import math
from typing import Literal

ErrorKind = Literal["statistical", "truncation", "rounding"]

TRUSTED = ("exact", "ok", "unresolved")
# Within so many errors of 0, neither the size nor the phase of a value is known.
RESOLVING_ERRORS = 4.0
# Covers 99 % also where the error is itself estimated from as few as ten paths.
UPPER_LIMIT_ERRORS = 3.0


def is_resolved(log_value: float, log_abs_error: float) -> bool:
    return bool(log_value > log_abs_error + math.log(RESOLVING_ERRORS))


def status_of(log_value: float, log_abs_error: float, error_kind: ErrorKind, passed: bool) -> str:
    """The status. Only a proved zero may come as a value and an error that are both -inf."""
    if not passed or math.isnan(log_abs_error):
        return "unreliable"
    if log_value == log_abs_error == -math.inf and error_kind == "rounding":
        return "exact"
    if not is_resolved(log_value, log_abs_error):
        return "unresolved"
    return "exact" if error_kind == "rounding" else "ok"
