"""The mean and variance of an observable, from the derivatives that paths carry."""

import math

import numpy as np

from mcfactor.estimators.frontier.integrand import Observable
from mcfactor.statistics.means import jackknife


def moments_of(
    observable: Observable,
    series: np.ndarray,
    tallies: np.ndarray,
    caution: float,
    rounding: float,
    unseen: float,
) -> list[tuple[complex, float]]:
    """``(value, error)`` of the mean and of the variance, from each path's series and tally.

    `caution` multiplies the paths' error. `rounding` and `unseen` are relative errors of Z.
    """
    is_alive = series.any(axis=1)
    if not is_alive.any():
        return [(complex(math.nan, math.nan), math.nan)] * 2
    exponents = np.where(is_alive, tallies["exponent"], -math.inf)
    value, first, second = series.T * 2.0 ** (exponents - exponents.max())
    # Each path took its own shift off the observable. Put back all but one that they share.
    shifts = tallies["shift_real"] + 1j * tallies["shift_imag"]
    common = shifts[exponents.argmax()]
    own = shifts - common
    first, second = first + own * value, second + own * first + own**2 / 2 * value
    mean, mean_error = jackknife(np.divide, first, value)
    variance, variance_error = jackknife(
        lambda z, z1, z2: 2 * z2 / z - (z1 / z) ** 2, value, first, second
    )
    floor = rounding * (1 + abs(common) + abs(mean))
    # A key too rare to have survived may be one on which a term takes its rarest value.
    jump = 2 * np.abs(observable.exponents).max(initial=0)
    mean_error = caution * np.hypot(mean_error, unseen * jump) + floor
    variance_error = caution * np.hypot(variance_error, unseen * jump**2) + floor * (1 + abs(mean))
    unit, offset = observable.unit, observable.offset
    return [
        (offset + unit * (common + mean), unit * mean_error + floor * abs(offset)),
        (unit * unit * variance, unit * unit * variance_error),
    ]
