"""The panel that estimates Z."""

from contextlib import suppress
from functools import partial
from typing import Any

import ipywidgets as widgets
import xarray as xr
from matplotlib.figure import Figure

import mcfactor as mc

from .advice import in_page_terms
from .answer import advice_to_try_auto, answer_html
from .attempt import Attempt
from .models import ModelChooser, check_graph
from .parts import errors_beside, row, show
from .path_view import PathView
from .picture import Picture, Throttle, new_figure
from .run_panel import RunPanel
from .settings import Settings, check_names
from .source import Call, Verbatim

_MAX_SITES = 10**6
# The arrows hardly move during a run, so most of the drawing time goes to the paths.
_BINS_SHARE = 0.02
# The exact line is drawn where it takes no longer than this; on opening, hardly any time.
_EXACT_SECONDS, _OPENING_SECONDS = 2.0, 0.5
_PREVIEW_CAPTION = (
    "<p>Each arrow is the exact sum of f over the states with one phase. The dot is their total, "
    "Z: the more the arrows cancel, the harder it is to estimate.</p>"
)


class EstimatorPanel(RunPanel):
    """Choose a model and estimators, and watch the estimate of Z converge.

    Parameters
    ----------
    graph : FactorGraph, optional
        The model to open on. Presets, a kernel to edit and file upload are offered too.
    **arguments
        As for `mcfactor.estimate`. They preset the controls; those without one are passed on.

    Examples
    --------
    >>> panel = EstimatorPanel(estimator="uniform", samples=1e4, seed=1)
    >>> panel.run()
    >>> panel.wait().stopped_by.item()
    'samples'
    >>> panel.close()
    """

    def __init__(self, graph: mc.FactorGraph | None = None, **arguments: Any) -> None:
        self._exact: mc.Run | None = None
        self._exact_graph: object = None
        # The title and exact result of the opening model, shown until it is changed or run.
        self._preview: tuple[str, xr.Dataset] | None = None
        check_graph(graph)
        check_names(arguments)
        self._settings = Settings(arguments)
        super().__init__()
        self._models = ModelChooser(graph, "6 x 6", _MAX_SITES)
        self._paths, self._bins = Picture(520, 320), Picture(330, 320)
        self._bins_throttle = Throttle(_BINS_SHARE)
        self._bins_attempt: Attempt | None = None  # the one whose bins are drawn
        self._view, self._summary = PathView(self._redraw), widgets.HTML()
        self._view.layout.flex, self._summary.layout.flex = "1 1 100%", "1 1 420px"
        self._details = row(self._paths, self._bins, self._view, self._summary, kinds="pictures")
        self._models.on_change(self._model_changed)
        self._lay_out(
            [self._models, self._settings], self._toolbar, [self._answer, self._details, self._fold]
        )
        self._settings.set_defaults(self._models.is_paper_example)
        with self._showing_errors():
            self._preview = self._exact_preview(arguments)
        self._redraw()

    def _exact_preview(self, arguments: dict[str, Any]) -> tuple[str, xr.Dataset] | None:
        model = self._models.model()
        exact = self._start_exact(model.graph, arguments)
        with suppress(mc.RefusedError):
            exact.wait(_OPENING_SECONDS)
        exact.stop()
        return (model.title, exact.result) if exact.result["status"] == "exact" else None

    def _model_changed(self) -> None:
        self._settings.set_defaults(self._models.is_paper_example)
        self._preview = None
        if self._attempt is None:
            self._redraw()

    def _start(self) -> Attempt:
        model, arguments = self._models.model(), self._settings.arguments()
        with errors_beside(self._settings.entries):
            run = mc.start(model.graph, **arguments)
        exact = self._start_exact(model.graph, arguments)
        arguments["seed"] = int(run.result.attrs["seed"])
        call = Call("estimate", (Verbatim(model.name), arguments.pop("estimator")), arguments)
        return Attempt(run, model.title, f"import mcfactor as mc\n\n{model.code}", call, [exact])

    def _start_exact(self, graph: mc.FactorGraph, arguments: dict[str, Any]) -> mc.Run:
        """Start the exact reference as a separate run, so that `result` is that of `estimate`."""
        shared = {name: arguments[name] for name in ("bins", "memory_limit") if name in arguments}
        finished = self._exact and self._exact.result["stopped_by"] == "finished"
        if not (self._exact and finished and graph == self._exact_graph):
            limits = {"time_limit": _EXACT_SECONDS, "threads": 1, "progress": False}
            self._exact = mc.start(graph, "exact", **limits, **shared)
            self._exact_graph = graph
        return self._exact

    def _error_of(self, attempt: Attempt) -> BaseException | None:
        if not isinstance(error := attempt.run.error, mc.RefusedError):
            return error
        estimator = attempt.call.positional[1]
        words = f"{estimator} cannot run: {in_page_terms(str(error))}"
        return mc.RefusedError(f"{words} {advice_to_try_auto(words)}".strip())

    def _redraw(self) -> None:
        with self._showing_errors():
            self._refresh()

    def _draw(self, result: xr.Dataset | None) -> None:
        if result is not None:
            self._answer.value = answer_html(result)
            # The reason is part of the answer, above the plots.
            self._summary.value = result.drop_vars("reason").mc.summary()._repr_html_()
        else:
            self._summary.value = _PREVIEW_CAPTION
            title, result = self._preview or ("", None)
            self._title.say(title)
        show(self._details, result is not None)
        if result is None:
            return
        # An exact result has no paths, so the summary takes their place.
        has_paths = not (result["status"] == "exact").all()
        show(self._view, has_paths)
        if has_paths:
            self._view.list_bins(result)
            self._paths.draw(partial(self._view.plot, result, self._reference()))
        else:
            show(self._paths, False)
        draw_bins = partial(self._bins.draw, lambda ax: result.mc.plot_bins(ax=ax))
        is_running = (result["stopped_by"] == "running").any()
        if is_running and self._bins_attempt is self._attempt:
            self._bins_throttle.maybe(draw_bins)
        else:
            self._bins_attempt = self._attempt
            draw_bins()

    def _figure(self, result: xr.Dataset) -> Figure:
        figure = new_figure((10, 4))
        left, right = figure.subplots(1, 2, width_ratios=(5, 3))
        self._view.plot(result, self._reference(), left)
        result.mc.plot_bins(ax=right)
        return figure

    def _reference(self) -> xr.Dataset | None:
        """Return the exact result for the model that is shown, if there is one."""
        assert self._attempt
        exact = self._attempt.side_runs[0].result
        return exact if exact.mc.ok or (exact["bin_status"] == "exact").any() else None
