"""The cavity sum about one set of messages, and its error."""

from __future__ import annotations

import math

import numpy as np

from mcfactor.estimators.cavity.local import LocalValues
from mcfactor.estimators.cavity.source import Source
from mcfactor.estimators.cavity.winding import Winding
from mcfactor.estimators.truncation import Truncation, remaining_gaps, truncation_error
from mcfactor.transforms.windows.centring import SHARED_BITS
from mcfactor.transforms.windows.patches import Kind
from mcfactor.transforms.windows.variants import Variants, principal

_ROUNDING = 4e-16  # of one logarithm
# Settled centres may take this share of a tolerance, before the model of convergence's margin.
_SETTLED_SHARE = 1 / 16


class SectorSum:
    """`outputs` and `errors` are as in `Variants`; the error of ln Z is absolute."""

    def __init__(
        self,
        source: Source,
        variants: Variants,
        log_constants: np.ndarray,
        log_upper: float,
        ratios: Kind | None,
    ) -> None:
        self.source, self._variants = source, variants
        # The search's generous estimate of ln of its weight; -inf for messages that only serve as
        # another centre for a sector that it found.
        self.log_upper = log_upper
        self.terms = LocalValues(source, Kind.TERM)
        self.ratios = None if ratios is None else LocalValues(source, ratios)
        self.winding = Winding(source)
        centres, counts = source.centres(Kind.VARIABLE, 1)
        shares = source.centring(1).log_bethe[:, centres]
        self.is_usable = bool(np.isfinite(shares).all()) and self._fits_the_lattice()
        self._bethe = self._total(shares.T, counts) + _relative(log_constants)
        self._rounding = _ROUNDING * (counts @ (1 + abs(shares[0])) + abs(log_constants[0]))
        self.outputs = self._outputs(variants.stencil, self._bethe)
        self.errors = self.truncation = np.full(len(self.outputs), math.inf)
        self.wound = np.zeros(len(self.outputs))  # what loops around periodic axes may add
        self.wound_term = 0.0  # the most of that in one term of ln Z
        self.history: list[list[Truncation]] = [[] for _ in self.outputs]
        self._ratio_history: list[Truncation] = []

    @property
    def radius(self) -> int:
        return self.history[0][-1].level if self.history[0] else 0

    @property
    def is_found(self) -> bool:
        """Whether the search counts it as a sector, and not only as a centre."""
        return self.log_upper > -math.inf

    @property
    def is_whole(self) -> bool:
        """Whether every term was summed over all earlier variables, in one true order."""
        is_seamless = any(self.source.patches.seamless_axes(self.radius))
        return bool(self.radius and self.terms.is_whole.all() and not is_seamless)

    @property
    def influence(self) -> float:
        """That of all rims on ln Z."""
        return self.history[0][-1].discarded if self.history[0] else math.inf

    def conclude(self, radius: int) -> None:
        """Add up the terms, once they have been raised to this radius."""
        terms, variants = self.terms, self._variants
        logs = self._bethe + self._total(terms.logs, terms.counts)
        outputs = self._outputs(variants.stencil, logs)
        gaps = abs(np.append(principal(outputs[0] - self.outputs[0]), (outputs - self.outputs)[1:]))
        with np.errstate(all="ignore"):
            sizes = abs(terms.values[:, 0])
            # A small ratio is a difference of larger sums, and windows are shared if nearly equal.
            cancelled = _ROUNDING * np.exp(-terms.values[:, 0].real)
            rounding = self._rounding + terms.counts @ (cancelled + 2.0**-SHARED_BITS * sizes)
        scales = np.append(1, abs(variants.stencil[1:]).sum(axis=1))
        floors = np.nan_to_num(rounding, nan=math.inf) * scales
        discarded = terms.counts @ terms.influence + floors
        for history, gap, dropped in zip(self.history, gaps, discarded, strict=True):
            history.append(Truncation(radius, float(gap) if history else math.nan, float(dropped)))
        self.outputs = outputs
        self.truncation = discarded if self.is_whole else np.array([*map(_error, self.history)])
        self.truncation += abs(outputs - self._outputs(variants.coarse_stencil, logs))
        self.truncation[~np.isfinite(outputs)] = math.inf
        if self.ratios:
            changes = self.ratios.change[self.ratios.active]
            moved = float(changes.sum()) if self._ratio_history else math.nan
            influence = float(self.ratios.influence.sum()) + _ROUNDING
            self._ratio_history.append(Truncation(radius, moved, influence))
        self.add_winding()

    def add_winding(self) -> None:
        self.wound, largest = self.winding.weight(self.source.patches.seamless_axes(self.radius))
        self.wound_term = float(largest[0])
        is_infinite = math.inf in self.source.patches.lattice.repeats
        self.errors = self.truncation + (0 if is_infinite else self.wound)

    @property
    def term_error(self) -> float:
        """The error of the least certain term, if each has the share of it that its rim has."""
        largest = float(self.terms.influence[:, 0].max())
        share = largest / self.influence if self.influence < math.inf else 1.0
        return float(self.truncation[0]) * max(share, _ROUNDING) + self.wound_term

    def ratio_errors(self) -> np.ndarray:
        """Each marginal's own evidence, with the margin that their total has called for."""
        assert self.ratios
        ratios, history = self.ratios, self._ratio_history
        margin = 1.0
        if len(history) > 1:
            margin = _error(history) / history[-1].discarded
        influence = ratios.influence
        if ratios.kind == Kind.VARIABLE:  # one state's change may vanish by chance
            influence = influence.max(axis=1, keepdims=True)
        margins = np.where(ratios.active, margin, 1)[:, None]
        errors = np.maximum(ratios.change, margins * influence)
        return np.asarray(errors + _ROUNDING * (1 + abs(ratios.values)))

    def settle(self, targets: np.ndarray, ratio_target: float) -> None:
        """Stop raising the windows that are far more precise than these absolute errors."""
        self.terms.settle(_SETTLED_SHARE * targets / self.terms.counts.sum())
        if self.ratios:
            self.ratios.settle(ratio_target / 4)

    def _fits_the_lattice(self) -> bool:
        """Messages that alternate along an axis do not close around an odd one."""
        lattice, patch = self.source.patches.lattice, self.source.patches.at(1)
        beliefs = self.source.centring(1).beliefs[0].reshape(*patch.tiles, -1)
        return all(
            np.allclose(beliefs, np.roll(beliefs, 1, axis), atol=1e-6)
            for axis, repeats in enumerate(lattice.repeats)
            if repeats < math.inf and repeats % lattice.pattern[axis]
        )

    @staticmethod
    def _total(logs: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """By variant; all but the first less the first, which keeps their digits and branches."""
        with np.errstate(invalid="ignore"):
            return np.asarray(counts @ principal(_relative(logs)))

    @staticmethod
    def _outputs(stencil: np.ndarray, relative_logs: np.ndarray) -> np.ndarray:
        return np.append(relative_logs[0], stencil[1:] @ relative_logs)


def _relative(logs: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore"):
        return np.concatenate([logs[..., :1], principal(logs[..., 1:] - logs[..., :1])], axis=-1)


def _error(history: list[Truncation]) -> float:
    error = truncation_error(history)
    return max(error, remaining_gaps(history)) if math.isfinite(error) else math.inf
