"""The kernel for any graph: Gibbs or tree sweeps that look entries up in lanes of 32 chains."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from mcfactor.errors import RefusedError
from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import row_of_each, row_sums, take_rows
from mcfactor.lanes.builds import load
from mcfactor.samplers._blocks import split_into_blocks
from mcfactor.samplers._chains import Chains
from mcfactor.samplers._schedule import Scheduler
from mcfactor.samplers.constraints import hard_factors
from mcfactor.samplers.kernel import Kernel
from mcfactor.samplers.rows import FLOAT_DEPTH, ROW_CHAINS, split_into_digits
from mcfactor.samplers.terms import Terms

_MAX_ENTRIES = 2**30  # with their transposes, they are indexed by 32-bit integers
_PADDING = 32  # covers what a look-up reads past a table, and a last partial vector
# Seconds of one look-up for all chains, by its span: none, one shuffle, several, a gather.
_LOOK_UP_WORK = np.repeat([0, 2.2e-9, 5e-9, 1.2e-8], [1, 4, 12, 1])
_WIDEST_SPAN = len(_LOOK_UP_WORK) - 1


@dataclass(frozen=True, eq=False)
class TableKernel(Kernel):
    """The data of _tables.pyx; _schedule.pxd describes the nodes, branches, links and trees."""

    graph: FlatGraph
    nodes: np.ndarray
    branches: np.ndarray
    links: np.ndarray
    tree_start: np.ndarray
    # Rows of ln|f|, ln base and zeros by entry, with each table's largest value at 0.
    exponents: np.ndarray
    # No positive weight is below exp(-depth - penalty * most_zeros).
    depth: float
    most_zeros: int
    # Scratch rows for a tree's beliefs, and for one message or one joint belief.
    belief_rows: int
    branch_rows: int
    # Each measured row as a few rows of whole numbers, with the output and unit of each.
    digits: np.ndarray
    digit_outputs: np.ndarray
    digit_units: np.ndarray
    # For each of those rows, each table's size, or 0 where it adds nothing.
    digit_spans: np.ndarray

    @property
    def row_words(self) -> int:
        return ROW_CHAINS // 2

    def bind(self, state: dict[str, np.ndarray]) -> Chains:
        module = load("mcfactor.samplers._tables")
        return module.TableChains(self, state["states"], state["random"], FLOAT_DEPTH)


def table_kernel(terms: Terms, trees: bool) -> TableKernel:
    graph, hard = terms.graph, hard_factors(terms.graph).view(np.uint8)
    if len(graph.entries) >= _MAX_ENTRIES:
        raise RefusedError(f"the samplers take fewer than {_MAX_ENTRIES:,} table entries")
    exponents, table_depths = _exponents(terms)
    exponents, transposed = _with_transposes(graph, exponents)
    blocks = split_into_blocks(graph, hard, trees)
    schedule = Scheduler(graph, blocks, transposed)
    most_children, branch_rows = schedule.largest_branch()
    depth = schedule.deepest_weight(_variable_sums(graph, table_depths[graph.table_index]), hard)
    digits, digit_outputs, digit_units = split_into_digits(terms.measured)
    adds = np.logical_or.reduceat(digits != 0, graph.table_start[:-1], axis=1)
    spans = np.ascontiguousarray(adds * np.diff(graph.table_start), np.int32)
    rows = schedule.belief_rows + 2 * branch_rows
    return TableKernel(
        size=ROW_CHAINS,
        blocks=blocks,
        bin_count=terms.bin_count,
        constants=terms.measured_constants,
        sweep_work=_sweep_work(graph, schedule, depth),
        measure_work=_measure_work(graph, spans),
        temper_work=5e-8 + 1e-9 * exponents.shape[1],
        memory=ROW_CHAINS * (12 * len(blocks) + 8 * rows) + 8 * exponents.shape[1],
        graph=graph.with_entries(np.zeros(0)),
        nodes=schedule.node_rows,
        branches=schedule.branch_rows,
        links=schedule.link_rows,
        tree_start=schedule.tree_start,
        exponents=np.pad(exponents, ((0, 0), (0, _PADDING))),
        depth=depth,
        most_zeros=most_children * int(_variable_sums(graph, hard).max(initial=0)),
        belief_rows=schedule.belief_rows,
        branch_rows=branch_rows,
        digits=np.pad(digits, ((0, 0), (0, _PADDING))),
        digit_outputs=digit_outputs,
        digit_units=digit_units,
        digit_spans=spans,
    )


def _variable_sums(graph: FlatGraph, by_factor: np.ndarray) -> np.ndarray:
    by_slot = np.repeat(by_factor, graph.arities)
    return np.bincount(graph.scope_variables, by_slot, graph.variable_count).astype(float)


def _exponents(terms: Terms) -> tuple[np.ndarray, np.ndarray]:
    """The rows to temper, and how far below 0 each table's non-zero entries reach."""
    starts = terms.graph.table_start
    logs = np.array([terms.log_f, terms.log_base])
    logs -= np.repeat(np.maximum.reduceat(logs, starts[:-1], axis=1), np.diff(starts), axis=1)
    return np.vstack([logs, terms.zeros]), -np.minimum.reduceat(logs.sum(axis=0), starts[:-1])


def _with_transposes(graph: FlatGraph, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Append each pairwise table with its axes swapped, and say where that copy starts."""
    pairs = np.flatnonzero(graph.arities == 2)
    heights = np.zeros(graph.table_count, np.int64)
    first_variables = graph.scope_variables[graph.scope_start[pairs]]
    heights[graph.table_index[pairs]] = graph.cardinalities[first_variables]
    tables = np.flatnonzero(heights)
    start, positions = take_rows(graph.table_start, tables)
    which = row_of_each(start)
    height = heights[tables][which]
    column, row = np.divmod(np.arange(start[-1]) - start[which], height)
    width = np.diff(start)[which] // height
    swapped = rows[:, graph.table_start[tables][which] + row * width + column]
    # A table that equals its transpose serves as its own.
    differs = row_sums(start, (swapped != rows[:, positions]).any(axis=0)) > 0
    transposed = graph.table_start[:-1].copy()
    start, positions = take_rows(start, np.flatnonzero(differs))
    transposed[tables[differs]] = rows.shape[1] + start[:-1]
    return np.hstack([rows, swapped[:, positions]]), transposed


def _sweep_work(graph: FlatGraph, schedule: Scheduler, depth: float) -> float:
    look_ups = schedule.look_ups(_WIDEST_SPAN)
    branches = graph.variable_count - (len(schedule.tree_start) - 1)
    if depth > FLOAT_DEPTH:
        return 1.5e-7 * (graph.variable_count + branches) + 3e-8 * float(look_ups.sum())
    return 3.5e-8 * (1 + graph.variable_count) + 2e-8 * branches + float(look_ups @ _LOOK_UP_WORK)


def _measure_work(graph: FlatGraph, spans: np.ndarray) -> float:
    look_ups = _LOOK_UP_WORK[np.minimum(spans, _WIDEST_SPAN)].sum(axis=0) @ graph.table_uses
    return 5e-8 + 2e-9 * len(graph.scope_variables) + float(look_ups)
