"""The state of one job in a run: its current round, its clock and its answer."""

import heapq
import math
import time
from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from itertools import takewhile

from mcfactor.errors import RefusedError
from mcfactor.estimators.answer import Answer, StoppedBy
from mcfactor.estimators.protocol import Arrays, Job, Round
from mcfactor.running.record import Record, stored_name
from mcfactor.running.workers import Attempt


@dataclass
class _OpenRound:
    round: Round
    names: list[Hashable] = field(default_factory=list)
    summaries: list[Arrays | None] = field(default_factory=list)
    # The share done of each task that is begun but unfinished.
    shares: dict[int, float] = field(default_factory=dict)
    work_before: float = 0.0
    work_finished: float = 0.0


class JobState:
    """A job with its current round, its clock and its record.

    Only the scheduler's thread changes a job; any thread may ask for its answer or progress.
    """

    def __init__(self, job: Job, time_limit: float, method: str) -> None:
        self.time_limit = self.deadline = time_limit
        self.record = Record()
        # Whether summaries and states are kept for a checkpoint, under names that outlast the run.
        self.is_checkpointed = False
        self.refusal: RefusedError | None = None
        self.out_of_time = False
        self.under_way = 0
        # Unfinished tasks that no worker has, as a heap: the earliest go first, so that few
        # states are alive and a stopped run has a long unbroken lead of finished tasks.
        self.waiting: list[int] = []
        self._job, self._method = job, method
        self._open = _OpenRound(Round([]))
        self._started = self._has_worked = False
        self._final: Answer | None = None
        self._failure: Exception | None = None

    @property
    def finished(self) -> bool:
        return self._final is not None

    @property
    def seconds_left(self) -> float:
        return self.deadline - self.record.seconds

    @property
    def round(self) -> Round:
        return self._open.round

    @property
    def begun(self) -> dict[int, float]:
        return self._open.shares

    @property
    def needs_plan(self) -> bool:
        """Whether the job should plan its next round now.

        Finished tasks always go to the job, but an empty round waits if the time is spent.
        """
        if self._started and not (self.round.tasks or self._is_replay) and self.seconds_left <= 0:
            return False
        return not (self.finished or self.waiting or self.under_way)

    @property
    def _is_replay(self) -> bool:
        return bool(self.record.summaries) and not self._has_worked

    def plan(self) -> None:
        """Hand the job its summaries and open its next round."""
        if self._failure:
            raise self._failure
        began = time.monotonic()
        try:
            self._open_round(self._job.send(self._leading() if self._started else None))  # type: ignore[arg-type]
        except StopIteration as end:
            self._finish(end.value)
        except RefusedError as refusal:
            self.refusal = refusal.with_traceback(None)
            self._finish(Answer(refusal=str(refusal)))
        except Exception as failure:
            self._failure = failure  # a generator that has raised cannot go on
            raise
        self.record.seconds += 0 if self._is_replay else time.monotonic() - began
        self._started = True

    def take(self) -> tuple[int, Attempt]:
        """The earliest waiting task, for a worker."""
        index = heapq.heappop(self.waiting)
        task, share = self.round.tasks[index], self.begun.setdefault(index, 0.0)
        self.under_way += 1
        self._has_worked = True
        state = self.record.state(self._open.names[index], task.goal)
        return index, Attempt(task.stream, task.arguments, task.goal, state, share)

    def give_back(self, index: int, attempt: Attempt) -> None:
        current, name = self._open, self._open.names[index]
        self.under_way -= 1
        if attempt.state:
            self.record.states[name] = attempt.goal, attempt.state
        else:
            self.record.states.pop(name, None)
        if attempt.summary is None:
            current.shares[index] = attempt.share
            if attempt.state is None:
                del current.shares[index]
            heapq.heappush(self.waiting, index)
            return
        del current.shares[index]
        current.summaries[index] = attempt.summary
        current.work_finished += self.round.tasks[index].work
        if self.is_checkpointed:
            self.record.summaries[name, attempt.goal] = attempt.summary

    def answer(self, stopped: bool) -> Answer:
        """The answer so far; `stopped` tells whether the user has stopped the run."""
        current, answer = self._open, self._final  # in this order, as the job may end meanwhile
        if answer is None:
            cause: StoppedBy = "time" if self.out_of_time else "user" if stopped else "running"
            so_far = current.round.answer(self._leading(current))
            answer = replace(so_far or Answer(), stopped_by=cause)
        return replace(answer, method=answer.method or self._method, seconds=self.record.seconds)

    def progress(self) -> float:
        """The share done, by the job's forecast or by the clock, whichever is further."""
        if self.finished or self.out_of_time:
            return 1.0
        current = self._open
        tasks, forecast = current.round.tasks, current.round.forecast
        done = current.work_before + current.work_finished
        done += sum(share * tasks[index].work for index, share in current.shares.copy().items())
        total = current.work_before + max(forecast, current.round.work) if forecast else math.inf
        return min(1.0, max(done / total, self.record.seconds / self.deadline))

    def seconds_needed(self) -> float | None:
        """A forecast of the time until the job ends, or None before there is one."""
        share = self.progress()
        return self.record.seconds * (1 - share) / share if share else None

    def _leading(self, current: _OpenRound | None = None) -> list[Arrays]:
        summaries = (current or self._open).summaries
        return list(takewhile(lambda summary: summary is not None, summaries))  # type: ignore[arg-type]

    def _open_round(self, round: Round) -> None:
        opened = _OpenRound(round, work_before=self._open.work_before + self.round.work)
        for index, task in enumerate(round.tasks):
            name = stored_name(task) if self.is_checkpointed else task.stream
            summary = self.record.summaries.get((name, task.goal))
            opened.names.append(name)
            opened.summaries.append(summary)
            if summary is None:
                self.waiting.append(index)
            else:
                opened.work_finished += task.work
        self._open = opened

    def _finish(self, answer: Answer) -> None:
        self._final = answer
        self._open = _OpenRound(Round([]))
        if not self.is_checkpointed:
            self.record.states.clear()
