"""Bayesian networks and formulas, with variables that a reduction can remove."""

import numpy as np

import mcfactor as mc


def conditional_table(rng, shape, digits=17, zeros=0.0):
    table = rng.random(shape) * (rng.random(shape) >= zeros)
    table[..., 0] += 0.05
    return (table / table.sum(axis=-1, keepdims=True)).round(digits)


def bayesian_network(nodes, seed, reach=None, digits=17, zeros=0.0):
    """Each node has up to three parents, among all earlier nodes or the `reach` latest."""
    rng = np.random.default_rng(seed)
    sizes, factors = rng.integers(2, 4, nodes), []
    for node in range(nodes):
        parents = rng.permutation(np.arange(node)[-(reach or nodes) :])[:3]
        scope = [*parents, node]
        factors.append((scope, conditional_table(rng, sizes[scope], digits, zeros)))
    return mc.FactorGraph(sizes, factors)


def gate_circuit(inputs, gates, seed):
    """The clauses of AND gates on earlier wires, which may be negated. Z is 2 ** inputs."""
    rng, factors = np.random.default_rng(seed), []
    for output in range(inputs, inputs + gates):
        wires, true = rng.choice(output, 2, replace=False), rng.integers(2, size=2)
        forbidden = [((wire, output), (1 - on, 1)) for wire, on in zip(wires, true, strict=True)]
        for scope, states in [*forbidden, ((*wires, output), (*true, 0))]:
            clause = np.ones([2] * len(scope))
            clause[states] = 0
            factors.append((scope, clause))
    return mc.FactorGraph([2] * (inputs + gates), factors)


def reducible_graph(seed, digits=17):
    """A few variables with conditional tables, permutations and other factors of any phase."""
    rng = np.random.default_rng(seed)
    sizes, factors = rng.choice([2, 2, 3], 7), []
    phases = [[1], [1, 1, -1], [1, 1j, -1], [1, np.exp(0.3j)]][rng.integers(4)]
    for node, size in enumerate(sizes):
        scope = [*rng.permutation(node)[:2], node]
        shape, kind = sizes[scope], rng.integers(5)
        if kind == 0 and (twins := np.flatnonzero(sizes[:node] == size)).size:
            weights = rng.permutation(np.eye(size)) * (1 + rng.random(size))
            factors.append(((rng.choice(twins), node), weights * rng.choice(phases, size)))
        elif kind == 1:
            factors.append((scope, rng.choice([0, 1, 1, 2], shape) * rng.choice(phases, shape)))
        else:
            table = conditional_table(rng, shape, digits, zeros=0.2) * rng.choice(phases)
            if kind == 2:  # rows keep their sums, but not those of their magnitudes
                shift = rng.choice(phases, shape[:-1]) * (len(phases) > 1)
                table = table + np.multiply.outer(shift, [1, -1, 0][:size])
            factors.append((scope, table))
    number = rng.permutation(len(sizes))
    renumbered = [(number[list(scope)], table) for scope, table in factors]
    return mc.FactorGraph(sizes[np.argsort(number)], renumbered, log_scale=rng.normal())
