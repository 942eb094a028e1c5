"""Colours, axes and legends shared by the plots of a result."""

from itertools import cycle

import matplotlib
from matplotlib.axes import Axes

from mcfactor.results.rows import Rows

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")


def colours_of(rows: Rows) -> list[str]:
    """Return a colour for each estimator. Beside others, "exact" takes the text colour."""
    palette = cycle(_COLOURS)
    return [
        text_colour() if name == "exact" and len(rows) > 1 else next(palette) for name, _ in rows
    ]


def text_colour() -> str:
    """Return the text colour, so that reference marks follow a light or a dark style."""
    return matplotlib.rcParams["text.color"]


def axes_or_new(ax: Axes | None, size: tuple[float, float]) -> Axes:
    """Return the given axes, or those of a new figure of `size` inches."""
    if ax is None:
        # Only here, since pyplot picks a backend, and callers with their own axes may want none.
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=size, layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def say_empty(ax: Axes, words: str) -> None:
    """Write in the middle of the axes why they are empty."""
    ax.text(0.5, 0.5, words, ha="center", va="center", alpha=0.7, transform=ax.transAxes)
    ax.set(xticks=[], yticks=[])


def legend_above(ax: Axes, columns: int) -> None:
    """Put the legend above the axes, clear of the data."""
    legend = ax.legend(
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns,
        frameon=False,
        fontsize="small",
        borderaxespad=0.2,
        columnspacing=1.2,
        handlelength=1.5,
        handletextpad=0.5,
    )
    for label in legend.get_texts():
        label.set_parse_math(False)  # users may rename estimators
