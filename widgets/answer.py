"""The lines above a panel's plots: the value and status of Z, or what a scan has found."""

import math
import re
from collections import Counter
from html import escape

import numpy as np
import xarray as xr

from mcfactor.results.digits import from_logs, with_error
from mcfactor.results.rows import number, rows_of, text, title_of, values_of

from .advice import cause_of, in_page_terms

_TRY_AUTO = "Try the 'auto' estimator, which picks a method that suits the model."
_ZERO_DIGITS = 6


def answer_html(result: xr.Dataset) -> str:
    """Write a line for each estimator, with the reason where Z is neither exact nor ok."""
    rows = rows_of(result)
    lines = [_estimate_html(name, row) for name, row in rows]
    has_answer = result["status"].isin(["exact", "ok"]).any()
    was_given_its_time = not result["stopped_by"].isin(["running", "user"]).any()
    if was_given_its_time and not has_answer:
        said = " ".join([*values_of(result, "estimator"), *values_of(result, "reason")])
        lines.append(_line(advice_to_try_auto(said)))
    return "".join(lines)


def advice_to_try_auto(failure: str) -> str:
    """Return the advice to try auto, unless the text of a failure names auto already."""
    return "" if re.search(r"\bauto\b", failure) else _TRY_AUTO


def scan_html(result: xr.Dataset) -> str:
    """Count the points by status, and give the commonest cause of those that failed."""
    counts = Counter(values_of(result, "status"))
    waiting = counts.pop("incomplete", 0)
    parts = [f"{_badge(status)} {count:,} points" for status, count in counts.most_common()]
    parts += [f"{waiting:,} not computed"] * bool(waiting)
    failed = result["status"].isin(["refused", "unreliable"]).values
    causes = Counter(result["reason"].values[failed].tolist()).most_common(1)
    return _spaced(parts) + "".join(_line(cause_of(reason)) for reason, _ in causes)


def zeros_html(zeros: np.ndarray, size: float) -> str:
    """List the zeros, to a millionth of the `size` of their rectangle, with multiplicities."""
    decimals = max(0, _ZERO_DIGITS - math.ceil(math.log10(size)))
    items = [
        f"<li>{zero.real:z.{decimals}f} {'-' if round(zero.imag, decimals) < 0 else '+'} "
        f"{abs(zero.imag):.{decimals}f}i{f' (×{times})' * (times > 1)}</li>"
        for zero, times in Counter(zeros.tolist()).items()
    ]
    count = {0: "No zeros", 1: "1 zero"}.get(len(zeros), f"{len(zeros)} zeros")
    return f'<b>{count} of Z</b><ul class="mcf-zeros">{"".join(items)}</ul>'


def _estimate_html(name: str, row: xr.Dataset) -> str:
    status, is_running = text(row, "status"), text(row, "stopped_by") == "running"
    log_z, phase = number(row, "log_z"), number(row, "phase")
    parts = [_badge(status)]
    if status == "unresolved" and math.isfinite(upper := number(row, "log_z_upper")):
        parts.append(f"<b>ln |Z| &lt; {math.ceil(100 * upper) / 100:.2f}</b>")
    elif not math.isnan(log_z):
        values = [f"Z = {from_logs(log_z, phase, number(row, 'log_abs_error'))}"]
        if math.isfinite(log_z):
            values.append(f"ln |Z| = {with_error(log_z, number(row, 'rel_error'))}")
        tag = "b" if status in ("exact", "ok") else "span"
        parts += [f"<{tag}>{each}</{tag}>" for each in values]
    source = f"by {title_of(name, row)}{', so far' * is_running}"
    parts.append(f'<span class="mcf-note">{escape(source)}</span>')
    explained = status not in ("exact", "ok") and not is_running
    return _spaced(parts) + _line(in_page_terms(text(row, "reason")) if explained else "")


def _badge(status: str) -> str:
    return f'<span class="mcf-badge mcf-{escape(status)}">{escape(status)}</span>'


def _spaced(parts: list[str]) -> str:
    return f'<div class="mcf-value">{"".join(f"<span>{each}</span> " for each in parts)}</div>'


def _line(words: str) -> str:
    return f"<div>{escape(words)}</div>" if words else ""
