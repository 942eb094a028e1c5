"""A proof that couplings are too weak to form sectors."""

import numpy as np

from mcfactor.graph.flat import FlatGraph


def mixes_provably(graph: FlatGraph) -> bool:
    """Whether Dobrushin's condition holds, so that Gibbs sweeps mix fast under any base and β.

    It asks that the influences of all its neighbours on a variable add up to less than 1. A factor
    gives each at most tanh(r / 2), r being the range of its log table less the one-variable parts.
    """
    influences = np.zeros(graph.table_count)
    users = graph.first_users
    for shape, factors in graph.by_shape(users[graph.arities[users] > 1]):
        sizes = np.abs(graph.stacked_tables(factors)).reshape(-1, *shape)
        if not sizes.all():
            return False
        logs, axes = np.log(sizes), set(range(1, sizes.ndim))
        for axis in axes:
            logs -= logs.mean(axis=tuple(axes - {axis}), keepdims=True)
        ranges = np.ptp(logs, axis=tuple(axes))
        influences[graph.table_index[factors]] = (len(axes) - 1) * np.tanh(ranges / 2)
    of_slots = np.repeat(influences[graph.table_index], graph.arities)
    return bool(np.bincount(graph.scope_variables, of_slots).max(initial=0) < 1)
