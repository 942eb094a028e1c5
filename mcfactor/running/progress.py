"""Show a run's progress: as a bar, or by calling the user's function."""

import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress

_BAR_DELAY_SECONDS = 1.0
_CALL_SECONDS = 0.2


def someone_is_watching() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


class Bar:
    """A progress bar that appears after a second. Errors in displaying it are ignored."""

    def __init__(self, wanted: bool) -> None:
        self._appears_at = time.monotonic() + _BAR_DELAY_SECONDS if wanted else float("inf")
        self._display: _TerminalBar | _NotebookBar | None = None

    def show(self, progress: Callable[[], tuple[float, float | None]]) -> None:
        """Update the bar. `progress` gives the share done and the seconds left."""
        if time.monotonic() < self._appears_at:
            return
        with suppress(Exception):
            if self._display is None:
                self._display = _NotebookBar() if _in_notebook() else _TerminalBar()
            share, seconds_left = progress()
            self._display.update(share, _time_left(seconds_left))

    def close(self) -> None:
        if self._display is not None:
            with suppress(Exception):
                self._display.close()


class _TerminalBar:
    def __init__(self) -> None:
        from tqdm import tqdm

        class OwnedBar(tqdm):
            def __del__(self) -> None:
                """Do nothing: closing a bar that Ctrl-C left half made prints a traceback."""

        layout = "mcfactor {percentage:3.0f}%|{bar}| {desc}"
        self._bar = OwnedBar(total=1, bar_format=layout, leave=False)

    def update(self, share: float, time_left: str) -> None:
        self._bar.n = share
        self._bar.set_description_str(time_left)

    def close(self) -> None:
        self._bar.close()


class _NotebookBar:
    """Plain HTML that is emptied at the end. A closed widget would show an error on reloading."""

    def __init__(self) -> None:
        from IPython.display import display

        self._output = display({"text/plain": ""}, raw=True, display_id=True)

    def update(self, share: float, time_left: str) -> None:
        words = f"{share:.0%}, {time_left}".rstrip(", ")
        bar = f'<progress value="{share:.3f}" style="vertical-align:middle"></progress>'
        markup = f"mcfactor {bar} {words}"
        self._output.update({"text/plain": f"mcfactor {words}", "text/html": markup}, raw=True)

    def close(self) -> None:
        self._output.update({"text/plain": ""}, raw=True)


def _in_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")


def _time_left(seconds: float | None) -> str:
    return f"about {duration_in_words(seconds)} left" if seconds else ""


def duration_in_words(seconds: float) -> str:
    """Write a duration in the unit that suits it, such as ``"3 min"``."""
    if seconds < 90:
        return f"{max(1, seconds):.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 5400 else f"{seconds / 3600:,.1f} h"


class Reporter(threading.Thread):
    """Calls the user's function during a run and once after it, off the working threads."""

    def __init__(self, report: Callable[[], object], ended: threading.Event) -> None:
        super().__init__(name="mcfactor-progress", daemon=True)
        self._report, self._ended = report, ended
        self.failure: str | None = None
        self.finished = threading.Event()

    def run(self) -> None:
        pause = _CALL_SECONDS
        try:
            while not self._ended.wait(pause):
                began = time.monotonic()
                self._report()
                # A slow function holds the GIL, so it is called less often.
                pause = max(_CALL_SECONDS, 4 * (time.monotonic() - began))
            self._report()
        except Exception as error:
            self.failure = f"the progress function failed, and was not called again: {error!r}"
        finally:
            self.finished.set()
