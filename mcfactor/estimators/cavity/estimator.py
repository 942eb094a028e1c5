"""The job of the cavity estimator, on a finite graph."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from mcfactor.checks.sectors import LOWER_BOUND, SEARCH_COMPLETE
from mcfactor.checks.shared import MAX_ERRORS_APART
from mcfactor.checks.truncation import MAX_TRUSTED_ERROR
from mcfactor.estimators import exact
from mcfactor.estimators.answer import Answer
from mcfactor.estimators.cavity.answers import Total
from mcfactor.estimators.cavity.method import CavityMethod
from mcfactor.estimators.estimate import Estimate, Ratios, Unsigned
from mcfactor.estimators.factor_moments import FactorMoments
from mcfactor.estimators.problem import Problem
from mcfactor.estimators.protocol import Job
from mcfactor.estimators.refine import refine
from mcfactor.estimators.request import Request
from mcfactor.estimators.truncation import checked_level
from mcfactor.graph.entry_layout import entry_positions, entry_starts
from mcfactor.transforms.windows.lattice import lattice_of
from mcfactor.transforms.windows.patches import Kind
from mcfactor.transforms.windows.variants import variants_of

OPTIONS = {"radius": None}

_BYTES_A_SLOT, _WORK_A_SLOT = 100, 2e-7
# About the least that a trusted answer takes, most of it between the tasks. Announced at the start,
# it keeps "auto" from beginning here where another method is quick.
_START_WORK = 0.15


def job(problem: Problem, request: Request) -> Job:
    """Z, and the marginals or the moments if they are wanted."""
    radius, graph = checked_level(request, "cavity", "radius"), problem.simplified.graph
    if not graph.variable_count or not (graph.arities > 1).any():
        return (yield from exact.job(problem, request))  # there is no window to cut
    if radius:  # a fixed radius is reached whatever the tolerance
        request = replace(request, tolerance=None, abs_tolerance=None)
    slots = len(graph.scope_variables)
    work = _START_WORK + _WORK_A_SLOT * slots
    yield from request.planning("the layout of windows", _BYTES_A_SLOT * slots, work)
    return (yield from refine(FiniteSum(problem, request, radius)))


class FiniteSum(CavityMethod):
    def __init__(self, problem: Problem, request: Request, radius: int | None) -> None:
        self._simplified = problem.simplified
        variants = variants_of(self._simplified.graph, problem.observables)
        lattice = lattice_of(variants.graph, may_fold=not request.wants_factor_marginals)
        ratios, self._moments = Kind.VARIABLE if request.wants_marginals else None, None
        if request.wants_factor_marginals:
            ratios, self._moments = Kind.FACTOR, FactorMoments(problem)
        super().__init__(problem, request, lattice, variants, radius, ratios)

    def targets(self) -> np.ndarray:
        request, outputs = self.request, self.mixture.leader.outputs
        if not (request.tolerance or request.abs_tolerance):
            return np.zeros(len(outputs))
        if not request.divides_by_z:
            log_target = request.log_target(outputs[0].real) - outputs[0].real
            return np.array([math.exp(min(log_target, math.log(MAX_TRUSTED_ERROR)))])
        if not request.observables:  # a marginal's error includes that of the least certain term
            count = self.mixture.leader.source.centres(Kind.TERM, 1)[1].sum()
            return np.array([min(self.ratio_target * count, MAX_TRUSTED_ERROR)])
        means, variances = np.split(abs(outputs[1:]), 2)
        of_means = np.maximum((request.tolerance or 0) * means, request.abs_tolerance or 0)
        # No tolerance holds for variances, but they are kept from settling far too early.
        with np.errstate(all="ignore"):
            of_variances = np.fmin(of_means / means, 0.01) * variances
        return np.concatenate([[MAX_TRUSTED_ERROR], of_means, of_variances])

    def current_answer(self) -> Answer:
        total, graph = Total(self.mixture, self.request.divides_by_z), self._simplified.graph
        estimate, checks = total.estimate(graph.is_complex), total.checks()
        is_complex = self.variants.entries.dtype.kind == "c"
        if self.request.wants_factor_marginals:
            estimate = self._with_factor_marginals(estimate, total.ratios())
        elif self.request.wants_marginals:
            values, errors = total.ratios()
            variables = self.patches.lattice.folded_variables()
            restored = self._simplified.original_marginals
            values = (values if is_complex else values.real)[variables]
            marginals = Ratios(restored(values), restored(errors[variables], 0))
            estimate = replace(estimate, marginals=marginals)
        elif self.request.observables:
            means, variances = (
                each if is_complex else each._replace(values=each.values.real)
                for each in total.moments()
            )
            estimate = replace(estimate, means=means, variances=variances)
        answer = Answer(estimate, [*checks, SEARCH_COMPLETE(self.found.is_complete)])
        if not graph.is_complex and graph.entries.min() >= 0:
            if self.is_folded:
                answer = self._with_folded_bound(answer)
                estimate = answer.estimate or estimate
            status = answer.status if estimate.z.rel_error <= MAX_TRUSTED_ERROR else "unreliable"
            unsigned = Unsigned(estimate.z.log_abs, estimate.z.rel_error, status)
            answer = replace(answer, estimate=replace(estimate, unsigned=unsigned))
        return answer

    def _with_factor_marginals(self, estimate: Estimate, found: Ratios) -> Estimate:
        graph, positions = self._simplified.graph, entry_positions(self._simplified.graph)
        lengths, is_scoped = np.diff(entry_starts(graph)), graph.arities > 0
        is_used = np.arange(found.values.shape[1]) < lengths[is_scoped, None]
        values, errors = np.ones(len(positions), graph.entries.dtype), np.zeros(len(positions))
        own = np.repeat(is_scoped, lengths)
        values[own] = (found.values if graph.is_complex else found.values.real)[is_used]
        errors[own] = found.errors[is_used]
        entries = graph.entries[positions]
        scales = np.exp(self.variants.log_scales[np.repeat(graph.table_index, lengths)])
        units = np.where(entries == 0, scales, entries)
        marginals = Ratios(*(np.where(entries == 0, 0, each) for each in (values, errors)))
        gradients = Ratios(values / units, errors / abs(units))
        assert self._moments
        return self._moments.converted(replace(estimate, marginals=marginals, gradients=gradients))

    def _with_folded_bound(self, answer: Answer) -> Answer:
        """A product distribution on the folded lattice repeats over the whole, if it fits."""
        lattice, estimate = self.patches.lattice, answer.estimate
        if not estimate or np.remainder(lattice.repeats, lattice.pattern).any():
            return answer
        # What a mixture of k sectors adds, at most ln k, does not grow with the size.
        bound = self.mixture.scaled(self.found.log_lower_bound - math.log(len(self.found.points)))
        diagnostics = estimate.diagnostics._replace(log_z_unsigned_lower=bound)
        limit = math.log1p(MAX_ERRORS_APART * estimate.z.rel_error)
        answer = replace(answer, estimate=replace(estimate, diagnostics=diagnostics))
        return answer.with_checks(LOWER_BOUND(max(bound - estimate.z.log_abs, -1e300), limit))
