"""The zeros of Z as a function of a complex parameter."""

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from mcfactor.analysis.scans.batch import Batch
from mcfactor.analysis.scans.jobs import PointJobs
from mcfactor.analysis.scans.points import Points
from mcfactor.analysis.zeros.roots import Box, Root, roots_in, survey
from mcfactor.analysis.zeros.windings import Sample, Windings
from mcfactor.errors import InputError, RefusedError, UnreliableWarning
from mcfactor.estimators.answer import Answer
from mcfactor.graph.bins import PhaseBins
from mcfactor.graph.factor_graph import FactorGraph, flat_of
from mcfactor.results.reason import reason_of
from mcfactor.running.arguments import Arguments, check_arguments
from mcfactor.running.run import answers_of
from mcfactor.statistics.status import TRUSTED

# Shares of the rectangle's size. The search goes a little beyond it, to find zeros on its edge.
_MARGINS = (1e-3 * math.sqrt(2), 5e-3 * math.sqrt(3), 0.03 * math.sqrt(2))
_SHORTEST, _LONGEST = 1e-12, 0.125
_BLURRED = 1e-4
_FIXED_ARGUMENTS = {"bins": False, "progress": False, "checkpoint": None}


def zeros(
    build: Callable[[complex], FactorGraph],
    real: tuple[float, float],
    imag: tuple[float, float],
    estimator: str = "exact",
    **arguments: Any,
) -> np.ndarray:
    """Find the zeros of Z(``build(z)``) in a rectangle of the complex plane, edges included.

    The winding of Z's phase round a box counts the zeros in it. Boxes are cut until each holds
    one, which is then refined by the secant method. That takes some hundred sums for each zero.

    Parameters
    ----------
    build : callable
        From a complex number to a graph. Z must be an analytic function of it, with no pole in
        the rectangle or just outside.
    real, imag : (float, float)
        The rectangle's lower and upper limits. One of the two may have no width.
    estimator : str, default "exact"
        Any other must give Z to better than 0.001, as "boundary" can with a fixed bond.
    **arguments
        As for `estimate`, except `bins`, `progress` and `checkpoint`.

    Returns
    -------
    numpy.ndarray
        Complex, sorted by imaginary and then real part. A multiple zero is repeated, and zeros
        that rounding cannot tell apart are each given as their mean.

    Raises
    ------
    RefusedError
        Where the estimator refuses a graph, or Z is lost in its error round the rectangle.

    Warns
    -----
    UnreliableWarning
        Where the error of Z blurs zeros over more than 1e-4 of the rectangle.

    Examples
    --------
    >>> import mcfactor as mc
    >>> found = mc.zeros(lambda h: mc.ising((6, 6), 0.44, h), real=(-0.1, 0.1), imag=(0, 0.1))
    >>> found.imag.round(9)
    array([0.09070288])
    """
    places, warning = zeros_and_warning(build, real, imag, estimator, **arguments)
    if warning:
        warnings.warn(warning, UnreliableWarning, stacklevel=2)
    return places


def zeros_and_warning(
    build: Callable[[complex], FactorGraph],
    real: tuple[float, float],
    imag: tuple[float, float],
    estimator: str = "exact",
    **arguments: Any,
) -> tuple[np.ndarray, str]:
    """As `zeros`, but return the warning's text, which a thread cannot safely catch."""
    rectangle = _checked_rectangle(real, imag)
    if not callable(build):
        raise InputError("build must be a function from a complex number to a FactorGraph")
    if not isinstance(estimator, str) or arguments.keys() & _FIXED_ARGUMENTS:
        raise InputError("zeros takes one estimator, and neither bins, progress nor checkpoint")
    checked = check_arguments(estimator, **arguments, **_FIXED_ARGUMENTS)
    batch = Batch.of([flat_of(build(corner)) for corner in rectangle], checked)
    shortest = max(_SHORTEST * rectangle.size, 1e-13 * max(map(abs, rectangle)))
    evaluate = partial(_samples, build, checked, batch)
    windings = Windings(evaluate, shortest, _LONGEST * rectangle.size)
    for margin in _MARGINS:
        reach = margin * rectangle.size * (1 + 1j)
        [whole] = survey(windings, [Box(rectangle.low - reach, rectangle.high + 1.1 * reach)])
        if whole:
            return _listed(roots_in(windings, whole), rectangle, shortest)
    raise RefusedError(
        "Z is zero, or lost in its error, on the edge of the rectangle, so its zeros cannot be "
        "counted: try another rectangle or a more accurate estimator"
    )


def _checked_rectangle(real: Any, imag: Any) -> Box:
    for name, limits in {"real": real, "imag": imag}.items():
        pair = np.array(limits, object)
        is_real = pair.shape == (2,) and np.array(limits).dtype.kind in "iuf"
        if not is_real or not -1e100 < limits[0] <= limits[1] < 1e100:
            raise InputError(f"{name} must be two finite numbers, the lower first, not {limits!r}")
    rectangle = Box(complex(real[0], imag[0]), complex(real[1], imag[1]))
    if not rectangle.size > 1e-9 * abs(rectangle.low):
        raise InputError("the rectangle is too small to search: widen real or imag")
    return rectangle


def _samples(
    build: Callable[[complex], FactorGraph],
    arguments: Arguments,
    batch: Batch | None,
    places: list[complex],
) -> list[Sample]:
    points = Points(lambda z: build(z), {"z": np.array(places)})
    jobs = PointJobs(points, arguments, PhaseBins(1, exact=False), batch)
    return [_sample(each) for each in jobs.by_point(answers_of(jobs.states(), arguments))]


def _sample(answer: Answer) -> Sample:
    if answer.stopped_by in ("user", "running"):
        raise KeyboardInterrupt
    if answer.estimate is None:
        raise RefusedError(reason_of(answer))
    z = answer.estimate.z
    is_trusted = answer.status in TRUSTED and z.log_abs > -math.inf
    return Sample(complex(z.log_abs, z.phase), z.rel_error if is_trusted else math.inf)


def _listed(roots: list[Root], rectangle: Box, shortest: float) -> tuple[np.ndarray, str]:
    inside = [
        each for each in roots if rectangle.depth(each.place) >= -each.radius - 100 * shortest
    ]
    blurred = max(inside, key=lambda each: each.radius, default=None)
    warning = ""
    if blurred and blurred.radius > _BLURRED * rectangle.size:
        warning = (
            f"The error of Z hides where {blurred.multiplicity} of its zeros lie, within "
            f"{blurred.radius:.2g} of {blurred.place:.6g}. They are given as their mean."
        )
    places = np.array([each.place for each in inside for _ in range(each.multiplicity)], complex)
    # Rounded, so that rounding errors do not decide the order of zeros on one horizontal line.
    order = np.lexsort((places.real, np.round(places.imag / (1e-9 * rectangle.size))))
    return places[order], warning
