"""The panel that maps Z over a complex parameter."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import ipywidgets as widgets
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import mcfactor as mc

from . import parsing
from .advice import cause_of
from .answer import scan_html
from .attempt import Attempt
from .models import boundary_keywords, lattice_controls, lattice_title
from .parts import Choice, Entry, Field, Note, ShownError, errors_beside, row, show
from .picture import Picture, new_figure
from .run_panel import RunPanel, add_title
from .scan_zeros import ScanAttempt, ZeroSearch
from .settings import check_names
from .source import Call, Verbatim

_MAX_SITES = 10**4
# For each parameter: the one that is held, its value, and ranges in which a small grid has zeros.
_OPENINGS = {
    "field": ("coupling", "0.3", "-0.3 to 0.3", "0 to 0.6"),
    "coupling": ("field", "0", "-0.8 to 0.8", "0 to 1.57"),
}
_HINTS = {
    "field": "Lee–Yang zeros: for a positive coupling they all lie on the imaginary axis.",
    "coupling": "Fisher zeros: they close in on the critical coupling as the lattice grows.",
}
# A lattice is refused while its sum is planned, so a longer trial would only be summing.
_TRIAL_SECONDS = 5
_TRIAL_ARGUMENTS = ("estimator", "bins", "samples", "time_limit", "memory_limit", "options")


class ScanPanel(RunPanel):
    """Draw the phase portrait of an Ising model's Z over a complex parameter, and list its zeros.

    Parameters
    ----------
    **arguments
        As for `mcfactor.estimate`, for each point. The defaults here are ``estimator="exact"``
        and ``bins=False``.
    """

    def __init__(self, **arguments: Any) -> None:
        # One point of the lattice that the controls describe, run to see whether it is refused.
        self._trial: mc.Run | None = None
        self._trial_lattice: object = None
        check_names(arguments)
        super().__init__()
        self._arguments: dict[str, Any] = {"estimator": "exact", "bins": False} | arguments
        self._parameter = Choice("Scan the complex", list(_OPENINGS), 115)
        self._held = Entry("", parsing.complex_number, "", 85)
        self._shape, self._boundary = lattice_controls("6 x 6", _MAX_SITES)
        self._real = Entry("Real part", parsing.interval, "", 110)
        self._imaginary = Entry("Imaginary part", parsing.imaginary_interval, "", 110)
        self._points = Choice("Points a side", [10, 30, 60, 100, 150, 250], 85)
        self._points.control.value = 100
        self._typed = {name: texts for name, (_, *texts) in _OPENINGS.items()}
        self._hint, self._portrait = Note(), Picture(520, 400)
        self._portrait.add_class("mcf-true-colours")
        self._zeros = widgets.HTML(layout={"flex": "1 1 200px"})
        self._pictures = row(self._portrait, self._zeros, kinds="pictures")
        self._parameter.control.observe(lambda change: self._show_parameter(change.old), "value")
        self._show_parameter(None)
        ranges = self._parameter, self._real, self._imaginary, self._points
        controls = row(*ranges, self._held, self._shape, self._boundary)
        self._lay_out(
            [controls, self._hint], self._toolbar, [self._answer, self._pictures, self._fold]
        )

    def close(self) -> None:
        """Stop working, and remove the panel from the page. `result` stays."""
        if self._trial:
            self._trial.stop()
        super().close()

    def _show_parameter(self, previous: str | None) -> None:
        scanned, entries = self._parameter.value, (self._held, self._real, self._imaginary)
        if previous:
            self._typed[previous] = [entry.control.value for entry in entries]
        self._held.label.say(_OPENINGS[scanned][0].capitalize())
        for entry, text in zip(entries, self._typed[scanned], strict=True):
            entry.control.value = text
        self._hint.say(
            f"Colour is the phase of Z, so all colours meet at a zero. {_HINTS[scanned]}"
        )

    def _controls_changed(self) -> None:
        super()._controls_changed()
        with self._showing_errors(), suppress(ShownError):
            self._try_lattice()

    def _try_lattice(self) -> mc.Run:
        """Start the trial of a new lattice. Raises ShownError if it is known to be refused."""
        lattice = self._shape.value, boundary_keywords(self._boundary)
        if self._trial is None or lattice != self._trial_lattice:
            if self._trial:
                self._trial.stop()
            self._trial, self._trial_lattice = None, lattice
            graph = mc.ising(lattice[0], 0.3 + 0.1j, 0.1j, **lattice[1])
            shared = {
                key: value for key, value in self._arguments.items() if key in _TRIAL_ARGUMENTS
            }
            self._trial = mc.start(
                graph, threads=1, progress=self._trial_watcher(lattice), **shared
            )
        if isinstance(self._trial.error, mc.RefusedError):
            raise self._reject_shape(str(self._trial.error))
        return self._trial

    def _trial_watcher(self, lattice: object) -> Callable[[xr.Dataset], None]:
        def watch(so_far: xr.Dataset) -> None:
            if lattice is not self._trial_lattice:
                return
            if (so_far["status"] == "refused").all():
                self._reject_shape(str(so_far["reason"].values.flat[0]))
            elif self._trial and so_far["seconds"].sum() > _TRIAL_SECONDS:
                self._trial.stop()

        return watch

    def _reject_shape(self, reason: str) -> ShownError:
        return self._shape.reject(f"Choose a smaller shape. For each point, {cause_of(reason)}")

    def _error_of(self, attempt: Attempt) -> BaseException | None:
        [trial] = attempt.side_runs
        if isinstance(trial.error, mc.RefusedError):
            return self._reject_shape(str(trial.error))
        return attempt.run.error

    def _start(self) -> Attempt:
        scanned, shape, points = self._parameter.value, self._shape.value, self._points.value
        held_name, held_value = _OPENINGS[scanned][0], self._held.value
        held = {held_name: held_value} | boundary_keywords(self._boundary)
        model = Call("ising", (shape,), held)
        real, imaginary = f"{scanned}_real", f"{scanned}_imag"
        spans = {real: self._real.value, imaginary: self._imaginary.value}

        def model_at(value: object) -> Call:
            return replace(model, keywords={scanned: value, **held})

        def build(**point: float) -> mc.FactorGraph:
            return model_at(complex(point[real], point[imaginary]))()

        axes = {name: np.linspace(low, high, points) for name, (low, high) in spans.items()}
        controls: dict[str, Field] = {"shape": self._shape, held_name: self._held}
        with errors_beside(controls | {scanned: self._real}):
            trial = self._try_lattice().resume()  # in case Stop cut it short
            run = mc.start_scan(build, axes, **self._arguments)
        seeded = self._arguments | {"seed": int(run.result.attrs["seed"])}
        setup = [
            "import numpy as np\n\nimport mcfactor as mc\n\n",
            f"def build({real}, {imaginary}):",
            model_at(Verbatim(f"complex({real}, {imaginary})")).written("    return "),
            "\n\naxes = {",
            *(f"    {name!r}: np.linspace{(*span, points)}," for name, span in spans.items()),
            "}",
        ]
        lattice = lattice_title(shape, self._boundary)
        return ScanAttempt(
            run,
            f"Ising, {lattice}, {held_name} {parsing.written(held_value)}, over the {scanned}",
            "\n".join(setup),
            Call("scan", (Verbatim("build"), Verbatim("axes")), seeded),
            [trial],
            search=ZeroSearch(lambda z: model_at(z)(), spans[real], spans[imaginary], seeded),
        )

    def _finish(self, attempt: Attempt) -> None:
        assert isinstance(attempt, ScanAttempt)
        self._show_busy(True)
        self._state.say("Locating the zeros…")
        self._refresh()
        if not attempt.search.run(self._stopping):
            attempt.endings.add("user")

    def _draw(self, result: xr.Dataset | None) -> None:
        show(self._pictures, result is not None)
        if result is not None:
            assert isinstance(self._attempt, ScanAttempt)
            self._answer.value, self._zeros.value = scan_html(result), self._attempt.search.html
            self._portrait.draw(lambda ax: self._plot(result, ax))

    def _figure(self, result: xr.Dataset) -> Figure:
        figure = new_figure(self._portrait.inches)
        self._plot(result, figure.subplots())
        return figure

    def _plot(self, result: xr.Dataset, ax: Axes) -> None:
        assert isinstance(self._attempt, ScanAttempt)
        result.mc.plot_portrait(zeros=self._attempt.search.zeros, ax=ax)
        scanned = str(result["log_z"].dims[0]).removesuffix("_real")
        ax.set(xlabel=f"real part of the {scanned}", ylabel=f"imaginary part of the {scanned}")
        add_title(ax.figure, result.attrs["model"])  # type: ignore[arg-type]
