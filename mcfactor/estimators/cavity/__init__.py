"""The cavity sum: ln Z as a sum of local terms, each from a window that is summed exactly.

`transforms.windows` cuts them, and planner → windows → local turns them into tasks and terms. A
sector adds those up about one set of messages, the mixture adds up the sectors, and the method
raises the radius.
"""

from mcfactor.estimators.cavity.estimator import OPTIONS, job

__all__ = ["OPTIONS", "job"]
