"""Boundary contraction: a matrix-product state swept across an open 2-D lattice."""

from mcfactor.estimators.boundary.method import OPTIONS, job

__all__ = ["OPTIONS", "job"]
