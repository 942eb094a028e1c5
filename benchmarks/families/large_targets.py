"""Large models with the error that an estimator must reach on each, as they are numbered."""

from functools import partial

from benchmarks.families.ising import cubic_torus, cylinder, torus

LARGE_TARGETS = {
    "torus 64, 0.3+0.2i": (partial(torus, 64, 64, 0.3 + 0.2j), 1e-6, "auto"),
    "torus 1000, 0.3+0.2i": (partial(torus, 1000, 1000, 0.3 + 0.2j), 1e-4, "auto"),
    "cubic torus 32, 0.1+0.05i": (partial(cubic_torus, 32, 0.1 + 0.05j), 1e-4, "auto"),
    "cubic torus 100, 0.1+0.05i": (partial(cubic_torus, 100, 0.1 + 0.05j), 5e-3, "auto"),
    "disordered cylinder 64": (partial(cylinder, 64, 64, 0.22 + 0.12j, 0.05), 1e-4, "cavity"),
}
