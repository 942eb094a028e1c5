"""A plot that can be redrawn from any thread, and a limit on the rate of redrawing."""

import io
import time
from collections.abc import Callable

import ipywidgets as widgets
import matplotlib
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

from .parts import show

_PIXELS_AN_INCH = 96
# Drawn larger than shown, to stay sharp on dense screens.
_DENSITY = 1.5


class Picture(widgets.Image):
    """An image of a figure that is drawn without pyplot."""

    def __init__(self, width: int, height: int) -> None:
        super().__init__(format="png", _dom_classes=["mcf-picture"])
        self.inches = width / _PIXELS_AN_INCH, height / _PIXELS_AN_INCH
        self.layout.flex = f"{width} 1 {0.75 * width}px"
        self.layout.max_width = f"min(100%, {1.15 * width:.0f}px)"
        show(self, False)

    def draw(self, plot: Callable[[Axes], object]) -> None:
        """Show what `plot` draws on fresh axes."""
        figure = new_figure(self.inches)
        plot(figure.subplots())
        encoded = io.BytesIO()
        FigureCanvasAgg(figure).print_png(encoded, pil_kwargs={"compress_level": 1})
        self.value = encoded.getvalue()
        show(self, True)


class Throttle:
    """Limits redrawing to a share of the time, since it holds the GIL."""

    def __init__(self, share: float = 0.07) -> None:
        self._share, self._next_at = share, 0.0

    def maybe(self, redraw: Callable[[], object]) -> None:
        """Call `redraw`, unless the last one was too recent for what it cost."""
        if time.monotonic() < self._next_at:
            return
        began, worked = time.monotonic(), time.thread_time()
        redraw()
        self._next_at = began + (time.thread_time() - worked) / self._share


def new_figure(inches: tuple[float, float]) -> Figure:
    """Make an opaque figure without pyplot."""
    # The inline backend makes figures transparent, which would leave their text on any colour.
    paper = matplotlib.rcParams["axes.facecolor"]
    return Figure(inches, _PIXELS_AN_INCH * _DENSITY, facecolor=paper, layout="constrained")
