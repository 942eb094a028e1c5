"""Grow a factor graph along wires, with a variable for each wire segment."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from mcfactor.graph.checks import flatten
from mcfactor.graph.flat import FlatGraph

_ZERO = np.array([1.0, 0.0])


class Step(NamedTuple):
    """A linear map on wires, as a table over its controls, its inputs and its new outputs.

    `sources` has, for each output, the input that it always equals, or None if it is new. Thus
    diagonal gates, controls and swaps need no new variables. With `zero_inputs` or
    `zero_outputs`, those wires are in state 0 and have no axes in the table.
    """

    table: np.ndarray
    sources: tuple[int | None, ...]
    zero_inputs: bool = False
    zero_outputs: bool = False


def step_of(tensor: np.ndarray, controls: int = 0) -> Step:
    """From a tensor whose axes are the controls, then the wires' outputs, then their inputs."""
    wires = (tensor.ndim - controls) // 2
    places = np.nonzero(tensor)
    outputs, inputs = places[controls : controls + wires], places[controls + wires :]
    sources: list[int | None] = []
    for output in outputs:
        equal = (k for k in range(wires) if k not in sources and (inputs[k] == output).all())
        sources.append(next(equal, None))
    new = [output for output, source in zip(outputs, sources, strict=True) if source is None]
    shape = tensor.shape[:controls] + tensor.shape[-1:] * (wires + len(new))
    table = np.zeros(shape, tensor.dtype)
    table[(*places[:controls], *inputs, *new)] = tensor[places]
    return Step(table, tuple(sources))


class Network:
    """Factors, in the order in which they are added, and the variable at each open wire's end."""

    def __init__(self) -> None:
        self._cardinalities: list[int] = []
        self._factors: list[tuple[Sequence[int], ArrayLike]] = []
        self._ends: dict[int, int] = {}

    def variable(self, states: int) -> int:
        self._cardinalities.append(states)
        return len(self._cardinalities) - 1

    def factor(self, scope: Sequence[int], table: ArrayLike) -> None:
        self._factors.append((scope, table))

    def is_open(self, wire: int) -> bool:
        return wire in self._ends

    def open(self, wire: int, vector: np.ndarray, controls: Sequence[int] = ()) -> None:
        self._ends[wire] = self.variable(vector.shape[-1])
        self.factor((*controls, self._ends[wire]), vector)

    def apply(self, step: Step, wires: Sequence[int], controls: Sequence[int] = ()) -> None:
        inputs = [self._ends[wire] for wire in wires]
        scope = [*controls, *inputs]
        if step.zero_outputs:
            self.factor(scope, step.table)
            for wire in wires:
                self.open(wire, _ZERO)
            return
        if step.zero_inputs:
            scope = list(controls)
            for wire in wires:
                self.close(wire, _ZERO)
        for wire, source in zip(wires, step.sources, strict=True):
            if source is None:
                scope.append(self.variable(step.table.shape[-1]))
            self._ends[wire] = scope[-1] if source is None else inputs[source]
        self.factor(scope, step.table)

    def close(self, wire: int, vector: np.ndarray) -> None:
        self.factor((self._ends.pop(wire),), vector)

    def join(self, wire: int, other: int) -> None:
        """Close two wires on each other, which takes a trace."""
        self.factor((self._ends.pop(wire), self._ends.pop(other)), np.eye(2))

    def flat(self) -> FlatGraph:
        return flatten(self._cardinalities, self._factors)
