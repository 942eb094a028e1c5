"""Graphs from einsum expressions, quimb's tensor networks and pgmpy's models."""

from __future__ import annotations

import math
import string
from collections import Counter
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcfactor.errors import InputError, import_optional
from mcfactor.graph.checks import numbers
from mcfactor.graph.factor_graph import FactorGraph

Tensor = tuple[Sequence[Hashable], Any]  # an index for each axis, and the array

# Only ASCII's: opt_einsum and cotengra use some of Unicode's other spaces as indices.
_NO_BLANKS = str.maketrans("", "", string.whitespace)


def from_einsum(equation: str, *arrays: ArrayLike) -> FactorGraph:
    """Build the graph whose Z is ``numpy.einsum(equation, *arrays)``.

    Parameters
    ----------
    equation : str
        It must give one number, as ``"ab,bc->"`` does. Any character but an ASCII blank may be
        an index, on any number of arrays, and twice on one for its diagonal.
    *arrays : array_like
        Real or complex; booleans count as 0 and 1. An axis of length 1 is broadcast.

    Returns
    -------
    FactorGraph
        With a variable for each index, named after it, in order of first use.

    Examples
    --------
    >>> from_einsum("ab,bc,ca->", *[[[1, 2], [3, 4j]]] * 3).names
    ('a', 'b', 'c')
    """
    if not isinstance(equation, str):
        raise InputError("the equation must be a string such as 'ab,bc->'")
    inputs, arrow, output = equation.translate(_NO_BLANKS).partition("->")
    if sign := next((each for each in inputs if each in ".->"), None):
        raise InputError(f"the equation holds {sign!r}: give each axis a letter, with no ellipsis")
    terms = inputs.split(",")
    if left_open := output if arrow else "".join(map(str, _open_indices(terms))):
        raise InputError(
            f"the equation leaves {left_open!r} open, so it gives no single number: "
            "end it with '->' to sum over every index"
        )
    if len(terms) != len(arrays):
        raise InputError(f"the equation has {len(terms)} terms, but there are {len(arrays)} arrays")
    return _contraction(zip(terms, arrays, strict=True), "array")


def from_quimb(network: Any, *, sum_open: bool = False) -> FactorGraph:
    """Build the graph whose Z is the full contraction of a quimb tensor network.

    Parameters
    ----------
    network : quimb.tensor.TensorNetwork
        Hyper-indices and sparse arrays are allowed, and its ``exponent`` is kept.
    sum_open : bool, default False
        Sum over the indices that occur only once, as ``contract(output_inds=())`` does. Otherwise
        they are an error, since the network is then a state or an operator, not a number.

    Returns
    -------
    FactorGraph
        With a variable for each index, named after it, in order of first use.
    """
    if not isinstance(network, import_optional("quimb.tensor", "quimb").TensorNetwork):
        raise InputError(f"expected a quimb TensorNetwork, not {type(network).__name__}")
    left_open = _open_indices(tensor.inds for tensor in network)
    if left_open and not sum_open:
        raise InputError(
            f"the network has open indices, such as {left_open[0]!r}, so it is no single number: "
            "close them, or pass sum_open=True to sum over them"
        )
    tensors = ((tensor.inds, tensor.data) for tensor in network)
    return _contraction(tensors, "tensor", network.exponent * math.log(10))


def from_pgmpy(model: Any) -> FactorGraph:
    """Build the graph of a discrete pgmpy model.

    Parameters
    ----------
    model : DiscreteBayesianNetwork, DiscreteMarkovNetwork, FactorGraph or ClusterGraph
        Its tables are taken as they are, and never normalised.

    Returns
    -------
    FactorGraph
        Variables keep their names, as strings, and the model's order; those that are all numbers
        are sorted. States are numbered in the order of pgmpy's ``state_names``, which are kept
        as strings too, unless they are just 0, 1, ...
    """
    factors, nodes = _pgmpy_parts(model)
    states: dict[Hashable, list[Any]] = {}
    for factor in factors:
        for node in factor.variables:
            own = list(factor.state_names[node])
            states[node] = _merged_states(node, states.get(node, own), own)
    for node in nodes:
        if node not in states:
            raise InputError(f"variable {node!r} is in no factor, so its states are unknown")
    order = list(dict.fromkeys([*nodes, *states]))
    if all(isinstance(node, int | np.integer) for node in order):
        order.sort()
    return FactorGraph(
        [len(states[node]) for node in order],
        [(list(map(str, factor.variables)), factor.values) for factor in factors],
        names=list(map(str, order)),
        state_names=[None if _is_unnamed(states[n]) else _as_names(states[n]) for n in order],
    )


def _is_unnamed(states: list[Any]) -> bool:
    """Whether the labels are the default ones: 0, 1, ..."""
    return list(map(str, states)) == list(map(str, range(len(states))))


def _as_names(states: list[Any]) -> list[str]:
    names = list(map(str, states))
    return names if len(set(names)) == len(names) else list(map(repr, states))


def _merged_states(node: Hashable, known: list[Any], own: list[Any]) -> list[Any]:
    """The labels of a variable that is in two factors, of which one may leave it unnamed.

    Positions then match, unless a label is itself one of the positions and stands elsewhere.
    """
    named, other = (own, known) if _is_unnamed(known) else (known, own)
    is_ambiguous = any(label in other and other.index(label) != k for k, label in enumerate(named))
    if named != other and (len(named) != len(other) or not _is_unnamed(other) or is_ambiguous):
        raise InputError(f"variable {node!r} has the states {known} and also {own}")
    return named


def _pgmpy_parts(model: Any) -> tuple[list[Any], list[Any]]:
    """The model's factors, and those of its nodes that are variables."""
    models = import_optional("pgmpy.models", "pgmpy")
    if isinstance(model, models.DiscreteBayesianNetwork):
        given = {cpd.variable for cpd in model.cpds if hasattr(cpd, "values")}
        for node in model.nodes:
            if node not in given:
                raise InputError(f"variable {node!r} has no tabular CPD")
        return model.cpds, list(model.nodes)
    if isinstance(model, models.DiscreteMarkovNetwork):
        return model.factors, list(model.nodes)
    if isinstance(model, models.FactorGraph | models.ClusterGraph):
        return model.factors, []
    raise InputError(
        "expected pgmpy's DiscreteBayesianNetwork, DiscreteMarkovNetwork, FactorGraph or "
        f"ClusterGraph, not {type(model).__name__}"
    )


def _open_indices(terms: Iterable[Sequence[Hashable]]) -> list[Hashable]:
    uses = Counter(index for term in terms for index in term)
    return [index for index, count in uses.items() if count == 1]


def _contraction(tensors: Iterable[Tensor], noun: str, log_scale: complex = 0) -> FactorGraph:
    """The graph of the sum, over every index, of the tensors' product."""
    sizes: dict[str, int] = {}
    factors = []
    for position, (indices, values) in enumerate(tensors):
        what = f"{noun} {position}"
        scope, table = _without_repeats(list(map(str, indices)), numbers(values, what), what)
        for index, length in zip(scope, table.shape, strict=True):
            known = sizes.get(index, 1)
            if length != known and 1 not in (length, known):
                raise InputError(
                    f"index {index!r} has length {length} in {what}, but {known} before"
                )
            sizes[index] = known if length == 1 else length
        varying = [index for index, length in zip(scope, table.shape, strict=True) if length != 1]
        factors.append((varying, table.squeeze()))
    return FactorGraph(list(sizes.values()), factors, log_scale, names=list(sizes))


def _without_repeats(
    indices: list[str], array: np.ndarray, what: str
) -> tuple[list[str], np.ndarray]:
    """An index that is on several axes takes their diagonal."""
    if array.ndim != len(indices):
        raise InputError(f"{what} has {array.ndim} axes, but {len(indices)} indices")
    scope = list(dict.fromkeys(indices))
    if len(scope) == len(indices):
        return scope, array
    try:
        return scope, np.einsum(array, list(map(scope.index, indices)), range(len(scope)))
    except ValueError:
        raise InputError(f"{what} repeats an index on axes of unequal length") from None
