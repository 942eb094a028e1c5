"""The controls that choose what the plot of paths shows."""

from collections.abc import Callable

import ipywidgets as widgets
import xarray as xr
from matplotlib.axes import Axes

from .parts import Choice

_BEST_BIN = "automatic"
_UNITS = {"bits a site": "bits_per_site", "bits": "bits", "nats": "nats"}


class PathView(widgets.Box):
    """The arguments of `plot_paths`. `react` is called when the user changes one."""

    def __init__(self, react: Callable[[], object]) -> None:
        self._bin = Choice("Bin", [_BEST_BIN], 105, "The states with one phase of f; all is Z")
        self._counts = Choice("Show", {"sum of f": False, "count": True}, 105)
        self._units = Choice("Units", _UNITS, 105)
        self._listing_bins = False
        super().__init__([self._bin, self._counts, self._units], _dom_classes=["mcf-row"])
        for choice in self.children:
            choice.on_change(lambda: self._listing_bins or react())

    def list_bins(self, result: xr.Dataset) -> None:
        """List this result's bins, and keep the choice if it is among them."""
        *labels, zero_bin = result["phase_bin"].values.tolist()
        options = (_BEST_BIN, *labels, zero_bin if self._counts.value else "all")
        if options != self._bin.control.options:
            # New options reset a dropdown's value, which is no choice of the user's.
            chosen, self._listing_bins = self._bin.value, True
            self._bin.control.options = options
            self._bin.control.value = chosen if chosen in options else _BEST_BIN
            self._listing_bins = False

    def plot(self, result: xr.Dataset, reference: xr.Dataset | None, ax: Axes) -> None:
        """Draw the paths as the controls stand."""
        result.mc.plot_paths(
            reference,
            phase_bin=None if self._bin.value == _BEST_BIN else self._bin.value,
            counts=self._counts.value,
            units=self._units.value,
            ax=ax,
        )
