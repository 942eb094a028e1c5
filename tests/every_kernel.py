"""Seeded calls that between them reach every estimator and sampler kernel.

Run as a module, it prints a digest of each result, for comparing compilers.
"""

import hashlib
import warnings

import numpy as np

import mcfactor as mc
from tests.truth import COMPLEX, HARD_SQUARES, random_graph

GRAPHS = {
    "one kernel": mc.grid((5, 5), COMPLEX),
    "zeros": mc.grid((4, 5), HARD_SQUARES),
    "glass": mc.ising((4, 4), list(np.sin(np.arange(32)).reshape(2, 4, 4) / 2), 0.1j, True),
    "any arity": random_graph(1, variables=9, factors=14, phases=3),
}
BUDGETS = {"uniform": 3000, "ogata_tanemura": 3000, "annealed": 3000, "frontier": 8}
ESTIMATORS = [*BUDGETS, "exact", "cavity", "boundary", "trg"]


def run(graph, sampler, **arguments):
    names = ESTIMATORS if sampler == "gibbs" else ["ogata_tanemura", "annealed"]
    with warnings.catch_warnings(action="ignore", category=mc.UnreliableWarning):
        return mc.estimate(
            GRAPHS[graph], names, samples=BUDGETS, paths=6, seed=7, sampler=sampler, **arguments
        )


CALLS = [(graph, sampler) for graph in GRAPHS for sampler in ("gibbs", "tree")]

if __name__ == "__main__":
    for call in CALLS:
        result = run(*call).drop_vars("seconds")
        data = b"".join(variable.values.tobytes() for variable in result.values())
        print(*call, hashlib.sha256(data).hexdigest())
