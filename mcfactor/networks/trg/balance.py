"""The gauge in which a square network's tensors have the least norm.

A truncated SVD depends on the basis of each bond, though Z does not. In this gauge, the minimal
canonical form (Acuaviva and others, arXiv 2209.14358), a bond's two Gram matrices are equal. So a
model gets the same tensors however its factors were split among the cells.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from mcfactor.networks.trg.square import EPSILON, SquareNetwork
from mcfactor.transforms.lattices.cells import DOWN, LEFT, RIGHT, UP

_MAX_STEPS = 24
_BALANCED = 0.01
# Added to each Gram matrix, which bounds the condition number of a step.
_FLOOR = 1e-8


def balanced(network: SquareNetwork) -> SquareNetwork:
    """The same Z from tensors of norm 1. Equal tensors stay equal, since they share a gauge."""
    shapes, counts = network.shapes, network.counts
    bond_of = _bond_classes(network)
    sizes = np.zeros(bond_of.max() + 1, np.int64)
    sizes[bond_of] = shapes
    # Bonds of one size are stacked, as are tensors of one shape.
    place = np.zeros(len(sizes), np.int64)
    for size in np.unique(sizes):
        place[sizes == size] = np.arange((sizes == size).sum())
    kind = np.unique(shapes, axis=0, return_inverse=True)[1].ravel()
    members = [np.flatnonzero(kind == each) for each in range(kind.max() + 1)]
    stacks = [np.stack([network.tensors[each] for each in group]) for group in members]
    # Rounding errors go through the same gauges. Where Z is 0, the tensors shrink until only those
    # errors are left, and then balance like any others.
    generator = np.random.default_rng(0)
    noises = [np.zeros_like(stack) for stack in stacks]
    log_scale = network.log_scale
    for step in range(_MAX_STEPS + 1):
        grams = {
            size: np.zeros((2, (sizes == size).sum(), size, size), stacks[0].dtype)
            for size in np.unique(sizes[sizes > 1]).tolist()
        }
        for stack, noise, group in zip(stacks, noises, members, strict=True):
            norms = np.linalg.norm(stack.reshape(len(stack), -1), axis=1)
            norms[norms == 0] = 1
            stack /= norms.reshape(-1, 1, 1, 1, 1)
            noise /= norms.reshape(-1, 1, 1, 1, 1)
            noise += EPSILON * stack * generator.standard_normal(stack.shape)
            log_scale += counts[group] @ np.log(norms)
            for leg, size in enumerate(stack.shape[1:]):
                if size > 1:
                    rows = np.moveaxis(stack, leg + 1, 1).reshape(len(stack), size, -1)
                    gram = counts[group, None, None] * (rows @ _adjoint(rows))
                    np.add.at(grams[size][int(leg in (UP, LEFT))], place[bond_of[group, leg]], gram)
        gauges = {size: _gauge(before, after.conj()) for size, (before, after) in grams.items()}
        if step == _MAX_STEPS or all(each[1] < _BALANCED for each in gauges.values()):
            break
        for index, group in enumerate(members):
            for leg, size in enumerate(shapes[group[0]].tolist()):
                if size > 1:
                    change = gauges[size][0][int(leg in (UP, LEFT)), place[bond_of[group, leg]]]
                    for arrays in (stacks, noises):
                        moved = np.moveaxis(arrays[index], leg + 1, 1)
                        product = change @ moved.reshape(len(group), size, -1)
                        arrays[index] = np.moveaxis(product.reshape(moved.shape), 1, leg + 1)
    grown = sum(
        counts[group] @ np.linalg.norm(noise.reshape(len(noise), -1), axis=1)
        for noise, group in zip(noises, members, strict=True)
    )
    tensors = [np.ascontiguousarray(each) for stack in stacks for each in stack]
    return replace(
        network,
        tensors=tuple(tensors[each] for each in np.argsort(np.concatenate(members))),
        log_scale=log_scale,
        rounding=network.rounding + max(EPSILON * network.kinds.size * 4 * step, float(grown)),
    )


def _bond_classes(network: SquareNetwork) -> np.ndarray:
    """A number for each leg of each tensor, shared by any two legs that meet anywhere."""
    kinds, count = network.kinds, 4 * len(network.tensors)
    first = np.concatenate([4 * kinds + DOWN, 4 * kinds + RIGHT], axis=None)
    below, beside = np.roll(kinds, -1, 0), np.roll(kinds, -1, 1)
    second = np.concatenate([4 * below + UP, 4 * beside + LEFT], axis=None)
    meets = sparse.coo_array((np.ones(len(first), bool), (first, second)), (count, count))
    return csgraph.connected_components(meets, directed=False)[1].reshape(-1, 4)


def _gauge(before: np.ndarray, after: np.ndarray) -> tuple[np.ndarray, float]:
    """Matrices for a bond's two ends, and how far they are from 1.

    P = A^-1/2 (A^1/2 B A^1/2)^1/2 A^-1/2 solves P A P = B, so P^1/2 would make the Gram matrices
    A and B equal. Half of that step is taken, since a tensor's other legs move too.
    """
    unit = np.eye(before.shape[-1])
    total = np.trace(before + after, axis1=1, axis2=2).real[:, None, None].clip(min=1e-200)
    root, inverse_root = _powers(before / total + _FLOOR * unit, 0.5)
    mean = _powers(root @ (after / total + _FLOOR * unit) @ root, 0.5)[0]
    forward, backward = _powers(inverse_root @ mean @ inverse_root, 0.25)
    # The inverse is taken anew, so that the two cancel to rounding whatever they are.
    ends = np.stack([forward, np.linalg.inv(forward).swapaxes(1, 2)])
    return ends, float(abs(backward - unit).max())


def _powers(matrices: np.ndarray, power: float) -> tuple[np.ndarray, np.ndarray]:
    """Positive matrices to this power and to its negative."""
    values, vectors = np.linalg.eigh(matrices)
    scales = values.clip(min=_FLOOR**2)[:, None] ** power
    return vectors * scales @ _adjoint(vectors), vectors / scales @ _adjoint(vectors)


def _adjoint(matrices: np.ndarray) -> np.ndarray:
    return matrices.conj().swapaxes(1, 2)
