"""Integrate d ln Z along line segments, from samples of Z alone."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Iterable
from typing import NamedTuple

# Segments and boxes are cut at this share of their length. Being irrational, it keeps cuts off
# the axes and other lines of symmetry, where zeros like to lie.
CUT = 1 / math.sqrt(5)
# How far, in radians, ln Z may depart from a straight line along a segment.
_MAX_BEND, _MAX_MISMATCH = 1.2, 0.25

Segment = tuple[complex, complex]


class Sample(NamedTuple):
    log_z: complex
    # The relative error; infinite where Z is zero or cannot be trusted.
    noise: float


class Spacing(NamedTuple):
    """How closely Z is sampled, which decides how much noise the samples may have."""

    # The longest segment, as a share of the rectangle's diagonal.
    longest: float
    # Slopes are taken over this share of a segment.
    slope_step: float
    max_noise: float


FOR_EXACT_SUMS = Spacing(0.125, 1 / (23 * math.pi), 1e-3)
FOR_ESTIMATES = Spacing(0.3, 1 / (2.7 * math.pi), 0.1)


class Integral(NamedTuple):
    """The integrals of d ln Z and z d ln Z. Round a loop they give the zeros' number and sum."""

    change: complex
    moment: complex


def cut_point(segment: Segment, share: float = CUT) -> complex:
    return segment[0] + share * (segment[1] - segment[0])


def wrapped(change: complex) -> complex:
    return complex(change.real, math.remainder(change.imag, math.tau))


class Windings:
    """Adaptive integration of d ln Z, with a cache of all samples and integrals."""

    def __init__(
        self,
        evaluate: Callable[[list[complex]], list[Sample]],
        spacing: Spacing,
        size: float,
        shortest: float,
    ) -> None:
        self._evaluate, self._shortest, self._longest = evaluate, shortest, spacing.longest * size
        self._step, self._max_noise = spacing.slope_step, spacing.max_noise
        self._samples: dict[complex, Sample] = {}
        self._integrals: dict[Segment, Integral | None] = {}

    def samples(self, points: Iterable[complex]) -> list[Sample]:
        """Z at these points. Those that are new are computed together."""
        wanted = list(points)
        if new := [point for point in dict.fromkeys(wanted) if point not in self._samples]:
            self._samples.update(zip(new, self._evaluate(new), strict=True))
        return [self._samples[point] for point in wanted]

    def integrals(self, segments: list[Segment]) -> list[Integral | None]:
        """The integrals along each segment, or None if it passes too near a zero."""
        new = [each for each in dict.fromkeys(segments) if each not in self._integrals]
        short = [each for each in new if abs(each[1] - each[0]) <= self._longest]
        self.samples(point for each in short for point in self._probes(each))
        for segment in short:
            self._try_whole(segment)
        if bent := [each for each in new if each not in self._integrals]:
            halves = [((a, cut_point((a, b))), (cut_point((a, b)), b)) for a, b in bent]
            parts = self.integrals([half for pair in halves for half in pair])
            for segment, first, second in zip(bent, parts[::2], parts[1::2], strict=True):
                self._integrals[segment] = (
                    first and second and Integral(first[0] + second[0], first[1] + second[1])
                )
        return [self._integrals[each] for each in segments]

    def _try_whole(self, segment: Segment) -> None:
        """Integrate along a segment in one piece, if ln Z is nearly straight on it."""
        start, end = segment
        samples = self.samples(self._probes(segment))
        noise = max(each.noise for each in samples)
        if abs(end - start) < self._shortest or noise > self._max_noise:
            self._integrals[segment] = None
            return
        first, second, third, last = (each.log_z for each in samples)
        slopes = wrapped(second - first) / self._step, wrapped(last - third) / self._step
        # The slopes tell how many whole turns the phase makes, which its ends alone cannot.
        expected, bend = sum(slopes) / 2, (slopes[1] - slopes[0]) / (1 - self._step)
        mismatch = wrapped(last - first - expected)
        if abs(bend) < _MAX_BEND and abs(mismatch) < _MAX_MISMATCH + 2 * noise:
            change = expected + mismatch
            moment = (start + end) / 2 * change + (end - start) * bend / 12
            self._integrals[segment] = Integral(change, moment)

    def centre_of(self, count: int, near: complex, radius: float) -> complex | None:
        """The mean of the `count` zeros well within a circle that is far from any other."""
        turns = [cmath.rect(1, math.tau * k / 16) for k in range(16)]
        samples = self.samples(near + radius * turn for turn in turns)
        # Without its winding, ln Z on the circle is a Laurent series, whose 1/z term is the sum.
        logs = [s.log_z - count * cmath.log(turn) for s, turn in zip(samples, turns, strict=True)]
        if any(each.noise > self._max_noise for each in samples):
            return None
        logs = [wrapped(each - logs[0]) for each in logs]
        if max(map(abs, logs)) > 2:
            return None
        term = sum(log * turn for log, turn in zip(logs, turns, strict=True)) / len(turns)
        return near - radius * term / count

    def _probes(self, segment: Segment) -> tuple[complex, ...]:
        inner = cut_point(segment, self._step), cut_point(segment, 1 - self._step)
        return segment[0], *inner, segment[1]
