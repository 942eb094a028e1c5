"""Boundary contraction: a matrix-product state swept across a graph laid out in the plane."""

from mcfactor.estimators.boundary.method import OPTIONS, job

__all__ = ["OPTIONS", "job"]
