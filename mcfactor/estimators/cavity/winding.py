"""The loops around a periodic axis, which an order without a seam leaves out.

In a true order such a loop would close at the seam, in the term of a variable whose whole
neighbourhood is earlier. So the rim's influence on those terms, for one layer of variables across
the axis, bounds them all. It is measured at two radii, and extrapolated toward half the axis.
"""

from __future__ import annotations

import math

import numpy as np

from mcfactor.estimators.cavity.local import MOST_PROBES
from mcfactor.estimators.cavity.readings import reading_of
from mcfactor.estimators.cavity.source import Source
from mcfactor.estimators.protocol import Steps
from mcfactor.transforms.windows.patches import Kind

# The noise of the measured fall grows with the power to which it is raised.
_MOST_POWER = 4
_FEWEST_PROBES = 2


class Winding:
    def __init__(self, source: Source) -> None:
        self._source, lattice = source, source.patches.lattice
        self.radius = 0
        self._influences: dict[int, np.ndarray] = {}
        centres, counts = source.centres(Kind.LAST_TERM, 1)
        coordinates = source.patches.at(1).coordinates[centres, :-1]
        in_layers = (coordinates < lattice.reach) & np.array(lattice.periodic, bool)
        self._chosen = np.flatnonzero(in_layers.any(axis=1))
        # By axis and centre. On an infinite lattice only the mean influence is of use.
        self._counts = in_layers[self._chosen].T * counts[self._chosen]
        for row, repeats, pattern in zip(
            self._counts, lattice.repeats, lattice.pattern, strict=True
        ):
            row /= 1 / pattern if math.isinf(repeats) else math.ceil(repeats / pattern)

    def measure(self, level: int, most_work: float, most_memory: float) -> Steps[None]:
        """Take balls that cost about as much as the terms at this radius, if the limits allow."""
        patches = self._source.patches
        axes = np.flatnonzero(patches.seamless_axes(level)).tolist()
        radius = int(min(max(2, round(0.6 * level)), *map(patches.widest_radius, axes)))
        while radius > self.radius:
            for each in (radius, max(1, radius // 2)):
                if each not in self._influences:
                    yield from self._probe(each, most_work, most_memory)
                if each not in self._influences:
                    radius = min(radius - 1, round(0.8 * radius))
                    break
            else:
                self.radius = radius

    def _probe(self, radius: int, most_work: float, most_memory: float) -> Steps[None]:
        source = self._source
        centres = source.centres(Kind.LAST_TERM, radius, self._chosen)[0]
        windows = yield from source.windows(Kind.LAST_TERM, radius, centres)
        probes = MOST_PROBES if windows.work(MOST_PROBES) < most_work else _FEWEST_PROBES
        if windows.work(probes) < most_work and windows.memory < most_memory:
            sums = yield from windows.sums(probes, source.new_stream())
            reading = reading_of(windows, sums, source.stencil)
            self._influences[radius] = reading.influence(source.message_error)

    def weight(self, seamless: tuple[bool, ...]) -> np.ndarray:
        """The most that loops around these axes add, by output: in all, and to any one term."""
        weight = np.zeros((2, len(self._source.stencil)))
        if not any(seamless):
            return weight
        if not self.radius:
            return weight + math.inf
        near = max(1, self.radius // 2)
        before, after = self._influences[near], self._influences[self.radius]
        with np.errstate(all="ignore"):
            fall = np.fmin(after / before, 1)
        for axis in np.flatnonzero(seamless).tolist():
            # A loop of L steps is no heavier than two paths to a rim at L / 2 - 1.
            beyond = self._source.patches.widest_radius(axis) - self.radius
            power = min(max(beyond, 0) / max(1, self.radius - near), _MOST_POWER)
            counts, influence = self._counts[axis], after * fall**power
            weight += counts @ influence, influence[counts > 0].max(axis=0)
        return weight
