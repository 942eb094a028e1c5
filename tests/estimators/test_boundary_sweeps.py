import copy

import numpy as np
import pytest

import mcfactor as mc
from mcfactor.estimators.protocol import serial_for
from mcfactor.graph.factor_graph import flat_of
from mcfactor.networks.contraction import Contraction
from mcfactor.networks.equilibration import with_own_tables
from mcfactor.transforms.belief import propagate
from mcfactor.transforms.layouts.timetable import Layout, timetable
from tests.truth import enumerate_f


def random_graph(rng, is_complex):
    sizes = rng.integers(2, 4, 7)
    scopes = [rng.choice(7, rng.integers(0, 4), replace=False) for _ in range(10)]
    tables = [rng.normal(1, 1, sizes[scope]) for scope in scopes]
    tables = [each + 1j * is_complex * rng.normal(size=each.shape) for each in tables]
    for table in tables:
        if table.size > 3:
            table.flat[1] = 0
    return sizes, list(zip(scopes, tables, strict=True))


def run(contraction, bonds, work=1.0):
    state = {}
    for bond in bonds:
        contraction.begin(state, bond, bond, with_gradient=True)
        while contraction.advance(state, work, serial_for) < 1:
            state = copy.deepcopy(state)
        cycle = contraction.end(state)
    return cycle


@pytest.mark.parametrize("seed", range(24))
def test_any_layout_guide_and_gauge_give_z_and_its_gradient(seed):
    rng = np.random.default_rng(seed)
    sizes, factors = random_graph(rng, seed % 2)
    graph = flat_of(mc.FactorGraph(sizes, factors))
    steps = timetable(graph, Layout(rng.integers(0, 5, 7), rng.integers(0, 6, 7)))
    beliefs = rng.random((seed % 3, sizes.sum())) if seed % 3 else None
    messages = 0.1 + np.abs(propagate(graph).to_variable) if seed % 4 == 0 else None
    cycle = run(Contraction(with_own_tables(graph), steps, beliefs, messages), (3, 30))

    z, gradient = enumerate_f(mc.FactorGraph(sizes, factors)).sum(), []
    for number, (scope, table) in enumerate(factors):
        for unit in np.eye(table.size):
            changed = [
                *factors[:number],
                (scope, unit.reshape(table.shape)),
                *factors[number + 1 :],
            ]
            gradient.append(enumerate_f(mc.FactorGraph(sizes, changed)).sum() / z)
    assert np.exp(cycle.log_z) == pytest.approx(z, rel=1e-9)
    np.testing.assert_allclose(cycle.gradient, gradient, atol=1e-8 * np.abs(gradient).max())


def rectangle(coupling):
    graph = mc.ising((14, 14), coupling)
    flat, truth = flat_of(graph), mc.estimate(graph, "exact", bins=False)
    steps = timetable(flat, Layout(*np.divmod(np.arange(196), 14)))
    return Contraction(flat, steps), complex(truth.log_z, truth.phase)


def test_the_error_is_of_second_order_in_the_discarded_norm():
    contraction, log_z = rectangle(0.35 + 0.2j)
    cycle = run(contraction, (4, 6))
    assert 1e-12 < abs(np.expm1(cycle.log_z - log_z)) < cycle.disagreement < cycle.discarded[0]
    assert cycle.discarded[0] < 1e-3


def test_a_copied_state_resumes_at_any_step_with_the_same_bits():
    contraction, _ = rectangle(0.35 + 0.2j)
    whole, stepwise = (run(contraction, (2, 4), work) for work in (1.0, 1e-9))
    assert whole.log_z == stepwise.log_z
    assert (whole.gradient == stepwise.gradient).all()
