"""The protocol between estimators and the runner.

A **job** is a generator. It yields a `Round` of tasks, is sent their summaries in the same order,
and in the end returns its `Answer`::

    def job(problem, request):
        pilots = yield Round([Task(routine, request.stream.child("pilot"))])
        ...
        return answer

A job is a pure function of its problem, its request and the summaries: it reads no clock and knows
no threads, files or widgets. So the runner can stop it between any two steps, and can resume it
from a checkpoint by replaying it against the stored summaries. Work of more than a few tenths of
a second belongs in a task. A job that cannot do what is asked raises `RefusedError`.

Costs are **work**: seconds on one nominal core, predicted from counts and never measured.
"""

from __future__ import annotations

import hashlib
from abc import ABC, abstractmethod
from collections.abc import Callable, Generator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from typing import Any, ClassVar, TypeVar

import numpy as np

from mcfactor.estimators.answer import Answer

Arrays = dict[str, np.ndarray]  # of numbers or booleans
Result = TypeVar("Result")

# parallel_for(function, parts) calls function(part) for each part in range(parts), on idle threads
# where there are any, and returns when all are done. The parts must not depend on each other.
ParallelFor = Callable[[Callable[[int], object], int], None]


def serial_for(function: Callable[[int], object], parts: int) -> None:
    """Run the parts one after another on the calling thread."""
    for part in range(parts):
        function(part)


@dataclass(frozen=True)
class Stream:
    """A random stream, named by the seed and its place in a tree such as estimator/stage/path."""

    seed: int
    place: tuple[str | int, ...] = ()

    def child(self, *names: str | int) -> Stream:
        return Stream(self.seed, self.place + names)

    def sequence(self) -> np.random.SeedSequence:
        name = "/".join(map(str, self.place)).encode()
        key = np.frombuffer(hashlib.sha256(name).digest()[:16], "<u4")
        return np.random.SeedSequence(self.seed, spawn_key=key.tolist())

    def generator(self) -> np.random.Generator:
        return np.random.Generator(np.random.SFC64(self.sequence()))


@dataclass(frozen=True, eq=False)
class Routine(ABC):
    """The fixed part of many tasks, which is sent to each worker once.

    A subclass is a ``dataclass(frozen=True, eq=False)``. Its fields hold numbers, strings, arrays,
    and tuples, dicts or dataclasses of those; they identify it in a checkpoint. Compiled objects
    go in a ``cached_property``, which is not sent. Threads share a routine, so whatever changes,
    random generators included, lives in the task's state.

    A checkpoint knows a routine by its class name, `revision` and fields. Raise `revision` with any
    change to what a state or summary means, so that stored work is redone and not misread. A
    renamed field keeps its stored work through ``field(metadata={"stored_as": old_name})``.
    """

    revision: ClassVar[int] = 1

    @abstractmethod
    def begin(self, stream: Stream, arguments: Mapping[str, Any]) -> Arrays:
        """A task's first state."""

    @abstractmethod
    def advance(self, state: Arrays, goal: int, parallel_for: ParallelFor) -> float:
        """Do up to about 50 ms of work, without the GIL, and give the share done: 1 at the end.

        The state changes in place, and may gain, lose or replace arrays. Between calls it may be
        copied, stored or sent elsewhere, and that must not change the outcome.
        """

    @abstractmethod
    def summarise(self, state: Arrays) -> Arrays:
        """The few numbers that the job needs from a finished state, which may be views of it."""

    def __getstate__(self) -> dict[str, Any]:
        return {each.name: getattr(self, each.name) for each in fields(self)}


@dataclass(frozen=True, eq=False)
class OneStep(Routine):
    """A routine whose tasks are short enough to run in one call, so that they need no state."""

    @abstractmethod
    def compute(self, stream: Stream, *args: Any, **kwargs: Any) -> Arrays:
        """The summary of a task, from its arguments by name."""

    def begin(self, stream: Stream, arguments: Mapping[str, Any]) -> Arrays:
        return self.compute(stream, **arguments)

    def advance(self, state: Arrays, goal: int, parallel_for: ParallelFor) -> float:
        return 1.0

    def summarise(self, state: Arrays) -> Arrays:
        return state


@dataclass(frozen=True, eq=False)
class Task:
    """One path, pilot, slice or bond dimension."""

    routine: Routine
    # Names the task and its random numbers; no other task of the run has the same one.
    stream: Stream
    # Small settings, of the types that a routine's fields may have.
    arguments: Mapping[str, Any] = field(default_factory=dict)
    # If positive, the state is kept, and the same task with a larger goal in a later round goes
    # on from it. The state at a goal must not depend on the goals before it.
    goal: int = 0
    # What this round adds.
    work: float = 0.0
    # Peak bytes. The runner holds tasks back to keep the total within the memory limit.
    memory: int = 0


@dataclass(frozen=True, eq=False)
class Round:
    """Tasks that may run at the same time."""

    tasks: Sequence[Task]
    # The answer if the run ended now, given the summaries of this round's leading tasks: those
    # before the first unfinished one, so none is picked for being quick. It may be called at any
    # time, even after the job has moved on, and changes nothing. None means no answer yet.
    report: Callable[[Sequence[Arrays]], Answer | None] | None = None
    # The work from the start of this round until the job meets its request with a trusted
    # answer: None while pilots have yet to tell, and infinite where that looks out of reach.
    forecast: float | None = None
    # Work that the job will do itself after this round, which "auto" weighs before it goes on.
    planning: float = 0.0

    @property
    def work(self) -> float:
        return self.planning + sum(task.work for task in self.tasks)

    def answer(self, leading: Sequence[Arrays]) -> Answer | None:
        return self.report(leading) if self.report else None


Steps = Generator[Round, list[Arrays], Result]  # a part of a job, for ``yield from``
Job = Steps[Answer]


def with_rounds(steps: Steps[Result], change: Callable[[Round], Round]) -> Steps[Result]:
    """The same part of a job, with each round passed through a function."""
    try:
        current = next(steps)
        while True:
            current = steps.send((yield change(current)))
    except StopIteration as end:
        result: Result = end.value
        return result


def reporting(steps: Steps[Result], answer: Answer | None) -> Steps[Result]:
    """The same part of a job, whose rounds report an answer from before it."""
    return with_rounds(steps, lambda inner: replace(inner, report=lambda _: answer))


def rewritten(job: Job, rewrite: Callable[[Answer], Answer]) -> Job:
    """The same job, with each answer passed through a function, also those on the way."""

    def rewrite_round(inner: Round) -> Round:
        def report(leading: Sequence[Arrays]) -> Answer | None:
            answer = inner.answer(leading)
            return answer and rewrite(answer)

        return replace(inner, report=report)

    return rewrite((yield from with_rounds(job, rewrite_round)))
