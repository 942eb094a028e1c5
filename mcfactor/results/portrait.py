"""The phase portrait of Z over two scanned parameters."""

import math

import matplotlib
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.ticker import MaxNLocator
from numpy.typing import ArrayLike

from mcfactor.errors import InputError
from mcfactor.results.plotting import axes_or_new
from mcfactor.results.rows import require
from mcfactor.statistics.status import TRUSTED

# Cyclic, and legible with any common colour blindness.
_COLOURS = "twilight"
_UNTRUSTED = (0.55, 0.62, 0.55, 1.0)  # a grey that the colour map does not hold
_MARKS = "#f0e442"
_PHASE_TICKS = {-math.pi: "−π", -math.pi / 2: "−π/2", 0: "0", math.pi / 2: "π/2", math.pi: "π"}


def plot_portrait(
    result: xr.Dataset, zeros: ArrayLike | None, colorbar: bool, ax: Axes | None
) -> Axes:
    """Colour is arg Z, and lines are levels of ln |Z|. The first axis is horizontal."""
    result = require(result, "log_z", "phase", "status")[["log_z", "phase", "status"]]
    if result.sizes.get("estimator") == 1:
        result = result.squeeze("estimator")
    dims = result.log_z.dims
    if len(dims) != 2 or "estimator" in dims:
        raise InputError(f"a portrait needs a scan over two axes, not {dims}: select with .sel")
    if any(result[dim].dtype.kind not in "iuf" for dim in dims):
        raise InputError("a portrait needs axes of numbers, not of labels: select one with .sel")
    result = result.sortby(list(dims)).transpose(*reversed(dims))
    x, y = (result[dim].values for dim in dims)
    log_z, status = result.log_z.values, result.status.values
    shown = np.isin(status, ("exact", "ok")) & np.isfinite(log_z)

    scale = ScalarMappable(Normalize(-math.pi, math.pi), matplotlib.colormaps[_COLOURS])
    colours = scale.to_rgba(np.where(shown, result.phase.values, 0))
    colours[~shown] = 0
    colours[~shown & np.isin(status, (*TRUSTED, "unreliable", "refused"))] = _UNTRUSTED
    ax = axes_or_new(ax, (6, 4.5))
    ax.pcolormesh(x, y, colours, shading="nearest", rasterized=True)
    if min(shown.shape) > 1 and shown.any():
        _draw_levels(ax, x, y, np.ma.array(log_z, mask=~shown))
    if zeros is not None:
        places = np.asarray(zeros, complex)
        ax.autoscale(False)
        ax.plot(places.real, places.imag, "o", ms=5.5, color=_MARKS, markeredgecolor="black")
    ax.set_xlabel(str(dims[0]), parse_math=False)
    ax.set_ylabel(str(dims[1]), parse_math=False)
    if colorbar:
        bar = ax.figure.colorbar(scale, ax=ax, label="arg Z (radians)")
        bar.set_ticks(list(_PHASE_TICKS), labels=list(_PHASE_TICKS.values()))
    return ax


def _draw_levels(ax: Axes, x: np.ndarray, y: np.ndarray, log_z: np.ma.MaskedArray) -> None:
    low, high = log_z.min(), log_z.max()
    if high - low < 1e-9 * max(abs(high), 1):
        return
    levels = MaxNLocator(10).tick_values(low, high)
    ax.contour(x, y, log_z, levels, colors="white", linewidths=0.6, linestyles="solid", alpha=0.6)
    step = levels[1] - levels[0]
    ax.set_title(f"lines: ln |Z| in steps of {step:g} nat", loc="right", fontsize="small")
