"""What is known of a graph's Z from where the graph came from."""

import cmath
import math
from typing import NamedTuple

_LOG_LARGEST = 700.0


class KnownBound(NamedTuple):
    """A real Z lies from `lower` to `upper`, and a complex one in the disc with that diameter."""

    quantity: str  # what Z is, such as "probability"
    lower: float
    upper: float

    @property
    def radius(self) -> float:
        return (self.upper - self.lower) / 2

    def excess(self, log_abs: float, phase: float) -> float:
        """How far a value lies outside; 0 inside."""
        value = cmath.rect(math.exp(min(log_abs, _LOG_LARGEST)), phase)
        return max(0.0, abs(value - (self.lower + self.radius)) - self.radius)
