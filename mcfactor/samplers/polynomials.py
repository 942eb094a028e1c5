"""Sums over the factors of a binary pairwise graph, as polynomials in x ∈ {0, 1}.

Any table of two such variables is  constant + field·x + field′·x′ + coupling·x·x′.
"""

import math
from dataclasses import dataclass

import numpy as np

from mcfactor.graph.flat import FlatGraph
from mcfactor.samplers.terms import Terms


@dataclass(frozen=True, eq=False)
class Polynomial:
    """A quadratic polynomial, with a column of coefficients for each value that is summed."""

    constant: np.ndarray
    fields: np.ndarray
    # The scopes of the pairwise factors, in order.
    edges: np.ndarray
    couplings: np.ndarray


def is_binary_pairwise(graph: FlatGraph) -> bool:
    return set(np.unique(graph.cardinalities)) == {2} and graph.arities.max(initial=0) <= 2


def polynomial(graph: FlatGraph, values: np.ndarray) -> Polynomial:
    """The polynomial of `values`, whose rows run over the graph's entries."""
    first = graph.table_start[graph.table_index]
    scoped, paired = graph.arities > 0, graph.arities == 2
    edges = graph.scope_variables[graph.scope_start[:-1][paired, None] + [0, 1]]
    corner = first[paired]
    # Raising a factor's last variable moves one entry on in its table, and the first of two, two.
    raised = np.append(graph.scope_variables[graph.scope_start[1:][scoped] - 1], edges[:, 0])
    before, after = np.append(first[scoped], corner), np.append(first[scoped] + 1, corner + 2)
    fields = [np.bincount(raised, row[after] - row[before], graph.variable_count) for row in values]
    couplings = [
        row[corner + 3] - row[corner + 2] - (row[corner + 1] - row[corner]) for row in values
    ]
    constant = [math.fsum(row[graph.table_start[:-1]] * graph.table_uses) for row in values]
    return Polynomial(
        np.array(constant), np.column_stack(fields).astype(float), edges, np.column_stack(couplings)
    )


def measured_terms(terms: Terms) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """``(constants, pairs, coefficients)`` of `Chains.measure`; a field's pair is (x, x)."""
    measured = polynomial(terms.graph, terms.measured)
    twice = np.arange(len(measured.fields), dtype=np.int32).repeat(2).reshape(-1, 2)
    constants = terms.measured_constants + measured.constant
    coefficients = np.vstack([measured.couplings, measured.fields])
    if terms.bin_count:
        constants[-1] %= terms.bin_count
        coefficients[:, -1] %= terms.bin_count
    needed = coefficients.any(axis=1)
    return constants, np.vstack([measured.edges, twice])[needed], coefficients[needed]
