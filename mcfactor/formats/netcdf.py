"""Graphs as netCDF-3 files, which keep everything: names, `log_scale` and shared tables.

Version 1 has the attributes ``mcfactor_graph`` (the version) and ``crc32`` (of the variables, in
the order of their names), and the one-dimensional variables of `_LAYOUT`. A graph's equivalent has
the same ones, behind ``equivalent_``. ``names`` is a JSON list, as bytes. netCDF-3 has no empty
arrays, so an empty one is left out.

Version 2 adds ``state_names``, a JSON list of ``[variable, names]``, as bytes. A graph without
them is still written as version 1, which every release reads.
"""

import io
import json
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from mcfactor.errors import InputError
from mcfactor.formats.limits import MAX_ENTRIES
from mcfactor.formats.streams import Stream
from mcfactor.graph.checks import check_contents, checked_cardinalities
from mcfactor.graph.factor_graph import FactorGraph, flat_of, graph_of, state_names_of
from mcfactor.graph.flat import FlatGraph
from mcfactor.graph.names import checked_state_names
from mcfactor.graph.ragged import first_equal_rows, row_of_each, starts_of

FORMAT_VERSION = 2

_LAYOUT = {  # a variable's dimension and type
    "cardinality": ("node", ">i4"),
    "arity": ("factor", ">i4"),
    "table_index": ("factor", ">i4"),
    "scope": ("slot", ">i4"),
    "table_size": ("table", ">i4"),
    "entry_real": ("entry", ">f8"),
    "entry_imag": ("entry", ">f8"),
    "log_scale": ("one", ">f8"),
}
_EQUIVALENT = "equivalent_"
_MAX_READS = 10_000


def netcdf_bytes(graph: FactorGraph) -> bytes:
    from scipy.io import netcdf_file

    flat = flat_of(graph)
    variables = _variables(flat, "")
    if flat.equivalent is not None:
        variables |= _variables(flat.equivalent, _EQUIVALENT)
    if graph.names is not None:
        variables["names"] = "byte", _json_bytes(graph.names)
    if state_names := state_names_of(graph):
        variables["state_names"] = "state_byte", _json_bytes(list(state_names.items()))
    if max(len(values) for _, values in variables.values()) > MAX_ENTRIES:
        raise InputError(f"a netCDF file holds at most {MAX_ENTRIES:,} entries")
    buffer = io.BytesIO()
    with netcdf_file(buffer, "w", version=2) as file:
        file.mcfactor_graph = FORMAT_VERSION if state_names else 1
        file.crc32 = _checksum({name: values for name, (_, values) in variables.items()})
        for name, (dimension, values) in variables.items():
            if dimension not in file.dimensions:
                file.createDimension(dimension, len(values))
            file.createVariable(name, values.dtype, (dimension,))[:] = values
        file.flush()
        return buffer.getvalue()


def read_netcdf(stream: Stream) -> FactorGraph:
    if (magic := stream.read(3)) != b"CDF":
        raise InputError("it is no netCDF-3 file, so no graph from mcfactor.write")
    arrays = _verified_arrays(magic + stream.read())
    has_equivalent = _EQUIVALENT + "log_scale" in arrays
    try:
        flat = _flat(arrays, "", _flat(arrays, _EQUIVALENT, None) if has_equivalent else None)
        names, pairs = (
            json.loads(arrays[key].tobytes()) if key in arrays else None
            for key in ("names", "state_names")
        )
        return graph_of(flat, names, checked_state_names(dict(pairs or ()), flat.cardinalities, {}))
    except (ValueError, TypeError, RecursionError) as error:
        raise InputError(f"it holds no valid graph: {error}") from None


def _json_bytes(value: Any) -> np.ndarray:
    return np.frombuffer(json.dumps(value).encode(), np.int8)


def _variables(flat: FlatGraph, prefix: str) -> dict[str, tuple[str, np.ndarray]]:
    arrays: dict[str, Any] = {
        "cardinality": flat.cardinalities,
        "arity": flat.arities,
        "table_index": flat.table_index,
        "scope": flat.scope_variables,
        "table_size": np.diff(flat.table_start),
        "entry_real": flat.entries.real,
        "entry_imag": flat.entries.imag if flat.is_complex else [],
        "log_scale": [flat.log_scale],
    }
    return {
        prefix + name: (prefix + dimension, np.ascontiguousarray(arrays[name], dtype))
        for name, (dimension, dtype) in _LAYOUT.items()
        if len(arrays[name])
    }


def _checksum(arrays: Mapping[str, np.ndarray]) -> str:
    total = 0
    for name in sorted(arrays):
        total = zlib.crc32(arrays[name].data, zlib.crc32(name.encode(), total))
    return f"{total:08x}"


class _LimitedReads(io.BytesIO):
    """A buffer that limits its reads, so that a damaged header cannot cause endless work."""

    def __init__(self, content: bytes) -> None:
        super().__init__(content)
        self._bytes_left, self._reads_left = len(content), _MAX_READS

    def read(self, size: int | None = -1) -> bytes:
        data = super().read(size)
        self._bytes_left -= len(data)
        self._reads_left -= 1
        if min(self._bytes_left, self._reads_left) < 0:
            raise ValueError("the header asks for more than the file holds")
        return data


def _verified_arrays(content: bytes) -> dict[str, np.ndarray]:
    from scipy.io import netcdf_file

    try:
        with netcdf_file(_LimitedReads(content), mmap=False) as file:
            version = int(getattr(file, "mcfactor_graph", 0))
            arrays = {name: variable.data for name, variable in file.variables.items()}
            intact = 1 <= version <= FORMAT_VERSION and file.crc32.decode() == _checksum(arrays)
    except Exception:  # a damaged header fails in many ways
        raise InputError("it is cut short or damaged") from None
    if version > FORMAT_VERSION:
        raise InputError(f"it is from a newer version of mcfactor (graph format {version})")
    if version < 1:
        raise InputError("it holds no graph; to open a result, use xarray.open_dataset")
    if not intact:
        raise InputError("it is damaged or was edited: the checksum is wrong")
    return arrays


def _flat(arrays: Mapping[str, np.ndarray], prefix: str, equivalent: FlatGraph | None) -> FlatGraph:
    own = {}
    for name, (_, dtype) in _LAYOUT.items():
        own[name] = arrays.get(prefix + name, np.empty(0, dtype))
        if own[name].ndim != 1 or own[name].dtype != dtype:
            raise InputError(f"{name} has the wrong shape or type")
    if len(own["log_scale"]) != 1 or not np.isfinite(own["log_scale"][0]):
        raise InputError("log_scale must be one finite number")
    entries = own["entry_real"].astype(complex if len(own["entry_imag"]) else float)
    if len(own["entry_imag"]):
        entries.imag = own["entry_imag"]
    flat = FlatGraph(
        checked_cardinalities(own["cardinality"]),
        starts_of(own["arity"].astype(np.int64)),
        own["scope"],
        own["table_index"],
        starts_of(own["table_size"].astype(np.int64)),
        entries,
        float(own["log_scale"][0]),
        equivalent,
    )
    _check_structure(flat)
    check_contents(flat)
    return flat


def _check_structure(flat: FlatGraph) -> None:
    """Refuse arrays that do not fit each other, as compiled loops index by them unchecked."""
    sizes = np.diff(flat.table_start)
    if not (
        len(flat.arities) == flat.factor_count
        and _within(flat.arities, flat.variable_count + 1)
        and _within(sizes - 1, len(flat.entries))
        and _within(flat.scope_variables, flat.variable_count)
        and _within(flat.table_index, flat.table_count)
        and flat.scope_start[-1] == len(flat.scope_variables)
        and flat.table_start[-1] == len(flat.entries)
    ):
        raise InputError("its arrays do not fit each other")
    lengths = flat.cardinalities[flat.scope_variables]
    needed = np.ones(flat.factor_count)
    with np.errstate(over="ignore"):
        np.multiply.at(needed, row_of_each(flat.scope_start), lengths.astype(float))
    shapes = first_equal_rows(flat.scope_start, lengths.astype(np.uint64))
    shape_of_table = np.zeros(flat.table_count, np.int64)
    shape_of_table[flat.table_index] = shapes
    wrong = (needed != sizes[flat.table_index]) | (shapes != shape_of_table[flat.table_index])
    if wrong.any():
        raise InputError(f"the table of factor {wrong.argmax()} does not fit its scope")


def _within(values: np.ndarray, stop: int) -> bool:
    return bool(((values >= 0) & (values < stop)).all())
