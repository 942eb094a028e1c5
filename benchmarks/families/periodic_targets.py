"""Periodic and infinite lattices, with the error that `auto` must reach on each."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import mcfactor as mc
from benchmarks.families.infinite import PUBLISHED
from benchmarks.families.ising import cylinder, torus
from benchmarks.families.others import theta_gauge

PERIODIC_TARGETS = {
    "Z4 gauge theory 32, θ = 2": (partial(theta_gauge, 32, 4, 1.0, 2.0), 1e-8),
    "Z3 gauge theory 24, θ = 3": (partial(theta_gauge, 24, 3, 2.0, 3.0), 1e-8),
    "cylinder 64×32, 0.4+0.1i": (partial(cylinder, 64, 32, 0.4 + 0.1j), 1e-4),
    "torus 32, 0.4+0.1i": (partial(torus, 32, 32, 0.4 + 0.1j), 1e-5),
    "torus 128, critical": (partial(torus, 128, 128, 0.44068679), 1e-4),
    "torus 48×80, 0.42+0.05i": (partial(torus, 48, 80, 0.42 + 0.05j), 1e-3),
}
LIMIT_TARGETS = {
    "hard squares": 1e-12,
    "hard hexagons": 1e-10,
    "critical Ising": 1e-8,
    "dimers": 1e-6,
    "square ice": 1e-6,
    "3-colourings": 1e-6,
    "cubic Ising at 0.08+0.1i": 1e-8,
}


class LimitCase(NamedTuple):
    name: str
    model: str

    def row(self) -> str:
        (build, dimensions, truth), limit = PUBLISHED[self.model], LIMIT_TARGETS[self.model]
        result = mc.per_site(build, dimensions, abs_tolerance=limit, seed=1)
        error = result.per_site_error.item()
        errors = abs(complex(result.log_z_per_site, result.phase_per_site) - truth) / error
        met = result.mc.ok and error <= limit and errors <= 4
        return (
            f"| {self.name} | {result.method.item()} | {result.status.item()} | {error:.1e} | "
            f"{limit:.0e}{'' if met else ', **missed**'} | {errors:.1f} | "
            f"{result.seconds.item():.1f} |"
        )


def limit_cases() -> Iterator[LimitCase]:
    return (LimitCase(f"per site: {model}", model) for model in LIMIT_TARGETS)
