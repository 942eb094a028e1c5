"""The errors of marginals and means, from their changes over the last three cycles."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mcfactor.estimators.boundary.convergence import discarded_weight
from mcfactor.estimators.protocol import Arrays

# On the next change of a value, as its last ones predict it.
SAFETY = 4.0

# For each cycle so far, the summary of each graph.
History = Sequence[Sequence[Arrays]]


class Trend(NamedTuple):
    """How the last cycles converged. Ratios are of first order in the discarded norm."""

    # The ratio of that norm to the one of the cycle before, for the last cycle or two.
    falls: np.ndarray
    # Relative errors that all cycles may have in common, so that no change would show them.
    rounding: float
    disagreement: float

    @classmethod
    def of(cls, history: History) -> Trend:
        norms = np.sqrt([discarded_weight(each[0]) for each in history[-3:]])
        shared = (float(history[-1][0][name]) for name in ("rounding", "disagreement"))
        return cls(np.fmin(1, norms[1:] / norms[:-1]), *shared)

    @property
    def shared(self) -> float:
        return self.rounding + self.disagreement

    def error(self, changes: np.ndarray) -> float:
        """The error of one value after these changes."""
        if not len(changes) or np.isnan(changes).any():
            return math.inf
        return float(max(changes[-1] * min(1, SAFETY * self._fall(changes)), self._next(changes)))

    def entry_errors(
        self, values: Sequence[np.ndarray], share: np.ndarray | float = 1
    ) -> np.ndarray:
        """The errors of the last of some arrays of like values.

        One entry's change can be small by chance, so each also gets its `share` of the largest
        change that is expected next.
        """
        if len(values) < 2:
            return np.full(len(values[-1]), math.inf)
        with np.errstate(all="ignore"):
            changes, sizes = np.abs(np.diff(values, axis=0)), 1 + np.abs(values[-1])
            largest = changes.max(axis=1, initial=0)
            errors = changes[-1] * min(1, SAFETY * self._fall(largest)) + self.rounding * sizes
            errors += share * (self._next(largest) + self.disagreement * sizes)
        return np.where(np.isnan(errors), math.inf, errors)

    def marginal_errors(self, values: Sequence[np.ndarray]) -> np.ndarray:
        """A marginal p responds to a perturbation in proportion to p (1 - p)."""
        with np.errstate(all="ignore"):
            return self.entry_errors(values, np.fmin(1, 4 * np.abs(values[-1] * (1 - values[-1]))))

    def _fall(self, changes: np.ndarray) -> float:
        own = changes[-1] / changes[0] if changes[-1] < changes[0] else 1
        return float(max(own, self.falls[-1]))

    def _next(self, changes: np.ndarray) -> float:
        # Within a multiplet of equal singular values a cycle may change next to nothing.
        return float(np.maximum(changes[-1] * self._fall(changes), changes[0] * self.falls.prod()))
