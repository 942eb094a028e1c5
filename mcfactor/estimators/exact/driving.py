"""Ways to run the parts of a job."""

from __future__ import annotations

from collections.abc import Sequence

from mcfactor.estimators.protocol import Arrays, Result, Round, Steps, Task, serial_for

_WORK_IN_PLACE = 0.1


def summaries_of(tasks: Sequence[Task], forecast: float) -> Steps[list[Arrays]]:
    """Run tasks as a round; or at once, where that costs less than to hand them out."""
    round_ = Round(tasks, forecast=forecast)
    if round_.work < _WORK_IN_PLACE:
        return [task.routine.summarise(finished_state(task)) for task in tasks]
    return (yield round_)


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
