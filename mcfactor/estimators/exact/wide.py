"""Numbers of any magnitude, as arrays of mantissas and of exponents to base 2."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

ZERO_EXPONENT = -(10**15)  # below all others, as in the kernel


@dataclass(frozen=True, eq=False)
class Wide:
    """``mantissa * 2 ** exponent``; the two arrays broadcast against each other."""

    mantissa: np.ndarray
    exponent: np.ndarray

    def __add__(self, other: Wide) -> Wide:
        exponent = np.maximum(self.exponent, other.exponent)
        return widened(self.over(exponent) + other.over(exponent), exponent)

    def over(self, exponent: np.ndarray | int) -> np.ndarray:
        """The numbers divided by ``2 ** exponent``, as doubles."""
        return shifted(self.mantissa, self.exponent - exponent)

    def log(self) -> np.ndarray:
        """ln of the magnitudes."""
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(np.abs(self.mantissa)) + self.exponent * math.log(2))


def widened(values: np.ndarray, exponent: np.ndarray | int = 0) -> Wide:
    """Real or complex ``values * 2 ** exponent``, with no part of a mantissa above 1."""
    is_complex = values.dtype.kind == "c"
    size = np.maximum(abs(values.real), abs(values.imag)) if is_complex else values
    mantissa, own = np.frexp(size)
    total = np.where(size, own.astype(np.int64) + exponent, ZERO_EXPONENT)
    return Wide(shifted(values, -own) if is_complex else mantissa, total)


def magnitudes(values: np.ndarray) -> Wide:
    """|values| as numbers of one part, even where a double could not hold them."""
    numbers = widened(values)
    return Wide(abs(numbers.mantissa)[None], numbers.exponent)


def shifted(values: np.ndarray, exponent: np.ndarray) -> np.ndarray:
    """``values * 2 ** exponent``, which may overflow or underflow."""
    bits = np.minimum(np.maximum(exponent, -4000), 4000).astype(np.int32)
    with np.errstate(all="ignore"):
        result = np.ldexp(values.real, bits).astype(values.dtype, copy=False)
        if values.dtype.kind == "c":
            result.imag = np.ldexp(values.imag, bits)
    return np.asarray(result)
