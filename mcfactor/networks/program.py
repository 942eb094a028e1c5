"""A sweep's timetable as the arrays that the compiled loop reads."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcfactor.graph.entry_layout import entry_starts
from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import row_of_each, starts_of
from mcfactor.transforms.layouts.timetable import NEVER, Timetable

# A variable's roles in a step; carry.pxd has the same numbers. Each pair trades places in reverse.
CARRIED_IN, CARRIED_OUT, LOADED, EMITTED, FIRST_USE, LAST_USE = 1, 2, 4, 8, 16, 32
_FIRST_OF_PAIRS = CARRIED_IN | LOADED | FIRST_USE


@dataclass(frozen=True, eq=False)
class Program:
    """The steps of a sweep, by layer, and the variables that each step holds."""

    layer_start: np.ndarray
    step_start: np.ndarray
    # A row for each variable of each step: its roles, its cardinality, its stride in the step's
    # table, and where its weights start.
    members: np.ndarray
    # A row for each step: where its table starts (or -1), where its gradient does, and their size.
    tables: np.ndarray

    @property
    def layers(self) -> int:
        return len(self.layer_start) - 1

    def reversed(self) -> Program:
        """The opposite sweep: the same steps, from the last to the first."""
        members = self.members[::-1].copy()
        roles = members[:, 0]
        members[:, 0] = (roles & _FIRST_OF_PAIRS) << 1 | (roles >> 1) & _FIRST_OF_PAIRS
        layers, steps = (each[-1] - each[::-1] for each in (self.layer_start, self.step_start))
        return Program(layers, steps, members, self.tables[::-1].copy())

    @cached_property
    def site_totals(self) -> np.ndarray:
        """The number of sites emitted before each layer, and the sum of their cardinalities."""
        emitted = self.members[:, 0] & EMITTED > 0
        ends = self.step_start[self.layer_start]
        return np.array([starts_of(emitted)[ends], starts_of(emitted * self.members[:, 1])[ends]])


def compile_program(graph: FlatGraph, steps: Timetable) -> Program:
    """For a graph in which every variable has two or more states."""
    held = starts_of(steps.last - steps.first + 1)
    visit = row_of_each(held)
    step = np.arange(held[-1]) - held[visit] + steps.first[visit]
    variable = steps.variable[visit]
    members = np.zeros((len(visit), 4), np.int64)
    members[:, 0] = (
        CARRIED_IN * (step > steps.first[visit])
        + CARRIED_OUT * (step < steps.last[visit])
        + LOADED * (step == steps.load[visit])
        + EMITTED * (step == steps.emit[visit])
    )
    members[:, 1] = graph.cardinalities[variable]
    members[:, 3] = starts_of(graph.cardinalities)[variable]

    of_slot = held[steps.slot_visit] + steps.slot_step - steps.first[steps.slot_visit]
    members[of_slot, 2] = _table_strides(graph)
    for role, extreme, start in ((FIRST_USE, np.minimum, len(visit)), (LAST_USE, np.maximum, 0)):
        use = np.full(graph.variable_count, start)
        extreme.at(use, graph.scope_variables, of_slot)
        members[of_slot[use[graph.scope_variables] == of_slot], 0] |= role

    tables = np.zeros((len(steps.factor), 3), np.int64)
    gradient_start, multiplies = entry_starts(graph), steps.factor != NEVER
    factors = steps.factor[multiplies]
    tables[:, 0] = -1
    tables[multiplies, 0] = graph.table_start[graph.table_index[factors]]
    tables[multiplies, 1] = gradient_start[factors]
    tables[multiplies, 2] = np.diff(gradient_start)[factors]
    step_start = starts_of(np.bincount(step))
    return Program(steps.layer_start, step_start, members[np.argsort(step, kind="stable")], tables)


def _table_strides(graph: FlatGraph) -> np.ndarray:
    strides = np.ones(len(graph.scope_variables), np.int64)
    for later in range(1, graph.arities.max(initial=0)):
        slots = graph.scope_start[1:][graph.arities > later] - 1 - later
        strides[slots] = strides[slots + 1] * graph.cardinalities[graph.scope_variables[slots + 1]]
    return strides
