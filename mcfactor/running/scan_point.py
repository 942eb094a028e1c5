"""What a scan asks of the runs that a user's own function starts at one of its points."""

from contextvars import ContextVar
from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class ScanPoint:
    number: int
    seeds: np.random.Generator
    # The `bins` that all points share; None leaves each graph its own.
    sectors: int | None

    def next_seed(self) -> int:
        """A new seed for a run that was given none, so that runs at one point are independent."""
        return int(self.seeds.integers(2**53))


SCAN_POINT: ContextVar[ScanPoint | None] = ContextVar("scan_point", default=None)
