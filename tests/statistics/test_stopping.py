import math

import numpy as np
import pytest

from mcfactor.statistics.means import standard_error
from mcfactor.statistics.stopping import Precision, needed_size


def run_to(target, rng, paths=16):
    """Lengthen paths of unit normal draws until the rule stops."""
    sums, size, goal, now = np.zeros(paths), 0, 16, None
    while goal > size:
        sums += math.sqrt(goal - size) * rng.normal(size=paths)
        size, error = goal, standard_error(sums / goal)
        earlier, now = now, Precision(size, math.log(error / target))
        goal = math.ceil(min(needed_size(now, earlier, trusted=True), 4 * size))
    return sums.mean() / size, error, size


def test_stopping_meets_the_target_and_keeps_coverage():
    rng = np.random.default_rng(1)
    means, errors, sizes = np.transpose([run_to(0.03, rng) for _ in range(3000)])
    assert errors.max() <= 0.03
    assert np.mean(np.abs(means) <= 2 * errors) > 0.94
    assert sizes.mean() < 2.2 / (16 * 0.03**2)


def test_one_lucky_error_does_not_stop_a_run():
    first = Precision(100, math.log(10))
    assert needed_size(first, None, trusted=True) == pytest.approx(14_000)
    assert needed_size(Precision(400, math.log(0.1)), first, trusted=True) > 400


@pytest.mark.parametrize(
    ("log_excess", "earlier", "trusted"),
    [(math.inf, Precision(50, -9), True), (-9, None, True), (-9, Precision(50, -9), False)],
)
def test_a_run_goes_on_without_an_error_an_earlier_one_or_trust(log_excess, earlier, trusted):
    assert needed_size(Precision(100, log_excess), earlier, trusted) >= 200
