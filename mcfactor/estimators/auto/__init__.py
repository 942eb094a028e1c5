"""The "auto" estimator: a race between the other estimators' jobs."""

from mcfactor.estimators.auto.race import job

__all__ = ["job"]
