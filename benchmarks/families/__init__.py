"""Models from the literature, each with a right answer that needs no contraction or sampling.

Logs are natural and complex: ln|Z| + i arg Z.
"""

from benchmarks.families.codes import surface_code
from benchmarks.families.ising import (
    bond,
    cubic_per_site,
    cubic_torus,
    cylinder,
    patch,
    planar,
    planar_ising,
    torus,
)
from benchmarks.families.model import Model, lattice_edges, regauged, shuffled
from benchmarks.families.others import curie_weiss, dimers, six_vertex, theta_gauge

__all__ = [
    "Model",
    "bond",
    "cubic_per_site",
    "cubic_torus",
    "curie_weiss",
    "cylinder",
    "dimers",
    "lattice_edges",
    "patch",
    "planar",
    "planar_ising",
    "regauged",
    "shuffled",
    "six_vertex",
    "surface_code",
    "theta_gauge",
    "torus",
]
