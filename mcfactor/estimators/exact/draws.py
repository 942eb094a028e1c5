"""Independent draws from |f|."""

from __future__ import annotations

import math
import time

import numpy as np

from mcfactor.errors import InputError, RefusedError
from mcfactor.estimators.exact._draws import Drawer
from mcfactor.estimators.exact.algebra import series
from mcfactor.estimators.exact.driving import finished_state, outcome
from mcfactor.estimators.exact.network import Limits, Network, OverBudgetError
from mcfactor.estimators.exact.program import Program
from mcfactor.estimators.exact.wide import magnitudes
from mcfactor.estimators.protocol import Arrays, Stream, Task
from mcfactor.estimators.request import DEFAULT_TIME_LIMIT
from mcfactor.graph.flat import FlatGraph
from mcfactor.lanes.streams import seeded_groups
from mcfactor.transforms.simplify import simplify

_PASSES = 2.0  # every table is written to fresh memory
_TERMS_A_CALL = 1e7  # so that Ctrl-C is heard


def exact_draws(
    graph: FlatGraph,
    count: int,
    generator: np.random.Generator,
    memory_limit: float,
    time_limit: float | None = None,
) -> np.ndarray:
    """States by draw and variable: fewer than `count` if time runs out.

    Every table of a pass over |f| has to fit the memory limit.
    """
    deadline = time.monotonic() + (time_limit or math.inf)
    simple = simplify(graph)
    network = Network(simple.graph, Limits(time_limit or DEFAULT_TIME_LIMIT, math.inf), Stream(0))
    program, state = _kept_pass(network, memory_limit)
    if not state["sum_mantissa"].any():
        raise InputError("f is 0 at every state, so there is nothing to draw")

    sizes = simple.graph.cardinalities
    states = np.zeros((count, len(sizes)), np.int32)
    lone = network.structure.cardinalities == 1
    if not lone.all():
        drawer = Drawer(program, state)
        random = seeded_groups(np.random.SeedSequence(generator.integers(2**63, size=2)), 1).ravel()
        at_once = math.ceil(_TERMS_A_CALL / program.roundings)
        for first in range(0, count, at_once):
            if time.monotonic() > deadline:
                states = states[:first]
                break
            some = states[first : first + at_once]
            by_variable = np.zeros(some.shape[::-1], np.int32)
            drawer.draw(by_variable, random)
            some[:] = by_variable.T
    states[:, lone] = generator.integers(sizes[lone], size=(len(states), lone.sum()))
    return simple.original_states(states)


def _kept_pass(network: Network, memory_limit: float) -> tuple[Program, Arrays]:
    numbers = magnitudes(network.graph.entries[:, None])
    try:
        outcome(network.find_plan(1, _PASSES))
        for wide in (False, True):
            routine, _ = network.contraction(series(False), numbers, "draws", wide)
            forecast = network.forecast(routine.program, routine.algebra, routine.wide)
            if forecast.memory > memory_limit:
                raise OverBudgetError(forecast, network.limits)
            network.check_limits(forecast)
            state = finished_state(Task(routine, network.stream, {"dithers": (0,)}))
            if not state["underflowed"]:
                break
    except OverBudgetError as error:
        raise RefusedError(
            f"exact draws need {error.forecast}, but may take {network.limits.work:.0f} "
            f"core-seconds and {memory_limit / 1e9:.3g} GB: use the tree or Gibbs sampler"
        ) from None
    return routine.program, state
