"""Feed the tasks of many jobs to workers, until all are finished, out of time or stopped."""

import math
import queue
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future
from dataclasses import dataclass, replace

from mcfactor.running.checkpoint import Checkpoint
from mcfactor.running.job_state import JobState
from mcfactor.running.workers import Attempt, Workers

_POLL_SECONDS = 0.05


@dataclass
class _Bundle:
    job: JobState
    indices: list[int]
    attempts: list[Attempt]


class Scheduler:
    """Hands the tasks of several jobs to the workers.

    Earlier jobs go first; a later one gets only workers that would otherwise be idle.

    A job's clock runs while it plans or has a task under way, so each gets its whole time limit.
    """

    def __init__(
        self,
        jobs: Sequence[JobState],
        workers: Workers,
        memory_limit: float,
        checkpoint: Checkpoint | None,
        stopping: threading.Event,
    ) -> None:
        self._workers, self._memory_limit = workers, memory_limit
        self._checkpoint, self._stopping = checkpoint, stopping
        self._unopened = iter(jobs)
        self._open: list[JobState] = []
        self._under_way: dict[Future, _Bundle] = {}
        self._returned: queue.SimpleQueue[Future] = queue.SimpleQueue()
        self._clock = time.monotonic()

    def run(self) -> None:
        try:
            while not self._stopping.is_set():
                self._hand_out()
                if not self._under_way:
                    break
                self._collect()
                if self._checkpoint and self._checkpoint.is_due():
                    self._settle()
                    self._checkpoint.save()
        finally:
            try:
                self._settle()
            finally:
                for future in list(self._under_way):
                    self._abandon(future)

    def _hand_out(self) -> None:
        capacity, position = self._workers.capacity(), 0
        while len(self._under_way) < capacity and not self._stopping.is_set():
            if position == len(self._open):
                if (job := next(self._unopened, None)) is None:
                    return
                self._open.append(job)
            job = self._open[position]
            if job.needs_plan:
                self._tick()
                job.plan()
                self._tick()
                if self._checkpoint and not self._under_way and self._checkpoint.is_due():
                    self._checkpoint.save()
            elif job.finished or (job.seconds_left <= 0 and not job.under_way):
                job.out_of_time = not job.finished
                del self._open[position]
            elif not job.waiting or job.seconds_left <= 0:
                position += 1
            elif self._fits(job):
                self._submit(job, capacity)
            else:
                return

    def _fits(self, job: JobState) -> bool:
        """Whether memory allows the next task. One is always allowed, or nothing would run."""
        if job.waiting[0] in job.begun or not self._under_way:
            return True
        held = sum(
            max(bundle.job.round.tasks[index].memory for index in bundle.indices)
            for bundle in self._under_way.values()
        )
        return held + job.round.tasks[job.waiting[0]].memory <= self._memory_limit

    def _submit(self, job: JobState, capacity: int) -> None:
        tasks = job.round.tasks
        routine = tasks[job.waiting[0]].routine
        bundle, work = _Bundle(job, [], []), 0.0
        self._tick()
        for _ in range(math.ceil(len(job.waiting) / (capacity - len(self._under_way)))):
            if tasks[job.waiting[0]].routine is not routine or work > self._workers.bundle_work:
                break
            index, attempt = job.take()
            bundle.indices.append(index)
            bundle.attempts.append(attempt)
            work += tasks[index].work
        try:
            future = self._workers.submit(routine, bundle.attempts, job.seconds_left)
        except Exception as error:
            future = Future()
            future.set_exception(error)
        self._under_way[future] = bundle
        future.add_done_callback(self._returned.put)

    def _collect(self) -> None:
        try:
            future = self._returned.get(timeout=_POLL_SECONDS)
        except queue.Empty:
            future = None
        self._tick()
        if future in self._under_way:
            attempts = future.result() if future.exception() is None else None
            self._take_back(future, attempts)
            future.result()
        if not self._workers.shares_state:
            # A cluster may have no workers at all, and must not hold a job past its limit.
            for overdue, bundle in list(self._under_way.items()):
                if bundle.job.seconds_left < -0.5:
                    self._abandon(overdue)

    def _settle(self) -> None:
        """Wait until no worker is changing a state that the jobs hold."""
        if self._workers.shares_state:
            self._workers.recall.set()
            while self._under_way:
                self._collect()
            self._workers.recall.clear()

    def _abandon(self, future: Future) -> None:
        future.cancel()
        self._take_back(future, None)

    def _take_back(self, future: Future, attempts: list[Attempt] | None) -> None:
        bundle = self._under_way.pop(future)
        if attempts is None:
            attempts = bundle.attempts
            if self._workers.shares_state:  # a failure may have left them half changed
                attempts = [replace(each, state=None, summary=None) for each in attempts]
        for index, attempt in zip(bundle.indices, attempts, strict=True):
            bundle.job.give_back(index, attempt)

    def _tick(self) -> None:
        now = time.monotonic()
        for job in self._open:
            if job.under_way:
                job.record.seconds += now - self._clock
        self._clock = now
