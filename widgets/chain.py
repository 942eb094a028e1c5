"""One sampler's chain, with its history and its integrated autocorrelation time."""

import math
from collections import deque
from typing import NamedTuple

import numpy as np
import xarray as xr

import mcfactor as mc

LOG_ABS_F, MEAN_STATE = "ln |f|", "the mean state"
_KEPT_SWEEPS = 20_000
# The start is no draw from |f|, so the first sweeps are left out of the autocorrelation.
_BURN_IN_SHARE = 0.1
_MIN_SWEEPS = 30
# Sokal's rule: sum the autocorrelation out to this many times the sum itself.
_WINDOW = 5
# A chain of fewer autocorrelation times than this underestimates both τ and its error. A very short
# one can pass that test by its own underestimate, so a number of sweeps is needed too.
_TRUSTED_TIMES, _TRUSTED_SWEEPS = 50, 450


class AutocorrelationTime(NamedTuple):
    """τ = 1 + 2 Σ ρ(t) in sweeps, and its standard error; NaN while unknown."""

    value: float = math.nan
    error: float = math.nan
    is_reliable: bool = False

    def __str__(self) -> str:
        if math.isnan(self.value):
            return "τ unknown"
        decimals = max(0, 1 - math.floor(math.log10(self.error)))
        return f"τ = {self.value:.{decimals}f} ± {self.error:.{decimals}f}"


class Chain:
    """A `Sampler`, with ln |f|, the phase and the mean state after each of its latest sweeps."""

    def __init__(self, graph: mc.FactorGraph, kind: str, seed: int, observable: str) -> None:
        self.kind, self.observable = kind, observable
        self.sampler = mc.Sampler(graph, kind, seed)
        self.sweeps = 0
        self.log_abs_f: deque[float] = deque(maxlen=_KEPT_SWEEPS)
        self.phases: deque[float] = deque(maxlen=_KEPT_SWEEPS)
        self.mean_states: deque[float] = deque(maxlen=_KEPT_SWEEPS)

    @property
    def kept_sweeps(self) -> np.ndarray:
        """The numbers, from 1, of the sweeps in the history."""
        return np.arange(self.sweeps - len(self.phases), self.sweeps) + 1

    @property
    def trace(self) -> np.ndarray:
        """The history of the observable whose autocorrelation is measured."""
        return np.array(self.log_abs_f if self.observable == LOG_ABS_F else self.mean_states)

    def step(self) -> None:
        """Make one sweep, and record it."""
        self.sampler.step()
        self.sweeps += 1
        self.log_abs_f.append(self.sampler.log_abs_f)
        self.phases.append(self.sampler.phase)
        state = self.sampler.state
        self.mean_states.append(state.sum() / max(len(state), 1))


def observable_for(graph: mc.FactorGraph) -> str:
    """Choose ln |f|, or the mean state where all allowed states have the same |f|."""
    sizes = (np.abs(table[table != 0]) for _, table in graph.factors)
    varies = any(each.size and np.ptp(each) > 1e-9 * each.max() for each in sizes)
    return LOG_ABS_F if varies else MEAN_STATE


def autocorrelation(trace: np.ndarray) -> np.ndarray:
    """Return ρ(t) from lag 0; empty while the trace is short or constant."""
    values = trace[int(_BURN_IN_SHARE * len(trace)) :]
    if len(values) < _MIN_SWEEPS or np.ptp(values) <= 1e-12 * np.abs(values).max():
        return np.empty(0)
    power = np.abs(np.fft.rfft(values - values.mean(), 2 * len(values))) ** 2
    covariance = np.fft.irfft(power)[: len(values)]
    return covariance / covariance[0]


def autocorrelation_time(trace: np.ndarray) -> AutocorrelationTime:
    """Estimate τ with a window of M lags and n sweeps. Its variance is 2 (2M + 1) τ² / n.

    Both the window and the variance are those of Madras and Sokal, J. Stat. Phys. 50, 109 (1988).
    """
    times = 2 * np.cumsum(autocorrelation(trace)) - 1
    windows = np.flatnonzero(np.arange(len(times)) >= _WINDOW * np.maximum(times, 1))
    if not len(windows) or (time := float(times[windows[0]])) <= 0:
        return AutocorrelationTime()
    # Chance can put τ below 1, and its error must not shrink with it.
    error = max(time, 1) * math.sqrt(2 * (2 * windows[0] + 1) / len(times))
    if len(times) >= max(_TRUSTED_TIMES * time, _TRUSTED_SWEEPS):
        return AutocorrelationTime(time, error, is_reliable=True)
    # A short chain gives too low a τ, so take the error at the top of its range.
    high = max(time, 1) + error
    return AutocorrelationTime(time, high * math.sqrt(2 * (2 * _WINDOW * high + 1) / len(times)))


def dataset_of(chains: list[Chain], seed: int, title: str) -> xr.Dataset:
    """Collect the states and histories of chains that have made the same number of sweeps."""
    over_sweeps = "sampler", "sweep"
    times = [autocorrelation_time(each.trace) for each in chains]
    variables = {
        "state": (("sampler", "node"), "latest state", [each.sampler.state for each in chains]),
        "log_abs_f": (over_sweeps, "ln |f|", [each.log_abs_f for each in chains]),
        "phase": (over_sweeps, "arg f in radians", [each.phases for each in chains]),
        "mean_state": (over_sweeps, "mean of the states", [each.mean_states for each in chains]),
        "autocorrelation_time": (
            ("sampler",),
            f"sweeps for each independent value of {chains[0].observable}",
            [each.value for each in times],
        ),
        "autocorrelation_time_error": (
            ("sampler",),
            "standard error of autocorrelation_time",
            [each.error for each in times],
        ),
    }
    return xr.Dataset(
        {
            name: (dims, np.array(values), {"long_name": long_name})
            for name, (dims, long_name, values) in variables.items()
        },
        {"sampler": [each.kind for each in chains], "sweep": chains[0].kept_sweeps},
        {"seed": str(seed), "model": title},
    )
