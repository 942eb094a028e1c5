"""Signed and complex sums with their rounding errors.

Where nothing can cancel, a count of the roundings bounds the relative error. Otherwise no bound
is of use, and the error is measured: a *check* repeats the pass with every operand of every step
dithered by about a hundred times its rounding error. That margin covers a check that happens to
land close.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from mcfactor.estimators.exact.algebra import parts_of, series
from mcfactor.estimators.exact.contraction import pass_work
from mcfactor.estimators.exact.network import (
    UNIT_ROUNDOFF,
    Forecast,
    Network,
    OverBudgetError,
    Sums,
)
from mcfactor.estimators.exact.program import Purpose
from mcfactor.estimators.exact.wide import Wide, magnitudes, widened
from mcfactor.estimators.protocol import Steps
from mcfactor.statistics.means import LogValue

# Where a pass over one graph takes longer than this, it gets one check instead of three; unless
# that one shows an error large enough to matter.
_EXPENSIVE_WORK = 0.005
NOTABLE_ERROR = 1e-9


@dataclass(frozen=True)
class Checked:
    """Sums by run, order and output, as ``values * 2 ** exponent``. Run 0 is not dithered."""

    values: np.ndarray
    exponent: np.ndarray
    # The relative error that holds even without cancellation.
    rounding: float


def can_cancel(entries: np.ndarray) -> bool:
    return entries.dtype.kind == "c" or bool((entries < 0).any())


def passes_for(entries: np.ndarray) -> float:
    """What Z and its error cost, in real passes."""
    return (2.5 if entries.dtype.kind == "c" else 1) * (2.2 if can_cancel(entries) else 1)


def check_count(network: Network, entries: np.ndarray, purpose: Purpose = "z") -> int:
    if not can_cancel(entries):
        return 0
    algebra = series(entries.dtype.kind == "c")
    work = pass_work(network.program(algebra, purpose), algebra, wide=False)
    return 1 if work > _EXPENSIVE_WORK * network.batch else 3


def z_forecast(network: Network, entries: np.ndarray) -> Forecast:
    """The cost of Z with its checks."""
    algebra = series(entries.dtype.kind == "c")
    return network.forecast(
        network.program(algebra), algebra, runs=1 + check_count(network, entries)
    )


def checked_sums(
    network: Network, coefficients: Wide, checks: int, purpose: Purpose = "z"
) -> Steps[Checked]:
    """Contract power series, given by order, entry and graph."""
    is_complex = coefficients.mantissa.dtype.kind == "c"
    algebra = series(is_complex, len(coefficients.mantissa) - 1)
    numbers = Wide(parts_of(coefficients.mantissa), coefficients.exponent)
    runs = [(yield from network.sums("z", algebra, numbers, range(checks + 1), purpose))]
    checked = _checked(runs, is_complex)
    totals = checked.values[:, 0, : network.batch]
    if checks == 1 and not (spread(totals) < NOTABLE_ERROR * abs(totals[0])).all():
        try:
            runs.append((yield from network.sums("z", algebra, numbers, (2, 3), purpose)))
        except OverBudgetError:
            return checked
        return _checked(runs, is_complex)
    return checked


def spread(values: np.ndarray) -> np.ndarray:
    """The error of the first of several runs, from the checks; more of them need less margin."""
    return np.asarray(
        np.hypot.reduce(abs(values[1:] - values[0]), initial=0) / max(len(values) - 1, 1)
    )


def totals(
    network: Network, entries: np.ndarray, checked: Checked, log_scale: np.ndarray | float
) -> Steps[LogValue]:
    """Z of each graph in the batch, from the first outputs; `entries` are by entry and graph."""
    values, exponent = checked.values[:, 0, : network.batch], checked.exponent[0, : network.batch]
    log_constant = log_scale + network.log_lone_states
    log_sum = Wide(values[0], exponent).log()
    rounding = checked.rounding + log_rounding(log_sum, log_scale, network.log_lone_states)
    log_error = Wide(spread(values) + rounding * abs(values[0]), exponent).log()
    if len(values) > 1 and (vanished := ~values.any(axis=0)).any():
        # Terms may have cancelled even in the checks. Only Σ |f| proves that there are none.
        unsigned = yield from network.sums("support", series(False), magnitudes(entries))
        log_bound = unsigned.values.log()[0, 0] + math.log(unsigned.rounding)
        log_error = np.where(vanished, log_bound, log_error)
    return LogValue(log_sum + log_constant, np.angle(values[0] + 0), log_error + log_constant)


def checked_totals(
    network: Network, entries: np.ndarray, log_scale: np.ndarray | float
) -> Steps[LogValue]:
    numbers = widened(entries)
    coefficients = Wide(numbers.mantissa[None], numbers.exponent)
    checked = yield from checked_sums(network, coefficients, check_count(network, entries))
    return (yield from totals(network, entries, checked, log_scale))


def plan_for_z(
    network: Network, most_at_stake: float = math.inf, bin_passes: float = 0
) -> Steps[None]:
    parts, passes = 1 + network.graph.is_complex, passes_for(network.graph.entries)
    return network.find_plan(parts, passes, most_at_stake, bin_passes)


def contracted_z(network: Network, bin_passes: float = 0) -> Steps[LogValue]:
    """Z of the network's own graph, by a plan that may also serve so many passes for bins."""
    yield from plan_for_z(network, bin_passes=bin_passes)
    graph = network.graph
    return (yield from checked_totals(network, graph.entries[:, None], graph.log_scale)).item()


def log_rounding(log_sum: np.ndarray, *log_constants: np.ndarray | float) -> np.ndarray:
    """The error of a logarithm that is put together from these; 0 where the sum is."""
    size = abs(log_sum) + sum(map(np.abs, log_constants))
    return np.where(log_sum > -math.inf, 2 * UNIT_ROUNDOFF * size, 0)


def _checked(runs: list[Sums], is_complex: bool) -> Checked:
    mantissa = np.concatenate([sums.values.mantissa for sums in runs])
    exponent = np.concatenate([sums.values.exponent for sums in runs])
    shape = (len(mantissa), -1, 1 + is_complex, mantissa.shape[-1])
    parts = Wide(mantissa.reshape(shape), exponent.reshape(shape))
    common = parts.exponent.max(axis=(0, 2))
    scaled = parts.over(common[:, None])
    values = scaled[:, :, 0] + 1j * scaled[:, :, 1] if is_complex else scaled[:, :, 0]
    return Checked(values, common, runs[0].rounding)
