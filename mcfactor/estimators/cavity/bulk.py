"""ln Z for each unit cell of an infinite lattice: the one term that all its sites share."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mcfactor.checks.truncation import TRUNCATION_ERROR
from mcfactor.estimators.answer import Answer
from mcfactor.estimators.cavity.answers import sector_checks
from mcfactor.estimators.cavity.method import CavityMethod
from mcfactor.estimators.estimate import Diagnostics, Estimate
from mcfactor.estimators.problem import Problem
from mcfactor.estimators.request import Request
from mcfactor.graph.flat import FlatGraph
from mcfactor.statistics.means import LogValue
from mcfactor.statistics.status import RESOLVING_ERRORS
from mcfactor.transforms.windows.lattice import Lattice
from mcfactor.transforms.windows.variants import variants_of


class Phase(NamedTuple):
    """One sector's complex ln Z for each cell, and its absolute error."""

    log_z: complex
    error: float


def infinite_lattice(cell: FlatGraph, offsets: np.ndarray) -> Lattice:
    """From a cell's variables and factors; each slot lies in the cell at its row of `offsets`.

    So a scope may name a variable twice. No variable has one state, and no unary table a 0.
    """
    axes, starts = offsets.shape[1], cell.scope_start[:-1][cell.arities > 0]
    coordinates = np.zeros((cell.variable_count, axes + 1), np.int32)
    coordinates[:, -1] = np.arange(cell.variable_count)
    spans = np.maximum.reduceat(offsets, starts) - np.minimum.reduceat(offsets, starts)
    reach = max(1, int(spans.max()))
    return Lattice(
        cell, offsets, coordinates, (1,) * axes, (math.inf,) * axes, (True,) * axes, reach
    )


class BulkSum(CavityMethod):
    """For `refine`. The estimate's Z is that of one cell in the heaviest phase.

    Its relative error is so the absolute error of ln Z for each cell, and `request.tolerance`
    bounds that. `phases` lists the sectors that are still followed, that one first.
    """

    def __init__(self, lattice: Lattice, request: Request, radius: int | None = None) -> None:
        if radius:
            request = replace(request, tolerance=None, abs_tolerance=None)
        problem = Problem(lattice.folded, request)
        super().__init__(problem, request, lattice, variants_of(lattice.block), radius)
        self.phases: list[Phase] = []

    @property
    def log_margin(self) -> float:
        return 0.0

    def targets(self) -> np.ndarray:
        return np.array([self.request.tolerance or 0.0])

    def current_answer(self) -> Answer:
        mixture, leader = self.mixture, self.mixture.leader
        others = [each for each in mixture.live if each is not leader]
        self.phases = [Phase(complex(s.outputs[0]), float(s.errors[0])) for s in (leader, *others)]
        log_z, error = self.phases[0]
        uppers = [*map(mixture.log_upper, others), *mixture.log_left_out([leader, *others])]
        # Another sector may be heavier than this one by as much as its own error allows.
        error = max([error, *((upper - log_z.real) / RESOLVING_ERRORS for upper in uppers)])
        error += mixture.wall_weight()
        z = LogValue(log_z.real, math.remainder(log_z.imag, math.tau), log_z.real + math.log(error))
        checks = [
            *sector_checks([leader], np.ones(1)),
            TRUNCATION_ERROR(error, level=f"radius {leader.radius}", option="radius"),
        ]
        return Answer(
            Estimate(z, "truncation", diagnostics=Diagnostics(radius=leader.radius)), checks
        )
