"""Graphs with a table on each edge of any network."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mcfactor.errors import InputError
from mcfactor.graph.checks import numbers
from mcfactor.graph.factor_graph import FactorGraph, graph_of
from mcfactor.models.lattices import from_groups


def pairwise(
    edges: Any, kernel: ArrayLike, site_factor: ArrayLike | Mapping[Any, ArrayLike] | None = None
) -> FactorGraph:
    """Build a graph with a variable for each node, and a table on each edge.

    Parameters
    ----------
    edges : iterable of pairs, or networkx.Graph
        Nodes are any labels. A repeated edge counts each time, and a loop gets the kernel's
        diagonal. Only a networkx graph can have nodes with no edge.
    kernel : array_like
        ``kernel[a, b]``, q×q, where `a` is the state of an edge's first node. Or one for each
        edge in order, shaped ``(edges, q, q)``.
    site_factor : array_like or mapping, optional
        A table on each node, shaped ``(q,)`` or ``(nodes, q)``; or tables for some, by label.

    Returns
    -------
    FactorGraph
        Nodes that are all integers are sorted, and others keep the order in which they first occur.
        Unless they are 0, 1, 2, ..., each variable is named ``str(node)``.

    Examples
    --------
    >>> pairwise([(0, 1), (1, 2), (2, 0)], [[1.5, 1], [1, 1j]])
    <FactorGraph: 3 variables, 3 factors, complex>
    """
    nodes, pairs = _nodes_and_pairs(edges)
    numbering = {node: number for number, node in enumerate(nodes)}
    ends = np.array([numbering[node] for pair in pairs for node in pair], np.int32).reshape(-1, 2)
    kernels = numbers(kernel, "kernel")
    states = kernels.shape[-1] if kernels.ndim else 0
    if not states or kernels.shape not in ((states, states), (len(ends), states, states)):
        raise InputError(
            f"kernel has shape {kernels.shape}; it needs (q, q), or ({len(ends)}, q, q) for a "
            "table an edge"
        )
    is_loop, is_shared = ends[:, 0] == ends[:, 1], kernels.ndim == 2
    on_edges, on_loops = (kernels if is_shared else kernels[each] for each in (~is_loop, is_loop))
    groups = [
        (ends[~is_loop], on_edges.reshape(-1, states * states)),
        (ends[is_loop, :1], on_loops.diagonal(0, -2, -1).reshape(-1, states)),
    ]
    if site_factor is not None:
        groups.append(_on_sites(site_factor, numbering, states))
    is_counted = all(_is_integer(node) and node == k for k, node in enumerate(nodes))
    names = None if is_counted else list(map(str, nodes))
    return graph_of(from_groups(np.full(len(nodes), states), groups), names)


def _nodes_and_pairs(edges: Any) -> tuple[list[Any], list[tuple[Hashable, ...]]]:
    is_network = hasattr(edges, "nodes") and callable(getattr(edges, "edges", None))
    given = edges.edges() if is_network else edges
    given = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(given, Iterable) or isinstance(given, str | dict):
        raise InputError(
            f"edges must be a list of pairs or a networkx graph, not {type(edges).__name__}"
        )
    nodes, pairs = dict.fromkeys(edges.nodes if is_network else ()), []
    for position, edge in enumerate(given):
        try:
            first, second = [] if isinstance(edge, str) else edge
            nodes[first] = nodes[second] = None
        except (TypeError, ValueError):
            raise InputError(f"edge {position} must be a pair of nodes, not {edge!r}") from None
        pairs.append((first, second))
    return sorted(nodes) if all(map(_is_integer, nodes)) else list(nodes), list(pairs)


def _on_sites(
    site_factor: Any, numbering: Mapping[Hashable, int], states: int
) -> tuple[np.ndarray, np.ndarray]:
    sites = np.arange(len(numbering))
    if isinstance(site_factor, Mapping):
        for node in site_factor.keys() - numbering.keys():
            raise InputError(f"site_factor has a table for {node!r}, which is not a node")
        sites = np.array([numbering[node] for node in site_factor], int)
        site_factor = list(site_factor.values()) or np.ones(states)
    tables = numbers(site_factor, "site_factor")
    if tables.shape not in ((states,), (len(sites), states)):
        raise InputError(
            f"site_factor has shape {tables.shape}; it needs {(states,)} or {(len(sites), states)}"
        )
    return sites.reshape(-1, 1), tables.reshape(-1, states)


def _is_integer(node: Any) -> bool:
    return isinstance(node, int | np.integer)
