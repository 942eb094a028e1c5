"""A model with its known ln Z, and changes to it that keep that value."""

from typing import NamedTuple

import numpy as np

import mcfactor as mc


class Model(NamedTuple):
    cardinalities: list
    factors: list
    log_z: complex
    up_to_sign: bool = False  # the formula gives Z squared

    def graph(self) -> mc.FactorGraph:
        return mc.FactorGraph(self.cardinalities, self.factors)


def shuffled(model, seed):
    """The same model with its variables and factors in a random order, as in many files."""
    rng = np.random.default_rng(seed)
    label = rng.permutation(len(model.cardinalities))
    factors = [
        (tuple(int(label[v]) for v in model.factors[k][0]), model.factors[k][1])
        for k in rng.permutation(len(model.factors))
    ]
    return model._replace(
        cardinalities=[model.cardinalities[v] for v in np.argsort(label)], factors=factors
    )


def regauged(model, seed, strength=0.5):
    """The same Z from complex tables with no pattern: a random change of basis on every edge.

    For models in which each variable meets exactly two factors.
    """
    if set(np.bincount([v for scope, _ in model.factors for v in scope])) != {2}:
        raise ValueError("a variable meets more or fewer than two factors")
    rng = np.random.default_rng(seed)
    bases = [
        np.eye(q) + strength * (rng.normal(size=(q, q)) + 1j * rng.normal(size=(q, q))) / 2
        for q in model.cardinalities
    ]
    met, factors = set(), []
    for scope, table in model.factors:
        for axis, v in enumerate(scope):
            change = np.linalg.inv(bases[v]).T if v in met else bases[v]
            table = np.moveaxis(np.tensordot(table, change, (axis, 0)), -1, axis)
            met.add(v)
        factors.append((scope, table))
    return model._replace(factors=factors)


def lattice_edges(shape, periodic):
    index = np.arange(np.prod(shape)).reshape(shape)
    for site in np.ndindex(*shape):
        for axis in range(len(shape)):
            if site[axis] or periodic[axis]:
                before = list(site)
                before[axis] -= 1
                yield int(index[tuple(before)]), int(index[site])
