"""The base of the panels that drive a `Run`: buttons, progress, answer, code and saving."""

import html
import textwrap
import threading
import time

import ipywidgets as widgets
import xarray as xr
from matplotlib.figure import Figure

import mcfactor as mc
from mcfactor.running.progress import duration_in_words

from .attempt import Attempt
from .panel import Panel
from .parts import Note, button, row, show
from .picture import Throttle
from .saving import Saver

_POLL_SECONDS = 0.1
_PROGRESS_SECONDS = 0.3
_TITLE_LETTERS_AN_INCH = 12
_OUTDATED = "The controls have changed since the run below began."
_CONTINUE_IS_OUTDATED = " Continue goes on with the earlier settings."


class RunPanel(Panel):
    """Subclasses start the run, draw it, and lay the parts out."""

    def __init__(self) -> None:
        self._attempt: Attempt | None = None
        super().__init__()
        self._drawing = threading.RLock()
        self._run_button = button("Run", "play", self.run, button_style="primary")
        self._stop_button = button("Stop", "stop", self.stop, disabled=True)
        self._continue_button = button("Continue", "forward", self.resume, disabled=True)
        self._bar = widgets.FloatProgress(max=1)
        self._state = Note("Press Run to start.", "state")
        buttons = self._run_button, self._stop_button, self._continue_button
        self._toolbar = row(*buttons, self._bar, self._state, kinds="toolbar centred")
        self._answer = widgets.HTML(_dom_classes=["mcf-answer"])
        self._listing = widgets.HTML()
        self._saver = Saver(lambda: self.result, self._titled_figure)
        self._fold = widgets.Accordion(
            [widgets.VBox([self._listing, self._saver])],
            titles=["Python code and saving"],
            _dom_classes=["mcf-fold"],
        )
        show(self._fold, False)
        show(self._answer, False)

    @property
    def result(self) -> xr.Dataset | None:
        """The dataset so far, or None before the first run."""
        return self._attempt.result if self._attempt else None

    @property
    def code(self) -> str | None:
        """The Python that gives `result`, or None before the first run."""
        return self._attempt.code if self._attempt else None

    def run(self) -> None:
        """Start a run with the controls as they stand, and return at once.

        Bad input and errors are shown in the panel, which then keeps its last result.
        """
        with self._restarting():
            settings = self._settings_now()
            try:
                attempt = self._start()
            except Exception:
                self._show_failure()
                raise
            attempt.settings = settings
            before, self._attempt = self._attempt, attempt
            self._work(lambda: self._follow(attempt, before))

    def resume(self) -> None:
        """Go on with a run that was stopped or ran out of time, and return at once."""
        with self._restarting():
            if attempt := self._attempt:
                attempt.resume()
                self._work(lambda: self._follow(attempt, attempt))

    def _start(self) -> Attempt:
        """Read the controls and start their run."""
        raise NotImplementedError

    def _draw(self, result: xr.Dataset | None) -> None:
        """Bring the answer and the pictures up to date."""
        raise NotImplementedError

    def _figure(self, result: xr.Dataset) -> Figure:
        """Return the pictures as one figure to save."""
        raise NotImplementedError

    def _error_of(self, attempt: Attempt) -> BaseException | None:
        """Return the error that ends this attempt, if there is one yet."""
        return attempt.run.error

    def _finish(self, attempt: Attempt) -> None:
        """Do any work that follows a complete run."""

    def _interrupt(self) -> None:
        super()._interrupt()
        # Not left to the worker, which may be drawing.
        if self._attempt:
            self._attempt.run.stop()

    def _follow(self, attempt: Attempt, fallback: Attempt | None) -> None:
        """Show the run until it ends. If it fails, show the `fallback` again."""
        run, throttle, shown_at = attempt.run, Throttle(), time.monotonic()
        runs = [run, *attempt.side_runs]
        self._show_progress(run)
        self._show_outdated()
        try:
            while any(each.running for each in runs) and not self._stopping.wait(_POLL_SECONDS):
                if self._error_of(attempt):
                    break
                if run.running and time.monotonic() > shown_at + _PROGRESS_SECONDS:
                    shown_at = time.monotonic()
                    self._show_progress(run)
                    throttle.maybe(self._refresh)
        finally:
            self._stop_all(runs)
        if error := self._error_of(attempt):
            self._attempt = fallback
            self._refresh()
            self._show_failure()
            raise error
        attempt.endings = set(run.result["stopped_by"].values.ravel().tolist())
        self._bar.value = run.progress
        if not attempt.is_unfinished:
            self._finish(attempt)
        self._refresh()
        self._state.say(_ending_in_words(attempt))

    def _stop_all(self, runs: list[mc.Run]) -> None:
        # A method that is still planning for a huge graph outlasts `stop`.
        while running := [each for each in runs if each.running]:
            self._stop_button.disabled = True
            self._state.say("Stopping…")
            for each in running:
                each.stop()

    def _refresh(self) -> None:
        with self._drawing:
            attempt = self._attempt
            for part in (self._fold, self._answer):
                show(part, attempt is not None)
            self._title.say(attempt.title if attempt else "")
            self._show_outdated()
            if attempt:
                listing = "\n".join([attempt.code, *attempt.caveats])
                self._listing.value = f"<pre>{html.escape(listing)}</pre>"
            self._draw(attempt.result if attempt else None)

    def _show_outdated(self) -> None:
        attempt, words = self._attempt, ""
        if attempt and attempt.settings != self._settings_now():
            words = _OUTDATED + _CONTINUE_IS_OUTDATED * attempt.is_unfinished
        self._outdated.say(words)

    def _show_progress(self, run: mc.Run) -> None:
        self._bar.value, left = run.progress or 0, run.seconds_left
        self._state.say(f"Running, about {duration_in_words(left)} left" if left else "Running")

    def _show_failure(self) -> None:
        self._bar.value = 0
        self._state.say("The last result is kept." if self._attempt else "No result.")

    def _show_busy(self, busy: bool) -> None:
        self._run_button.disabled, self._stop_button.disabled = busy, not busy
        self._continue_button.disabled = busy or not (self._attempt and self._attempt.is_unfinished)

    def _titled_figure(self, result: xr.Dataset) -> Figure:
        figure = self._figure(result)
        add_title(figure, result.attrs["model"])
        return figure


def add_title(figure: Figure, title: str) -> None:
    """Name the model above a figure, in at most three lines."""
    width = int(_TITLE_LETTERS_AN_INCH * figure.get_figwidth())
    figure.suptitle(textwrap.fill(title, width, max_lines=3), fontsize="medium", parse_math=False)


def _ending_in_words(attempt: Attempt) -> str:
    if "user" in attempt.endings:
        return f"Stopped at {min(attempt.run.progress, 0.99):.0%}."
    return "Time ran out." if "time" in attempt.endings else "Finished."
