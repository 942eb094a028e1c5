"""The estimate and its checks, from the sums of the phases."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from mcfactor.checks import cavity as checks
from mcfactor.checks.check import Check
from mcfactor.checks.truncation import TRUNCATION_ERROR
from mcfactor.estimators.cavity.mixture import Mixture
from mcfactor.estimators.cavity.sector import SectorSum
from mcfactor.estimators.estimate import Diagnostics, Estimate, Ratios
from mcfactor.statistics.means import LogValue

_LARGEST_LOG = 700.0


class Total:
    """Z as the sum of the phases' parts. `shares` are those parts over Z."""

    def __init__(self, mixture: Mixture, wants_ratios: bool) -> None:
        self.phases, self._undecided = mixture.phases()
        # Within one phase, marginals and means need each term to have converged, but not their sum.
        self.is_local = wants_ratios and len(self.phases) == 1
        logs = np.array([each.outputs[0] for each in self.phases])
        with np.errstate(all="ignore"):
            parts = np.exp(logs - logs[0])
            self.log_z = complex(logs[0] + np.log(parts.sum()))
            self.shares = parts / parts.sum()
            left_out = np.array(mixture.log_left_out(self.phases)) - self.log_z.real
            left_out += self.is_local * self.phases[0].errors[0]
        self._left_out = float(np.exp(np.fmin(left_out, _LARGEST_LOG)).sum())
        self._walls = mixture.wall_weight()
        errors = np.array([each.errors[0] for each in self.phases])
        # The relative error of each phase's part.
        self._errors = np.expm1(np.fmin(errors, _LARGEST_LOG)) + self._walls
        self._error = float(np.fmin(abs(self.shares) @ self._errors, 1e300)) + self._left_out

    def checks(self) -> list[Check]:
        leader = self.phases[0]
        error = leader.term_error + self._walls + self._left_out if self.is_local else self._error
        return [
            *sector_checks(self.phases, abs(self.shares), self.is_local),
            checks.UNDECIDED_SECTORS(self._undecided),
            checks.SECTORS_LEFT_OUT(self._left_out),
            checks.DOMAIN_WALLS(self._walls),
            TRUNCATION_ERROR(error, level=f"radius {leader.radius}", option="radius"),
        ]

    def estimate(self, is_complex: bool) -> Estimate:
        log_z, phase = self.log_z.real, math.remainder(np.nan_to_num(self.log_z.imag), math.tau)
        if not is_complex:
            phase = math.pi * (abs(phase) > math.pi / 2)
        z = LogValue(log_z, phase, log_z + math.log(self._error))
        diagnostics = Diagnostics(radius=self.phases[0].radius, sectors=len(self.phases))
        return Estimate(z, "truncation", has_local_ratios=self.is_local, diagnostics=diagnostics)

    def moments(self) -> tuple[Ratios, Ratios]:
        """Means and variances. The latter include that between the phases."""
        means, variances = np.split(np.array([each.outputs[1:] for each in self.phases]), 2, axis=1)
        of_means, of_variances = np.split(np.array([each.errors[1:] for each in self.phases]), 2, 1)
        mean = self._mixed(means, of_means)
        with np.errstate(invalid="ignore"):
            distances = means - mean.values
            errors = of_variances + np.nan_to_num(2 * abs(distances) * of_means, nan=math.inf)
        return mean, self._mixed(variances + distances**2, errors)

    def ratios(self) -> Ratios:
        """Marginals or gradients, by centre of the folded lattice."""
        values = np.array([each.ratios.values for each in self.phases if each.ratios])
        mixed = self._mixed(values, np.array([each.ratio_errors() for each in self.phases]))
        # States that a rim excludes leave no trace in a marginal that it has frozen. But whatever
        # weight a term misses can move a marginal by as much.
        missed = abs(self.shares) @ [each.term_error for each in self.phases]
        return mixed._replace(errors=mixed.errors + missed + self._walls + self._left_out)

    def _mixed(self, values: np.ndarray, errors: np.ndarray) -> Ratios:
        with np.errstate(all="ignore"):
            mean = np.tensordot(self.shares, values, 1)
            # A sector that was left out, or a slab of one, may have the opposite value.
            error = np.tensordot(abs(self.shares), errors, 1)
            error += 2 * (self._walls + self._left_out) * abs(values).max(axis=0)
            if len(values) > 1:
                error += np.tensordot(abs(self.shares) * self._errors, abs(values - mean), 1)
        return Ratios(mean, np.nan_to_num(error, nan=math.inf, posinf=math.inf))


def sector_checks(
    phases: Sequence[SectorSum], weights: np.ndarray, by_term: bool = False
) -> list[Check]:
    """The checks of the phases' own sums, in proportion to their weights; or of their terms."""
    radii = min(checks.FEWEST_RADII if each.is_whole else len(each.history[0]) for each in phases)
    rims = [each.terms.influence[:, 0].max() if by_term else each.influence for each in phases]
    loops = [each.wound_term if by_term else each.wound[0] for each in phases]
    return [
        checks.RADII(radii),
        checks.RIM_INFLUENCE(weights @ rims),
        checks.WINDING_LOOPS(weights @ loops),
    ]
