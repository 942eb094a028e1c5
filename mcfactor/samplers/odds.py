"""The kernel for binary pairwise graphs without zeros: each belief is one number, the odds of 1."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mcfactor.graph.flat import FlatGraph
from mcfactor.lanes.builds import load
from mcfactor.samplers._blocks import split_into_blocks
from mcfactor.samplers._chains import Chains
from mcfactor.samplers._schedule import Scheduler
from mcfactor.samplers.kernel import Kernel
from mcfactor.samplers.polynomials import Polynomial, measured_terms, polynomial
from mcfactor.samplers.rows import FLOAT_DEPTH, ROW_CHAINS, split_into_digits
from mcfactor.samplers.terms import Terms

_PADDING = 16  # for a last partial vector


@dataclass(frozen=True, eq=False)
class OddsKernel(Kernel):
    """The data of _odds.pyx; _schedule.pxd describes the nodes, branches, links and trees."""

    nodes: np.ndarray
    branches: np.ndarray
    links: np.ndarray
    tree_start: np.ndarray
    # Rows for ln|f| and ln base of the distinct couplings, which links refer to as their tables,
    # and then of the distinct fields.
    exponents: np.ndarray
    field_index: np.ndarray
    # No odds are beyond exp(±depth).
    depth: float
    largest_tree: int
    # A row for each measured term: its two variables, and four digits with these units, two for
    # ln(|f| / base) and then two for the phase.
    terms: np.ndarray
    digit_units: np.ndarray

    @property
    def row_words(self) -> int:
        return ROW_CHAINS // 2

    def bind(self, state: dict[str, np.ndarray]) -> Chains:
        return load("mcfactor.samplers._odds").OddsChains(self, state["states"], state["random"])


def odds_kernel(terms: Terms, trees: bool) -> OddsKernel | None:
    """The kernel of a binary pairwise graph; None with zeros, or odds that overflow a float."""
    if terms.graph.has_zeros:
        return None
    target = polynomial(terms.graph, np.array([terms.log_f, terms.log_base]))
    if (depth := _depth(target)) > FLOAT_DEPTH:
        return None
    couplings, coupling_index = _distinct(target.couplings)
    fields, field_index = _distinct(target.fields)
    count, edge_count = terms.graph.variable_count, len(target.edges)
    skeleton = FlatGraph(
        terms.graph.cardinalities,
        2 * np.arange(edge_count + 1),
        target.edges.ravel(),
        coupling_index,
        np.arange(len(couplings) + 1),
        np.ones(len(couplings)),
    )
    blocks = split_into_blocks(skeleton, np.zeros(edge_count, np.uint8), trees)
    schedule = Scheduler(skeleton, blocks, skeleton.table_start)
    constants, pairs, coefficients = measured_terms(terms)
    digits, digit_units = _four_digits(coefficients)
    branches = count - (len(schedule.tree_start) - 1)
    return OddsKernel(
        size=ROW_CHAINS,
        blocks=blocks,
        bin_count=terms.bin_count,
        constants=constants,
        sweep_work=2e-8 + 1e-8 * count + 3e-9 * edge_count + 1e-8 * branches,
        measure_work=5e-8 + 4e-9 * len(pairs),
        temper_work=2e-8 + 1e-9 * (len(couplings) + len(fields)),
        memory=12 * ROW_CHAINS * count + 4 * (len(couplings) + len(fields)),
        nodes=schedule.node_rows,
        branches=schedule.branch_rows,
        links=schedule.link_rows,
        tree_start=schedule.tree_start,
        exponents=np.vstack([couplings, fields, np.zeros((_PADDING, 2))]).T.copy(),
        field_index=(len(couplings) + field_index).astype(np.int32),
        depth=depth,
        largest_tree=schedule.belief_rows // 2 + 1,
        terms=np.hstack([pairs, digits]),
        digit_units=digit_units,
    )


def _depth(target: Polynomial) -> float:
    """The largest |ln| of a field times any of its couplings, or of one coupling."""
    ends, couplings = target.edges.ravel(), target.couplings[:, 0].repeat(2)
    fields, base_fields = target.fields.T
    extremes = [
        fields + np.bincount(ends, bound(couplings, 0), len(fields))
        for bound in (np.minimum, np.maximum)
    ]
    return float(np.abs(np.concatenate([*extremes, base_fields, couplings])).max())


def _distinct(pairs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    distinct, index = np.unique(pairs[:, 0] + 1j * pairs[:, 1], return_inverse=True)
    return np.column_stack([distinct.real, distinct.imag]), index


def _four_digits(coefficients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    digits, units = np.zeros((len(coefficients), 4), np.int32), np.zeros(4)
    for first in (0, 2):  # the columns of ln(|f| / base) and of the phase
        rows, _, row_units = split_into_digits(coefficients.T[first : first + 1])
        digits[:, first : first + len(rows)], units[first : first + len(rows)] = rows.T, row_units
    return digits, units
