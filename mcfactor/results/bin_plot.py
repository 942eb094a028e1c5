"""The bins' sums as arrows in the complex plane, which shows how far they cancel."""

import cmath
import math

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import Circle

from mcfactor.results.digits import rough
from mcfactor.results.plotting import axes_or_new, colours_of, legend_above, say_empty, text_colour
from mcfactor.results.rows import bins_of, number, single_rows, text, title_of
from mcfactor.statistics.status import TRUSTED

_REACH = 1.3
_MAX_LABELS = 16
# Nearer the origin than this, labels would overlap.
_LABELLED_LENGTH = 0.3
_CIRCLE_ERRORS = 2


def plot_bins(result: xr.Dataset, ax: Axes | None) -> Axes:
    """As `ResultAccessor.plot_bins` describes."""
    rows = single_rows(result)
    log_unit = _log_unit([row for _, row in rows])
    ax = axes_or_new(ax, (4.6, 4.6))
    if math.isnan(log_unit):
        say_empty(ax, "No bins to show")
        return ax
    tips: dict[str, complex] = {}
    for (name, row), colour in zip(rows, colours_of(rows), strict=True):
        for label, log_value in _log_arrows(row).items():
            tip = _in_units(log_value, log_unit)
            if abs(tip) > _REACH:
                ax.plot([0, tip.real], [0, tip.imag], color=colour, alpha=0.5)
                continue
            _draw_arrow(ax, tip, colour)
            tips[label] = max(tips.get(label, 0j), tip, key=abs)
        _draw_sum(ax, title_of(name, row), row, log_unit, colour)
    if len(tips) <= _MAX_LABELS:
        _label_tips(ax, tips)
    _frame(ax, log_unit)
    return ax


def _log_unit(rows: list[xr.Dataset]) -> float:
    """Return ln of the longest arrow or |Z|, ignoring unreliable ones if there are others."""
    log_sizes = [each.real for row in rows for each in _log_arrows(row, trusted=True).values()]
    if log_sizes:
        rows = [row for row in rows if text(row, "status") != "unreliable"]
    else:
        log_sizes = [each.real for row in rows for each in _log_arrows(row).values()]
    log_sizes += [number(row, "log_z") for row in rows]
    return max(filter(math.isfinite, log_sizes), default=math.nan)


def _log_arrows(row: xr.Dataset, trusted: bool = False) -> dict[str, complex]:
    """Return the complex logarithm of each bin's sum, where that is known and not zero."""
    return {
        each.phase_bin: complex(each.log_z_bin, each.bin_phase)
        for each in bins_of(row)
        if math.isfinite(each.log_z_bin + each.bin_phase)
        and (each.bin_status in TRUSTED or not trusted)
    }


def _in_units(log_value: complex, log_unit: float) -> complex:
    """Convert a complex logarithm to plot units, clipping its size so that it cannot overflow."""
    return cmath.rect(math.exp(min(log_value.real - log_unit, 1)), log_value.imag)


def _draw_arrow(ax: Axes, tip: complex, colour: str) -> None:
    style = {"arrowstyle": "-|>", "color": colour, "lw": 1.6, "shrinkA": 0, "shrinkB": 0}
    # The head has a fixed size, so a short arrow needs a smaller one.
    style |= {"mutation_scale": 13 * min(1, 8 * abs(tip)) + 1e-3, "alpha": 0.85}
    # Exact arrows lie under the estimates, which would hardly show otherwise.
    layer = 2.5 if colour == text_colour() else 3
    arrow = ax.annotate("", (tip.real, tip.imag), (0, 0), arrowprops=style, zorder=layer)
    arrow.set_in_layout(False)


def _draw_sum(ax: Axes, name: str, row: xr.Dataset, log_unit: float, colour: str) -> None:
    log_size = number(row, "log_z") - log_unit
    total = _in_units(complex(number(row, "log_z"), number(row, "phase")), log_unit)
    if text(row, "status") == "unresolved":
        words = f"|Z| < {rough(number(row, 'log_z_upper') - log_unit)} × unit"
    elif text(row, "status") in ("exact", "ok"):
        words = f"|Z| = {rough(log_size)} × unit"
    else:
        words = f"Z is {text(row, 'status')}"
    label = f"{name}: {words}"
    ax.plot(total.real, total.imag, "o", color=colour, mec="white", ms=8, zorder=5, label=label)
    log_error = number(row, "log_abs_error") - log_unit
    if text(row, "status") in TRUSTED and cmath.isfinite(total) and math.isfinite(log_error):
        radius = _CIRCLE_ERRORS * math.exp(min(log_error, 1))
        ax.add_patch(Circle((total.real, total.imag), radius, color=colour, alpha=0.2, lw=0))


def _label_tips(ax: Axes, tips: dict[str, complex]) -> None:
    for label, tip in tips.items():
        if abs(tip) >= _LABELLED_LENGTH:
            place = tip + 0.15 * tip / abs(tip)
            ax.text(place.real, place.imag, label, ha="center", va="center", fontsize="small")


def _frame(ax: Axes, log_unit: float) -> None:
    limits, ticks = (-_REACH, _REACH), [-1, 0, 1]
    ax.set(xlim=limits, ylim=limits, xticks=ticks, yticks=ticks, aspect="equal")
    ax.set(xlabel=f"real part (1 unit = {rough(log_unit)})", ylabel="imaginary part")
    ax.grid(alpha=0.25, linewidth=0.6)
    legend_above(ax, columns=1)
