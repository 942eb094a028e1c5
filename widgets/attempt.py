"""A panel's run, with the model that it is for and the Python that repeats it."""

from dataclasses import dataclass, field, replace
from typing import Any

import xarray as xr

import mcfactor as mc

from .source import Call

_IN_BACKGROUND = {"estimate": "start", "scan": "start_scan"}
_CAVEATS = {
    "user": "# The panel's run was stopped early; this one goes on to the end.",
    "time": "# The run ended by the clock, so another will agree with it only within the error.",
}


@dataclass
class Attempt:
    """One press of Run, and any presses of Continue that followed it."""

    run: mc.Run
    title: str
    # The code before the call of `estimate` or `scan`, and that call.
    setup: str
    call: Call
    # Runs that serve the display, and must end with this one.
    side_runs: list[mc.Run] = field(default_factory=list)
    # The controls as they stood at the start.
    settings: list[Any] = field(default_factory=list)
    # The values of `stopped_by` when the run last ended.
    endings: set[str] = field(default_factory=set)
    time_extensions: int = 0

    @property
    def result(self) -> xr.Dataset:
        """The dataset so far, with the title as its attribute ``model``."""
        return self.run.result.assign_attrs(model=self.title)

    @property
    def is_unfinished(self) -> bool:
        """Whether the run was stopped or ran out of time."""
        return not self.endings.isdisjoint(_CAVEATS)

    @property
    def code(self) -> str:
        """The Python that gives `result`."""
        if not self.time_extensions:
            return f"{self.setup}\n{self.call.written('result = ')}"
        # Methods plan for their time limit, so one longer limit would give another result.
        start = replace(self.call, function=_IN_BACKGROUND[self.call.function])
        if self.endings and not self.is_unfinished:
            loop = 'while (result.stopped_by == "time").any():'
        else:
            loop = f"for _ in range({self.time_extensions}):"
        return (
            f"{self.setup}\n{start.written('run = ')}\nresult = run.wait()\n"
            f"{loop}  # Continue was pressed\n    result = run.resume().wait()"
        )

    @property
    def caveats(self) -> list[str]:
        """Comments on why `code` may not repeat the result bit for bit."""
        return [comment for ending, comment in _CAVEATS.items() if ending in self.endings]

    def resume(self) -> None:
        """Go on after a stop, or with the time limit renewed."""
        self.time_extensions += "time" in self.endings and "user" not in self.endings
        self.endings = set()
        for run in (self.run, *self.side_runs):
            run.resume()
