"""Jobs and answers made by hand, for tests below the public API."""

from dataclasses import replace

from mcfactor.checks.shared import NONZERO_PATHS
from mcfactor.estimators.answer import Answer
from mcfactor.estimators.estimate import Estimate
from mcfactor.estimators.machine import Machine
from mcfactor.estimators.problem import Problem
from mcfactor.estimators.protocol import Stream
from mcfactor.estimators.request import Request
from mcfactor.graph.bins import phase_bins
from mcfactor.graph.factor_graph import flat_of
from mcfactor.statistics.means import LogValue


def posed(graph, seed=1, memory=10**9, **settings):
    """The two arguments of a job."""
    flat = flat_of(graph)
    request = Request(Stream(seed), phase_bins(flat), Machine(2, memory), **settings)
    return Problem(flat, request), request


def answer_with(log_z, phase, log_error, kind="statistical", failure=None):
    """`failure` is the advice of a failed check."""
    checks = [replace(NONZERO_PATHS(0), advice=failure)] if failure else []
    return Answer(Estimate(LogValue(log_z, phase, log_error), kind), checks)
