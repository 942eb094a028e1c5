"""The stored states and summaries of tasks, and the names under which a checkpoint holds them."""

import hashlib
import weakref
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from numbers import Number
from typing import Any

import numpy as np

from mcfactor.estimators.protocol import Arrays, Routine, Task


@dataclass
class Record:
    """The time, task states and summaries of one job."""

    seconds: float = 0.0
    # By task: the goal that the state has reached or is heading for, and the state.
    states: dict[Hashable, tuple[int, Arrays]] = field(default_factory=dict)
    # By task and goal.
    summaries: dict[tuple[Hashable, int], Arrays] = field(default_factory=dict)

    def state(self, name: Hashable, goal: int) -> Arrays | None:
        """The state to go on from, unless there is none or it may be past the goal."""
        heading_for, state = self.states.get(name, (0, None))
        return state if heading_for <= goal else None

    def absorb(self, other: "Record") -> None:
        self.seconds = max(self.seconds, other.seconds)
        self.states = other.states | self.states
        self.summaries = other.summaries | self.summaries


_routine_digests: weakref.WeakKeyDictionary[Routine, str] = weakref.WeakKeyDictionary()


def stored_name(task: Task) -> str:
    """A task's name in a checkpoint: a digest of all that decides its outcome."""
    routine = task.routine
    if routine not in _routine_digests:
        # Release 0.1.0 stored no revision, and all its routines were at the first.
        revision = f" {routine.revision}" if routine.revision > 1 else ""
        _routine_digests[routine] = digest((type(routine).__name__ + revision, routine))
    return digest((_routine_digests[routine], task.stream, task.arguments))


def digest(value: Any) -> str:
    """A digest of nested plain values that is the same in every process."""
    hasher = hashlib.sha256()
    _feed(hasher, value)
    return hasher.hexdigest()[:32]


def _feed(hasher: Any, value: Any) -> None:
    if isinstance(value, np.generic):
        value = value.item()
    if is_dataclass(value):
        value = {
            each.metadata.get("stored_as", each.name): getattr(value, each.name)
            for each in fields(value)
        }
    if isinstance(value, Mapping):
        value = sorted(value.items(), key=lambda item: str(item[0]))
    if isinstance(value, np.ndarray) and value.dtype.kind in "biufcU":
        hasher.update(f"{value.dtype.str}{value.shape}".encode())
        hasher.update(np.ascontiguousarray(value))
    elif isinstance(value, list | tuple):
        hasher.update(f"[{len(value)}".encode())
        for item in value:
            _feed(hasher, item)
    elif value is None or isinstance(value, str | bytes | range | Number):
        hasher.update(f"{value!r};".encode())
    else:
        raise TypeError(f"a routine or task cannot hold a {type(value).__name__}")
