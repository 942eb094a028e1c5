import networkx as nx
import numpy as np
import pytest

import mcfactor as mc

KERNEL = np.array([[1.5, 2], [3, 1j]])


def z_of(graph):
    return complex(mc.estimate(graph, "exact", bins=False).mc.z)


def test_a_networkx_lattice_is_the_same_model_as_a_grid():
    graph = mc.pairwise(nx.grid_2d_graph(3, 4), KERNEL, [1, 2])
    assert z_of(graph) == pytest.approx(z_of(mc.grid((3, 4), KERNEL, [1, 2])))
    assert graph.names[:2] == ("(0, 0)", "(0, 1)")


def test_loops_repeats_and_a_table_for_each_edge():
    kernels = np.arange(1, 17).reshape(4, 2, 2)
    graph = mc.pairwise([("a", "b"), ("b", "b"), ("b", "a"), ("a", "b")], kernels, {"b": [1, -3]})
    assert z_of(graph) == pytest.approx(np.einsum("ab,bb,ba,ab,b->", *kernels, [1, -3]))


def test_integers_are_sorted_and_lone_nodes_kept():
    assert mc.pairwise(np.array([[2, 0], [1, 2]]), KERNEL).names is None
    assert mc.pairwise([(30, 4)], KERNEL).names == ("4", "30")
    assert z_of(mc.pairwise(nx.empty_graph(3), KERNEL)) == pytest.approx(8)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((5, KERNEL), "list of pairs"),
        (([(0, 1, 2)], KERNEL), "edge 0 must be a pair"),
        ((["ab"], KERNEL), "edge 0 must be a pair"),
        (([(0, 1)], [1, 2]), "kernel has shape"),
        (([(0, 1)], KERNEL, [1, 2, 3]), "site_factor has shape"),
        (([(0, 1)], KERNEL, {7: [1, 2]}), "not a node"),
    ],
)
def test_bad_input(arguments, cause):
    with pytest.raises(mc.InputError, match=cause):
        mc.pairwise(*arguments)
