"""Z at points of the complex plane, within the limits of one search for zeros."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from mcfactor.analysis.scans.batch import Batch
from mcfactor.analysis.scans.jobs import PointJobs
from mcfactor.analysis.scans.points import Points
from mcfactor.analysis.zeros.boxes import Box
from mcfactor.analysis.zeros.windings import FOR_ESTIMATES, Sample, cut_point
from mcfactor.errors import RefusedError
from mcfactor.estimators.answer import Answer
from mcfactor.estimators.request import DEFAULT_TOLERANCE
from mcfactor.estimators.table import ESTIMATORS
from mcfactor.graph.bins import PhaseBins
from mcfactor.graph.factor_graph import FactorGraph, flat_of
from mcfactor.results.reason import reason_of
from mcfactor.running.arguments import Arguments
from mcfactor.running.progress import Bar
from mcfactor.running.run import answers_of
from mcfactor.statistics.status import TRUSTED

SEARCH_SECONDS = 300.0
# A search takes about this many sums for the rectangle, and again for each zero.
_SUMS = 100
# The most that one sum may take of the search's time: to count zeros, and by a sampler.
_COUNTING_SHARE, _SAMPLING_SHARE = 1 / 20, 1 / 300
_LEAST_SECONDS = 0.5
# A sampler pays a hundredfold for each digit, so it must reach this with ease, away from zeros.
_SAMPLING_TOLERANCE = 1e-3
_TREND_DEGREE, _TREND_POINTS = 3, 4
_UNKNOWN = Sample(complex(math.nan), math.inf)


class Sums:
    """Exact sums each have the time limit to themselves. Estimates share it."""

    def __init__(
        self, build: Callable[[complex], FactorGraph], arguments: Arguments, area: Box, bar: Bar
    ) -> None:
        self._build, self._arguments, self._bar = build, arguments, bar
        self._batch = Batch.of([flat_of(build(corner)) for corner in area], arguments)
        self.limit, self._began = arguments.time_limit or SEARCH_SECONDS, time.monotonic()
        self.tolerance = min(arguments.tolerance or 1, DEFAULT_TOLERANCE)
        self.zeros_expected, self._done = 1, 0
        self._trend: Callable[[complex], complex] = lambda _: 0
        entry = ESTIMATORS[arguments.names[0]]
        self.are_exact, self._are_sampled = entry.is_exact or bool(self._batch), entry.takes_samples
        if self._are_sampled or (arguments.names == ["auto"] and not self.are_exact):
            self._try_one(area.high)

    @property
    def is_out_of_time(self) -> bool:
        return not self.are_exact and time.monotonic() > self._began + self.limit

    def rough(self, points: list[complex]) -> list[Sample]:
        """Samples that are good enough to count zeros."""
        tolerance = self.tolerance if self._are_sampled else FOR_ESTIMATES.max_noise
        return self._samples(points, tolerance, _COUNTING_SHARE)

    def fine(self, points: list[complex]) -> list[Sample]:
        return self._samples(points, self.tolerance, 1.0)

    def remove_trend(self, box: Box) -> None:
        """From now on divide Z by exp(a polynomial), which moves no zero.

        On a large lattice the phase of Z turns hundreds of times along a side. The polynomial is
        fitted to ln |Z| alone, and so needs no count of those turns.
        """
        shares = (np.arange(_TREND_POINTS) + 0.45) / _TREND_POINTS
        points = np.array([cut_point(side, share) for side in box.sides for share in shares])
        logs, failures = np.full(len(points), math.nan), 0
        for part in self._parts(len(points)):
            answers = self._answers(points[part].tolist(), FOR_ESTIMATES.max_noise, _COUNTING_SHARE)
            for index, answer in enumerate(answers, part.start):
                if (sample := _sample(answer)).noise <= 1:
                    logs[index] = sample.log_z.real
                elif (failures := failures + 1) > 1 or answer.stopped_by == "time":
                    raise RefusedError(
                        f"the zeros cannot be counted, since Z at {points[index]:.6g} is "
                        f"{answer.status}. {reason_of(answer)}"
                    )
        middle, known = (box.low + box.high) / 2, ~np.isnan(logs)
        powers = np.vander((points[known] - middle) / box.size, _TREND_DEGREE + 1)
        parts = np.linalg.lstsq(np.hstack([powers.real, -powers.imag]), logs[known])[0]
        terms = parts[: _TREND_DEGREE + 1] + 1j * parts[_TREND_DEGREE + 1 :]
        self._trend = lambda point: complex(np.polyval(terms, (point - middle) / box.size))

    def _try_one(self, point: complex) -> None:
        """Keep the method that "auto" chooses, and refuse a sampler that is too slow."""
        [answer] = self._answers([point], _SAMPLING_TOLERANCE, _COUNTING_SHARE / 3)
        sample, kind = _sample(answer), answer.estimate and answer.estimate.error_kind
        self.are_exact = kind == "rounding" and not self._are_sampled
        self._are_sampled |= kind not in ("rounding", "truncation")
        if kind == "truncation" and not self._are_sampled:
            self._arguments = replace(self._arguments, estimator=answer.method)
        if self._are_sampled and not sample.noise <= _SAMPLING_TOLERANCE:
            raise RefusedError(
                f"a search for zeros takes hundreds of sums, and sampling did not give even one to "
                f'{_SAMPLING_TOLERANCE} within its share of the limits: use "exact", "trg" or '
                '"boundary", or raise time_limit'
            )

    def _samples(self, points: list[complex], tolerance: float, share: float) -> list[Sample]:
        samples = []
        for part in self._parts(len(points)):
            if self.is_out_of_time:
                samples += [_UNKNOWN] * len(points[part])
            else:
                samples += map(_sample, self._answers(points[part], tolerance, share))
        pairs = zip(samples, points, strict=True)
        return [Sample(each.log_z - self._trend(point), each.noise) for each, point in pairs]

    def _parts(self, count: int) -> list[slice]:
        """The points that run together. Between those the clock is read and the bar moves."""
        size = self._arguments.threads * (self._batch.size if self._batch else 1) * 4
        size = size if self.are_exact or self._done else self._arguments.threads
        return [slice(start, start + size) for start in range(0, count, size)]

    def _answers(self, points: list[complex], tolerance: float, share: float) -> list[Answer]:
        arguments = self._arguments
        if not self.are_exact:
            turns = math.ceil(len(points) / arguments.threads)
            left = (self._began + self.limit - time.monotonic()) / turns
            most = self.limit * (_SAMPLING_SHARE if self._are_sampled else share)
            seconds = max(min(left, max(most, _LEAST_SECONDS)), 1e-3)
            arguments = replace(arguments, tolerance=tolerance, time_limit=seconds)
        axis = Points(lambda z: self._build(z), {"z": np.array(points)})
        jobs = PointJobs(axis, arguments, PhaseBins(1, exact=False), self._batch)
        answers = jobs.by_point(answers_of(jobs.states(), arguments))
        self._done += len(points)
        share_done = 1 - math.exp(-self._done / (_SUMS * (1 + self.zeros_expected)) * 2)
        self._bar.show(lambda: (share_done, None))
        return answers


def _sample(answer: Answer) -> Sample:
    if answer.stopped_by in ("user", "running"):
        raise KeyboardInterrupt
    if answer.estimate is None:
        if answer.stopped_by == "time":
            return _UNKNOWN
        raise RefusedError(reason_of(answer))
    z = answer.estimate.z
    is_trusted = answer.status in TRUSTED and z.log_abs > -math.inf
    return Sample(complex(z.log_abs, z.phase), z.rel_error if is_trusted else math.inf)
