"""How the chains are shown: a card for each, plots of their history, and a comparison."""

import math

import numpy as np
from matplotlib.axes import Axes

from .chain import AutocorrelationTime, Chain, autocorrelation, autocorrelation_time
from .drawings import StateGrid, dial

_RECENT_PHASES = 200
_TRACED_SWEEPS = 300
# The comparison is repeated many times as the chains grow, so two errors would be too few.
_RANKING_ERRORS = 3
_STYLES = {
    "gibbs": ("Gibbs", "redraws one site at a time", "#0072b2"),
    "tree": ("Tree", "redraws a whole tree at a time", "#d55e00"),
}


def explanation(grid: StateGrid, observable: str) -> str:
    """Say how to read the cards, and what τ is."""
    words = "Each cell is a variable, coloured by its state."
    if grid.is_lattice:
        words += " Trees of one colour are redrawn together, given the rest."
    else:
        words += " This graph is no 2-D lattice, so they stand in order and no trees are drawn."
    return (
        f"{words} The dial shows the phase of f now, and how often each phase came up lately. "
        "τ is the integrated autocorrelation time: the sweeps that it takes to get one "
        f"independent value of {observable}. Smaller is better."
    )


def comparison(gibbs: AutocorrelationTime, tree: AutocorrelationTime) -> str:
    """Give both times, and rank the samplers only where they differ beyond their errors."""
    times = f"Sweeps for each independent value. Gibbs: {gibbs}. Tree: {tree}."
    if not (gibbs.is_reliable and tree.is_reliable):
        return f"{times} The chains are too short to compare."
    # The errors are proportional to τ, so it is the ratio that is nearly normal, in logarithms.
    ratio_error = math.hypot(gibbs.error / gibbs.value, tree.error / tree.value)
    if abs(math.log(gibbs.value / tree.value)) < _RANKING_ERRORS * ratio_error:
        return f"{times} No clear difference so far."
    return f"{times} {'Tree' if tree.value < gibbs.value else 'Gibbs'} needs fewer sweeps."


def card_of(chain: Chain, picture: str) -> str:
    """Return HTML with the picture of the chain's state, and the phase and size of its f."""
    name, move, colour = _STYLES[chain.kind]
    recent = list(chain.phases)[-_RECENT_PHASES:] or [chain.sampler.phase]
    return (
        f'<div><b>{name}</b> <span class="mcf-note">{move}</span></div>{picture}'
        '<div style="display:flex;align-items:center;gap:8px;font-variant-numeric:tabular-nums">'
        f"{dial(recent, colour)}<div>arg f = {recent[-1]:z.2f} rad<br>"
        f"ln |f| = {chain.sampler.log_abs_f:z.1f}</div></div>"
    )


def plot_trace(ax: Axes, chains: list[Chain]) -> None:
    """Draw the observable over the latest sweeps."""
    for chain in chains:
        name, _, colour = _STYLES[chain.kind]
        sweeps, values = chain.kept_sweeps[-_TRACED_SWEEPS:], chain.trace[-_TRACED_SWEEPS:]
        ax.plot(sweeps, values, color=colour, lw=0.9, label=name)
    ax.locator_params("x", integer=True, nbins=5)
    _style_axes(ax, "sweep", chains[0].observable.removeprefix("the "))


def plot_correlation(ax: Axes, chains: list[Chain]) -> None:
    """Draw the observable's autocorrelation, out to three times the longest τ."""
    times = [autocorrelation_time(chain.trace) for chain in chains]
    lags = int(np.nanmax([10, *(3 * time.value for time in times)]))
    for chain, time in zip(chains, times, strict=True):
        name, _, colour = _STYLES[chain.kind]
        ax.plot(autocorrelation(chain.trace)[: lags + 1], color=colour, label=f"{name}: {time}")
    ax.set(xlim=(0, lags), ylim=(-0.4, 1.05))
    _style_axes(ax, "lag (sweeps)", "autocorrelation")


def _style_axes(ax: Axes, x_label: str, y_label: str) -> None:
    ax.set(xlabel=x_label, ylabel=y_label)
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25, linewidth=0.6)
    ax.legend(loc="lower left", bbox_to_anchor=(0, 0.97), ncols=2, frameon=False, fontsize="small")
