"""Race the methods on a unit cell, and check the winner against evidence from outside it."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from mcfactor.checks.per_site import BORDER_EFFECT
from mcfactor.checks.sectors import LOWER_BOUND
from mcfactor.checks.shared import MAX_ERRORS_APART
from mcfactor.errors import RefusedError
from mcfactor.estimators.answer import Answer
from mcfactor.estimators.auto.contenders import Contender
from mcfactor.estimators.auto.race import race
from mcfactor.estimators.cavity.bulk import BulkSum, infinite_lattice
from mcfactor.estimators.cavity.schedule import FIRST_RADIUS
from mcfactor.estimators.infinite import cylinders, trg
from mcfactor.estimators.infinite.model import InfiniteLattice
from mcfactor.estimators.problem import Problem
from mcfactor.estimators.protocol import Job, Steps, rewritten, with_rounds
from mcfactor.estimators.refine import refine
from mcfactor.estimators.request import Request
from mcfactor.estimators.table import ESTIMATORS
from mcfactor.estimators.truncation import checked_level
from mcfactor.graph.flat import FlatGraph
from mcfactor.statistics.means import LogValue

# Sectors within this of each other, in ln Z for each cell, are said to be tied.
_NEAR_TIE = 2e-3
# At a critical point the gap on a cylinder is 2π x / width, and no common dimension x is below 0.1.
_CRITICAL_GAP = 0.3
_BORDER_BOND = 12
_BORDER_UNKNOWN = " This is the limit of tori: whether the border changes it was not tested."


@dataclass(frozen=True, eq=False)
class PerSite(Answer):
    """The estimate's Z is that of one site."""

    # On sectors that are tied, and on the border.
    note: str = ""


class _Bulk(BulkSum):
    def first_level(self) -> int:
        """Start small, so that three radii are done even if the one forecast is out of reach."""
        return super().first_level() if self._fixed else FIRST_RADIUS


def job(name: str, build: Callable[[int], FlatGraph], dimensions: int, request: Request) -> Job:
    lattice = InfiniteLattice(build, dimensions, request)
    tolerance = max(request.tolerance or 0, request.abs_tolerance or 0) / lattice.density
    request = replace(request, tolerance=tolerance, abs_tolerance=None, wants_bins=False)
    problem = Problem(lattice.torus[0], request)
    evidence = _Evidence(lattice)
    # With a problem of its own, or `refine` would hold one cell to the whole torus's bound.
    yield from evidence.gather(Problem(problem.graph, request), request)
    methods = {"exact": cylinders.job, "trg": trg.job, "cavity": evidence.by_cavity}

    def begin(method: str) -> Job:
        own = replace(request, stream=request.stream.child(method))
        steps = rewritten(methods[method](lattice, problem, own), evidence.held_to_the_bound)
        return rewritten(steps, partial(replace, method=method))

    contenders = [Contender(each, each, False, request, partial(begin, each)) for each in methods]
    steps = race(contenders, problem, request) if name == "auto" else begin(name)
    return (yield from rewritten(steps, evidence.per_site))


class _Evidence:
    """A lower bound, the nearest rival sector, and the limit of the lattices as they were built."""

    def __init__(self, lattice: InfiniteLattice) -> None:
        self._lattice = lattice
        self._lower_bound, self._rival = -math.inf, math.inf
        self._as_built: tuple[float, float] | None = None
        self._is_border_unknown = False
        self._cavity: BulkSum | None = None

    def gather(self, problem: Problem, request: Request) -> Steps[None]:
        lattice = self._lattice
        if problem.graph.is_nonnegative and not problem.simplified.is_zero:
            found = yield from problem.unsigned_sectors()
            # The bound of one sector repeats over the infinite lattice; a sum over them doesn't.
            self._lower_bound = (
                found.log_lower_bound - math.log(len(found.points))
            ) / lattice.torus[1]
        # A border of positive weights changes ln Z only in proportion to its length.
        last = lattice.graphs[-1]
        self._is_border_unknown = _has_border(lattice) and (
            last.has_zeros or not last.is_nonnegative
        )
        if lattice.dimensions > 2:
            return
        with suppress(RefusedError):
            if lattice.dimensions == 2 and (
                probe := (yield from cylinders.probe(lattice, request))
            ):
                is_tied = probe.gap * probe.width < _CRITICAL_GAP
                self._rival = probe.gap / probe.width * lattice.block[1] if is_tied else math.inf
        with suppress(RefusedError):
            if self._is_border_unknown:
                self._as_built = yield from _as_built(lattice, request)
                self._is_border_unknown = False

    def by_cavity(self, lattice: InfiniteLattice, problem: Problem, request: Request) -> Job:
        cell = lattice.cell.graph
        if problem.simplified.graph is not problem.graph:
            raise RefusedError('"cavity" needs every state to be possible: leave out the others')
        radius = checked_level(request, "cavity", "radius")
        self._cavity = _Bulk(infinite_lattice(cell, lattice.cell.offsets), request, radius)
        return refine(self._cavity)

    def held_to_the_bound(self, answer: Answer) -> Answer:
        if not answer.estimate or self._lower_bound == -math.inf:
            return answer
        z = answer.estimate.z
        slack = MAX_ERRORS_APART * z.rel_error + 1e-12 * (1 + abs(self._lower_bound))
        return answer.with_checks(LOWER_BOUND(self._lower_bound - z.log_abs, slack))

    def per_site(self, answer: Answer) -> Answer:
        if not (estimate := answer.estimate):
            return answer
        density, constant = self._lattice.density, self._lattice.constant
        log_z = density * complex(estimate.z.log_abs, estimate.z.phase) + constant
        error = density * float(estimate.z.rel_error)
        if self._as_built:
            built, spread = self._as_built
            check = BORDER_EFFECT(abs(built - log_z.real) / (spread + error), bulk=log_z.real)
            if not (check.passed or answer.failed):
                log_z, error = complex(built, log_z.imag), spread
            answer = answer.with_checks(check)
        z = LogValue(log_z.real, log_z.imag, log_z.real + math.log(error or math.ulp(0)))
        answer = replace(answer, estimate=replace(estimate, z=z))
        fields = {name: getattr(answer, name) for name in Answer.__dataclass_fields__}
        return PerSite(**fields, note=self._tie(answer) + _BORDER_UNKNOWN * self._is_border_unknown)

    def _tie(self, answer: Answer) -> str:
        rival = self._rival
        if answer.method == "cavity" and self._cavity and len(self._cavity.phases) > 1:
            first, *others = (each.log_z.real for each in self._cavity.phases)
            rival = min(abs(first - each) for each in others)
        if not rival < _NEAR_TIE:
            return ""
        gap = max(rival * self._lattice.density, 1e-15)
        return (
            f"Sectors are tied, to about {gap:.0e} a site, as in "
            "an ordered phase or at a first-order transition; this is the heaviest."
        )


def _has_border(lattice: InfiniteLattice) -> bool:
    """Whether the largest lattice is anything but whole cells."""
    graph, cell = lattice.graphs[-1], lattice.cell.graph
    cells = graph.variable_count / cell.variable_count
    return not math.isclose(len(graph.scope_variables), cells * len(cell.scope_variables)) or (
        not math.isclose((graph.arities > 0).sum(), cells * cell.factor_count)
    )


def _as_built(lattice: InfiniteLattice, request: Request) -> Steps[tuple[float, float]]:
    """Differences of ln |Z| over the sizes, and their error."""
    found: list[LogValue] = []
    for graph in lattice.graphs:
        stream, options = (
            request.stream.child("as built", len(found)),
            {"boundary": {"bond": _BORDER_BOND}},
        )
        own = replace(request, stream=stream, options=options)
        steps = ESTIMATORS["boundary" if lattice.dimensions == 2 else "exact"].job(
            Problem(graph, own), own
        )
        answer = yield from with_rounds(
            steps, lambda inner: replace(inner, report=None, forecast=None)
        )
        if not (answer.estimate and answer.estimate.z.rel_error < 1):
            raise RefusedError("the lattices as built have not converged")
        found.append(answer.estimate.z)
    early, late = lattice.leading_terms(np.array([each.log_abs for each in found]))
    signs = (-1.0) ** np.arange(len(found))
    noise = abs(lattice.leading_terms(signs * [each.rel_error for each in found])).max()
    return float(late), float(abs(late - early) + noise)
