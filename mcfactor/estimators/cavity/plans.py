"""Plans and programs for windows, whose first leaf names the variables that stay open."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from mcfactor.estimators.exact.program import Program, compile_program
from mcfactor.estimators.protocol import Arrays, ParallelFor, Routine, Stream
from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.ragged import starts_of
from mcfactor.transforms.orderings._greedy import Greedy
from mcfactor.transforms.orderings._trees import Tree
from mcfactor.transforms.orderings.orders import Order, Structure, quick_order
from mcfactor.transforms.orderings.plans import plan_of, tree_of_merges, tree_of_order
from mcfactor.transforms.windows._windows import Cutter
from mcfactor.transforms.windows.patches import Patch

SLICE_WORK = 0.04
STEP_SECONDS = 3e-7  # as in orderings/costs.pxd
HOPELESS_BITS = 54  # of the terms of a quick order
_CHEAP_BITS = 17  # with fewer terms in all its passes, any order will do
_SEARCH_SHARE = 0.3
_HOT, _COLD = 0.3, 0.02


def planning_work(variables: Any) -> Any:
    """For windows of so many variables, with the annealing that small ones get."""
    return 8e-5 + 2.5e-6 * variables


@dataclass(frozen=True, eq=False)
class Planning(Routine):
    """Find a tree for the window at each of the argument "centres", to serve so many "passes".

    The summary has each one's "leaves", its "merges" laid end to end, the "seconds" of a real
    pass, and log2 of its largest table as "bits". A hopeless window has no merges.
    """

    patch: Patch
    kind: int
    radius: int

    def begin(self, stream: Stream, arguments: Mapping[str, Any]) -> Arrays:
        count = len(arguments["centres"])
        return {name: np.array(values) for name, values in arguments.items()} | {
            "done": np.array(0),
            "merges": np.zeros((0, 2), np.int32),
            "leaves": np.ones(count, np.int64),
            "seconds": np.full(count, math.inf),
            "bits": np.full(count, math.inf),
        }

    @cached_property
    def _leaf_bits(self) -> float:
        return math.log2(2 * np.diff(self.patch.graph.table_start).max())

    def advance(self, state: Arrays, goal: int, parallel_for: ParallelFor) -> float:
        cutter, merges = Cutter(self.patch, self.kind, self.radius), [state["merges"]]
        number, count, work = int(state["done"]), len(state["centres"]), 0.0
        while number < count and work < SLICE_WORK:
            structure = cutter.structure(state["centres"][number])
            tree, effort = _quick_tree(structure, float(state["passes"][number]))
            work += effort + planning_work(len(structure.cardinalities))
            if tree is not None:
                merges.append(tree.export()[0])
                state["leaves"][number] = len(merges[-1]) + 1
                state["seconds"][number], state["bits"][number] = (
                    tree.seconds,
                    max(tree.table_bits, self._leaf_bits),
                )
            number += 1
        state["done"], state["merges"] = np.array(number), np.concatenate(merges)
        return number / count

    def summarise(self, state: Arrays) -> Arrays:
        return {name: state[name] for name in ("merges", "leaves", "seconds", "bits")}


def quick_window_order(structure: Structure, passes: float) -> Order:
    """Min-degree where so many passes cost little anyway, or else the best of the quick orders."""
    ties = 1.001 - np.arange(len(structure.cardinalities)) * 1e-8
    found = Greedy(structure, ties, False, 0.01).run(_CHEAP_BITS - math.log2(passes), math.inf)
    return Order(*found) if found else quick_order(structure, HOPELESS_BITS)


def _quick_tree(structure: Structure, passes: float) -> tuple[Tree | None, float]:
    """A tree, and the work that went into annealing it."""
    order = quick_window_order(structure, passes)
    if order.term_bits > HOPELESS_BITS:
        return None, 0.0
    tree, spent, sweeps = tree_of_order(structure, order), 0.0, 8
    while (effort := sweeps * tree.sweep_seconds) + spent < min(
        _SEARCH_SHARE * passes * arithmetic_seconds(tree.seconds, len(structure.scope_start) - 1),
        SLICE_WORK,
    ):
        before = tree.export()[0], tree.seconds
        tree.anneal(sweeps, _HOT, _COLD, HOPELESS_BITS, sweeps)
        if tree.seconds > before[1]:
            tree = tree_of_merges(structure, before[0], np.zeros(0, np.int32))
        spent, sweeps = spent + effort, 3 * sweeps
    return tree, spent


def arithmetic_seconds(seconds: Any, leaves: Any) -> Any:
    """A pass without the setup of its steps, which a batch pays only once."""
    return seconds - STEP_SECONDS * (leaves - 1)


def leaf_starts(structure: Structure) -> np.ndarray:
    """Where each leaf's table starts, when they lie end to end."""
    logs = np.append(0, np.log2(structure.cardinalities)[structure.scope_variables].cumsum())
    return starts_of(np.rint(np.exp2(np.diff(logs[structure.scope_start]))).astype(np.int64))


def open_program(structure: Structure, merges: np.ndarray) -> Program:
    """The program that contracts all leaves but the first. Its outputs are in C order."""
    leaves, start = len(merges) + 1, leaf_starts(structure)
    plan = plan_of(tree_of_merges(structure, _rooted_at_first_leaf(merges), np.zeros(0, np.int32)))
    layout = FlatGraph(*structure, np.arange(leaves), start, np.zeros(0))
    program = compile_program(layout, structure, plan, "z", 1)
    last = int(np.flatnonzero((program.steps[:, :2] == 0).any(axis=1))[0])
    tensor = program.steps[last, :2].max()
    axes = slice(*program.axis_start[tensor : tensor + 2])
    strides = dict(
        zip(program.axis_variable[axes].tolist(), program.axis_stride[axes], strict=True)
    )
    places = np.zeros(1, np.int64)
    for variable in structure.scope_variables[: structure.scope_start[1]].tolist():
        steps = np.arange(program.sizes[variable]) * strides[variable]
        places = np.add.outer(places, steps).ravel()
    outputs = np.column_stack([np.full(len(places), tensor), places])
    return replace(program, steps=program.steps[:last], costs=program.costs[:last], outputs=outputs)


def _rooted_at_first_leaf(merges: np.ndarray) -> np.ndarray:
    """The same tree, turned so that its last merge takes leaf 0. That leaves its cost as it is."""
    leaves = len(merges) + 1
    parent = np.full(2 * leaves - 1, -1)
    parent[merges] = np.arange(leaves, 2 * leaves - 1)[:, None]
    path, parents = [0], parent.tolist()
    while parents[path[-1]] >= 0:
        path.append(parents[path[-1]])
    on_path = np.array(path[1:]) - leaves
    is_kept = np.ones(2 * leaves - 1, bool)
    is_kept[path[1:]] = False
    number = np.cumsum(is_kept) - 1
    siblings = number[merges[on_path].sum(axis=1) - path[:-1]][::-1]
    growing = np.append(siblings[0], number[-1] + np.arange(1, len(on_path)))
    turned = np.column_stack([growing, np.append(siblings[1:], 0)])
    return np.concatenate([number[merges[is_kept[leaves:]]], turned]).astype(np.int32)
