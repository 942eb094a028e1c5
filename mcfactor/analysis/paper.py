"""The six experiments of Molkaraie and Loeliger's paper, with annealed and exact values beside."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from mcfactor.errors import UnreliableWarning
from mcfactor.graph.factor_graph import FactorGraph
from mcfactor.models.lattices import grid
from mcfactor.results.digits import with_error
from mcfactor.results.plotting import legend_above
from mcfactor.running.estimate import estimate

KERNELS: dict[str, list[list[complex]]] = {
    "negative": [[1.3, -1], [-1, 1]],
    "complex": [[1.5, 1], [1, 1j]],
}
PATHS = 10
QUICK_SAMPLES = 10**5
_ANNEALED_SAMPLES = 10**5
_BIN = "+1"
_COLUMNS = "{:<4} {:<15} {:<15} {:>7} {:>6}  {:<21} {:<11} {:<21} {}"
_HEADER = (
    "fig.",
    "model",
    "estimator",
    "samples",
    "paper",
    "estimate",
    "status",
    "annealed",
    "exact",
)
_NOTE = """
Values are (1/N) log2 Z+, or for the count log2 |X+|, from {paths} paths of so many samples.
* The paper's value is not the exact one for the kernel that it prints.
The error of an unreliable estimate means nothing: its paths may agree and all be wrong."""


@dataclass(frozen=True)
class Experiment:
    """One figure of the paper."""

    number: int
    kernel: str
    side: int
    estimators: tuple[str, ...]
    samples: int
    # As the paper prints it.
    printed: str
    is_count: bool = False
    sampler: str = "auto"

    @property
    def model(self) -> str:
        """The graph in words."""
        return f"{self.kernel} {self.side}×{self.side}"

    @property
    def graph(self) -> FactorGraph:
        """The open grid with the kernel on every edge."""
        return grid((self.side, self.side), KERNELS[self.kernel])

    @property
    def counts(self) -> str | dict[str, float]:
        """The paper proves that the negative kernel's two bins each hold half of the states."""
        log_half = (self.side**2 - 1) * math.log(2)
        return dict.fromkeys(("+1", "-1"), log_half) if self.kernel == "negative" else "uniform"

    def value(self, result: xr.Dataset) -> tuple[float, float]:
        """The figure's quantity and its error, in the paper's units."""
        name = "log_count" if self.is_count else "log_z_bin"
        unit = math.log(2) * (1 if self.is_count else self.side**2)
        row = result.sel(phase_bin=_BIN)
        return row[name].item() / unit, row[f"{name}_error"].item() / unit


EXPERIMENTS = (
    Experiment(1, "negative", 6, ("uniform",), 10**5, "1.18"),
    Experiment(2, "negative", 14, ("uniform",), 10**7, "1.23"),
    Experiment(3, "negative", 14, ("ogata_tanemura",), 10**7, "1.23", sampler="tree"),
    Experiment(4, "complex", 15, ("uniform",), 10**5, "223", is_count=True),
    Experiment(5, "complex", 6, ("uniform",), 10**6, "1.26"),
    Experiment(6, "complex", 15, ("uniform", "ogata_tanemura"), 10**8, "1.38"),
)


def reproduce(output: Path, quick: bool = False, seed: int = 1) -> Iterator[str]:
    """Write the figures into an existing folder, and give the table's lines as they are found.

    Parameters
    ----------
    output : Path
        The folder for figure_1.png to figure_6.png.
    quick : bool, default False
        Hold every path to 100,000 samples.
    seed : int, default 1
        The seed of every run.

    Yields
    ------
    str
        The heading, a row for each figure and estimator, and a closing note.
    """
    references = cache(lambda graph: _references(graph, seed))
    yield _COLUMNS.format(*_HEADER)
    for experiment in EXPERIMENTS:
        samples = min(experiment.samples, QUICK_SAMPLES) if quick else experiment.samples
        sampled = _whole_estimate(
            experiment.graph,
            list(experiment.estimators),
            samples=samples,
            paths=PATHS,
            sampler=experiment.sampler,
            counts=experiment.counts,
            seed=seed,
        )
        annealed, exact = references(experiment.graph)
        figure = Figure(figsize=(7.2, 4.4), layout="constrained")
        _draw(figure.subplots(), experiment, sampled, annealed, exact)
        figure.savefig(output / f"figure_{experiment.number}.png", dpi=150)
        for name in experiment.estimators:
            yield _row(experiment, sampled.sel(estimator=name), annealed, exact)
    yield _NOTE.format(paths=PATHS)


def _references(graph: FactorGraph, seed: int) -> tuple[xr.Dataset, xr.Dataset]:
    annealed = _whole_estimate(graph, "annealed", samples=_ANNEALED_SAMPLES, seed=seed)
    return annealed, _whole_estimate(graph, "exact")


def _whole_estimate(*arguments: Any, **options: Any) -> xr.Dataset:
    # Some estimates are expected to fail their diagnostics, and the table says which.
    with warnings.catch_warnings(action="ignore", category=UnreliableWarning):
        result = estimate(*arguments, **options)
    if (result["stopped_by"] == "user").any():
        raise KeyboardInterrupt
    return result


def _row(experiment: Experiment, row: xr.Dataset, annealed: xr.Dataset, exact: xr.Dataset) -> str:
    true_value = experiment.value(exact)[0]
    decimals = len(experiment.printed.partition(".")[2])
    is_misprinted = f"{true_value:.{decimals}f}" != experiment.printed
    return _COLUMNS.format(
        experiment.number,
        experiment.model,
        row["estimator"].item(),
        f"{row['samples_used'].max().item():.0e}".replace("e+0", "e"),
        experiment.printed + ("*" if is_misprinted else " "),
        with_error(*experiment.value(row)),
        # A bin's status is that of its sum; a count from uniform draws has no weights to check.
        "(count)" if experiment.is_count else row["bin_status"].sel(phase_bin=_BIN).item(),
        with_error(*experiment.value(annealed)),
        f"{true_value:.6f}",
    )


def _draw(
    ax: Axes, experiment: Experiment, sampled: xr.Dataset, annealed: xr.Dataset, exact: xr.Dataset
) -> None:
    sampled.mc.plot_paths(exact, phase_bin=_BIN, counts=experiment.is_count, ax=ax)
    printed, (value, error) = float(experiment.printed), experiment.value(annealed)
    ax.axhline(printed, color="0.45", linestyle=":", label=f"paper: {experiment.printed}")
    last = sampled["samples_used"].max().item()
    # Beside the last sample, or it would hide the paths' own estimate.
    ax.errorbar(1.4 * last, value, 2 * error, fmt="D", color="#009e73", zorder=5, label="annealed")
    ax.set_xlim(right=1.8 * last)
    low, high = ax.get_ylim()
    margin = 0.05 * (high - low)
    ax.set_ylim(min(low, printed - margin), max(high, printed + margin))
    legend_above(ax, columns=4 if len(experiment.estimators) == 1 else 3)
    ax.figure.suptitle(f"Figure {experiment.number}: {experiment.model} grid")
