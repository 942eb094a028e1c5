"""What the summary of a result says."""

import math
from collections import Counter

import numpy as np
import xarray as xr

from mcfactor.checks.known_bound import KNOWN_BOUND
from mcfactor.graph.bins import ZERO_BIN
from mcfactor.results.digits import UNKNOWN, decimals_for, from_logs, rough, with_error
from mcfactor.results.layout import Section, Summary, Table, laid_out
from mcfactor.results.rows import (
    bins_of,
    number,
    rows_of,
    scanned_dimensions,
    text,
    title_of,
    values_of,
    variable_count,
)

_MAX_MARGINALS = _MAX_POINTS = 12
_STOPS = {
    "samples": "spent its samples",
    "tolerance": "met the tolerance",
    "time": "ran out of time",
    "user": "stopped",
    "running": "still running",
}


def summary(result: xr.Dataset) -> Summary:
    """A section for each estimator."""
    rows = rows_of(result)
    describe = _scan_section if scanned_dimensions(result) else _section
    return laid_out([describe(name, row) for name, row in rows])


def _section(name: str, row: xr.Dataset) -> Section:
    seconds = number(row, "seconds")
    duration = f"{seconds:,.{2 if seconds < 10 else 0}f} s" if math.isfinite(seconds) else ""
    tables = [_failed_checks(row), _observables(row), _marginals(row), _entries(row), _bins(row)]
    return Section(
        title_of(name, row),
        text(row, "status"),
        aside=", ".join(filter(None, [_STOPS.get(text(row, "stopped_by")), duration])),
        sentences=list(filter(None, [text(row, "reason")])),
        facts=_z_facts(row) + _unsigned_facts(row) + _per_site_facts(row),
        tables=[table for table in tables if len(table) > 1],
        method_choice=text(row, "tried"),
    )


def _scan_section(name: str, row: xr.Dataset) -> Section:
    axes = ", ".join(f"{row.sizes[each]:,} values of {each}" for each in scanned_dimensions(row))
    counts = Counter(values_of(row, "status"))
    tally = [[status, f"{count:,}"] for status, count in counts.most_common()]
    pairs = zip(values_of(row, "status"), values_of(row, "reason"), strict=False)
    failures = Counter(pair for pair in pairs if pair[0] in ("refused", "unreliable"))
    reasons = [f"{n:,} {status}: {reason}" for (status, reason), n in failures.most_common(1)]
    tables = [[["status", "points"], *tally], _labelled_points(row)]
    return Section(name, aside=axes, sentences=reasons, tables=list(filter(None, tables)))


def _labelled_points(row: xr.Dataset) -> Table:
    """The first few points of a scan whose axes all hold strings or integers."""
    dims, log_z = scanned_dimensions(row), row["log_z"]
    if any(dim not in row.coords or row[dim].dtype.kind == "f" for dim in dims):
        return []
    table = [[*dims, "ln |Z|", "status"]]
    for point in range(min(log_z.size, _MAX_POINTS)):
        part = row.isel(dict(zip(dims, np.unravel_index(point, log_z.shape), strict=True)))
        value = number(part, "log_z")
        written = _short(value, number(part, "rel_error")) if math.isfinite(value) else ""
        labels = [text(part, dim) for dim in dims]
        table.append([*labels, "-inf" if value == -math.inf else written, text(part, "status")])
    if log_z.size > _MAX_POINTS:
        table.append(["...", *[""] * len(dims), f"{log_z.size - _MAX_POINTS:,} more"])
    return table


def _z_facts(row: xr.Dataset) -> Table:
    log_z, phase, rel_error = (number(row, each) for each in ("log_z", "phase", "rel_error"))
    if math.isnan(log_z):
        return []
    facts = [["Z", from_logs(log_z, phase, number(row, "log_abs_error"))]]
    if text(row, "status") == "unresolved" and _has_known_bound(row):
        upper = number(row, "log_z_upper") + math.log(1.05)  # so that two digits never round down
        return [*facts, ["|Z|", f"below {rough(upper)} (99 % limit)"]]
    if text(row, "status") == "unresolved":
        upper = np.ceil(100 * number(row, "log_z_upper")) / 100
        return [*facts, ["ln |Z|", f"below {upper:.2f} (99 % limit)"]]
    if log_z == -math.inf:
        return facts
    facts.append(["ln |Z|", with_error(log_z, rel_error)])
    facts.append(["log10 |Z|", with_error(log_z / math.log(10), rel_error / math.log(10))])
    if abs(phase) not in (0, math.pi):
        facts.append(["arg Z", f"{with_error(phase, rel_error)} rad"])
    return facts


def _has_known_bound(row: xr.Dataset) -> bool:
    """Whether Z is a quantity such as an expectation, of which the logarithm says little."""
    values = dict(zip(values_of(row, "check"), values_of(row, "check_value"), strict=False))
    return not math.isnan(values.get(KNOWN_BOUND.name, math.nan))


def _per_site_facts(row: xr.Dataset) -> Table:
    log_z, phase = number(row, "log_z_per_site"), number(row, "phase_per_site")
    if math.isnan(log_z):
        return []
    error = number(row, "per_site_error")
    facts = [["ln |Z| a site", with_error(log_z, error)]]
    facts.append(["bits a site", with_error(log_z / math.log(2), error / math.log(2))])
    return facts + [["arg Z a site", f"{with_error(phase, error)} rad"]] * (abs(phase) > error)


def _unsigned_facts(row: xr.Dataset) -> Table:
    log_unsigned, status = number(row, "log_z_unsigned"), text(row, "unsigned_status")
    if not math.isfinite(log_unsigned):
        return []
    written = with_error(log_unsigned, number(row, "log_z_unsigned_error"))
    facts = [["ln sum |f|", written if status == text(row, "status") else f"{written} ({status})"]]
    if status in ("exact", "ok") and text(row, "status") in ("exact", "ok"):
        facts.append(["average sign", rough(min(0, number(row, "log_z") - log_unsigned))])
    return facts


def _failed_checks(row: xr.Dataset) -> Table:
    columns = [values_of(row, f"check{part}") for part in ("", "_value", "_limit", "_passed")]
    return [["failed check", "value", "limit"]] + [
        [name, f"{value:.3g}", f"{limit:.3g}"]
        for name, value, limit, passed in zip(*columns, strict=False)
        if not passed
    ]


def _bins(row: xr.Dataset) -> Table:
    table = [["bin", "ln |Z of bin|", "bits a site", "ln count", "status"]]
    per_site = 1 / float(variable_count(row)) / math.log(2)
    for label, status, log_z, error, _, log_count, count_error in bins_of(row):
        if status == "absent" or (label == ZERO_BIN and not math.isfinite(log_count)):
            continue
        if label == ZERO_BIN:
            table.append(["f = 0", "", "", _short(log_count, count_error), status])
        elif log_z == -math.inf:
            table.append([label, "empty" if log_count == -math.inf else "-inf", "", "", status])
        else:
            bits = _bits(log_z * per_site, error * per_site)
            table.append(
                [label, _short(log_z, error), bits, _short(log_count, count_error), status]
            )
    return table


def _short(value: float, error: float) -> str:
    """For a table, where six decimals are enough and an error below them is left out."""
    if math.isfinite(value) and math.isnan(error):
        return f"{value:.2f} (no error bar)"
    return f"{value:.6f}" if error < 1e-7 and math.isfinite(value) else with_error(value, error)


def _bits(value: float, error: float) -> str:
    if not math.isfinite(value):
        return UNKNOWN
    return f"{value:.{min(6, decimals_for(abs(value), error))}f}"


def _moment(row: xr.Dataset, name: str) -> str:
    real, imaginary, error = (number(row, f"{name}_{part}") for part in ("real", "imag", "error"))
    return with_error(complex(real, imaginary) if imaginary else real, error)


def _observables(row: xr.Dataset) -> Table:
    if "observable" not in row.dims:
        return []
    parts = [row.isel(observable=index) for index in range(row.sizes["observable"])]
    return [["observable", "mean", "variance"]] + [
        [text(part, "observable"), _moment(part, "mean"), _moment(part, "variance")]
        for part in parts
    ]


def _marginals(row: xr.Dataset) -> Table:
    if "marginal_real" not in row or set(row["marginal_real"].dims) != {"node", "state"}:
        return []
    known = np.argwhere(row["marginal_real"].transpose("node", "state").notnull().values)
    table = [["node", "state", "marginal"]]
    for node, state in known[:_MAX_MARGINALS]:
        part = row.isel(node=node, state=state)
        labels = [text(part, "node") or str(node), text(part, "state") or str(state)]
        table.append([*labels, _moment(part, "marginal")])
    if len(known) > _MAX_MARGINALS:
        table.append(["...", "", f"{len(known) - _MAX_MARGINALS:,} more in the dataset"])
    return table


def _entries(row: xr.Dataset) -> Table:
    if "marginal_real" not in row or row["marginal_real"].dims != ("entry",):
        return []
    known = np.flatnonzero(row["marginal_real"].notnull())
    table = [["entry", "factor", "marginal", "gradient"]]
    for entry in known[:_MAX_MARGINALS]:
        part = row.isel(entry=entry)
        labels = [text(part, "entry"), text(part, "factor")]
        table.append([*labels, _moment(part, "marginal"), _moment(part, "gradient")])
    if len(known) > _MAX_MARGINALS:
        table.append(["...", "", f"{len(known) - _MAX_MARGINALS:,} more in the dataset", ""])
    return table
