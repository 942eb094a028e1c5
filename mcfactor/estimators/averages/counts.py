"""Where the bins' counts come from."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from mcfactor.errors import InputError, RefusedError
from mcfactor.estimators.problem import Problem
from mcfactor.estimators.protocol import Round, Steps, with_rounds
from mcfactor.estimators.request import Request
from mcfactor.estimators.table import ESTIMATORS
from mcfactor.graph.flat import FlatGraph


def count_source(problem: Problem, request: Request) -> Steps[str | np.ndarray]:
    """The name of the samples that are to give the counts, or else ln of each count."""
    if not request.wants_bins:
        return "uniform"
    if isinstance(request.counts, Mapping):
        return _given(problem.graph, request.counts, request.bins.labels)
    if request.counts == "inverse" and problem.graph.has_zeros:
        raise RefusedError(
            "counts='inverse' is wrong where f has zeros, which draws from |f| never visit: "
            "use counts='uniform' or 'exact'"
        )
    if request.counts == "exact":
        return (yield from _exact(problem, request))
    return request.counts


def _given(graph: FlatGraph, counts: Mapping[str, float], labels: list[str]) -> np.ndarray:
    if missing := [label for label in labels[:-1] if label not in counts]:
        raise InputError(f"counts lacks the bin {missing[0]!r}: give its ln count, -inf if empty")
    zero_bin = counts.get(labels[-1], math.nan if graph.has_zeros else -math.inf)
    return np.array([*(counts[label] for label in labels[:-1]), zero_bin], float)


def _exact(problem: Problem, request: Request) -> Steps[np.ndarray]:
    if not request.bins.exact:
        raise RefusedError("counts='exact' needs exact bins, not sectors: use counts='uniform'")
    job = ESTIMATORS["exact"].job(problem, replace(request, stream=request.stream.child("counts")))
    try:
        # The exact job's reports are not this estimator's answers.
        answer = yield from with_rounds(job, lambda inner: Round(inner.tasks))
    except RefusedError as refusal:
        raise RefusedError(f"counts='exact' is out of reach: {refusal}") from None
    if not (answer.estimate and answer.estimate.counts):
        raise RefusedError("counts='exact' does not fit the limits: use counts='uniform'")
    return answer.estimate.counts.log_count
