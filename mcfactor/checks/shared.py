"""Checks that several estimators share."""

import math

import numpy as np
from numpy.typing import ArrayLike

from mcfactor.checks.check import Check, Criterion
from mcfactor.statistics.tails import MIN_PATHS, effective_samples

# Two estimates of one sum may differ by so many combined errors.
MAX_ERRORS_APART = 4.5
ERRORS_APART_SOURCE = "Student's t: sound estimates from 16 paths exceed it once in 5,000 times"

_MIN_EFFECTIVE_SHARE, _ENOUGH_EFFECTIVE_PATHS = 0.4, 50

ERROR_BAR = Criterion(
    "error_bar",
    "1 if Z has an error bar, else 0",
    1,
    "by definition",
    "There is no error bar: use more paths.",
    at_least=True,
    remedy="paths",
)
PATHS = Criterion(
    "paths",
    "independent paths",
    MIN_PATHS,
    "Student's t: with fewer, normal paths lie beyond five errors more than once in 200 times",
    "An error bar needs at least {limit:.0f} paths: use more.",
    at_least=True,
    remedy="paths",
)
NONZERO_PATHS = Criterion(
    "nonzero_paths",
    "paths whose value is not 0",
    1,
    "paths that are all 0 have no spread",
    "Every path gave 0, which does not show that Z is 0: use more samples.",
    at_least=True,
    remedy="paths",
)
EFFECTIVE_PATHS = Criterion(
    "effective_paths",
    "Kish's effective number of paths, by their sizes",
    f"{_MIN_EFFECTIVE_SHARE} of the paths, or {_ENOUGH_EFFECTIVE_PATHS}",
    "normal noise about 0 gives 2/π of the paths; the margin is from the calibration study",
    "A few paths outweigh the rest ({value:.1f} effective of {paths}): use more samples a path.",
    at_least=True,
    remedy="paths",
)
METHODS_AGREE = Criterion(
    "method_gap",
    "`auto`: combined errors between the answer and another method's trusted one",
    MAX_ERRORS_APART,
    ERRORS_APART_SOURCE,
    "{one} and {other} disagree by {value:.3g} errors, so one has missed a part of Z: "
    "run each by name, with a larger budget.",
    remedy="method",
)


def path_checks(log_abs: ArrayLike) -> list[Check]:
    """Whether the spread of paths of these sizes is an error bar.

    Passing proves little, since paths can all miss the same rare weights: check those too.
    """
    log_abs = np.asarray(log_abs, float)
    paths, effective = len(log_abs), float(effective_samples(log_abs))
    least = min(_MIN_EFFECTIVE_SHARE * paths, _ENOUGH_EFFECTIVE_PATHS)
    return [
        PATHS(paths),
        NONZERO_PATHS((log_abs > -math.inf).sum()),
        EFFECTIVE_PATHS(effective, least, paths=paths),
    ]
