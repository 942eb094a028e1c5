"""The task of a boundary contraction: cycles of sweeps at rising bond dimensions."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from mcfactor.estimators.protocol import Arrays, ParallelFor, Routine, Stream
from mcfactor.networks.contraction import Contraction
from mcfactor.networks.equilibration import Equilibrated, equilibrate

_SLICE_WORK = 0.04
_FOUND = (
    "log_z",
    "disagreement",
    "discarded",
    "log_faintest",
    "log_sector_weights",
    "marginals",
    "gradient",
)


@dataclass(frozen=True, eq=False)
class Cycles(Routine):
    """A task's goal is how many of its argument `bonds` it has run a cycle at."""

    contraction: Contraction
    # The summary has the marginals and gradient of the last so many entries, with none shared.
    measured_entries: int = 0

    def begin(self, stream: Stream, arguments: Mapping[str, Any]) -> Arrays:
        bonds = np.array(arguments["bonds"])
        return {"bonds": bonds, "cycles": np.array(0), "is_begun": np.array(False)}

    def advance(self, state: Arrays, goal: int, parallel_for: ParallelFor) -> float:
        level = int(state["cycles"])
        if level >= goal:
            return 1.0
        if not state["is_begun"]:
            bond = int(state["bonds"][level])
            self.contraction.begin(state, bond, level, self.measured_entries > 0)
            state["is_begun"] = np.array(True)
        share = self.contraction.advance(state, _SLICE_WORK, parallel_for)
        if share == 1:
            cycle = self.contraction.end(state)
            state.update({name: np.array(getattr(cycle, name)) for name in _FOUND})
            for name in ("marginals", "gradient"):
                state[name] = state[name][len(state[name]) - self.measured_entries :]
            state["cycles"], state["is_begun"] = np.array(level + 1), np.array(False)
        return share if level == goal - 1 else 0.0

    def summarise(self, state: Arrays) -> Arrays:
        contraction = self.contraction
        # A gauge spreads the entries on purpose, so their range is judged without it.
        plain = contraction.tables if contraction.messages is None else self._without_gauge
        return {name: state[name].copy() for name in _FOUND} | {
            "rounding": np.array(contraction.tables.rounding),
            "log_constant": np.array(plain.log_constant),
            "log_least": np.array(plain.log_least),
        }

    @cached_property
    def _without_gauge(self) -> Equilibrated:
        return equilibrate(self.contraction.graph)
