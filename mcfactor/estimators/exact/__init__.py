"""The exact estimator: contract the graph along a tree, two tables at a time.

search → program → contraction (the kernel) is the way from a graph to its sums. A network ties
those together; rounding, bins, moments, batch and draws each ask it for the passes that they need.
"""

from mcfactor.estimators.exact.estimator import forecast, job

__all__ = ["forecast", "job"]
