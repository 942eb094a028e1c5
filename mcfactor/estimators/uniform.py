"""The paper's first estimator: a bin's sum is its count times the mean of f over uniform draws."""

from mcfactor.estimators.averages.method import averaging_job
from mcfactor.estimators.problem import Problem
from mcfactor.estimators.protocol import Job
from mcfactor.estimators.request import Request


def job(problem: Problem, request: Request) -> Job:
    return averaging_job(problem, request, by_chains=False)
