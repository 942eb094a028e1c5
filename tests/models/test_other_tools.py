"""Other tools' models keep their Z, by those tools' own sums."""

import itertools
import math

import numpy as np
import pytest
import scipy.sparse

import mcfactor as mc
from tests.truth import enumerate_f


def random_arrays(*shapes):
    rng = np.random.default_rng(0)
    return [rng.normal(size=shape) + 1j * rng.normal(size=shape) for shape in shapes]


@pytest.mark.parametrize(
    ("equation", "shapes"),
    [
        ("ab,bc,ca->", [(2, 3), (3, 4), (4, 2)]),
        ("ab, ba", [(2, 3), (3, 2)]),
        ("ab,ac,aD->", [(2, 3), (2, 1), (2, 4)]),
        ("aba,bb->", [(2, 3, 2), (3, 3)]),
        ("ab,ab,ab->", [(1, 3), (2, 3), (2, 1)]),
        (",a,->", [(), (3,), ()]),
    ],
)
def test_einsum(equation, shapes):
    arrays = random_arrays(*shapes)
    graph = mc.from_einsum(equation, *arrays)
    assert enumerate_f(graph).sum() == pytest.approx(np.einsum(equation, *arrays))


@pytest.mark.parametrize(
    ("equation", "shapes", "message"),
    [
        ("ab,bc->ac", [(2, 2), (2, 2)], "leaves 'ac' open"),
        ("ab,bc", [(2, 2), (2, 2)], "leaves 'ac' open"),
        ("...a->", [(2, 2)], "ellipsis"),
        ("a,a->", [(2,)], "2 terms, but there are 1 arrays"),
        ("a->", [(2, 2)], "array 0 has 2 axes, but 1 indices"),
        ("a,a->", [(2,), (3,)], "index 'a' has length 3 in array 1, but 2 before"),
        ("aa->", [(2, 3)], "unequal length"),
    ],
)
def test_bad_einsum(equation, shapes, message):
    with pytest.raises(mc.InputError, match=message):
        mc.from_einsum(equation, *random_arrays(*shapes))


def test_einsum_takes_every_symbol_of_opt_einsum():
    symbols = [chr(140 + k) for k in range(52, 12_300)]  # as its get_symbol gives them
    assert sum(symbol.isspace() for symbol in symbols) > 10
    equation = ", ".join(symbols) + " ->"
    graph = mc.from_einsum(equation, *[np.array([0.25, 0.75])] * len(symbols))
    assert graph.names == tuple(symbols)


def test_sparse_arrays():
    qtn, sparse = pytest.importorskip("quimb.tensor"), pytest.importorskip("sparse")
    a, b = random_arrays((2, 3), (3, 2))
    for kind in (sparse.COO.from_numpy, scipy.sparse.csr_array, scipy.sparse.csr_matrix):
        network = qtn.TensorNetwork([qtn.Tensor(kind(a), "xy"), qtn.Tensor(b, "yx")])
        for graph in (mc.from_quimb(network), mc.from_einsum("xy,yx", kind(a), b)):
            assert enumerate_f(graph).sum() == pytest.approx(np.trace(a @ b))
    with pytest.raises(mc.InputError, match="array 0 is sparse with 1,000,000,000,000 entries"):
        mc.from_einsum("ab->", scipy.sparse.coo_array((10**6, 10**6)))


def test_quimb_with_hyper_indices_open_indices_and_an_exponent():
    qtn = pytest.importorskip("quimb.tensor")
    indices = [("x", "y"), ("y", "z"), ("z", "x"), ("x", "leg")]
    arrays = random_arrays((2, 3), (3, 4), (4, 2), (2, 5))
    network = qtn.TensorNetwork(list(map(qtn.Tensor, arrays, indices)))
    z = network.contract(output_inds=(), optimize=[(0, 1)] * 3)
    network.equalize_norms_(1.0)
    with pytest.raises(mc.InputError, match="open indices, such as 'leg'"):
        mc.from_quimb(network)
    graph = mc.from_quimb(network, sum_open=True)
    assert graph.names == ("x", "y", "z", "leg")
    assert graph.log_scale > 1
    assert enumerate_f(graph).sum() == pytest.approx(z)


def test_quimb_s_own_ising_model_is_ours():
    qtn = pytest.importorskip("quimb.tensor")
    graph = mc.from_quimb(qtn.TN2D_classical_ising_partition_function(3, 3, beta=0.4))
    assert enumerate_f(graph).sum() == pytest.approx(enumerate_f(mc.ising((3, 3), 0.4)).sum())


@pytest.fixture
def pgmpy():
    pytest.importorskip("pgmpy.inference")
    return pytest.importorskip("pgmpy")


def markov_network(pgmpy, scopes, sizes):
    model = pgmpy.models.DiscreteMarkovNetwork(scopes)
    rng = np.random.default_rng(0)
    for scope in scopes:
        shape = [sizes[node] for node in scope]
        model.add_factors(pgmpy.factors.discrete.DiscreteFactor(scope, shape, rng.random(shape)))
    return model


def test_pgmpy_s_undirected_models(pgmpy):
    sizes = {"b": 2, "a": 3, "d": 4, "c": 2}
    model = markov_network(pgmpy, [("b", "a"), ("d", "a"), ("c", "d"), ("b", "c")], sizes)
    assert mc.from_pgmpy(model).names == ("b", "a", "d", "c")
    for form in (model, model.to_factor_graph(), model.to_junction_tree()):
        graph = mc.from_pgmpy(form)
        assert dict(zip(graph.names, graph.cardinalities, strict=True)) == sizes
        assert enumerate_f(graph).sum() == pytest.approx(model.get_partition_function())


def test_pgmpy_s_numbered_variables_keep_their_numbers(pgmpy):
    graph = mc.from_pgmpy(markov_network(pgmpy, [(2, 0), (1, 2)], [2, 3, 4]))
    assert list(graph.cardinalities) == [2, 3, 4]


@pytest.mark.parametrize("order", [1, -1])
def test_pgmpy_s_states_may_be_named_in_only_some_factors(pgmpy, order):
    factor = pgmpy.factors.discrete.DiscreteFactor
    model = pgmpy.models.DiscreteMarkovNetwork([("a", "b"), ("b", "c")])
    named = factor(["a", "b"], [2, 2], [1, 2, 3, 4], {"a": ["x", "y"], "b": ["u", "v"]})
    model.add_factors(*[named, factor(["b", "c"], [2, 2], [5, 6, 7, 9])][::order])
    graph = mc.from_pgmpy(model)
    assert graph.state_names == {"a": ("x", "y"), "b": ("u", "v")}
    assert enumerate_f(graph).sum() == 4 * 11 + 6 * 16
    assert enumerate_f(graph.condition({"b": "v"})).sum() == 6 * 16


def test_pgmpy_s_integer_labels_stay_positions_with_a_warning(pgmpy):
    factor = pgmpy.factors.discrete.DiscreteFactor
    model = pgmpy.models.DiscreteMarkovNetwork([(1, 2)])
    model.add_factors(factor([1, 2], [2, 2], [1, 2, 30, 40], {1: [0, 1], 2: [1, 2]}))
    graph = mc.from_pgmpy(model)
    assert enumerate_f(graph.condition({"1": 0, "2": "1"})).sum() == 1
    with pytest.warns(UserWarning, match="another variable is named '1'"):
        assert enumerate_f(graph.condition({1: 0})).sum() == 31
    with pytest.warns(UserWarning, match="for the state named 1, write '1'"):
        assert enumerate_f(graph.condition({"2": 1})).sum() == 42


def test_bad_pgmpy_models(pgmpy):
    with pytest.raises(mc.InputError, match="'a' has no tabular CPD"):
        mc.from_pgmpy(pgmpy.models.DiscreteBayesianNetwork([("a", "b")]))
    model = markov_network(pgmpy, [("a", "b")], {"a": 2, "b": 2})
    model.add_node("c")
    with pytest.raises(mc.InputError, match="'c' is in no factor"):
        mc.from_pgmpy(model)
    model.add_factors(pgmpy.factors.discrete.DiscreteFactor(["a"], [2], [1, 2], {"a": [1, 0]}))
    with pytest.raises(mc.InputError, match=r"'a' has the states \[0, 1\] and also \[1, 0\]"):
        mc.from_pgmpy(model)
    with pytest.raises(mc.InputError, match="not list"):
        mc.from_pgmpy([])


def bayesian_network(pgmpy, path):
    """Parsed here, so that our reader is on trial too. A scope's last variable is the child."""
    words = iter(path.read_text().split()[1:])
    sizes = [int(next(words)) for _ in range(int(next(words)))]
    scopes = [[int(next(words)) for _ in range(int(next(words)))] for _ in range(int(next(words)))]
    model = pgmpy.models.DiscreteBayesianNetwork()
    model.add_nodes_from(f"x{node}" for node in range(len(sizes)))
    for *parents, child in scopes:
        table = np.fromiter(itertools.islice(words, int(next(words))), float)
        names = [f"x{parent}" for parent in parents]
        model.add_edges_from((name, f"x{child}") for name in names)
        columns, shape = table.reshape(-1, sizes[child]).T, [sizes[parent] for parent in parents]
        model.add_cpds(
            pgmpy.factors.discrete.TabularCPD(f"x{child}", sizes[child], columns, names, shape)
        )
    return model


@pytest.mark.filterwarnings("ignore:.*what follows the last table")
@pytest.mark.parametrize(
    ("name", "observed"),
    [("ChestClinic.uai", {6: 0}), ("bn.uai", {3: 1, 11: 0}), ("uai-test-model.uai", {4: 1})],
)
def test_marginals_of_public_bayesian_networks_are_pgmpy_s(pgmpy, shared, name, observed):
    path = shared / "corpus/uai" / name
    model = bayesian_network(pgmpy, path)
    evidence = {f"x{node}": state for node, state in observed.items()}
    converted = mc.marginals(mc.from_pgmpy(model).condition(evidence), "exact")
    read = mc.marginals(mc.read(path, observed), "exact")
    assert math.isfinite(read.log_z)
    inference = pgmpy.inference.VariableElimination(model)
    for node in set(model.nodes) - set(evidence):
        theirs = inference.query([node], evidence, show_progress=False).values
        for ours in (converted.sel(node=node), read.sel(node=int(node[1:]))):
            np.testing.assert_allclose(ours.marginal_real[: len(theirs)], theirs, atol=1e-12)
