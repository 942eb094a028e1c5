"""Boxes in the complex plane, and the zeros that they hold."""

from __future__ import annotations

from typing import NamedTuple

from mcfactor.analysis.zeros.windings import Segment, cut_point


class Box(NamedTuple):
    low: complex
    high: complex

    @property
    def size(self) -> float:
        return abs(self.high - self.low)

    @property
    def sides(self) -> list[Segment]:
        """Bottom, right, top and left; each runs up or right, so that neighbours share them."""
        low, high = self
        right, left = complex(high.real, low.imag), complex(low.real, high.imag)
        return [(low, right), (right, high), (left, high), (low, left)]

    def depth(self, point: complex) -> float:
        """The distance from a point to the nearest side; negative outside."""
        above, below = point - self.low, self.high - point
        return min(above.real, above.imag, below.real, below.imag)

    def halves(self, share: float) -> tuple[Box, Box]:
        bottom, right, top, left = self.sides
        span = self.high - self.low
        first, last = (bottom, top) if span.real >= span.imag else (left, right)
        return Box(self.low, cut_point(last, share)), Box(cut_point(first, share), self.high)


class Cluster(NamedTuple):
    """The zeros in a box: how many, and roughly their mean."""

    box: Box
    multiplicity: int
    centre: complex
    # The mean of d ln Z / dz along the sides.
    slope: complex


class Root(NamedTuple):
    place: complex
    multiplicity: int
    # How far from there its zeros may be.
    radius: float
