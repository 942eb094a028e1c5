"""What all factor marginals cost against Z alone, in CPU time on one thread."""

from functools import partial

import numpy as np

import mcfactor as mc
from benchmarks.report import Row, best_seconds, show

LIMITS = {"exact": 3, "boundary": 5}


def spin_glass(side):
    rng = np.random.default_rng(1)
    couplings = [rng.normal(0, 1, shape) for shape in ((side - 1, side), (side, side - 1))]
    return mc.ising((side, side), couplings, field=0.1)


CASES = [
    ("exact", "12×12 spin glass", partial(spin_glass, 12)),
    ("exact", "12×12 complex", partial(mc.ising, (12, 12), 0.3 + 0.1j, 0.1)),
    ("exact", "16×16 spin glass", partial(spin_glass, 16)),
    ("exact", "16×16 complex", partial(mc.ising, (16, 16), 0.3 + 0.1j, 0.1)),
    ("exact", "20×20 spin glass", partial(spin_glass, 20)),
    ("boundary", "32×32 spin glass", partial(spin_glass, 32)),
    ("boundary", "48×48 complex", partial(mc.ising, (48, 48), 0.3 + 0.1j, 0.1)),
    ("boundary", "48×48 hard squares", partial(mc.grid, (48, 48), [[1, 1], [1, 0]])),
]


def seconds(function, *given, **arguments):
    """The best of a few calls, so that both sides have their plans."""

    def call():
        assert function(*given, bins=False, threads=1, progress=False, **arguments).mc.ok

    return best_seconds(call)


def rows():
    for estimator, name, build in CASES:
        graph = build()
        z = seconds(mc.estimate, graph, estimator, tolerance=1e-6)
        ours = seconds(mc.factor_marginals, graph, estimator, tolerance=1e-6)
        title = f"factor marginals by {estimator}: {name}"
        texts = f"{1e3 * ours:,.1f} ms", f"Z alone: {1e3 * z:,.1f} ms"
        yield Row(title, *texts, ours / z, LIMITS[estimator], at_most=True)

    graph = mc.ising((12, 12), 0.3)
    edges = {str(scope): [(scope, [[1, -1], [-1, 1]])] for scope, _ in graph.factors}
    ours = seconds(mc.expect, graph, edges)
    apart = sum(seconds(mc.expect, graph, {name: edges[name]}) for name in list(edges)[::11]) * 11
    texts = f"{1e3 * ours:,.1f} ms", f"a pass each: {apart:.2g} s, from every 11th"
    yield Row(f"expect: {len(edges)} edges of 12×12", *texts, apart / ours)


if __name__ == "__main__":
    show(rows())
