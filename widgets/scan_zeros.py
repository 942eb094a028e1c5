"""The zeros of Z within a scan's rectangle, which are located after the scan."""

import threading
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from html import escape
from typing import Any

import numpy as np

import mcfactor as mc
from mcfactor.analysis.zeros.zeros import zeros_and_warning

from .advice import cause_of
from .answer import zeros_html
from .attempt import Attempt
from .source import Call, Verbatim

_NOT_FOR_ZEROS = ("bins", "progress", "checkpoint")


class _StoppedError(Exception):
    """Raised from within the search, to end it."""


class ZeroSearch:
    """A call of `mcfactor.zeros` that can be stopped, with its outcome as HTML."""

    def __init__(
        self,
        build: Callable[[complex], mc.FactorGraph],
        real: tuple[float, float],
        imag: tuple[float, float],
        scan_arguments: Mapping[str, Any],
    ) -> None:
        self._build = build
        self._size = max(real[1] - real[0], imag[1] - imag[0])
        self._arguments: dict[str, Any] = {"real": real, "imag": imag} | {
            name: value for name, value in scan_arguments.items() if name not in _NOT_FOR_ZEROS
        }
        self.zeros: np.ndarray | None = None
        self.html = ""

    @property
    def code(self) -> str:
        """The Python that gives `zeros`, from the scan's own ``build``."""
        build = Verbatim("lambda z: build(z.real, z.imag)")
        return Call("zeros", (build,), self._arguments).written("zeros = ")

    def run(self, stopping: threading.Event) -> bool:
        """Locate the zeros. Returns False if `stopping` was set first."""

        def build(parameter: complex) -> mc.FactorGraph:
            if stopping.is_set():
                raise _StoppedError
            return self._build(parameter)

        try:
            self.zeros, warning = zeros_and_warning(build, **self._arguments)
        except _StoppedError:
            return False
        except (mc.RefusedError, mc.InputError) as error:
            self.html = _problem(f"The zeros were not located: {cause_of(str(error))}")
        else:
            self.html = zeros_html(self.zeros, self._size) + _problem(warning)
        return True


@dataclass
class ScanAttempt(Attempt):
    """A scan, and the search for zeros that follows it."""

    search: ZeroSearch = field(kw_only=True)

    @property
    def code(self) -> str:
        """The Python that gives `result`, and the zeros once they are located."""
        located = self.search.zeros is not None
        return f"{super().code}\n{self.search.code}" if located else super().code


def _problem(words: str) -> str:
    return f'<div class="mcf-problem">{escape(words)}</div>' if words else ""
