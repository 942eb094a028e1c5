"""The time and memory that a cycle of sweeps takes."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from mcfactor.graph.ragged import row_of_each
from mcfactor.networks.sweep import Room
from mcfactor.transforms.layouts.timetable import Timetable

# Core-seconds in a cycle for each step, each entry of a carry, and each entry times the bond;
# real and complex. Fitted to CPU time at bonds 2 to 84, to within a factor of 1.6.
_RATES = {False: (3e-6, 8e-9, 2e-10), True: (3e-6, 1.7e-8, 6e-10)}
_CYCLE_WORK, _SETUP_WORK = 1e-3, 1e-6
_GRADIENT_COST = 1.35
# The third rate pays for about this many products of matrices.
_PRODUCTS_A_SITE = 5


@dataclass(frozen=True, eq=False)
class Costs:
    """Forecasts from a timetable."""

    timetable: Timetable
    is_complex: bool

    @property
    def setup_work(self) -> float:
        """Core-seconds before the first cycle."""
        return _CYCLE_WORK + _SETUP_WORK * len(self.timetable.factor)

    def work(self, bond: int, with_gradient: bool = False) -> float:
        """Core-seconds for one cycle."""
        sweeps = float(self.counts(bond) @ _RATES[self.is_complex])
        return _CYCLE_WORK + sweeps * (_GRADIENT_COST if with_gradient else 1)

    def counts(self, bond: int) -> np.ndarray:
        """Of the three things that `_RATES` prices."""
        log_ranks, totals = self._by_rank
        ranks = np.exp(log_ranks.clip(max=math.log(bond)))
        return (totals * ranks ** np.array([[0], [2], [3]])).sum(axis=1)

    def multiplications(self, work: float) -> float:
        """As many as the compiled loop counts in so many core-seconds."""
        return _PRODUCTS_A_SITE * work / _RATES[self.is_complex][2]

    def memory(self, bond: int) -> int:
        """Peak bytes: every front twice, the two halves' scratch, and the program."""
        steps = self.timetable
        states = 2.1 * np.exp(steps.log_size[steps.emit >= 0]).sum()
        states += 2 * (self.room.layer + 5 * self.room.carry)
        held = (steps.last - steps.first + 1).sum()
        return int(states * bond**2 * (16 if self.is_complex else 8) + 250 * held)

    @cached_property
    def full_rank(self) -> float:
        """A bond dimension at which nothing is truncated."""
        largest = self.timetable.log_rank.max(initial=0) + math.log(self.room.carry)
        return math.exp(min(largest, 100))

    @cached_property
    def room(self) -> Room:
        steps = self.timetable
        before, _, after = np.rint(np.exp(steps.log_states))
        loads, emits = (steps.total(each).clip(max=2) for each in (steps.load, steps.emit))
        # Each further load or emit of a step at least halves the carry.
        stacks = after * emits + before * (1 + loads / 2), before * loads + after * (1 + emits / 2)
        layer = row_of_each(steps.layer_start)
        return Room(
            int(np.maximum(before, after).max(initial=1)),
            math.ceil(max(np.bincount(layer, each).max(initial=0) for each in stacks)),
        )

    @cached_property
    def middle_layer(self) -> int:
        """The number of layers that hold half of the work."""
        done = np.append(0, np.cumsum(self._by_step[2]))[self.timetable.layer_start]
        return int(np.abs(done - done[-1] / 2).argmin())

    @cached_property
    def _by_step(self) -> np.ndarray:
        steps = self.timetable
        before, joint, after = np.exp(steps.log_states)
        products = before * steps.total(steps.load) + after * steps.total(steps.emit)
        return np.array([np.ones(len(joint)), joint + products, products])

    @cached_property
    def _by_rank(self) -> tuple[np.ndarray, np.ndarray]:
        """Those counts, summed over the steps whose largest rank is about the same."""
        group = np.rint(4 * self.timetable.log_rank.clip(max=8)).astype(int)
        totals = np.array([np.bincount(group, each, 33) for each in self._by_step])
        return np.arange(33) / 4, totals
