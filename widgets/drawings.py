"""SVG drawings of a chain's state and phase, cheap enough to send ten times a second."""

import cmath
import math
from collections import Counter
from collections.abc import Sequence
from itertools import groupby

import numpy as np

import mcfactor as mc

# Pale tints for states, so that the strong colours of the trees stand out on any of them.
_STATE_COLOURS = ("#eef3f7", "#8fc7ea", "#f0e442", "#7fceb9", "#e5bcd3", "#f2cf7f", "#b3b3b3")
_TREE_COLOURS = ("#1c2a39", "#d55e00", "#007a59", "#a0447a")


class StateGrid:
    """A layout of the variables in rows: as the lattice if the graph is 2-D, else by number."""

    def __init__(self, graph: mc.FactorGraph) -> None:
        count = len(graph.cardinalities)
        scopes = [scope for scope, _ in graph.factors if len(scope) > 1]
        pairs = [sorted(scope) for scope in scopes if len(scope) == 2]
        self._edges = np.array(pairs, dtype=np.int64).reshape(-1, 2)
        width = _lattice_width(count, self._edges) if len(pairs) == len(scopes) else None
        self.is_lattice = width is not None
        self._width = width or max(1, math.ceil(math.sqrt(count)))
        self._height = max(1, math.ceil(count / self._width))

    def picture(self, state: np.ndarray, overlay: str) -> str:
        """Return SVG with a cell for each variable, coloured by its state, under the overlay."""
        runs: list[list[str]] = [[] for _ in _STATE_COLOURS]
        colours = (np.asarray(state) % len(_STATE_COLOURS)).tolist()
        for y in range(self._height):
            x = 0
            for colour, cells in groupby(colours[y * self._width : (y + 1) * self._width]):
                length = len(list(cells))
                runs[colour].append(f"M{x} {y}h{length}v1h-{length}z")
                x += length
        areas = "".join(
            f'<path fill="{colour}" d="{"".join(each)}" shape-rendering="crispEdges"/>'
            for colour, each in zip(_STATE_COLOURS, runs, strict=True)
        )
        return (
            f'<svg viewBox="0 0 {self._width} {self._height}" role="img" aria-label="state" '
            f'style="display:block;width:100%;max-height:420px">{areas}{overlay}</svg>'
        )

    def trees(self, blocks: np.ndarray) -> str:
        """Return an SVG overlay of the edges within each block."""
        if not self.is_lattice:
            return ""
        strokes: list[list[str]] = [[] for _ in _TREE_COLOURS]
        for first, second in self._edges.tolist():
            if blocks[first] == blocks[second]:
                strokes[blocks[first] % len(_TREE_COLOURS)].append(self._stroke(first, second))
        return "".join(
            f'<path stroke="{colour}" stroke-width=".14" stroke-linecap="round" '
            f'transform="translate(.5 .5)" d="{"".join(each)}"/>'
            for colour, each in zip(_TREE_COLOURS, strokes, strict=True)
        )

    def _stroke(self, first: int, second: int) -> str:
        (y, x), (end_y, end_x) = divmod(first, self._width), divmod(second, self._width)
        if end_x - x + end_y - y == 1:
            return f"M{x} {y}L{end_x} {end_y}"
        along = "h" if y == end_y else "v"  # a periodic edge leaves by the border
        return f"M{x} {y}{along}-.5M{end_x} {end_y}{along}.5"


def _lattice_width(count: int, edges: np.ndarray) -> int | None:
    """Return the row length if the edges are those of an open or periodic 2-D lattice."""
    first, second = edges.T
    for width in np.unique(second - first).tolist():
        if width == 1 or count % width:
            continue
        across, down = second % width - first % width, second // width - first // width
        in_row = (down == 0) & np.isin(across, [1, width - 1])
        in_column = (across == 0) & np.isin(down, [1, count // width - 1])
        if (in_row | in_column).all():
            return width
    return None


def dial(phases: Sequence[float], colour: str) -> str:
    """Return an SVG unit circle, with dots sized by each phase's frequency, and the latest."""
    marks = ""
    tally = Counter(5 * round(math.degrees(each) / 5) % 360 for each in phases)
    for degrees, hits in tally.items():
        radius = 0.05 + 0.2 * math.sqrt(hits / len(phases))
        marks += f'<circle cx="1" r="{radius:.2f}" opacity=".55" transform="rotate({-degrees})"/>'
    tip = cmath.rect(1, phases[-1])
    marks += f'<path d="M0 0L{tip.real:.2f} {-tip.imag:.2f}" stroke="{colour}"/>'
    return (
        '<svg viewBox="-1.3 -1.3 2.6 2.6" width="62" height="62" role="img" aria-label="phase" '
        'style="flex:none"><g fill="none" stroke="currentColor" stroke-width=".03" opacity=".4">'
        '<circle r="1"/><path d="M-1 0H1M0 -1V1"/></g>'
        f'<g fill="{colour}" stroke-width=".1" stroke-linecap="round">{marks}</g></svg>'
    )
