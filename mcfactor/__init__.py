"""Partition functions of factor graphs with negative and complex factors.

The public API is the names listed here, and those of `mcfactor.circuits` and `mcfactor.widgets`.
"""

from mcfactor import circuits
from mcfactor.analysis.observables import expect, factor_marginals, marginals
from mcfactor.analysis.per_site import per_site
from mcfactor.analysis.sampling.sample import sample
from mcfactor.analysis.sampling.sampler import Sampler
from mcfactor.analysis.scans.scan import scan, start_scan
from mcfactor.analysis.zeros.zeros import zeros
from mcfactor.errors import InputError, RefusedError, UnreliableWarning
from mcfactor.estimators.table import available_estimators
from mcfactor.formats.files import read, write
from mcfactor.graph.factor_graph import FactorGraph
from mcfactor.models.lattices import grid, ising
from mcfactor.models.other_tools import from_einsum, from_pgmpy, from_quimb
from mcfactor.models.pairwise import pairwise
from mcfactor.results import accessor as _accessor  # noqa: F401 (registers `.mc`)
from mcfactor.running.estimate import estimate, start
from mcfactor.running.run import Run
from mcfactor.transforms.dual import dual
from mcfactor.version import __version__

__all__ = [
    "FactorGraph",
    "InputError",
    "RefusedError",
    "Run",
    "Sampler",
    "UnreliableWarning",
    "__version__",
    "available_estimators",
    "circuits",
    "dual",
    "estimate",
    "expect",
    "factor_marginals",
    "from_einsum",
    "from_pgmpy",
    "from_quimb",
    "grid",
    "ising",
    "marginals",
    "pairwise",
    "per_site",
    "read",
    "sample",
    "scan",
    "start",
    "start_scan",
    "write",
    "zeros",
]
