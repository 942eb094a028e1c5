"""Choose a sampling kernel from the structure of a graph."""

import numpy as np

from mcfactor.graph.bins import PhaseBins
from mcfactor.graph.flat import FlatGraph
from mcfactor.samplers.bits import BIT_CHAINS, bit_kernel
from mcfactor.samplers.kernel import Kernel
from mcfactor.samplers.odds import odds_kernel
from mcfactor.samplers.polynomials import is_binary_pairwise
from mcfactor.samplers.tables import table_kernel
from mcfactor.samplers.terms import terms_of


def kernel_for(
    graph: FlatGraph,
    sampler: str,
    bins: PhaseBins | None = None,
    base: np.ndarray | None = None,
    max_size: int = BIT_CHAINS,
) -> Kernel:
    """The fastest kernel for the "gibbs" or the "tree" sampler.

    Phases are measured as bin numbers if the `bins` are exact, and otherwise in turns. `base`
    holds a positive weight for each state of each variable in turn; the default is all ones.
    `max_size` rules out wider groups of chains, but none is narrower than 32.
    """
    terms = terms_of(graph, bins, base)
    trees = sampler == "tree"
    if not is_binary_pairwise(terms.graph):
        return table_kernel(terms, trees)
    sliced = None if trees or max_size < BIT_CHAINS else bit_kernel(terms)
    return sliced or odds_kernel(terms, trees) or table_kernel(terms, trees)


def kernel_cost(graph: FlatGraph) -> tuple[float, float]:
    """The peak bytes and the core-seconds of `kernel_for`, as measured on lattices."""
    slots, states = len(graph.scope_variables), int(graph.cardinalities.sum(dtype=np.int64))
    # Small tables cost mostly by their number.
    tables, entries = min(graph.table_count, len(graph.entries) / 16), len(graph.entries)
    return 300 * slots + 40 * (states + entries) + 3500 * tables, 1e-6 * slots + 1.2e-5 * tables
