"""A small cache, shared by all threads, of what depends on a graph's scopes alone.

A key holds the graph's `structure_key` and every setting that the value depends on, so that a
stored value is the one that would be computed. Values are shared and must never be changed.
"""

import os
import threading
from collections import OrderedDict
from collections.abc import Callable, Hashable
from dataclasses import fields, is_dataclass
from typing import Any, TypeVar

import numpy as np

Value = TypeVar("Value")

_MAX_BYTES, _MAX_VALUES = 2**25, 256


class Cache:
    """Drops the least recently used values beyond a number of them, or of their bytes."""

    def __init__(self, max_bytes: int, max_values: int) -> None:
        self._max_bytes, self._max_values = max_bytes, max_values
        self.clear()

    def clear(self) -> None:
        self._lock = threading.Lock()
        self._stored: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._bytes = 0

    def get(self, key: Hashable) -> Any:
        """The stored value, or None."""
        with self._lock:
            if key not in self._stored:
                return None
            self._stored.move_to_end(key)
            return self._stored[key][0]

    def put(self, key: Hashable, value: object) -> None:
        size = _bytes_of((key, value))
        with self._lock:
            if size > self._max_bytes or key in self._stored:
                return
            self._stored[key] = value, size
            self._bytes += size
            while self._bytes > self._max_bytes or len(self._stored) > self._max_values:
                self._bytes -= self._stored.popitem(last=False)[1][1]

    def cached(self, key: Hashable, compute: Callable[[], Value]) -> Value:
        """The stored value, or else a new one. Two threads may both compute it; neither waits."""
        found: tuple[Value] | None = self.get(key)
        if found is None:
            self.put(key, found := (compute(),))
        return found[0]


def _bytes_of(value: object) -> int:
    """The bytes of the arrays in nested containers and dataclasses, and a little for the rest."""
    if isinstance(value, np.ndarray):
        return max(value.nbytes, getattr(value.base, "nbytes", 0))
    if is_dataclass(value):
        value = [getattr(value, each.name) for each in fields(value)]
    if isinstance(value, dict):
        value = list(value.values())
    return 64 + (sum(map(_bytes_of, value)) if isinstance(value, list | tuple) else 0)


PLANS = Cache(_MAX_BYTES, _MAX_VALUES)

if hasattr(os, "register_at_fork"):
    # A process pool may fork while another thread holds the lock.
    os.register_at_fork(after_in_child=PLANS.clear)
