"""Planar models with the error that `auto` must reach on each, in any numbering."""

from functools import partial

import numpy as np

from benchmarks.families.codes import surface_code
from benchmarks.families.ising import planar
from benchmarks.families.model import regauged
from benchmarks.families.others import dimers, six_vertex

# With a limit of None the model is beyond the known methods: a result must be right or flagged.
PLANAR_TARGETS = {
    "triangular 48, 0.2+0.15i": (partial(planar, "triangular", 48, 0.2 + 0.15j), 1e-7),
    "triangular 48, -1.5": (partial(planar, "triangular", 48, -1.5), 1e-4),
    "honeycomb 64, 0.6+0.2i": (partial(planar, "honeycomb", 64, 0.6 + 0.2j), 1e-7),
    "Delaunay 48, 0.2+0.1i": (partial(planar, "delaunay", 48, 0.2 + 0.1j), 1e-5),
    "Delaunay 48, spin glass": (partial(planar, "delaunay", 48, 0, 1.0), 1e-3),
    "dimers 48": (partial(dimers, 48, 48), 1e-5),
    "dimers 48, complex": (partial(dimers, 48, 48, np.exp(0.6j)), 1e-5),
    "dimers 40, regauged": (lambda: regauged(dimers(40, 40), 1), 1e-4),
    "square ice 40": (partial(six_vertex, 40, 0, np.pi / 3), 1e-4),
    "square 256, critical": (partial(planar, "square", 256, 0.44068679), 1e-3),
    "surface code 25, p = 0.1": (partial(surface_code, 25, 0.1), 1e-3),
    "open: triangular 48, 0.27+0.1i": (partial(planar, "triangular", 48, 0.27 + 0.1j), None),
    "open: square 48, 0.3+0.45i": (partial(planar, "square", 48, 0.3 + 0.45j), None),
    "open: six-vertex 40, 0.2i": (partial(six_vertex, 40, 0.2j, np.pi / 3), None),
}
