"""Plot each path's running estimate against its samples, as the paper's figures do."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from mcfactor.results.plotting import axes_or_new, colours_of, legend_above, say_empty, text_colour
from mcfactor.results.rows import single_rows
from mcfactor.results.series import Quantity, Series, chosen_bin, reference_line, scale_and_label

_BAND_ERRORS = 2
# The first steps rest on a few samples, and would squeeze the rest into a line.
_NOISY_SHARE = 0.3
_SHORT_LABEL = 36
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def plot_paths(
    result: xr.Dataset,
    reference: Any,
    phase_bin: str | None,
    counts: bool,
    units: str | None,
    band: bool,
    ax: Axes | None,
) -> Axes:
    """As `ResultAccessor.plot_paths` describes."""
    rows = single_rows(result)
    phase_bin = chosen_bin(rows, phase_bin, counts)
    scale, y_label = scale_and_label(rows[0][1], phase_bin, counts, units)
    quantity = Quantity(phase_bin, counts, scale)
    every = quantity.series(rows)
    line_name, line = reference_line(reference, every, quantity)
    drawn = [
        each
        for each in every
        if each.has_paths or (math.isfinite(each.value) and each.value != line)
    ]
    by_samples = any(each.has_traces for each in drawn)

    ax = axes_or_new(ax, (6.4, 4.0))
    for series, colour in zip(every, colours_of(rows), strict=True):
        if series in drawn:
            _draw(ax, series, colour, band, by_samples)
    if math.isfinite(line):
        ax.axhline(
            line, color=text_colour(), linestyle="--", linewidth=1.2, label=line_name, zorder=4
        )
    ax.set_ylabel(y_label)
    if not drawn and not math.isfinite(line):
        say_empty(ax, "No estimate to show")
        return ax
    _frame(ax, drawn, line, by_samples)
    legend_above(ax, columns=2 if all(len(each.label) < _SHORT_LABEL for each in drawn) else 1)
    return ax


def _draw(ax: Axes, series: Series, colour: str, band: bool, by_samples: bool) -> None:
    if series.has_traces:
        _draw_traces(ax, series, colour, band)
    elif series.has_paths:
        places = series.samples_used if by_samples else np.arange(len(series.finals))
        ax.plot(places, series.finals, "o", color=colour, ms=4, alpha=0.7, label=series.label)
    if not series.has_traces and math.isfinite(series.value):
        ax.axhline(series.value, color=colour, label=None if series.has_paths else series.label)
        if band and math.isfinite(series.error):
            reach = _BAND_ERRORS * series.error
            ax.axhspan(series.value - reach, series.value + reach, color=colour, alpha=0.2, lw=0)


def _draw_traces(ax: Axes, series: Series, colour: str, band: bool) -> None:
    samples, traces = series.trace_samples, series.traces
    paths = np.isfinite(traces).any(axis=1).sum()
    lines = np.stack(np.broadcast_arrays(samples, traces), axis=-1)
    opacity = min(0.8, 2 / math.sqrt(paths))
    ax.add_collection(LineCollection(list(lines), colors=colour, linewidths=0.8, alpha=opacity))
    ax.plot([], [], color=colour, label=series.label)
    if not band:
        return
    masked = np.ma.masked_invalid(traces)
    hits = masked.count(axis=0)
    middle = masked.mean(axis=0)
    reach = _BAND_ERRORS * masked.std(axis=0) / np.ma.sqrt(np.ma.masked_less(hits, 2) - 1)
    ax.fill_between(samples, middle - reach, middle + reach, color=colour, alpha=0.3, lw=0)
    last = samples[hits > 0][-1]
    reported = _BAND_ERRORS * series.error
    ax.errorbar(
        last, series.value, reported, fmt="o", color=colour, mec=text_colour(), ms=5, zorder=5
    )


def _frame(ax: Axes, drawn: list[Series], line: float, by_samples: bool) -> None:
    ax.grid(alpha=0.25, linewidth=0.6)
    ax.ticklabel_format(axis="y", useOffset=False)
    if not by_samples:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True))
        if any(each.has_paths for each in drawn):
            ax.set_xlabel("path")
        else:
            ax.set_xticks([])
        if not drawn:  # else the axis would magnify the rounding of a line at 0
            margin = max(0.05 * abs(line), 0.01)
            ax.set_ylim(line - margin, line + margin)
        return
    ax.set(xscale="log", xlabel="samples a path")
    ax.xaxis.set_major_formatter(_power_of_ten)
    ax.minorticks_off()
    places = np.concatenate([_places(each) for each in drawn])
    first, last = places[places > 0].min(), np.nanmax(places)
    # At least a decade, so that there is a tick.
    ax.set_xlim(min(first, last / 10), 1.15 * last)
    heights = np.concatenate([[line], *map(_settled_heights, drawn)])
    low, high = np.nanmin(heights), np.nanmax(heights)
    margin = 0.08 * (high - low) or 0.01 * abs(high) or 1
    ax.set_ylim(low - margin, high + margin)


def _power_of_ten(value: float, _position: float) -> str:
    """Format a tick without mathtext, whose parser is slow and not thread-safe."""
    return "10" + str(round(math.log10(value))).translate(_SUPERSCRIPTS)


def _places(series: Series) -> np.ndarray:
    if series.has_traces:
        return series.trace_samples[np.isfinite(series.traces).any(axis=0)]
    return series.samples_used[np.isfinite(series.finals)]


def _settled_heights(series: Series) -> np.ndarray:
    steps = series.traces[:, np.isfinite(series.traces).any(axis=0)]
    settled = steps[:, int(_NOISY_SHARE * steps.shape[1]) :]
    return np.concatenate([[series.value], series.finals, settled.ravel()])
