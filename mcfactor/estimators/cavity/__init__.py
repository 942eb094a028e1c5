"""The cavity sum: ln Z as a sum of local terms, each from a window that is summed exactly.

lattice → patches → planner → windows → local is the way from a graph to its terms. A sector adds
them up about one set of messages, the mixture adds up the sectors, and the method raises the
radius.
"""

from mcfactor.estimators.cavity.estimator import OPTIONS, job

__all__ = ["OPTIONS", "job"]
