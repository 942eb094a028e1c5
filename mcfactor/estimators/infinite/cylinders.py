"""Exact sums of infinitely long cylinders, extrapolated in their width."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from mcfactor.checks.truncation import TRUNCATION_ERROR
from mcfactor.errors import RefusedError
from mcfactor.estimators.answer import Answer
from mcfactor.estimators.estimate import Estimate
from mcfactor.estimators.infinite.model import InfiniteLattice
from mcfactor.estimators.problem import Problem
from mcfactor.estimators.protocol import Arrays, Job, OneStep, Round, Steps, Stream, Task
from mcfactor.estimators.refine import Method, Outlook, refine
from mcfactor.estimators.request import Request
from mcfactor.networks.trg.cylinders import cylinder_costs, leading_eigenvalues
from mcfactor.networks.trg.square import EPSILON, SquareNetwork
from mcfactor.statistics.means import LogValue

# One width cannot be interrupted, so none takes more work than this, or a quarter of the time.
_MAX_WORK, _PROBE_WORK = 16.0, 0.03
_MAX_WIDTH, _LEAST_WIDTHS, _TERMS = 24, 4, (3, 4, 5, 6)
# The singular part of ln Z a site is about 1 / ξ². For the Ising model, near ξ = 1000, it is this
# many times the square of the gap's limit, over the coefficient of 1 / width in the gap.
_SINGULAR_PART = 2.0


@dataclass(frozen=True, eq=False)
class Transfer(OneStep):
    block: SquareNetwork

    def compute(self, stream: Stream, width: int, noise: float = 0.0) -> Arrays:
        logs = leading_eigenvalues(self.block, width, noise)
        return {"logs": logs + width * self.block.log_scale}

    def task(self, stream: Stream, width: int, noise: float = 0.0) -> Task:
        work, memory = cylinder_costs(self.block, width)
        arguments = {"width": width, "noise": noise}
        return Task(self, stream.child(width, bool(noise)), arguments, 0, work, int(memory))


class Probe(NamedTuple):
    """From narrow cylinders: a rough complex ln Z for each block, and how near a rival is."""

    log_z: complex
    error: float
    width: int
    # ln of the ratio of the two largest eigenvalues.
    gap: float


def probe(lattice: InfiniteLattice, request: Request) -> Steps[Probe | None]:
    """Widths two apart give the phase up to π, whatever the order. The one between settles that."""
    transfer = Transfer(lattice.block[0])
    widths = [k for k in range(2, 11, 2) if cylinder_costs(transfer.block, k)[0] <= _PROBE_WORK]
    width = max(widths, default=2)
    work, memory = cylinder_costs(transfer.block, width)
    if work > _MAX_WORK or memory > request.machine.memory:
        return None
    tasks = [
        transfer.task(request.stream.child("probe"), k) for k in range(max(width - 2, 1), width + 1)
    ]
    logs = [np.zeros(2, complex), *(each["logs"] for each in (yield Round(tasks)))]
    (narrow, _), (odd, _), (wide, rival) = logs[-3:]
    with np.errstate(invalid="ignore"):
        by_two, by_one = (wide - narrow) / 2, wide - odd
        phase = by_one.imag + np.remainder(by_two.imag - by_one.imag + np.pi / 2, np.pi) - np.pi / 2
        error = (
            abs(by_two.real - wide.real / width) + abs(_wrapped(wide.imag - width * phase)) / width
        )
        return Probe(complex(by_two.real, phase), float(error), width, float((wide - rival).real))


def job(lattice: InfiniteLattice, problem: Problem, request: Request) -> Job:
    if lattice.dimensions > 1:
        return (yield from refine(Cylinders(lattice, problem, request)))
    transfer, stream = Transfer(lattice.block[0]), request.stream
    request.machine.require_memory(cylinder_costs(transfer.block, 1)[1], "the transfer matrix")
    summaries = yield Round([transfer.task(stream, 1, noise) for noise in (0, 8 * EPSILON)])
    log_z, disturbed = (complex(each["logs"][0]) for each in summaries)
    # An Arnoldi iteration converges to 1e-13, and takes no noise.
    error = abs(log_z.real - disturbed.real) or 1e-13
    return cell_answer(lattice, log_z, error, "the transfer matrix")


def cell_answer(lattice: InfiniteLattice, log_z: complex, error: float, level: str) -> Answer:
    """From ln Z for each block."""
    block, share = lattice.block
    error = share * (error + block.rounding + 8 * EPSILON * (1 + abs(log_z)))
    log_abs = share * log_z.real if log_z.real > -math.inf else math.nan
    z = LogValue(log_abs, share * _wrapped(log_z.imag), log_abs + math.log(error))
    return Answer(Estimate(z, "truncation"), [TRUNCATION_ERROR(error, level=level, option="bond")])


class Cylinders(Method[int]):
    """At a critical point ln Z a site is a series in 1 / width², and Richardson's method is sharp.

    Near one it only seems so. But then the gap to the next eigenvalue does not tend to 0, and what
    is missed is about the square of its limit. The level is the number of widths.
    """

    def __init__(self, lattice: InfiniteLattice, problem: Problem, request: Request) -> None:
        super().__init__(problem, request)
        self._lattice, self._transfer = lattice, Transfer(lattice.block[0])
        step = 1 + self._transfer.block.kinds.shape[1] % 2
        costs = {k: cylinder_costs(self._transfer.block, k) for k in range(step, _MAX_WIDTH, step)}
        self._works = {
            width: work
            for width, (work, memory) in costs.items()
            if work <= min(_MAX_WORK, request.time_limit / 4) and memory <= request.machine.memory
        }
        if len(self._works) < _LEAST_WIDTHS:
            raise RefusedError('too few cylinders are narrow enough to sum: use "trg" or "cavity"')
        self._logs: list[np.ndarray] = []
        self._errors: list[float] = []
        self._phase = 0.0

    def prepare(self) -> Steps[None]:
        if not self.problem.graph.is_nonnegative and (
            found := (yield from probe(self._lattice, self.request))
        ):
            self._phase = found.log_z.imag

    def search_sectors(self) -> Steps[None]:
        yield from ()

    def first_level(self) -> int:
        return _LEAST_WIDTHS

    def run(self, level: int) -> Steps[Answer]:
        widths = np.array(list(self._works)[:level])
        tasks = [
            self._transfer.task(self.request.stream, int(k)) for k in widths[len(self._logs) :]
        ]
        self._logs += [each["logs"] for each in (yield Round(tasks))]
        first, second = np.transpose(self._logs)
        with np.errstate(all="ignore"):
            phases = self._phase + _wrapped(first.imag - widths * self._phase) / widths
            values = first.real / widths + 1j * phases * (not self.problem.graph.is_nonnegative)
            limit, error = _extrapolated(widths, values)
            gaps = (first - second).real.clip(1e-300, 50)
            hidden = (
                _SINGULAR_PART
                * abs(_limit(widths, gaps, (0, 1, 3, 5))) ** 2
                / (gaps[-1] * widths[-1])
            )
        error += hidden
        self._errors.append(float(np.nan_to_num(error, nan=math.inf, posinf=math.inf)))
        return cell_answer(self._lattice, limit, self._errors[-1], f"width {widths[-1]}")

    def next_level(self, level: int, outlook: Outlook) -> int | None:
        return level + 1 if level < len(self._works) else None

    def work_left(self, level: int, outlook: Outlook) -> float:
        """The work, if each width divides the error as the last two did, or at first by 30."""
        fall = self._errors[-3] / self._errors[-1] if len(self._errors) > 2 else math.inf
        fall = math.sqrt(fall) if fall < math.inf else 30.0
        works = list(self._works.values())[level:]
        more = outlook.log_excess / math.log(fall) if fall > 1 else math.inf
        return sum(works[: math.ceil(more)]) if more <= len(works) + 1 else math.inf


def _extrapolated(widths: np.ndarray, values: np.ndarray) -> tuple[complex, float]:
    """The limit and its error, by the number of terms that has moved least in the last two widths.

    More terms reach back to narrower cylinders, where exponentially small parts still count.
    """
    found, count = [], len(widths)
    for terms in _TERMS:
        powers = range(0, 2 * terms, 2)
        limits = [_limit(widths[:k], values[:k], powers) for k in range(count - 2, count + 1)]
        # Steps that fall as the first power left out add up to the last times count / (2 terms).
        steps = abs(np.diff(limits)) * (1 / 2, 1)
        found.append((limits[-1], float(steps.max()) * max(count / terms, 1) + 1e-12))
    return min(found, key=lambda each: each[1])


def _limit(widths: np.ndarray, values: np.ndarray, powers: Sequence[int]) -> complex:
    """The constant of the series in these powers of 1 / width that fits the last values."""
    count = min(len(widths), len(powers))
    terms = (widths[-1] / widths[-count:, None]) ** np.array(powers[:count])
    return complex(np.linalg.solve(terms, values[-count:] - values[-1])[0] + values[-1])


def _wrapped(angle: Any) -> Any:
    return np.pi - np.remainder(np.pi - angle, 2 * np.pi)
