"""The closed forms of the benchmark families, against exact sums at small sizes."""

import cmath

import pytest

import mcfactor as mc
from benchmarks import families

SMALL = {
    "triangular": lambda: families.planar("triangular", 4, 0.2 + 0.15j),
    "delaunay": lambda: families.planar("delaunay", 4, 0, 1.0),
    "torus": lambda: families.torus(4, 6, 0.4 + 0.1j),
    "cylinder": lambda: families.cylinder(3, 5, 0.4 + 0.1j, 0.05),
    "dimers": lambda: families.dimers(4, 4, cmath.exp(0.6j)),
    "regauged": lambda: families.regauged(families.dimers(4, 4), 1),
    "six-vertex": lambda: families.six_vertex(4, 0.2j, 1.0),
    "gauge": lambda: families.theta_gauge(3, 3, 2.0, 3.0),
    "curie-weiss": lambda: families.curie_weiss(7, 3, 2.5, 0.1j),
}


@pytest.mark.parametrize("name", SMALL)
def test_a_closed_form_matches_the_exact_sum(name):
    model = families.shuffled(SMALL[name](), seed=1)
    exact = mc.estimate(model.graph(), "exact", bins=False, threads=1)
    ratio = cmath.exp(complex(exact.log_z, exact.phase) - model.log_z)
    assert ratio ** (1 + model.up_to_sign) == pytest.approx(1, abs=1e-9)
