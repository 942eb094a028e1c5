"""Z by coarse-graining at rising bond dimensions, with its error and checks."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence
from itertools import takewhile

from mcfactor.checks.trg import AMPLIFIED_AMPLITUDES
from mcfactor.checks.truncation import ROUNDING_ERROR, TRUNCATION_ERROR
from mcfactor.errors import RefusedError
from mcfactor.estimators.answer import Answer
from mcfactor.estimators.estimate import Diagnostics, Estimate
from mcfactor.estimators.problem import Problem
from mcfactor.estimators.protocol import Arrays, Round, Steps
from mcfactor.estimators.refine import Outlook
from mcfactor.estimators.request import Request
from mcfactor.estimators.trg.routine import CoarseGrain
from mcfactor.estimators.truncation import TruncatingMethod, Truncation, truncation_error
from mcfactor.statistics.means import LogValue

# Each takes about three times as long as the one before, and discards a third as much.
BONDS = (5, 7, 10, 13, 16, 20, 25, 31, 38, 46, 56, 68, 82, 100)
# An error is judged from this many levels.
JUDGED_LEVELS = 3
_MAX_BOND = 128
# The error is one to ten times the discarded weight, even where levels agree better by chance.
USUAL_GAIN, _MIXED_SHARE = 4.0, 0.6


class Trg(TruncatingMethod):
    """Each level is a whole contraction, independent of the others."""

    def __init__(
        self, problem: Problem, request: Request, routine: CoarseGrain, fixed: int | None
    ) -> None:
        super().__init__(problem, request, affordable_bonds(routine, fixed, request))
        self.routine = routine
        self._summaries: list[Arrays] = []
        self.forecast = sum(map(self.work, self.levels[:JUDGED_LEVELS]))

    def work(self, level: int) -> float:
        return self.routine.at(level).costs.work

    def first_level(self) -> int:
        return JUDGED_LEVELS - 1

    def run(self, level: int) -> Steps[Answer]:
        stream, earlier = self.request.stream, tuple(self._summaries)
        tasks = [
            self.routine.task(stream.child(index), self.levels[index])
            for index in range(len(earlier), level + 1)
        ]
        summaries = yield Round(
            tasks, lambda leading: self._answer([*earlier, *leading]) if leading else None
        )
        return self.record(summaries)

    def record(self, summaries: Sequence[Arrays]) -> Answer:
        """Add the next levels to the history, and answer from them."""
        self._summaries += summaries
        self.history = _history(self.levels, self._summaries)
        return self._answer(self._summaries)

    def next_level(self, level: int, outlook: Outlook) -> int | None:
        return None if self.is_exhausted() else super().next_level(level, outlook)

    def is_exhausted(self) -> bool:
        return _is_saturated(self._summaries)

    def _answer(self, summaries: Sequence[Arrays]) -> Answer:
        history, last = _history(self.levels, summaries), summaries[-1]
        log_z, bond, amplified = complex(last["log_z"]), history[-1].level, float(last["amplified"])
        error = trg_error(history)
        is_noise = _is_saturated(summaries)
        converged = ROUNDING_ERROR if is_noise else TRUNCATION_ERROR
        checks = [
            converged(error, level=f"bond dimension {bond}", option="bond"),
            AMPLIFIED_AMPLITUDES(amplified),
        ]
        # A contraction that vanished proves nothing, and -inf would say that it does.
        log_abs = log_z.real if log_z.real > -math.inf else math.nan
        z = LogValue(log_abs, log_z.imag, log_abs + math.log(error + amplified))
        estimate = Estimate(z, "truncation", diagnostics=Diagnostics(bond=bond))
        return Answer(estimate, checks, self.spent)


def trg_error(history: Sequence[Truncation]) -> float:
    """The shared model's error, with a floor for lattices that lack a mirror symmetry.

    There a dropped amplitude is weighed not by its own size but by that of a larger one, so the
    error can stand still for two levels while the discarded weight falls a thousandfold.
    """
    if len(history) < JUDGED_LEVELS:
        return math.inf
    mixed = math.sqrt(history[-1].discarded * history[-JUDGED_LEVELS].discarded)
    return max(truncation_error(history), _MIXED_SHARE * mixed)


def _history(bonds: Sequence[int], summaries: Sequence[Arrays]) -> list[Truncation]:
    history, before = [], complex(math.nan)
    for bond, summary in zip(bonds, summaries, strict=False):
        log_z = complex(summary["log_z"])
        change = before - log_z
        gap = abs(cmath.exp(change) - 1) if abs(change.real) < 300 else math.inf
        discarded = (USUAL_GAIN * summary["discarded"] + summary["rounding"]) * summary[
            "cancellation"
        ]
        history.append(Truncation(bond, gap, float(discarded) if discarded < 1e100 else 1e100))
        before = log_z
    return history


def _is_saturated(summaries: Sequence[Arrays]) -> bool:
    """Whether the levels that judge the error dropped only rounding noise."""
    last = summaries[-JUDGED_LEVELS:]
    return len(last) == JUDGED_LEVELS and not any(each["discarded"] for each in last)


def affordable_bonds(routine: CoarseGrain, fixed: int | None, request: Request) -> list[int]:
    """The bonds to run. A fixed bond gets two lower ones, from which its error is judged."""
    if fixed and fixed > _MAX_BOND:
        raise RefusedError(f'the "trg" option bond is limited to {_MAX_BOND}, not {fixed:,}')
    bonds = [max(round(fixed * share), 1) for share in (0.62, 0.79, 1)] if fixed else list(BONDS)
    least, machine = bonds[JUDGED_LEVELS - 1], request.machine
    machine.require_memory(routine.at(least).costs.memory, f'"trg" at bond dimension {least}')
    if routine.at(bonds[-1]).costs.memory <= machine.memory:
        return bonds
    return list(takewhile(lambda bond: routine.at(bond).costs.memory <= machine.memory, bonds))
