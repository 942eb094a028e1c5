"""Parse what users type into the controls, and write numbers back in the same notation."""

import math
import re
from collections.abc import Callable, Mapping

from mcfactor import InputError

from .arithmetic import evaluate

Number = float | complex

_SECONDS = {"ms": 1e-3, "s": 1, "sec": 1, "second": 1, "m": 60, "min": 60, "minute": 60}
_SECONDS |= {"h": 3600, "hr": 3600, "hour": 3600}
_SECONDS |= {f"{unit}s": seconds for unit, seconds in _SECONDS.items() if len(unit) > 1}
_MULTIPLES = {"k": 10**3, "m": 10**6, "million": 10**6, "g": 10**9, "billion": 10**9}
_GROUPED = r"[1-9]\d{0,2}(?:[,'\s]\d{3})+"
# exp(i pi/2) is meant to be i, and a real part of 6e-17 would spoil the exact phase bins.
_ROUNDING = 1e-15


def complex_number(text: str) -> Number:
    """Parse ``1.5``, ``0,6``, ``1 + 2i`` or ``i pi/2``, to an int or a float where possible."""
    if not text.strip():
        raise InputError("Give a number.")
    if grouped := re.search(r"(?<![\d.,])([1-9]\d{0,2}),(\d{3})(?![\d,])", text):
        whole, rest = grouped.groups()
        raise InputError(f"{grouped[0]} is ambiguous: write {whole}{rest} or {whole}.{rest}.")
    value = evaluate(re.sub(r"(?<=\d),(?=\d)", ".", text))
    if "exp" in text.lower():
        parts = value.real, value.imag
        value = complex(*(each if abs(each) > _ROUNDING * abs(value) else 0 for each in parts))
    return value if value.imag else _simplest(value.real)


def kernel(text: str) -> list[list[Number]]:
    """Parse rows split by semicolons, or nested lists. Commas, or else spaces, split entries."""
    flat = re.sub(r"\]\s*,?\s*\[", ";", text).strip("[]; \t")
    if re.search(r"\d,\d+i?\s+-?[\di]|[\di]\s+-?\d+,\d", flat):
        raise InputError("Commas separate the entries here, so write decimals with a point: 1.5")
    rows = [each.split("," if "," in each else None) for each in flat.split(";")]
    table = [[complex_number(entry) for entry in each] for each in rows]
    if any(len(each) != len(table) for each in table):
        raise InputError("The kernel must be square, with ; between rows: 1.5, 1; 1, i")
    return table


def shape(max_sites: int) -> Callable[[str], tuple[int, ...]]:
    """Return a parser of ``6 x 6`` or ``4, 4, 4``, for lattices of up to `max_sites` sites."""

    def read(text: str) -> tuple[int, ...]:
        words = re.split(r"(?:[x×*,\s]|by)+", text.lower().strip("()[], "))
        if not all(re.fullmatch("0*[1-9][0-9]{0,17}", word) for word in words):
            raise InputError("Give sizes such as 6 x 6.")
        lengths = tuple(map(int, words))
        if math.prod(lengths) > max_sites:
            raise InputError(f"At most {max_sites:,} sites fit here.")
        return lengths

    return read


def interval(text: str) -> tuple[float, float]:
    """Parse a real range: ``-1 to 1``, ``0 .. pi/2`` or ``-1, 1``."""
    ends = _ends(text)
    if any(each.imag for each in ends):
        raise InputError("The real part takes no i.")
    return _rising(*(each.real for each in ends))


def imaginary_interval(text: str) -> tuple[float, float]:
    """Parse a range of the imaginary part, whose ends may carry an i: ``0 to 0.6i``."""
    ends = _ends(text)
    if any(each.real and each.imag for each in ends):
        raise InputError("Give only the imaginary part here, such as 0 to 0.6.")
    return _rising(*(each.real + each.imag for each in ends))


def optional_tolerance(text: str) -> float | None:
    """Parse ``0.01`` or ``1%``; an empty box gives None."""
    return _optional_positive(text, {"%": 0.01}, "a relative error such as 0.01 or 1%")


def optional_seconds(text: str) -> float | None:
    """Parse ``10``, ``10 s``, ``2 min`` or ``inf`` to seconds; an empty box gives None."""
    if text.strip().lower() in ("inf", "infinity", "∞"):
        return math.inf
    return _optional_positive(text, _SECONDS, "a time such as 10 s or 2 min")


def optional_count(text: str) -> int | None:
    """Parse ``1e6``, ``10^6``, ``1,000,000`` or ``1M``; an empty box gives None."""
    text, wanted = text.strip(), "a whole number such as 10 or 1e6"
    if re.fullmatch(r"[1-9]\d{0,2}(?:\.\d{3})+", text):
        raise InputError(f"{text} is ambiguous: write it without a point.")
    if re.fullmatch(_GROUPED, text):
        text = re.sub(r"\D", "", text)
    value = _optional_positive(re.sub(r"\b10(?:\^|\*\*)", "1e", text), _MULTIPLES, wanted)
    if value is not None and value % 1 != 0:
        raise InputError(f"Give {wanted}.")
    return None if value is None else int(value)


def optional_seed(text: str) -> int | None:
    """Parse a whole number, also as the code shows it: ``seed=1_234,``."""
    if not text.strip():
        return None
    digits = re.sub(r"^seed\s*=\s*", "", text.strip()).strip("'\",")
    if len(digits) > 150 or not re.fullmatch(rf"\d+(?:_\d+)*|{_GROUPED}", digits):
        raise InputError("Give a whole number from 0.")
    return int(re.sub(r"\D", "", digits))


def written(value: Number) -> str:
    """Write a number for a title, such as ``1+2i``."""
    if not value.imag:
        return f"{value.real:.10g}"
    imaginary = re.sub(r"^([+-])1i", r"\1i", f"{value.imag:+.10g}i")
    return f"{value.real:.10g}{imaginary}" if value.real else imaginary.removeprefix("+")


def _ends(text: str) -> list[Number]:
    text = text.strip().strip("[]")
    if re.fullmatch(r"\([^()]*\)", text):
        text = text[1:-1]
    # A comma separates the ends only where nothing else does, as it may be a decimal comma.
    for separator in (r"to|\.{2,3}|…|[:;]", r",\s", ","):
        ends = re.split(separator, text.lower())
        if len(ends) == 2 and all(map(str.strip, ends)):
            return list(map(complex_number, ends))
        if len(ends) > 1:
            break
    raise InputError("Give a range such as -1 to 1.")


def _rising(low: float, high: float) -> tuple[float, float]:
    if not low < high:
        raise InputError("Give a rising range, with the lower end first.")
    return _simplest(low), _simplest(high)


def _optional_positive(text: str, units: Mapping[str, float], wanted: str) -> float | None:
    if not (text := text.strip().lower()):
        return None
    unit = max((each for each in units if text.endswith(each)), key=len, default="")
    try:
        value = complex_number(text.removesuffix(unit))
    except InputError as error:
        raise error if "ambiguous" in str(error) else InputError(f"Give {wanted}.") from None
    if value.imag or not value.real > 0:
        raise InputError(f"Give {wanted}, above 0.")
    # Rounded, so that 7% is 0.07 and not 0.07000000000000001.
    return _simplest(float(f"{value.real * units[unit]:.15g}") if unit else value.real)


def _simplest(value: float) -> float:
    return int(value) if abs(value) < 1e15 and value == int(value) else value
