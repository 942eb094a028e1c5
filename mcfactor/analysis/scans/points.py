"""The points of a scan: their parameters, their graphs, and the bins that suit them all."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, KeysView, Mapping
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import xarray as xr

from mcfactor.errors import InputError, RefusedError
from mcfactor.formats.names import storable_names
from mcfactor.graph.bins import DEFAULT_SECTORS, MAX_EXACT_BINS, PhaseBins
from mcfactor.graph.factor_graph import FactorGraph, flat_of
from mcfactor.results.schema import FIELDS, MARGINAL_FIELDS, OBSERVABLE_FIELDS
from mcfactor.running.arguments import Arguments

MAX_POINTS = 10**6
_KEPT_BYTES = 2**28


class Points:
    """Numbered in C order over the axes. Graphs are built when they are needed."""

    def __init__(self, build: Callable[..., FactorGraph], axes: Mapping[str, np.ndarray]) -> None:
        if not callable(build):
            raise InputError("build must be a function that returns a FactorGraph")
        self.axes = axes
        self.shape = tuple(map(len, axes.values()))
        self.variable_counts: dict[int, int] = {}  # of the points built so far
        self._build = build
        self._kept: dict[int, FactorGraph] = {}
        self._room = _KEPT_BYTES

    def __len__(self) -> int:
        return math.prod(self.shape)

    def parameters(self, point: int) -> dict[str, Any]:
        places = zip(self.axes.items(), np.unravel_index(point, self.shape), strict=True)
        return {name: values[place].item() for (name, values), place in places}

    @contextmanager
    def blamed(self, source: str, point: int) -> Iterator[dict[str, Any]]:
        """Gives the point's parameters, and names them in any error of the user's function."""
        parameters = self.parameters(point)
        try:
            yield parameters
        except Exception as error:
            error.add_note(f"This came from {source} at {parameters}.")
            raise

    def take(self, point: int) -> FactorGraph:
        """The graph of a point that is about to run."""
        if point in self._kept:
            self._room += _bytes(self._kept[point])
            return self._kept.pop(point)
        with self.blamed("build", point) as parameters:
            graph = self._build(**parameters)
            self.variable_counts[point] = flat_of(graph).variable_count
        return graph

    def keep(self, point: int, graph: FactorGraph) -> None:
        """Save building this graph again, while memory allows."""
        if _bytes(graph) <= self._room:
            self._room -= _bytes(graph)
            self._kept[point] = graph

    def graphs(self, points: Iterable[int] | None = None) -> Iterator[tuple[int, FactorGraph]]:
        """Look ahead at the points that `build` does not refuse, and their graphs."""
        for point in points or range(len(self)):
            with suppress(RefusedError):
                self.keep(point, graph := self.take(point))
                yield point, graph

    def first(self) -> tuple[int, FactorGraph]:
        """Raises the first point's refusal if `build` refuses all."""
        return next(self.graphs(), None) or (0, self.take(0))

    def shared_bins(self, arguments: Arguments) -> PhaseBins:
        """The fewest exact bins that hold every point's phases, or else sectors."""
        shared = arguments.bins_of(flat_of(self.first()[1]))
        sectors = PhaseBins(DEFAULT_SECTORS if arguments.bins == "auto" else shared.count, False)
        for _, graph in self.graphs() if arguments.bins is not False else ():
            own = arguments.bins_of(flat_of(graph))
            if not own.exact:
                return sectors
            if own != shared:
                count = math.lcm(
                    *(n for b in (own, shared) for n in (b.count, b.shift.denominator))
                )
                if own.offset or shared.offset or count > MAX_EXACT_BINS:
                    return sectors
                shared = PhaseBins(count, exact=True)
        return shared


def checked_axes(axes: Any) -> dict[str, np.ndarray]:
    if not isinstance(axes, Mapping) or not axes:
        raise InputError('axes must map at least one name to its values, such as {"field": [0, 1]}')
    checked = {name: _checked_axis(name, values) for name, values in axes.items()}
    checked = dict(zip(storable_names(checked), checked.values(), strict=True))
    if (count := math.prod(map(len, checked.values()))) > MAX_POINTS:
        raise InputError(f"the axes have {count:,} points, and the limit is {MAX_POINTS:,}")
    return checked


def _checked_axis(name: Any, values: Any) -> np.ndarray:
    fields = FIELDS | MARGINAL_FIELDS | OBSERVABLE_FIELDS
    taken = {"estimator", "angle", *fields, *(dim for each in fields.values() for dim in each.dims)}
    if not isinstance(name, str) or name in taken:
        raise InputError(f"an axis needs a name that results do not use already, not {name!r}")
    if isinstance(values, Mapping | KeysView):
        values = list(values)
    elif isinstance(values, xr.DataArray):
        values = values.values
    try:
        array = np.array(values)
    except ValueError:
        array = np.array(None)
    if array.dtype.kind == "c":
        raise InputError(f"axis {name!r} is complex: scan its real and imaginary parts as two axes")
    is_list = array.ndim == 1 and array.size > 0
    if is_list and array.dtype.kind in "OTU" and any(isinstance(each, str) for each in values):
        return _checked_labels(name, list(values))
    if not is_list or array.dtype.kind not in "iuf":
        raise InputError(
            f"axis {name!r} must be a list of at least one real number or string: to scan other "
            "things, such as evidence sets, give each a label and look it up in build"
        )
    if not np.isfinite(array).all():
        raise InputError(f"axis {name!r} holds NaN or infinity")
    return array


def _checked_labels(name: str, labels: list[Any]) -> np.ndarray:
    for label in labels:
        # NumPy would turn a number into a string, and drop a final null character.
        if not isinstance(label, str) or "\0" in label:
            raise InputError(f"axis {name!r} holds strings, so it cannot hold {label!r}")
    if len(set(labels)) < len(labels):
        raise InputError(f"axis {name!r} holds {Counter(labels).most_common(1)[0][0]!r} twice")
    return np.array(labels)


def _bytes(graph: FactorGraph) -> int:
    flat = flat_of(graph)
    return 2000 + flat.entries.nbytes + 16 * (len(flat.scope_variables) + flat.variable_count)
