"""A family of finite lattices, and the infinite one that they approach."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from mcfactor.errors import InputError, RefusedError
from mcfactor.estimators.request import Request
from mcfactor.estimators.trg.routine import network_of
from mcfactor.graph.flat import FlatGraph
from mcfactor.networks.trg.balance import balanced
from mcfactor.networks.trg.cylinders import repeating_block
from mcfactor.networks.trg.square import SquareNetwork
from mcfactor.transforms.lattices.unit_cell import linked_variables, table_keys, unit_cell

# By dimensions: equally spaced sizes, two more than those. The largest is a multiple of 12.
SIZES = {1: (24, 36, 48), 2: (6, 12, 18, 24), 3: (4, 6, 8, 10, 12), 4: (2, 4, 6, 8, 10, 12)}
# A torus of so many variables shows its translations, and the usual patterns of order fit on it.
TORUS_VARIABLES = 140


class InfiniteLattice:
    """ln Z / L^dimensions tends to `density` times ln Z for each cell, plus `constant`."""

    def __init__(
        self, build: Callable[[int], FlatGraph], dimensions: int, request: Request
    ) -> None:
        self.sizes, self.dimensions, self._request = SIZES[dimensions], dimensions, request
        self.graphs = [build(size) for size in self.sizes]
        counts = np.array([linked_variables(each).sum() for each in self.graphs])
        try:
            growth = self.leading_terms(counts)
            if growth[0] != growth[1] or not growth[0] > 0:
                raise InputError(
                    f"at sizes {self.sizes} it has {tuple(counts.tolist())} linked variables, "
                    f"which don't grow as size^{dimensions}"
                )
            self.cell = unit_cell(self.graphs[-1], dimensions)
            constants = self.leading_terms(np.array([_log_unlinked(each) for each in self.graphs]))
            is_steady = abs(constants[0] - constants[1]) <= 1e-12 * (1 + abs(constants[1]))
            if not (is_steady and table_keys(self.cell.graph) <= table_keys(self.graphs[-2])):
                raise InputError("its tables or its log_scale change with the size")
        except InputError as error:
            raise InputError(f"build must give a uniform lattice model, but {error}") from None
        self.density = float(growth[1]) / self.cell.graph.variable_count
        self.constant = complex(constants[1])

    def leading_terms(self, values: np.ndarray) -> np.ndarray:
        """The coefficient of L^dimensions in a polynomial through the first sizes, and the last."""
        step, order = self.sizes[1] - self.sizes[0], self.dimensions
        return np.asarray(np.diff(values, order) / (math.factorial(order) * step**order))

    @cached_property
    def torus(self) -> tuple[FlatGraph, int]:
        return self.cell.torus(TORUS_VARIABLES)

    @cached_property
    def block(self) -> tuple[SquareNetwork, float]:
        """The tensors that repeat in one or two dimensions, and how often for each cell."""
        if self.dimensions > 2:
            raise RefusedError(
                f'it takes one or two dimensions, not {self.dimensions}: use "cavity"'
            )
        graph, cells = self.torus
        network = network_of(graph, self._request.machine)
        if sum(network.periodic) != self.dimensions:
            raise RefusedError('the unit cell is too wide to show its lattice: use "cavity"')
        block, count = repeating_block(balanced(network))
        return block, count / cells


def _log_unlinked(graph: FlatGraph) -> complex:
    """ln of the scale, the constant factors, and the sums over variables with no neighbour."""
    is_linked = linked_variables(graph)
    log_sum = complex(graph.log_scale)
    tables = {
        each: np.ones(graph.cardinalities[each]) for each in np.flatnonzero(~is_linked).tolist()
    }
    small = np.flatnonzero(graph.arities <= (1 if tables else 0))
    with np.errstate(divide="ignore"):
        for factor in small.tolist():
            if not graph.arities[factor]:
                log_sum += np.log(complex(graph.flat_table(factor)[0]))
            elif (variable := int(graph.scope(factor)[0])) in tables:
                tables[variable] = tables[variable] * graph.flat_table(factor)
        return log_sum + complex(
            np.log(np.array([each.sum() for each in tables.values()], complex)).sum()
        )
