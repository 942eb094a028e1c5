"""The task that runs a program: once as it is, or with its rounding errors made larger."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mcfactor.estimators.exact.algebra import Algebra
from mcfactor.estimators.exact.program import Program
from mcfactor.estimators.exact.wide import ZERO_EXPONENT, Wide, widened
from mcfactor.estimators.protocol import Arrays, ParallelFor, Routine, Stream
from mcfactor.lanes.builds import load

_TURN_WORK = 0.04
_PIECE_WORK = 4e-4  # a step of more than two of these is shared among threads
_SLICE_WORK = 1e-4  # to set a slice up and read it out
_FRESH_BYTE_WORK = 4e-10  # page faults
# Dither in the kernel differs at each use of an entry, so it averages out over a symmetry that true
# rounding errors keep. Four units in the last place on the entries themselves cover that.
_ENTRY_DITHER = 2.0**-50


@dataclass(frozen=True, eq=False)
class Contraction(Routine):
    """Runs the program for each number in the argument "dithers"; 0 stands for no dither.

    `tables` has a row a part, and no entry above 1. The summary has the outputs' "mantissa" and
    "exponent" by run and part, unless a number "underflowed" and the run has to be `wide`.
    """

    program: Program
    algebra: Algebra
    tables: Wide
    wide: bool

    @cached_property
    def _work_before(self) -> np.ndarray:
        """The work before each step of a slice, and last the slice's."""
        return np.asarray(self.program.costs_before @ self.algebra.prices(self.wide))

    @cached_property
    def _shared_steps(self) -> np.ndarray:
        return np.flatnonzero(np.append(np.diff(self._work_before) > 2 * _PIECE_WORK, True))

    def begin(self, stream: Stream, arguments: Mapping[str, Any]) -> Arrays:
        program, parts = self.program, self.algebra.parts
        shape = (len(arguments["dithers"]), parts, len(program.outputs))
        # The padding keeps the planes of a number from sharing cache sets.
        plane = program.entries + (-program.entries % 512) + 72
        return {
            "dithers": np.array(arguments["dithers"]),
            "place": np.zeros(4, np.int64),  # run, slice, step, piece
            "arena": np.zeros((parts * (1 + self.wide), plane)),
            "exponent": np.zeros(len(program.offset), np.int64),
            "sum_mantissa": np.zeros(shape),
            "sum_exponent": np.full(shape, ZERO_EXPONENT),
            "underflowed": np.zeros((), bool),
        }

    def advance(self, state: Arrays, goal: int, parallel_for: ParallelFor) -> float:
        run, number, step, piece = state["place"].tolist()
        runs, slices, steps = len(state["dithers"]), self.program.slices, len(self.program.steps)
        work = 0.0
        while run < runs and work < _TURN_WORK:
            if step == piece == 0:
                self._start_slice(state, run, number)
            done = self._work_done(step, piece)
            step, piece = self._run_some(
                state, int(state["dithers"][run]), step, piece, parallel_for
            )
            work += self._work_done(step, piece) - done
            if state["underflowed"]:
                return 1.0
            if step == steps:
                self._add_slice(state, run, number)
                (run, number), step = divmod(run * slices + number + 1, slices), 0
                work += _SLICE_WORK
        state["place"][:] = run, number, step, piece
        share = self._work_done(step, piece) / self._work_before[-1]
        return 1.0 if run == runs else min((run + (number + share) / slices) / runs, 0.999)

    def summarise(self, state: Arrays) -> Arrays:
        return {
            "mantissa": state["sum_mantissa"],
            "exponent": state["sum_exponent"],
            "underflowed": state["underflowed"],
        }

    def _start_slice(self, state: Arrays, run: int, number: int) -> None:
        program = self.program
        if number == 0:
            state["tables"] = self._planes(int(state["dithers"][run]))
        state["peak"] = (np.arange(len(program.offset)) < program.inputs).astype(float)
        state["offset"] = program.offset.copy()
        if len(program.sliced):
            inputs, variables, strides = program.slice_strides.T
            np.add.at(state["offset"], inputs, program.slice_states(number)[variables] * strides)

    def _planes(self, dither: int) -> np.ndarray:
        mantissa, exponent = self.tables.mantissa, self.tables.exponent
        if dither:
            noise = np.random.Generator(np.random.SFC64(dither)).uniform(-1, 1, mantissa.shape)
            mantissa = mantissa * (1 + _ENTRY_DITHER * noise)
        if not self.wide:
            return Wide(mantissa, exponent).over(0)
        each = widened(mantissa, exponent)
        return np.concatenate([each.mantissa, each.exponent])

    def _run_some(
        self, state: Arrays, dither: int, step: int, piece: int, parallel_for: ParallelFor
    ) -> tuple[int, int]:
        """Run the next small steps, or pieces of a large one; give the place after them."""
        kernel = load("mcfactor.estimators.exact._kernel").Kernel(
            self.program, self.algebra, state, dither
        )
        shared = self._shared_steps[np.searchsorted(self._shared_steps, step)]
        if step < shared:
            within_turn = np.searchsorted(self._work_before, self._work_before[step] + _TURN_WORK)
            last = int(min(shared, within_turn))
            state["underflowed"] |= not kernel.run(step, last)
            return last, 0

        pieces = self._pieces(step)
        last = min(piece + round(_TURN_WORK / _PIECE_WORK), pieces)

        def run_piece(part: int) -> None:
            if not kernel.run(step, step + 1, piece + part, pieces):
                state["underflowed"][...] = True

        parallel_for(run_piece, last - piece)
        return (step, last) if last < pieces else (step + 1, 0)

    def _pieces(self, step: int) -> int:
        return 2 * math.ceil(self._step_work(step) / (4 * _PIECE_WORK))

    def _step_work(self, step: int) -> float:
        return float(self._work_before[step + 1] - self._work_before[step])

    def _work_done(self, step: int, piece: int) -> float:
        within = self._step_work(step) * piece / self._pieces(step) if piece else 0
        return float(self._work_before[step] + within)

    def _add_slice(self, state: Arrays, run: int, number: int) -> None:
        program, parts = self.program, self.algebra.parts
        tensors, positions = program.outputs.T
        planes = state["arena"][:, program.offset[tensors] + positions]
        outputs, variables, states = program.output_states.T
        counted = np.ones(len(tensors), bool)
        counted[outputs[program.slice_states(number)[variables] != states]] = False
        exponent = planes[parts:].astype(np.int64) if self.wide else state["exponent"][tensors]
        total = widened(planes[:parts] * counted, exponent)
        if number:
            total += Wide(state["sum_mantissa"][run], state["sum_exponent"][run])
        state["sum_mantissa"][run], state["sum_exponent"][run] = total.mantissa, total.exponent


def pass_work(program: Program, algebra: Algebra, wide: bool) -> float:
    """The work of one run over all slices."""
    slice_work = float(program.costs_before[-1] @ algebra.prices(wide)) + _SLICE_WORK
    return program.slices * slice_work + _FRESH_BYTE_WORK * pass_memory(program, algebra, wide)


def pass_memory(program: Program, algebra: Algebra, wide: bool) -> int:
    """The bytes that a run works in, besides a copy of the graph's tables."""
    return 8 * algebra.parts * (1 + wide) * program.entries
