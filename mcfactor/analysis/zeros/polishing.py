"""Converge on the one zero in a box, from exact sums or from estimates."""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Generator

import numpy as np

from mcfactor.analysis.zeros.boxes import Cluster, Root
from mcfactor.analysis.zeros.windings import FOR_EXACT_SUMS, Sample, wrapped

# Yields points, and is sent Z at each. It returns None if the box must be cut further.
Iteration = Generator[list[complex], list[Sample], Root | None]

_SECANT_STEPS = 12
# The circle about an estimated zero: its points, and its radius as a share of the box.
_TURNS = np.exp(2j * np.pi * (np.arange(6) + 0.3) / 6)
_CIRCLE = 0.07
# Z is estimated this many radii from the zero, so that it is not 0 there.
_CLEARANCE = 3.0


def polished(
    iteration: Callable[[Cluster], Iteration],
    evaluate: Callable[[list[complex]], list[Sample]],
    clusters: list[Cluster],
) -> list[Root | None]:
    """Run an iteration for each cluster, all in step."""
    searches = list(map(iteration, clusters))
    wanted = {index: next(search) for index, search in enumerate(searches)}
    roots: list[Root | None] = [None] * len(clusters)
    while wanted:
        samples = iter(evaluate([point for points in wanted.values() for point in points]))
        for index, points in list(wanted.items()):
            try:
                wanted[index] = searches[index].send([next(samples) for _ in points])
            except StopIteration as end:
                roots[index] = end.value
                del wanted[index]
    return roots


def secant(shortest: float, cluster: Cluster) -> Iteration:
    """The secant method, for exact sums. It gives up as soon as it would leave the box."""
    box, point = cluster.box, _start(cluster)
    before = point + 1e-3 * (box.low - point)
    [earlier] = yield [before]
    for _ in range(_SECANT_STEPS):
        [sample] = yield [point]
        log_ratio = sample.log_z - earlier.log_z
        if earlier.noise > 1 or not log_ratio.real < 30 or log_ratio == 0:
            return None
        ratio = cmath.exp(log_ratio) if log_ratio.real > -math.inf else 0
        step = (point - before) * ratio / (1 - ratio)
        if box.depth(point + step) < 0:
            return None
        # A small step shows convergence only if it comes from a slope taken nearby.
        is_near = abs(point - before) <= 1e-3 * box.size
        if is_near and (sample.noise > FOR_EXACT_SUMS.max_noise or abs(step) < shortest):
            return Root(point + step, 1, abs(step) * min(sample.noise, 4) + shortest)
        before, earlier, point = point, sample, point + step
    return None


def chord(goal: float, tolerance: float, shortest: float, cluster: Cluster) -> Iteration:
    """The chord method, for estimates: Newton's, with the slope of Z taken once from a circle.

    Z is needed only to the relative `tolerance`, but ever nearer the zero, where that is ever more
    expensive. So it ends at the radius `goal`, unless estimates are far better than asked.
    """
    centre, reach = _start(cluster), _CIRCLE * cluster.box.size
    samples = yield (centre + reach * _TURNS).tolist()
    noise = max(each.noise for each in samples)
    logs = np.array([each.log_z for each in samples]) - cluster.slope * reach * _TURNS
    if noise > 0.1 or not (fit := _fit(logs)):
        return None
    shift, series, misfit = fit
    series[1] += cluster.slope * reach
    root = Root(centre + reach * shift, 1, reach * (noise + misfit) + shortest)
    if cluster.box.depth(root.place) < -root.radius:
        return None
    slope_error, last_noise = noise + misfit, noise
    while root.radius > goal or last_noise < tolerance / 100:
        distance = _CLEARANCE * root.radius
        if root.radius > goal:
            distance = max(distance, min(0.8 * goal / (slope_error + tolerance), reach / 4))
        point = root.place + distance * _TURNS[0]
        [sample] = yield [point]
        radius = distance * (sample.noise + slope_error) + shortest
        if not radius < 0.8 * root.radius:
            break
        log_ratio = sample.log_z - complex(np.polyval(series[::-1], (point - centre) / reach))
        place = point - reach * cmath.rect(math.exp(min(log_ratio.real, 9)), log_ratio.imag)
        if abs(place - root.place) > 4 * (radius + root.radius):
            return None
        root, last_noise = Root(place, 1, radius), sample.noise
    return root


def _fit(logs: np.ndarray) -> tuple[complex, np.ndarray, float] | None:
    """Fit ln(t − u) plus a parabola in t to values on the unit circle: u, the parabola, the rest.

    Without its winding the function is a Laurent series, whose term in 1 / t is −u.
    """
    unwound = logs - np.log(_TURNS)
    steps = np.array([wrapped(each) for each in np.diff(unwound, append=unwound[:1])])
    if abs(steps).max() > 1.5 or abs(steps.sum()) > 1:
        return None
    unwound, shift = unwound[0] + np.cumsum([0, *steps[:-1]]), 0j
    for _ in range(4):
        series = (unwound - np.log(1 - shift / _TURNS)) @ _TURNS[:, None] ** -np.arange(-2, 4) / 6
        if abs(shift := shift - series[1]) > 0.6:
            return None
    misfit = abs(series[[0, 1, 5]]).max()
    return (shift, series[2:5], misfit) if misfit < 0.05 else None


def _start(cluster: Cluster) -> complex:
    box = cluster.box
    return cluster.centre if box.depth(cluster.centre) > 0 else (box.low + box.high) / 2
