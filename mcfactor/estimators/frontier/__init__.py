"""Frontier sampling: a sparse contraction, resampled without bias."""

from mcfactor.estimators.frontier.candidates import OPTIONS
from mcfactor.estimators.frontier.method import FrontierSampling

job = FrontierSampling.job

__all__ = ["OPTIONS", "job"]
