"""Reductions that keep Z alone: the states, bins and marginals of the result are its own."""

from mcfactor.transforms.reduction.reduce import Reduced, may_reduce, reduce, reduction_cost

__all__ = ["Reduced", "may_reduce", "reduce", "reduction_cost"]
