"""Models in which much of Z lies in a sector that is easy to miss."""

import numpy as np

import mcfactor as mc


def blume_capel(side):
    """The lattice, and ln of the weight of its two ground states; the empty phase is lighter."""
    spins, coupling, crystal_field = np.array([0, 1, -1]), 3, 5.9
    kernel, site = np.exp(coupling * np.outer(spins, spins)), np.exp(-crystal_field * spins**2)
    log_ground = np.log(2) + coupling * 2 * side * (side - 1) - crystal_field * side**2
    return mc.grid((side, side), kernel, site), log_ground


def wavy_strip():
    """A cold strip in a slowly varying field, and its ln Z from a transfer matrix."""
    field = 0.5 * np.cos(np.arange(40) * 2 * np.pi / 34 + 1.9)
    return mc.ising((40, 16), 2.9, field=np.repeat(field[:, None], 16, 1)), 3595.77


def three_spin_glass():
    """Belief propagation on it fails to converge from most starts."""
    rng = np.random.default_rng(103)
    table = np.exp(2.34 * (-1.0) ** np.indices((2, 2, 2)).sum(0))
    factors = [(rng.choice(40, 3, replace=False), table ** rng.choice([-1, 1])) for _ in range(55)]
    field = np.exp(0.05j * np.array([1, -1]))
    return mc.FactorGraph([2] * 40, factors + [((spin,), field) for spin in range(40)])


def planted_parity():
    """One state of 2²² meets all the soft checks, and outweighs the rest 50 times."""
    rng = np.random.default_rng(1)
    planted, parity, factors = rng.integers(0, 2, 22), np.indices((2,) * 5).sum(0) % 2, []
    for _ in range(60):
        scope = rng.choice(22, 5, replace=False)
        factors.append((scope, np.where(parity == planted[scope].sum() % 2, 1.0, 0.45)))
    field = np.exp(0.01j * np.array([1, -1]))
    return mc.FactorGraph([2] * 22, factors + [((spin,), field) for spin in range(22)])
