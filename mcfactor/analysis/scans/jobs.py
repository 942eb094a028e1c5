"""Estimators at each point of a scan, as the jobs of one run."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from mcfactor.analysis.scans.batch import Batch
from mcfactor.analysis.scans.points import Points
from mcfactor.errors import RefusedError
from mcfactor.estimators.answer import Answer
from mcfactor.estimators.problem import Problem
from mcfactor.estimators.protocol import Job
from mcfactor.estimators.request import Request
from mcfactor.estimators.table import ESTIMATORS
from mcfactor.graph.bins import PhaseBins
from mcfactor.graph.factor_graph import FactorGraph, flat_of
from mcfactor.running.arguments import Arguments
from mcfactor.running.job_state import JobState

# Further fields of a point's request, given its number and its graph.
Quantities = Callable[[int, FactorGraph], dict[str, Any]]


class PointJobs:
    """A job for each point and estimator; with a batch, also one ahead of each group of points.

    Jobs start in order. So a group's job has picked the points that suit the batch by the
    time that their own jobs start, and those then end at once.
    """

    def __init__(
        self,
        points: Points,
        arguments: Arguments,
        bins: PhaseBins,
        batch: Batch | None,
        quantities: Quantities | None = None,
    ) -> None:
        # Points run side by side, but the earliest still gets a second core where it can use one.
        cores = max(min(arguments.cores, 2), arguments.cores // len(points))
        self._points, self._arguments, self._bins = points, replace(arguments, cores=cores), bins
        self._batch, self._quantities = batch, quantities
        # The points that the batch has taken, with their answers once it has ended.
        self._batched: dict[int, Answer | None] = {}

    def states(self) -> list[JobState]:
        names, jobs = self._arguments.names, []
        limits = [self._request(name).time_limit for name in names]
        for group in self._groups():
            if self._batch:
                job = self._batch_job(self._batch, group)
                jobs.append(JobState(job, limits[0] * len(group), names[0]))
            jobs += [
                JobState(self._point_job(name, point), limit, name)
                for point in group
                for name, limit in zip(names, limits, strict=True)
            ]
        return jobs

    def by_point(self, answers: list[Answer]) -> list[Answer]:
        """From the answers of the jobs, those of each point and estimator."""
        if not self._batch:
            return answers
        found, remaining = [], iter(answers)
        for group in self._groups():
            shared = next(remaining)
            seconds = shared.seconds / len(group)
            for point, own in zip(group, remaining, strict=False):
                if point in self._batched:
                    own = replace(self._batched[point] or shared, seconds=seconds)
                found.append(own)
        return found

    def _groups(self) -> Iterator[range]:
        count = len(self._points)
        size = self._batch.size if self._batch else count
        return (range(start, min(start + size, count)) for start in range(0, count, size))

    def _request(self, name: str, *place: str | int) -> Request:
        return self._arguments.request(name, self._bins, *place)

    def _batch_job(self, batch: Batch, group: range) -> Job:
        request, graphs = self._request(self._arguments.names[0], "batch", group.start), {}
        for point in group:
            with suppress(RefusedError):  # the point's own job will report it
                graph = self._points.take(point)
                if batch.takes(flat_of(graph), request):
                    graphs[point] = flat_of(graph)
                else:
                    self._points.keep(point, graph)
        self._batched |= dict.fromkeys(graphs)
        found = (yield from batch.answers(list(graphs.values()), request)) if graphs else []
        self._batched.update(zip(graphs, found, strict=True))
        return Answer()

    def _point_job(self, name: str, point: int) -> Job:
        if point in self._batched:
            return Answer()
        graph, request = self._points.take(point), self._request(name, "point", point)
        if self._quantities:
            request = replace(request, **self._quantities(point, graph))
        if not request.wants_bins:
            # No shared bins were sought, and a job works best with the graph's own.
            request = replace(request, bins=self._arguments.bins_of(flat_of(graph)))
        return (yield from ESTIMATORS[name].job(Problem(flat_of(graph), request), request))
