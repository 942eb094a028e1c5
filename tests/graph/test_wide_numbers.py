"""A number that a double cannot hold is refused, wherever it comes in."""

from decimal import Decimal
from fractions import Fraction

import mpmath
import numpy as np
import pytest

import mcfactor as mc

BEYOND = [Fraction(1, 10**400), Decimal("1e-400"), Decimal("1e400"), 10**400, mpmath.mpf("1e-320")]
if np.finfo(np.longdouble).maxexp > 1024:
    TINY = np.exp(np.longdouble(-2000))
    BEYOND += [TINY, 1 / TINY, TINY * 1j, np.exp(np.longdouble(-740))]
BUILDERS = [
    lambda x: mc.FactorGraph([2], [((0,), np.array([x, x]))]),
    lambda x: mc.FactorGraph([2], [((0,), [1, x])]),
    lambda x: mc.ising((2,), 0.1).with_factors([((), x)]),
    lambda x: mc.grid((2, 2), [[x, x], [x, x]]),
    lambda x: mc.grid((2, 2), np.ones((2, 2)), [x, x]),
    lambda x: mc.from_einsum("a->", [x, x]),
    lambda x: mc.expect(mc.ising((2,), 0.1), {"o": [((0,), [x, x])]}),
]


@pytest.mark.parametrize("number", BEYOND, ids=lambda number: type(number).__name__)
def test_numbers_beyond_a_double_are_refused(number):
    for build in BUILDERS:
        with pytest.raises(mc.InputError, match="beyond the range of a double"):
            build(number)


@pytest.mark.parametrize("kind", [np.longdouble, np.clongdouble, object])
def test_wide_types_within_the_range_are_rounded(kind):
    entries = [0, 5e-324, 0.1, 1e308]
    graph = mc.FactorGraph([4], [((0,), np.array(entries, kind))])
    assert graph.factors[0][1].tolist() == entries
