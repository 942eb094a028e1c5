"""Frontier sampling: a sparse contraction, resampled without bias.

The factors are applied in order. The frontier is the set of variables that have met some of their
factors but not all, and a **key** is one joint state of it, packed into bits, with a weight. When
there are too many keys they are resampled (Fearnhead and Clifford, 2003), which is sequential Monte
Carlo with signed weights that cancel wherever keys merge. A **path** is one independent replica.
"""

from mcfactor.estimators.frontier.candidates import OPTIONS
from mcfactor.estimators.frontier.method import FrontierSampling

job = FrontierSampling.job

__all__ = ["OPTIONS", "job"]
