"""Which sets of messages belong to one phase, and what mixtures of two phases could add."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from mcfactor.estimators.cavity.readings import reading_of
from mcfactor.estimators.cavity.source import Source
from mcfactor.estimators.protocol import Steps
from mcfactor.graph.ragged import row_of_each, starts_of, take_rows
from mcfactor.transforms.belief import belief_starts
from mcfactor.transforms.windows.patches import Kind

Relation = Literal["same", "distinct", "unknown"]

_WITNESSES = 3  # variables for each pair of phases
# A gap between marginals that has fallen this far is on its way to 0; one that moved so little
# while the radius doubled is not. A wrong verdict either way leaves an error that flags the run.
_VANISHED, _SETTLED = 1 / 4, 1 / 8
# Bethe's cost of a domain wall ignores its roughness, and is 1.7 times too high on the square
# Ising lattice at coupling 0.6. Closer to a transition the windows do not converge.
_WALL_SHARE = 0.5
_LONGEST_AXIS = 10**6


class Comparison:
    """The marginals at a few variables, in balls whose rims hold the messages of each source.

    Within one phase the rim stops mattering as the ball grows. Between two it never does.
    """

    def __init__(self, sources: Sequence[Source]) -> None:
        self._sources, self.radius = list(sources), 0
        beliefs = [_folded_beliefs(each) for each in sources]
        self._beliefs = dict(zip(sources, beliefs, strict=True))
        chosen: list[int] = []
        for one, other in itertools.combinations(beliefs, 2):
            gaps = abs(one - other).max(axis=1)
            differing = np.flatnonzero(gaps >= gaps.max() / 2)
            if np.isin(differing, chosen).sum() < min(_WITNESSES, len(differing)):
                spread = np.linspace(0, len(differing) - 1, _WITNESSES + 2)[1:-1]
                chosen += [int(gaps.argmax()), *differing[spread.astype(int)].tolist()]
        self._chosen = np.unique(np.array(chosen, np.int64))
        self._marginals = {(each, 0): own[self._chosen] for each, own in self._beliefs.items()}

    def covers(self, sources: Sequence[Source]) -> bool:
        return set(sources) <= set(self._sources)

    def measure(
        self, sources: Sequence[Source], radius: int, most_work: float, most_memory: float
    ) -> Steps[None]:
        """Go up to this radius, unless its windows are beyond the limits."""
        for each, source in itertools.product((radius // 2, radius), sources):
            if (source, each) not in self._marginals:
                centres = source.centres(Kind.VARIABLE, each, self._chosen)[0]
                windows = yield from source.windows(Kind.VARIABLE, each, centres)
                if not (windows.work(0) < most_work and windows.memory < most_memory):
                    return
                sums = yield from windows.sums(0, source.new_stream())
                self._marginals[source, each] = reading_of(windows, sums, source.stencil).values
        self.radius = radius

    def relation(self, one: Source, other: Source, window_size: float) -> Relation:
        """Two are not distinct if a window of so many variables may hold all where they differ."""
        radii = 0, self.radius // 2, self.radius
        if not self.radius or any(
            (s, r) not in self._marginals for s in (one, other) for r in radii
        ):
            return "unknown"
        first, middle, last = (
            abs(self._marginals[one, radius] - self._marginals[other, radius]).max(axis=1)
            for radius in radii
        )
        telling = first >= first.max() / 2
        first, middle, last = first[telling], middle[telling], last[telling]
        if (last <= _VANISHED * first + 1e-9).all() and (last <= middle / 2 + 1e-9).all():
            return "same"
        is_settled = (last > _VANISHED * first) & (abs(last - middle) < _SETTLED * last)
        gaps = abs(self._beliefs[one] - self._beliefs[other]).max(axis=1)
        is_wide = (gaps >= gaps.max() / 2).sum() > 1.5 * window_size
        return "distinct" if is_settled.any() and is_wide else "unknown"


def _folded_beliefs(source: Source) -> np.ndarray:
    """By variable of the folded lattice and state, padded with zeros."""
    centring, centres = source.centring(1), source.centres(Kind.VARIABLE, 1)[0]
    start, places = take_rows(centring.belief_start, centres)
    beliefs = np.zeros((len(centres), centring.most_states), complex)
    beliefs[np.arange(centring.most_states) < np.diff(start)[:, None]] = centring.beliefs[0, places]
    return beliefs


def wall_weight(source: Source, other: np.ndarray, log_ratio: float, covered: int) -> float:
    """The weight, against the source's phase, of states with a slab in the phase of other messages.

    That phase as a whole has `log_ratio` more. The slabs lie across a lattice's axes, or else
    between two fronts of the sweep. Windows are taken to hold any end of `covered` variables.
    """
    lattice = source.patches.lattice
    graph, coordinates = lattice.folded, lattice.tiled_coordinates(lattice.pattern)
    scoped = np.flatnonzero(graph.arities > 1)
    start, slots = take_rows(graph.scope_start, scoped)
    if not len(scoped):
        return 0.0
    costs = np.minimum.reduceat(_slot_costs(source, other)[slots], start[:-1])
    copies = np.divide(lattice.repeats, lattice.pattern)
    log_ratio, weight = float(np.fmin(log_ratio, 0).clip(-1e200)), 0.0
    # In a varying field, a slab may gain where the other phase as a whole loses.
    gains = source.log_ratios(other)
    gains = gains - gains.mean()
    for axis in range(max(len(copies), 1)):
        along = coordinates[:, axis][graph.scope_variables[slots]]
        layers = int(coordinates[:, axis].max()) + 1
        low, high = np.minimum.reduceat(along, start[:-1]), np.maximum.reduceat(along, start[:-1])
        is_ring = bool(len(copies)) and lattice.periodic[axis]
        # walls[k] lies between layers k and k + 1.
        wraps = is_ring & (2 * (high - low) > layers)
        ends = np.bincount(low, costs * ~wraps, layers) - np.bincount(high, costs * ~wraps, layers)
        walls = np.append(np.maximum(ends.cumsum()[:-1], 0), costs @ wraps)
        by_layer = np.bincount(coordinates[:, axis], gains, layers)
        if len(copies):
            across = min(np.delete(copies, axis).prod(), 1e100)
            length = int(min(lattice.lengths[axis], _LONGEST_AXIS))
            walls, by_layer = (np.resize(each * across, length) for each in (walls, by_layer))
        else:
            skipped = min(covered, layers // 2)
            walls[:skipped] = walls[layers - 1 - skipped :] = math.inf
        weight += _slab_weight(_WALL_SHARE * walls, by_layer + log_ratio / len(walls), is_ring)
    return weight


def _slab_weight(walls: np.ndarray, by_layer: np.ndarray, is_ring: bool) -> float:
    """The sum over slabs between two walls; on an open axis also between a wall and an end."""
    gains = by_layer.cumsum()
    if not is_ring:
        walls, gains = np.concatenate([[0], walls[:-1], [0]]), np.append(0, gains)
    opened = np.logaddexp.accumulate(-walls - gains)[:-1]
    if not is_ring:  # the slab from end to end is the other phase itself
        opened[-1] = np.logaddexp.reduce((-walls - gains)[1:-1], initial=-math.inf)
    log_weight = np.logaddexp.reduce(opened + gains[1:] - walls[1:])
    return math.exp(min(log_weight, 100)) * (1 + is_ring)


def _slot_costs(source: Source, other: np.ndarray) -> np.ndarray:
    """-ln of the overlap across each slot with one phase on each side, over that within each."""
    graph = source.patches.lattice.folded
    start, states = take_rows(belief_starts(graph), graph.scope_variables)
    sent = np.array([source.messages[0], other], complex)
    sent = np.where(abs(sent) > 0, sent, 1e-100)
    logs = np.zeros((starts_of(graph.cardinalities)[-1], 2), complex)
    np.add.at(logs, states, np.log(sent).T)
    logs = logs[states].T - np.log(sent)
    received = np.exp(
        logs - np.maximum.reduceat(logs.real, start[:-1], axis=1)[:, row_of_each(start)]
    )
    overlaps = abs(np.add.reduceat(received[:, None] * sent, start[:-1], axis=2))
    with np.errstate(all="ignore"):
        ratios = overlaps[0, 1] * overlaps[1, 0] / (overlaps[0, 0] * overlaps[1, 1])
        return np.asarray(np.nan_to_num(-np.log(ratios) / 2, nan=0).clip(0, 700))
