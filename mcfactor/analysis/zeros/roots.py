"""Find the zeros of an analytic function in a box: count by winding, cut, and refine."""

from __future__ import annotations

import math
from collections.abc import Callable

from mcfactor.analysis.zeros.boxes import Box, Cluster, Root
from mcfactor.analysis.zeros.windings import CUT, Windings
from mcfactor.errors import InputError

# Where a cut passes too near a zero, the next is tried.
_CUTS = (CUT, 0.7 / math.sqrt(1.1), 0.2 * math.sqrt(1.3), 0.8 * math.sqrt(1.1))


def count_zeros(windings: Windings, boxes: list[Box]) -> list[Cluster | None]:
    """The zeros in each box, or None if a side passes too near one."""
    integrals = windings.integrals([side for box in boxes for side in box.sides])
    clusters: list[Cluster | None] = []
    for index, box in enumerate(boxes):
        sides = [each for each in integrals[4 * index : 4 * index + 4] if each]
        if len(sides) < 4:
            clusters.append(None)
            continue
        change, moment = (
            (a + b - c - d) / (1j * math.tau) for a, b, c, d in zip(*sides, strict=True)
        )
        count = round(change.real)
        if count < 0:
            raise InputError(
                f"Z winds backward round the box from {box.low:.6g} to {box.high:.6g}: "
                "it must be an analytic function of the parameter, with no pole in the rectangle"
            )
        lengths = [end - start for start, end in box.sides]
        slope = sum(
            side.change * length.conjugate() for side, length in zip(sides, lengths, strict=True)
        )
        clusters.append(Cluster(box, count, moment / max(count, 1), slope / (2 * box.size**2)))
    return clusters


def roots_in(
    windings: Windings, whole: Cluster, polish: Callable[[list[Cluster]], list[Root | None]]
) -> list[Root]:
    """Locate a cluster's zeros. Boxes advance together, so that their sums run in large batches."""
    roots, uncut = [], []
    clusters = [whole] if whole.multiplicity else []
    while clusters:
        singles = [each for each in clusters if each.multiplicity == 1]
        refined = dict(zip(singles, polish(singles), strict=True))
        roots += [root for root in refined.values() if root]
        clusters, whole_still = _cut(windings, [each for each in clusters if not refined.get(each)])
        uncut += whole_still
    places = [root.place for root in roots] + [each.centre for each in uncut]
    return roots + [_centred(windings, each, places, whole.box) for each in uncut]


def _cut(windings: Windings, clusters: list[Cluster]) -> tuple[list[Cluster], list[Cluster]]:
    """The halves that hold zeros, and the clusters that cannot be cut."""
    parts = []
    for share in _CUTS:
        halves = count_zeros(
            windings, [half for each in clusters for half in each.box.halves(share)]
        )
        blocked = []
        for cluster, first, second in zip(clusters, halves[::2], halves[1::2], strict=True):
            if (
                first
                and second
                and first.multiplicity + second.multiplicity == cluster.multiplicity
            ):
                parts += [each for each in (first, second) if each.multiplicity]
            else:
                blocked.append(cluster)
        clusters = blocked
    return parts, clusters


def _centred(windings: Windings, cluster: Cluster, places: list[complex], whole: Box) -> Root:
    """The mean of zeros that the error of Z has merged, from a wide circle around them."""
    box, count, centre, _ = cluster
    distances = sorted(abs(place - centre) for place in places)
    radius = min(300 * box.size, min([whole.depth(centre), *distances[1:]]) / 4)
    sharper = windings.centre_of(count, centre, radius) if radius > 2 * box.size else None
    return Root(centre if sharper is None else sharper, count, box.size)
