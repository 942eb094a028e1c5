"""Check the arguments of a run, once, and turn them into a request for each estimator."""

from __future__ import annotations

import json
import math
import numbers
import os
import re
import secrets
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from mcfactor.errors import InputError
from mcfactor.estimators.machine import Machine
from mcfactor.estimators.protocol import Stream
from mcfactor.estimators.request import DEFAULT_TIME_LIMIT, DEFAULT_TOLERANCE, Request
from mcfactor.estimators.table import ESTIMATORS
from mcfactor.graph.bins import PhaseBins, phase_bins
from mcfactor.graph.flat import FlatGraph
from mcfactor.lanes.builds import current_build
from mcfactor.running.checkpoint_file import stored_seed
from mcfactor.running.machine import usable_cores, usable_memory
from mcfactor.running.scan_point import SCAN_POINT, ScanPoint

MAX_SAMPLES = 2**60
MAX_PATHS = 10**6
MAX_SECTORS = 1024
MAX_THREADS = 4096

_BYTE_PREFIXES = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}


@dataclass(frozen=True)
class Arguments:
    """The arguments of `estimate`, checked. Limits that were not given are still None."""

    estimator: str | list[str]
    samples: dict[str, int]
    paths: int | None
    tolerance: float | None
    abs_tolerance: float | None
    time_limit: float | None
    seed: int
    sampler: str
    counts: str | dict[str, float]
    bins: str | int | bool
    options: dict[str, dict[str, Any]]
    threads: int
    # Those that one job can count on, which decide what its time limit admits.
    cores: int
    memory_limit: int
    executor: Any
    checkpoint: Path | None
    progress: bool | Callable[[Any], object] | None
    # Sets the streams apart from those of equal calls at other points of a scan.
    place: tuple[str | int, ...] = ()

    @property
    def names(self) -> list[str]:
        return [self.estimator] if isinstance(self.estimator, str) else self.estimator

    def bins_of(self, graph: FlatGraph) -> PhaseBins:
        bins = phase_bins(graph, None if self.bins in ("auto", False) else int(self.bins))
        if isinstance(self.counts, dict):
            for label in self.counts:
                one_of(label, bins.labels, "bin in counts")
        return bins

    def request(self, name: str, bins: PhaseBins, *place: str | int) -> Request:
        """The request for one estimator; `place` sets its streams apart, as for a scan's point."""
        budgeted = name in self.samples
        has_goal = budgeted or self.abs_tolerance is not None
        return Request(
            stream=Stream(self.seed, (name, *self.place, *place)),
            bins=bins,
            machine=Machine(self.cores, self.memory_limit),
            wants_bins=self.bins is not False,
            samples=self.samples.get(name),
            paths=self.paths,
            tolerance=self.tolerance or (None if has_goal else DEFAULT_TOLERANCE),
            abs_tolerance=self.abs_tolerance,
            time_limit=self.time_limit or (math.inf if budgeted else DEFAULT_TIME_LIMIT),
            sampler=self.sampler,
            counts=self.counts,
            options=self.options,
        )

    def at(self, point: ScanPoint) -> Arguments:
        """The arguments at one point of a scan, which itself has the threads and progress bar."""
        return replace(
            self,
            bins=(point.sectors or "auto") if self.bins == "auto" else self.bins,
            threads=1,
            cores=1,
            progress=self.progress or False,
            place=("point", point.number),
        )

    def record(self) -> dict[str, Any]:
        """The arguments that decide the result, as plain values that `estimate` accepts."""
        return json.loads(self._record_text())

    def _record_text(self) -> str:
        names = (
            "estimator samples paths tolerance abs_tolerance time_limit seed sampler counts bins "
            "options memory_limit"
        )
        record = {name: getattr(self, name) for name in names.split()}
        record["samples"] = self.samples or None
        return json.dumps(record, default=_plain)

    def attributes(self, graph: FlatGraph) -> dict[str, Any]:
        return {
            "seed": str(self.seed),
            "arguments": self._record_text(),
            "variable_count": graph.variable_count,
            "fingerprint": graph.fingerprint,
        }


def check_arguments(
    estimator: Any = "auto",
    *,
    samples: Any = None,
    paths: Any = None,
    tolerance: Any = None,
    abs_tolerance: Any = None,
    time_limit: Any = None,
    seed: Any = None,
    sampler: Any = "auto",
    counts: Any = "uniform",
    bins: Any = "auto",
    options: Any = None,
    threads: Any = None,
    memory_limit: Any = None,
    executor: Any = None,
    checkpoint: Any = None,
    progress: Any = None,
    **unknown: Any,
) -> Arguments:
    if unknown:  # Python's own message would name this function, which the user did not call
        raise TypeError(f"unexpected keyword argument {min(unknown)!r}: see mcfactor.estimate")
    current_build()  # a wrong MCFACTOR_SIMD is told before any work
    names = _estimators(estimator)
    can_submit = callable(getattr(executor, "submit", None)) and not isinstance(executor, type)
    if executor is not None and not can_submit:
        raise InputError(
            "executor must be a concurrent.futures.Executor or a Dask Client, "
            f"such as Client(cluster), not {executor!r}"
        )
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise InputError("progress must be True, False or a function of the dataset so far")
    if checkpoint is not None and not isinstance(checkpoint, str | os.PathLike):
        raise InputError(f"checkpoint must be a path, not {checkpoint!r}")
    path = None if checkpoint is None else Path(checkpoint).expanduser().resolve()
    threads = whole_number(
        usable_cores() if threads is None else threads, "threads", 1, MAX_THREADS
    )
    checked = Arguments(
        estimator=names[0] if isinstance(estimator, str) else names,
        samples=_samples(samples, names),
        paths=None if paths is None else whole_number(paths, "paths", 1, MAX_PATHS),
        tolerance=_positive(tolerance, "tolerance"),
        abs_tolerance=_positive(abs_tolerance, "abs_tolerance"),
        time_limit=_positive(time_limit, "time_limit"),
        seed=checked_seed(stored_seed(path) if seed is None and path else seed),
        sampler=one_of(sampler, ("auto", "gibbs", "tree"), "sampler"),
        counts=_counts(counts),
        bins=_bins(bins),
        options=_options(options),
        threads=threads,
        cores=min(threads, usable_cores()) if executor is None else threads,
        memory_limit=checked_memory_limit(memory_limit),
        executor=executor,
        checkpoint=path,
        progress=progress,
    )
    return checked.at(point) if (point := SCAN_POINT.get()) else checked


def whole_number(value: Any, what: str, least: int, most: float = math.inf) -> int:
    """An integer, which may be written as ``1e6``."""
    is_number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and least <= value <= most and value < math.inf and value == int(value)):
        span = f"from {least} to {most:,}" if most < math.inf else f"of at least {least}"
        raise InputError(f"{what} must be a whole number {span}, not {value!r}")
    return int(value)


def one_of(value: Any, known: Collection[str], what: str) -> str:
    if not isinstance(value, str) or value not in known:
        choices = f"choose from {', '.join(known)}" if known else "there are none"
        raise InputError(f"unknown {what} {value!r}: {choices}")
    return str(value)


def checked_seed(seed: Any) -> int:
    """The seed, a new one for None, or one given as the text that a result holds."""
    if isinstance(seed, str) and seed.isdecimal():
        seed = int(seed)
    if seed is not None:
        return whole_number(seed, "seed", 0)
    point = SCAN_POINT.get()
    return point.next_seed() if point else secrets.randbits(53)


def checked_memory_limit(limit: Any) -> int:
    """Bytes, from a number or text such as "4GB" or "512 MiB"; by default half of the memory."""
    if limit is None:
        return usable_memory() // 2
    if isinstance(limit, str):
        match = re.fullmatch(r"(\d+\.?\d*(?:e\d\d?)?) *([kmgt]?)(i?)b?", limit.strip().lower())
        if not match:
            raise InputError(f"memory_limit must be bytes or a size such as '4GB', not {limit!r}")
        limit = float(match[1]) * (1024 if match[3] else 1000) ** _BYTE_PREFIXES[match[2]]
    return math.ceil(min(_positive(limit, "memory_limit") or 0, 2**62))


def _positive(value: Any, what: str) -> float | None:
    if value is None:
        return None
    if isinstance(value, bool) or not isinstance(value, numbers.Real) or not float(value) > 0:
        raise InputError(f"{what} must be a positive number, not {value!r}")
    return float(value)


def _estimators(estimator: Any) -> list[str]:
    is_list = isinstance(estimator, Iterable) and not isinstance(estimator, str)
    names = [
        one_of(name, ESTIMATORS, "estimator") for name in (estimator if is_list else [estimator])
    ]
    if not names or len(set(names)) < len(names):
        raise InputError(f"estimator must list at least one name, and none twice, not {names}")
    return names


def _samples(samples: Any, names: list[str]) -> dict[str, int]:
    if samples is None:
        return {}
    if isinstance(samples, Mapping):
        budgeted = [one_of(name, ESTIMATORS, "estimator in samples") for name in samples]
    else:
        budgeted, samples = names, dict.fromkeys(names, samples)
    budgets = {name: whole_number(samples[name], "samples", 1, MAX_SAMPLES) for name in budgeted}
    if "auto" in budgets:
        raise InputError(
            "samples means something else to each estimator, so 'auto' takes none: "
            "name an estimator, or give a tolerance"
        )
    return {
        name: budgets[name] for name in names if ESTIMATORS[name].takes_samples and name in budgets
    }


def _counts(counts: Any) -> str | dict[str, float]:
    if not isinstance(counts, Mapping):
        return one_of(counts, ("uniform", "inverse", "exact"), "source of counts")
    for label, log_count in counts.items():
        if not isinstance(log_count, numbers.Real) or not float(log_count) < math.inf:
            raise InputError(f"counts[{label!r}] must be the ln of a count, not {log_count!r}")
    return {label: float(log_count) for label, log_count in counts.items()}


def _bins(bins: Any) -> str | int | bool:
    if isinstance(bins, bool | np.bool_):
        return "auto" if bins else False
    if isinstance(bins, str) and bins == "auto":
        return bins
    return whole_number(bins, "bins, if not 'auto' or False,", 1, MAX_SECTORS)


def _options(options: Any) -> dict[str, dict[str, Any]]:
    options = {} if options is None else options
    if not isinstance(options, Mapping):
        raise InputError("options must look like {'boundary': {'bond': 32}}")
    for name, settings in options.items():
        known = ESTIMATORS[one_of(name, ESTIMATORS, "estimator in options")].options
        if not isinstance(settings, Mapping):
            raise InputError(f"options[{name!r}] must map the names of settings to values")
        for setting in settings:
            one_of(setting, known, f"option of {name},")
    return {name: dict(settings) for name, settings in options.items()}


def _plain(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray | np.generic) else str(value)
