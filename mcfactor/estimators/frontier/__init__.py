"""Frontier sampling: a sparse contraction, resampled without bias."""

from mcfactor.estimators.frontier.candidates import OPTIONS
from mcfactor.estimators.frontier.ladder import job

__all__ = ["OPTIONS", "job"]
