"""The data for the plot of paths: the bin, its values in the chosen units, and the reference."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from mcfactor.errors import InputError
from mcfactor.graph.bins import ZERO_BIN
from mcfactor.results.rows import Rows, single_rows, text, title_of, variable_count

_WHOLE = "all"


@dataclass(frozen=True, eq=False)
class Series:
    """One estimator's values of the plotted quantity, in the plot's units."""

    label: str
    status: str
    value: float
    error: float
    finals: np.ndarray  # (path,)
    samples_used: np.ndarray  # (path,)
    traces: np.ndarray  # (path, step)
    trace_samples: np.ndarray  # (step,)

    @property
    def has_traces(self) -> bool:
        """Whether there are running estimates enough for a line."""
        return np.isfinite(self.traces).any(axis=0).sum() > 1

    @property
    def has_paths(self) -> bool:
        """Whether there is a line or a dot for each path."""
        return self.status != "exact" and (self.has_traces or bool(np.isfinite(self.finals).any()))


@dataclass(frozen=True)
class Quantity:
    """A bin's sum or count, or Z itself. `scale` turns nats into the plot's units."""

    phase_bin: str
    counts: bool
    scale: float = 1.0

    def series(self, rows: Rows) -> list[Series]:
        """Return the values of this quantity for each estimator."""
        return [_series(name, row, self) for name, row in rows]


def chosen_bin(rows: Rows, phase_bin: str | None, counts: bool) -> str:
    """Validate the bin's label. The default is the first bin with paths, or else with a value."""
    first = rows[0][1]
    labels = list(map(str, first["phase_bin"].values)) if "phase_bin" in first.dims else []
    choices = labels if counts else [*(each for each in labels if each != ZERO_BIN), _WHOLE]
    if phase_bin in choices:
        return str(phase_bin)
    if phase_bin is not None or not choices:
        raise InputError(f"phase_bin must be one of {choices}, not {phase_bin!r}")
    with_values = []
    for label in choices:
        every = Quantity(label, counts).series(rows)
        if any(each.has_paths for each in every):
            return label
        if any(math.isfinite(each.value) for each in every):
            with_values.append(label)
    return (with_values or choices)[0]


def scale_and_label(
    result: xr.Dataset, phase_bin: str, counts: bool, units: str | None
) -> tuple[float, str]:
    """Return the factor that turns nats into the units, and the axis's label."""
    what = "|Z|" if phase_bin == _WHOLE else f"{'count' if counts else '|Z|'} of bin {phase_bin}"
    sites = float(variable_count(result))
    known = {
        "nats": (1.0, f"ln {what}\n(nats)"),
        "bits": (1 / math.log(2), f"log₂ {what}\n(bits)"),
    }
    if sites > 0:
        per_site = 1 / (sites * math.log(2))
        known["bits_per_site"] = (per_site, f"(1/N) log₂ {what}\n(bits a site)")
    if units is None:
        units = "bits_per_site" if sites > 0 and not counts else "bits"
    if units not in known:
        raise InputError(f"units must be one of {list(known)}, not {units!r}")
    return known[units]


def _series(name: str, row: xr.Dataset, quantity: Quantity) -> Series:
    phase_bin, counts, scale = quantity.phase_bin, quantity.counts, quantity.scale
    if phase_bin == _WHOLE:
        variable, error, status = "log_z", "rel_error", text(row, "status")
    else:
        row = row.sel(phase_bin=phase_bin)
        variable = "log_count" if counts else "log_z_bin"
        error, status = f"{variable}_error", text(row, "bin_status")

    def values(name: str, *dimensions: str) -> np.ndarray:
        if name not in row:
            return np.full([row.sizes.get(each, 1) for each in dimensions], np.nan)
        array = row[name].variable.set_dims({each: row.sizes.get(each, 1) for each in dimensions})
        return np.where(np.isfinite(array.values), array.values, np.nan)

    return Series(
        f"{title_of(name, row)}: {_statuses(row, quantity, status)}",
        status,
        value=float(values(variable)) * scale,
        # An error that failed its diagnostics is not drawn, since it would look like a promise.
        error=math.nan if status == "unreliable" else float(values(error)) * scale,
        finals=values(f"path_{variable}", "path") * scale,
        samples_used=values("samples_used", "path"),
        traces=values(f"trace_{variable}", "path", "step") * scale,
        trace_samples=values("trace_samples", "step"),
    )


def _statuses(row: xr.Dataset, quantity: Quantity, bin_status: str) -> str:
    """Name the status of Z, and that of the plotted bin where the two differ."""
    status = text(row, "status")
    if quantity.counts:  # a bin's status is that of its sum, and says nothing of its count
        return f"Z {status}"
    return status if bin_status == status else f"Z {status}, this bin {bin_status}"


def reference_line(given: Any, every: list[Series], quantity: Quantity) -> tuple[str, float]:
    """Return the reference line's label and height, which is NaN for no line."""
    if isinstance(given, xr.Dataset):
        rows = single_rows(given)
        chosen_bin(rows, quantity.phase_bin, quantity.counts)
        every = quantity.series(rows)
    elif given is False:
        return "", math.nan
    elif given is not None and given is not True:
        return "reference", _reference_number(given, quantity.phase_bin) * quantity.scale
    for series in every:
        if series.status == "exact":
            return "exact", series.value
    return (every[0].label, every[0].value) if isinstance(given, xr.Dataset) else ("", math.nan)


def _reference_number(given: Any, phase_bin: str) -> float:
    try:
        by_bin = isinstance(given, xr.DataArray) and "phase_bin" in given.dims
        return float(given.sel(phase_bin=phase_bin) if by_bin else given)
    except (TypeError, ValueError, KeyError):
        raise InputError("reference must be a result, one natural logarithm, or False") from None
