"""A small estimator that uses every part of the job protocol, to test the runner alone."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from mcfactor.errors import RefusedError
from mcfactor.estimators.answer import Answer
from mcfactor.estimators.estimate import Estimate, Paths
from mcfactor.estimators.protocol import Round, Routine, Task
from mcfactor.statistics.means import LogValue

OPTIONS = {"pause": 0.0, "refuse": False, "fail_at": None, "ballast": 0, "memory": 0}
STEPS_A_ROUND = 5
steps_taken = []


@dataclass(frozen=True, eq=False)
class Walk(Routine):
    pause: float
    fail_at: int | None
    ballast: np.ndarray

    def begin(self, stream, arguments):
        return {"word": stream.sequence().generate_state(1, np.uint64), "sum": np.zeros(2)}

    def advance(self, state, goal, parallel_for):
        if state["sum"][1] == self.fail_at:
            raise ArithmeticError("failed on purpose")
        if state["sum"][1] < goal:
            steps_taken.append(1)
            state["word"] *= np.uint64(6364136223846793005)
            time.sleep(self.pause)  # midway, so that a state stored now would be wrong
            state["word"] += np.uint64(1)
            state["sum"] += [float(state["word"][0]) / 2**64, 1]
        return state["sum"][1] / goal

    def summarise(self, state):
        return {"sum": state["sum"]}


def job(problem, request):
    options = OPTIONS | request.options.get("toy", {})
    if options["refuse"]:
        raise RefusedError("refused on purpose")
    walk = Walk(options["pause"], options["fail_at"], np.arange(options["ballast"]))
    answer, goal, paths = None, 0, request.paths or 4
    while goal < (last := request.samples or math.inf):
        left, goal = last - goal, min(goal + STEPS_A_ROUND, last)
        tasks = [
            Task(walk, request.stream.child(path), {}, goal, STEPS_A_ROUND, options["memory"])
            for path in range(paths)
        ]
        summaries = yield Round(tasks, lambda _, so_far=answer: so_far, left * paths)
        means = np.array([summary["sum"][0] / goal for summary in summaries])
        error = math.log(means.std() / math.sqrt(paths))
        z = LogValue(math.log(means.mean()), 0.0, error)
        by_path = Paths(np.log(means), np.zeros(paths), np.full(paths, goal))
        answer = Answer(Estimate(z, "statistical", paths=by_path))
    return replace(answer, stopped_by="samples")
