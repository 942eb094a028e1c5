"""A user's own function at each point of a scan."""

from __future__ import annotations

import inspect
import math
import pickle
from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
import xarray as xr

from mcfactor.analysis.scans.points import Points
from mcfactor.errors import InputError, RefusedError
from mcfactor.estimators.answer import Answer
from mcfactor.estimators.protocol import (
    Arrays,
    Job,
    ParallelFor,
    Round,
    Routine,
    Stream,
    Task,
)
from mcfactor.graph.bins import PhaseBins
from mcfactor.results.fields import row_of
from mcfactor.results.schema import FIELDS
from mcfactor.running.arguments import check_arguments
from mcfactor.running.job_state import JobState
from mcfactor.running.run import Run
from mcfactor.running.scan_point import SCAN_POINT, ScanPoint

# These say where the scan runs and how it shows. The function gets all the others.
_OWN_ARGUMENTS = ("seed", "threads", "executor", "progress")
_ALWAYS_THERE = ("log_z", "phase", "status", "reason", "stopped_by")


@dataclass(frozen=True, eq=False, kw_only=True)
class _Returned(Answer):
    """The dataset that the user's function gave."""

    dataset: xr.Dataset


@dataclass(frozen=True, eq=False)
class _Call(Routine):
    function: Callable[..., Any]
    keywords: dict[str, Any]
    takes_seed: bool
    sectors: int | None

    def __reduce__(self) -> tuple[Any, ...]:
        return _unpacked_call, (_packed([getattr(self, each.name) for each in fields(self)]),)

    def begin(self, stream: Stream, arguments: Mapping[str, Any]) -> Arrays:
        point = ScanPoint(arguments["point"], stream.generator(), self.sectors)
        seed = {"seed": point.next_seed()} if self.takes_seed else {}
        token = SCAN_POINT.set(point)
        try:
            result = self.function(arguments["graph"], **self.keywords, **seed)
        except RefusedError as refusal:
            return {"refusal": np.frombuffer(str(refusal).encode(), np.uint8)}
        finally:
            SCAN_POINT.reset(token)
        if not isinstance(result, xr.Dataset):
            raise InputError(f"run must return an xarray.Dataset, not {type(result).__name__}")
        # Only on its way back from the worker: such scans have no checkpoint to store it in.
        return {"pickled": np.frombuffer(pickle.dumps(result), np.uint8)}

    def advance(self, state: Arrays, goal: int, parallel_for: ParallelFor) -> float:
        return 1.0

    def summarise(self, state: Arrays) -> Arrays:
        return state


def _packed(value: Any) -> bytes:
    """Pickle by cloudpickle, which Dask brings: a worker cannot import a notebook's function."""
    try:
        import cloudpickle
    except ImportError:
        return pickle.dumps(value)
    return cloudpickle.dumps(value)


def _unpacked_call(packed: bytes) -> _Call:
    return _Call(*pickle.loads(packed))


def launch_function(points: Points, function: Callable[..., Any], given: dict[str, Any]) -> Run:
    if given.pop("checkpoint", None) is not None:
        raise InputError(
            "a checkpoint cannot tell whether a function of your own has changed: "
            "use run=estimate, marginals, factor_marginals or expect"
        )
    arguments = check_arguments(**{name: given[name] for name in _OWN_ARGUMENTS if name in given})
    keywords = {name: value for name, value in given.items() if name not in _OWN_ARGUMENTS}
    if not _accepts(function, keywords):
        takes = ", ".join(["a graph", *keywords])
        raise InputError(f"run must be a function that takes {takes}, and needs nothing else")
    sectors = None if "bins" in keywords else _sectors(points.shared_bins(arguments))
    call = _Call(function, keywords, _accepts(function, keywords | {"seed": 0}), sectors)
    if arguments.executor is not None:
        _check_sendable(call)

    def job(point: int) -> Job:
        stream = Stream(arguments.seed, (*arguments.place, "point", point))
        settings = {"graph": points.take(point), "point": point}
        [summary] = yield Round([Task(call, stream, settings, work=1.0)])
        if "refusal" in summary:
            raise RefusedError(summary["refusal"].tobytes().decode())
        return _Returned(dataset=pickle.loads(summary["pickled"].tobytes()))

    jobs = [JobState(job(point), math.inf, "") for point in range(len(points))]

    attributes = {"seed": str(arguments.seed)}
    return Run(jobs, lambda found: _stacked(found, points).assign_attrs(attributes), arguments)


def _sectors(shared: PhaseBins) -> int | None:
    """The `bins` argument that gives each point these bins; None where they are its own anyway."""
    return None if shared.shift or shared.offset or shared.count == 1 else shared.count


def _accepts(function: Callable[..., Any], keywords: dict[str, Any]) -> bool:
    try:
        inspect.signature(function).bind(None, **keywords)
    except TypeError:
        return False
    return True


def _check_sendable(call: _Call) -> None:
    try:
        pickle.dumps(call)
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"an executor needs a run that can be pickled, such as a module's function: {error}"
        ) from None


def _stacked(answers: list[Answer], points: Points) -> xr.Dataset:
    """The points' datasets over the axes, with NaN or a status where a point has none."""
    done = {
        point: each.dataset for point, each in enumerate(answers) if isinstance(each, _Returned)
    }
    rows = list(map(row_of, answers))
    parts = list(done.values()) or [xr.Dataset({n: FIELDS[n].missing for n in _ALWAYS_THERE})]
    models = {name: array for part in parts for name, array in part.data_vars.items()}
    fills = {name: _missing(str(name), array) for name, array in models.items()}
    parts = list(xr.align(*parts, join="outer", fill_value=fills, copy=False))
    variables = {}
    for name, model in models.items():
        shape = tuple(next(p.sizes[dim] for p in parts if dim in p.sizes) for dim in model.dims)
        is_text = isinstance(fills[name], str)
        dtype = object if is_text else np.result_type(model.dtype, float)
        stack = np.empty((len(points), *shape), dtype)
        for point, each in enumerate(rows):
            stack[point] = fills[name] if point in done else each.get(str(name), fills[name])
        for point, part in zip(done, parts, strict=False):
            if name in part:
                stack[point] = part.variables[name].values
        values = (stack.astype(str) if is_text else stack).reshape(*points.shape, *shape)
        variables[name] = ((*points.axes, *model.dims), values, model.attrs)
    attributes = {
        name: value
        for name, value in parts[0].attrs.items()
        if all(name in part.attrs and np.array_equal(part.attrs[name], value) for part in parts)
    }
    return xr.Dataset(variables, {**parts[0].coords, **points.axes}, attributes)


def _missing(name: str, array: xr.DataArray) -> float | str:
    if array.dtype.kind not in "UO":
        return math.nan
    return FIELDS[name].missing if name in FIELDS else ""
