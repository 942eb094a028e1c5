"""Infinite lattices with ln Z a site in closed form."""

import math

import numpy as np

import mcfactor as mc
from benchmarks.families import bond, infinite
from benchmarks.families.infinite import Limit

CRITICAL = math.asinh(1) / 2


def infinite_lattice(rng: np.random.Generator) -> Limit:
    is_periodic = bool(rng.integers(2))
    match rng.integers(8):
        case 0:
            return infinite.square_ising(*CRITICAL * np.exp(rng.normal(0, 0.4, 2)), is_periodic)
        case 1:  # so near the transition that narrow cylinders look critical
            coupling = CRITICAL * (1 + rng.normal() * 10 ** rng.uniform(-4, -1.5))
            return infinite.square_ising(coupling, coupling, is_periodic)
        case 2:  # complex, on either side of the transition
            coupling = (
                rng.choice([0.25, 0.65]) + rng.normal(0, 0.04) + 1j * rng.uniform(-0.15, 0.15)
            )
            return infinite.square_ising(coupling, coupling, is_periodic)
        case 3:
            coupling = rng.choice([-0.5, 0.15, 0.4]) + rng.normal(0, 0.03)
            return infinite.triangular_ising(coupling, is_periodic)
        case 4:  # with a slight tilt, the heaviest sector shows only on wide cylinders
            return infinite.free_fermions(np.exp(rng.normal(0, 10 ** rng.uniform(-2.5, -0.5), 4)))
        case 5:
            return infinite.cubic_ising(
                rng.uniform(0, 0.09) + 1j * rng.uniform(0, 0.09), is_periodic
            )
        case 6:
            return infinite.chain(rng.normal(size=(3, 3, 2)) @ [1, 1j], is_periodic)
        case _:
            return _first_order(rng)


def _first_order(rng: np.random.Generator) -> Limit:
    """An Ising model beside a frozen phase that excludes it, and is a little heavier or lighter."""
    coupling, lead = rng.uniform(0.1, 0.7), rng.normal() * 10 ** rng.uniform(-5, -1)
    log_z = infinite.square_ising(coupling, coupling).log_z.real
    kernel = np.pad(bond(coupling), (0, 1))
    kernel[2, 2] = math.exp((log_z + lead) / 2)
    return Limit(lambda size: mc.grid((size, size), kernel, periodic=True), 2, log_z + max(lead, 0))
