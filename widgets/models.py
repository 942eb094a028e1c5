"""The controls that choose a model."""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import ipywidgets as widgets

import mcfactor as mc

from . import parsing
from .notebook import name_of
from .parts import Choice, Entry, Field, ShownError, errors_beside, fields_in, show
from .source import Call
from .uploads import Uploads

GIVEN, ISING, OWN_KERNEL, FILE = "Your graph", "Ising", "Your own kernel", "File"
_PAPER_KERNEL, _PAPER_SITES = "Paper's complex kernel", 36
KERNELS = {
    _PAPER_KERNEL: "1.5, 1; 1, i",
    "Paper's negative kernel": "1.3, -1; -1, 1",
    "Hard squares": "1, 1; 1, 0",
}


@dataclass(frozen=True)
class Model:
    """A graph, its description in words, and the Python that builds it."""

    graph: mc.FactorGraph
    title: str
    # The line of Python that comes before a call on the graph, and the graph's name in that call.
    code: str
    name: str = "graph"


class ModelChooser(widgets.Box):
    """Presets, a kernel to edit, file upload, and the graph that a panel was given."""

    def __init__(
        self, graph: mc.FactorGraph | None, shape: str, max_sites: int, preset: str | None = None
    ) -> None:
        self._given = graph
        options = [*([] if graph is None else [GIVEN]), *KERNELS, ISING, OWN_KERNEL, FILE]
        self._kind = Choice("Model", options, 200)
        self._kernel = Entry(
            "Kernel",
            parsing.kernel,
            KERNELS[_PAPER_KERNEL],
            220,
            tooltip="The table on every edge, with ; between rows. Entries may be like 1+2i.",
        )
        self._typed_kernel: str | None = None
        self._coupling = Entry("Coupling", parsing.complex_number, "0.4", 105)
        self._field = Entry("Field", parsing.complex_number, "0.02i", 105)
        self._shape, self._boundary = lattice_controls(shape, max_sites)
        self._uploads = Uploads()
        self._size = Field("Size", widgets.Label(repr(graph).partition(": ")[2][:-1]), 400)
        lattice = [self._kernel, self._coupling, self._field, self._shape, self._boundary]
        fields = [self._kind, *lattice, self._uploads, self._size]
        super().__init__(fields, _dom_classes=["mcf-row"])
        if graph is None and preset:
            self._kind.control.value = preset
        self._kind.on_change(self._show_kind)
        self._kernel.on_change(self._kernel_edited)
        self._show_kind()

    @property
    def is_paper_example(self) -> bool:
        """Whether this is the paper's complex kernel on an open grid no larger than its 6×6."""
        if self._kind.value == _PAPER_KERNEL and self._boundary.value == "open":
            with suppress(ShownError):
                return len(self._shape.value) <= 2 and math.prod(self._shape.value) <= _PAPER_SITES
        return False

    def on_change(self, react: Callable[[], object]) -> None:
        """Call `react` whenever the controls describe another model."""
        for field in fields_in(self):
            field.on_change(react)

    def model(self) -> Model:
        """Build what the controls describe. Raises ShownError if they are not valid."""
        kind = self._kind.value
        if kind == GIVEN:
            assert self._given is not None
            name = name_of(self._given)
            title = f"{name or GIVEN}, {len(self._given.cardinalities):,} variables"
            name = name or "graph"
            return Model(
                self._given, title, f"# {name} is the graph that the panel was given.", name
            )
        if kind == FILE:
            graph, title, call = self._uploads.value
            remark = "# These copies last as long as the panel: put your own paths here."
            return Model(graph, title, f"{remark}\n{call.written('graph = ')}")
        shape, boundary = self._shape.value, boundary_keywords(self._boundary)
        lattice = lattice_title(shape, self._boundary)
        if kind == ISING:
            keywords = {"coupling": self._coupling.value, "field": self._field.value}
            call = Call("ising", (shape,), keywords | boundary)
            values = (f"{name} {parsing.written(value)}" for name, value in keywords.items())
            title = ", ".join([ISING, lattice, *values])
        else:
            call = Call("grid", (shape, self._kernel.value), boundary)
            table = "; ".join(", ".join(map(parsing.written, row)) for row in self._kernel.value)
            title = f"{kind} [{table}], {lattice}"
        controls: dict[str, Field] = {"shape": self._shape, "kernel": self._kernel}
        with errors_beside(controls | {"coupling": self._coupling, "field": self._field}):
            return Model(call(), title, call.written("graph = "))

    def _show_kind(self) -> None:
        kind = self._kind.value
        lattice = [self._shape, self._boundary]
        visible = {
            GIVEN: [self._size],
            FILE: [self._uploads],
            ISING: [self._coupling, self._field, *lattice],
        }.get(kind, [self._kernel, *lattice])
        for field in self.children[1:]:
            show(field, field in visible)
        if kind in KERNELS:
            self._kernel.control.value = KERNELS[kind]
        elif kind == OWN_KERNEL and self._typed_kernel is not None:
            self._kernel.control.value = self._typed_kernel

    def _kernel_edited(self) -> None:
        if self._kernel.control.value != KERNELS.get(self._kind.value):
            self._typed_kernel = self._kernel.control.value
            self._kind.control.value = OWN_KERNEL


def lattice_controls(shape: str, max_sites: int) -> tuple[Entry, Choice]:
    """Make the controls for the shape, preset to `shape`, and for the boundary condition."""
    return (
        Entry("Shape", parsing.shape(max_sites), shape, 105, tooltip="Such as 6 x 6 or 4 x 4 x 4"),
        Choice("Boundary", ["open", "periodic"], 105),
    )


def lattice_title(shape: tuple[int, ...], boundary: Choice) -> str:
    """Describe a lattice, such as ``6 × 6 open``."""
    return f"{' × '.join(map(str, shape))} {boundary.value}"


def boundary_keywords(boundary: Choice) -> dict[str, bool]:
    """Return the boundary condition as arguments of `grid` or `ising`, without the default."""
    return {"periodic": True} if boundary.value == "periodic" else {}


def check_graph(graph: object) -> None:
    """Raise InputError unless this is a graph or None."""
    if not (graph is None or isinstance(graph, mc.FactorGraph)):
        raise mc.InputError(f"graph must be a FactorGraph or None, not {type(graph).__name__}")
