"""The tensor renormalisation group: coarse-graining of a 2-D lattice at rising bond dimensions."""

from mcfactor.estimators.trg.job import OPTIONS, job

__all__ = ["OPTIONS", "job"]
