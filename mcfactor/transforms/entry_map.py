"""Which of a graph's entries its simplified graph's entries are."""

import math
from dataclasses import replace

import numpy as np

from mcfactor.graph.entry_layout import entry_positions, entry_starts
from mcfactor.graph.flat import FlatGraph
from mcfactor.transforms.simplify import Simplified


class EntryMap:
    """Translates arrays by entry, from a graph pruned to arc consistency back to the original."""

    def __init__(self, original: FlatGraph, simplified: Simplified) -> None:
        entries = original.entries[entry_positions(original)]
        self._is_zero = entries == 0
        self._kept, self._certain = np.arange(len(entries)), np.zeros(0, np.int64)
        if simplified.graph is original:
            return
        numbered = replace(
            original,
            table_index=np.arange(original.factor_count),
            table_start=entry_starts(original),
            entries=self._kept,
        )
        left = simplified.restricted(numbered)
        numbers = left.entries[entry_positions(left)].astype(np.int64)
        # Simplification drops the factors that have become the constant 1.
        sizes = np.diff(entry_starts(left))
        is_dropped = np.repeat(sizes == 1, sizes) & (entries[numbers] == 1)
        self._kept, self._certain = numbers[~is_dropped], numbers[is_dropped]

    def marginals(self, values: np.ndarray, certain: float = 1.0) -> np.ndarray:
        """Pruned entries get 0, and a dropped factor's last one `certain`: 0 for errors."""
        restored = np.zeros(len(self._is_zero), values.dtype)
        restored[self._certain], restored[self._kept] = certain, values
        return restored

    def gradients(self, values: np.ndarray, certain: float = 1.0) -> np.ndarray:
        """The same, but NaN at pruned zeros: pruning may rest on their being 0."""
        restored = np.where(self._is_zero, math.nan, 0).astype(values.dtype)
        restored[self._certain], restored[self._kept] = certain, values
        return restored
