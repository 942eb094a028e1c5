"""The result of a search for sectors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from mcfactor.transforms.belief import FixedPoint


@dataclass(frozen=True, eq=False)
class Sector(FixedPoint):
    """One end of belief propagation; `log_z` and `phase` are its approximate part of the sum.

    Where the messages did not converge, the beliefs and the weight are those of mean field, if it
    has any. The arrays were stored in single precision.
    """

    # A generous estimate of ln of its weight, which allows for the approximation's error.
    log_upper: float
    # How many starts led here, not counting uniform messages: with none, it may be unstable.
    visits: int


@dataclass(frozen=True, eq=False)
class Sectors:
    """The distinct sectors that a search found, by falling weight, light ones included."""

    points: tuple[Sector, ...]
    # Proved: ln Σ|f| is at least this. It is -inf if no state with f ≠ 0 was found.
    log_lower_bound: float
    # Whether the limits left room for every systematic start, and for every heavy sector.
    is_complete: bool

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> Sectors:
        """From the summary of a search."""
        double = np.result_type(arrays["beliefs"], float)
        points = tuple(
            Sector(
                beliefs=arrays["beliefs"][row].astype(double),
                to_variable=arrays["to_variable"][row].astype(double),
                log_z=float(arrays["log_z"][row]),
                phase=float(arrays["phase"][row]),
                converged=bool(arrays["converged"][row]),
                log_upper=float(arrays["log_upper"][row]),
                visits=int(arrays["visits"][row]),
            )
            for row in np.argsort(-arrays["log_z"], kind="stable")
        )
        return cls(points, float(arrays["log_lower_bound"]), bool(arrays["is_complete"]))

    @property
    def principal(self) -> Sector:
        """The heaviest fixed point, or the heaviest sector if no run converged."""
        return next((each for each in self.points if each.converged), self.points[0])

    def adds_to(self, earlier: Sectors) -> bool:
        """Whether a deeper search has found other sectors than an earlier one."""
        return [each.log_z for each in self.points] != [each.log_z for each in earlier.points]

    def nearest(self, other: Sector) -> Sector:
        """The one whose beliefs are closest to those of a sector from another search."""
        return min(self.points, key=lambda each: float(np.abs(each.beliefs - other.beliefs).sum()))

    def heavier_than(self, log_weight: float) -> tuple[Sector, ...]:
        """Those that may weigh more than this."""
        return tuple(each for each in self.points if each.log_upper > log_weight)
