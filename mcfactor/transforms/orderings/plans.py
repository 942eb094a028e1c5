"""Plans: contraction trees with their sliced variables, as plain arrays."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcfactor.transforms.orderings._trees import Tree
from mcfactor.transforms.orderings.orders import Order, Structure


@dataclass(frozen=True, eq=False)
class Plan:
    """A contraction tree and its sliced variables.

    Nodes are the factors and then the merges, each of which multiplies two earlier nodes.

    A merge's row of `legs` lists the variables that it does not sum. The whole is contracted once
    for each state of the `sliced` variables.
    """

    merges: np.ndarray
    leg_start: np.ndarray
    legs: np.ndarray
    sliced: np.ndarray
    seconds: float  # of a real pass over all slices
    table_bits: float  # log2 of the entries of the largest table in a slice

    @cached_property
    def width(self) -> int:
        """The most variables in a table that a merge makes, sliced ones included."""
        return int(np.diff(self.leg_start).max(initial=0))


def plan_of(tree: Tree) -> Plan:
    return Plan(*tree.export(), np.array(tree.sliced, np.int32), tree.seconds, tree.table_bits)


def tree_of_order(structure: Structure, order: Order) -> Tree:
    tree = Tree(structure)
    tree.eliminate(order.variables)
    return tree


def tree_of_merges(structure: Structure, merges: np.ndarray, sliced: np.ndarray) -> Tree:
    tree = Tree(structure)
    tree.follow(merges)
    tree.slice(sliced)
    return tree


def slice_down(tree: Tree, most_bits: float) -> None:
    """Slice until no table has more than 2 ** most_bits entries."""
    while tree.table_bits > max(most_bits, 0):
        tree.slice([tree.cheapest_slice()])
