"""The exact estimator: contract the graph along a tree, two tables at a time.

search → program → contraction (the kernel) is the way from a graph to its sums. A network ties
those together; rounding, bins, moments, gradients, batch and draws each ask it for their passes.
"""

from mcfactor.estimators.exact.estimator import forecast, job

__all__ = ["forecast", "job"]
