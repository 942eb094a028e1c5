"""Ways to run the parts of a job."""

from __future__ import annotations

from collections.abc import Hashable, Sequence

from mcfactor.estimators.protocol import Arrays, Result, Round, Steps, Task, serial_for, with_rounds
from mcfactor.graph.cache import PLANS

_WORK_IN_PLACE = 0.1


def summaries_of(tasks: Sequence[Task], forecast: float) -> Steps[list[Arrays]]:
    """Run tasks as a round; or at once, where that costs less than to hand them out."""
    round_ = Round(tasks, forecast=forecast)
    if round_.work < _WORK_IN_PLACE:
        return [task.routine.summarise(finished_state(task)) for task in tasks]
    return (yield round_)


def cached_steps(key: Hashable, steps: Steps[Result]) -> Steps[Result]:
    """The result of a part of a job that depends on the key alone, from the cache if it is there.

    Its rounds are then replayed without their tasks, so that "auto" counts the same work, and
    chooses as it would have.
    """
    stored: tuple[Result, list[Round]] | None = PLANS.get(key)
    if stored:
        for each in stored[1]:  # noqa: UP028 (a list cannot be sent summaries)
            yield each
        return stored[0]
    rounds = []

    def recorded(round_: Round) -> Round:
        rounds.append(Round([], forecast=round_.forecast, planning=round_.work))
        return round_

    result = yield from with_rounds(steps, recorded)
    PLANS.put(key, (result, rounds))
    return result


def finished_state(task: Task) -> Arrays:
    state = task.routine.begin(task.stream, task.arguments)
    while task.routine.advance(state, task.goal, serial_for) < 1:
        pass
    return state


def outcome(steps: Steps[Result]) -> Result:
    """Run a part of a job to its end on this thread."""
    try:
        round_ = next(steps)
        while True:
            summaries = [task.routine.summarise(finished_state(task)) for task in round_.tasks]
            round_ = steps.send(summaries)
    except StopIteration as end:
        result: Result = end.value
        return result
