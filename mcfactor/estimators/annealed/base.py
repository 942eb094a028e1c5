"""Bases fitted to the beliefs of a sector of |f|.

A fitted base can starve a set of states early on the route, and if the moves cannot bring it back
the sum comes out too low with a small error bar. One fixed point is no guarantee: a chain of strong
couplings has only one. So a fitted base gives the whole answer only where the couplings are
provably too weak to form sectors.
"""

import numpy as np

from mcfactor.graph.flat import FlatGraph
from mcfactor.transforms.belief import belief_starts

# The least weight of a state, over its variable's largest. Unless the couplings are weak, a base
# leaves room for a fixed point that is too sure of itself.
WEAK_FLOOR, SECTOR_FLOOR = 1e-9, 1e-3
# Rounding the logs this finely adds little variance, and leaves a lattice few distinct rows.
_LOG_GRAIN = 1 / 32


def fitted_base(graph: FlatGraph, beliefs: np.ndarray, floor: float) -> np.ndarray | None:
    """These beliefs as a base, or None where they are uniform."""
    starts, sizes = belief_starts(graph)[:-1], graph.cardinalities
    shares = beliefs / np.repeat(np.maximum.reduceat(beliefs, starts), sizes)
    logs = np.rint(np.log(np.maximum(shares, floor)) / _LOG_GRAIN) * _LOG_GRAIN
    if not logs.any():
        return None
    weights = np.exp(logs)
    return np.asarray(weights / np.repeat(np.add.reduceat(weights, starts), sizes))
