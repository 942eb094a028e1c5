import numpy as np
import pytest

import mcfactor as mc
from benchmarks import families
from mcfactor.graph.factor_graph import flat_of
from mcfactor.transforms.layouts.search import find_layouts
from mcfactor.transforms.layouts.timetable import timetable


def best_timetable(cardinalities, factors):
    graph = flat_of(families.shuffled(families.Model(cardinalities, factors, 0), 3).graph())
    search = find_layouts(graph)
    try:
        while True:
            next(search)
    except StopIteration as end:
        return timetable(graph, end.value[0])


def longest_front_and_carry(steps):
    emits = steps.emit[steps.emit >= 0]
    fronts = np.bincount(np.searchsorted(steps.layer_start, emits, "right"))
    return fronts.max(), steps.carried()[emits].max()


def squares(rows, columns):
    corners = (i * columns + j for i, j in np.ndindex(rows - 1, columns - 1))
    scopes = [(k, k + 1, k + columns, k + columns + 1) for k in corners]
    return [2] * (rows * columns), [(scope, np.ones((2,) * 4)) for scope in scopes]


def rectangle(*shape):
    graph = mc.ising(shape, 0.3)
    return graph.cardinalities, list(graph.factors)


@pytest.mark.parametrize(
    ("model", "front", "carry"),
    [
        (rectangle(20, 20), 20, 1),
        (rectangle(9, 70), 9, 1),
        (rectangle(70, 9), 9, 1),
        (families.planar("triangular", 20, 0.2)[:2], 20, 1),
        (families.planar("honeycomb", 20, 0.2)[:2], 20, 1),
        (families.dimers(30, 12)[:2], 12, 1),
        (squares(20, 20), 20, 3),
        (squares(60, 10), 10, 3),
    ],
)
def test_the_rows_of_a_lattice_are_found_in_any_numbering(model, front, carry):
    found_front, found_carry = longest_front_and_carry(best_timetable(*model))
    assert found_front <= front
    assert found_carry <= carry


def test_the_hull_of_a_triangulation_does_not_fold_its_layout():
    # The true coordinates carry 1.2 variables on average, and the distances from a side over 4.
    steps = best_timetable(*families.planar("delaunay", 32, 0.2)[:2])
    assert steps.carried()[steps.emit[steps.emit >= 0]].mean() < 1.6
