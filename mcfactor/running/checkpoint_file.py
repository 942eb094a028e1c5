"""The checkpoint format: a netCDF-3 file that holds named arrays and no pickles.

Version 1 has the attributes ``mcfactor_checkpoint`` (the version) and ``sha256`` (of all the
variables, in order). The byte variable ``index`` is JSON: the run's header and, for each job, its
seconds and the name, goal and array layouts of each state and summary. The arrays' bytes follow
in that order in ``data_0``, ``data_1`` and so on. They are packed since netCDF-3 has neither
unsigned nor 64-bit integers, and is slow with many small variables.
"""

import hashlib
import json
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from mcfactor.errors import InputError
from mcfactor.estimators.protocol import Arrays
from mcfactor.formats.atomic import replacing_with
from mcfactor.running.record import Record

FORMAT_VERSION = 1

_CHUNK_BYTES = 2**30  # a netCDF-3 variable holds under 2 GiB
_LARGEST_STATE_BYTES = 2**29  # a larger task starts again, which gives the same bits


def write_checkpoint(path: Path, header: dict[str, Any], records: Sequence[Record]) -> None:
    """Replace the file in one step, so that a kill or a full disk leaves the old one whole."""
    from scipy.io import netcdf_file

    variables = _packed(header, records)
    # The run's lock makes a fixed name safe, and the next save then clears what a kill has left.
    scratch = path.with_name(path.name + ".partial")
    with replacing_with(scratch, path), netcdf_file(scratch, "w", version=2) as file:
        file.mcfactor_checkpoint = FORMAT_VERSION
        file.sha256 = _checksum(list(variables.values()))
        for name, values in variables.items():
            file.createDimension(f"{name}_bytes", len(values))
            file.createVariable(name, "b", (f"{name}_bytes",))[:] = values


def read_checkpoint(path: Path) -> tuple[dict[str, Any], list[Record]] | None:
    """The header and each job's record; None where there is no file yet."""
    from scipy.io import netcdf_file

    if not path.exists():
        return None
    if not path.is_file():
        raise InputError(f"the checkpoint {str(path)!r} is not a file")
    try:
        with path.open("rb") as stream, netcdf_file(stream, mmap=False) as file:
            version = int(getattr(file, "mcfactor_checkpoint", 0))
            if version == FORMAT_VERSION:
                names = ["index", *(f"data_{k}" for k in range(len(file.variables) - 1))]
                variables = [file.variables[name].data for name in names]
                if file.sha256.decode() != _checksum(variables):
                    raise ValueError("the checksum is wrong")
                return _unpacked(variables)
    except PermissionError as error:
        raise InputError(f"cannot read the checkpoint {str(path)!r}: {error.strerror}") from None
    except Exception:  # a damaged netCDF header fails in many ways
        problem = "is damaged, or is no checkpoint"
    else:
        problem = "holds other data, and is no checkpoint"
        if version > FORMAT_VERSION:
            problem = f"is from a newer version of mcfactor (format {version})"
    raise InputError(f"the checkpoint {str(path)!r} {problem}; it was left as it is")


def stored_seed(path: Path) -> int | None:
    stored = read_checkpoint(path)
    return stored[0]["arguments"]["seed"] if stored else None


def _checksum(variables: list[np.ndarray]) -> str:
    hasher = hashlib.sha256()
    for values in variables:
        hasher.update(values.data)
    return hasher.hexdigest()


def _packed(header: dict[str, Any], records: Sequence[Record]) -> dict[str, np.ndarray]:
    data = bytearray()

    def pack(arrays: Arrays) -> list[Any]:
        for array in arrays.values():
            data.extend(array.tobytes())
        return [[name, array.dtype.str, array.shape] for name, array in arrays.items()]

    jobs = [
        {
            "seconds": record.seconds,
            "states": [
                [name, goal, pack(state)]
                for name, (goal, state) in record.states.items()
                if sum(array.nbytes for array in state.values()) <= _LARGEST_STATE_BYTES
            ],
            "summaries": [[*key, pack(summary)] for key, summary in record.summaries.items()],
        }
        for record in records
    ]
    index = json.dumps({"header": header, "jobs": jobs}, separators=(",", ":"), default=int)
    values = np.frombuffer(data, np.int8)
    return {"index": np.frombuffer(index.encode(), np.int8)} | {
        f"data_{k}": values[start : start + _CHUNK_BYTES]
        for k, start in enumerate(range(0, len(values), _CHUNK_BYTES))
    }


def _unpacked(variables: list[np.ndarray]) -> tuple[dict[str, Any], list[Record]]:
    index = json.loads(variables[0].tobytes())
    data, offset = b"".join(values.data for values in variables[1:]), 0

    def unpack(layouts: list[Any]) -> Arrays:
        nonlocal offset
        arrays = {}
        for name, dtype, shape in layouts:
            arrays[name] = (
                np.frombuffer(data, dtype, math.prod(shape), offset).reshape(shape).copy()
            )
            offset += arrays[name].nbytes
        return arrays

    return index["header"], [
        Record(
            job["seconds"],
            {name: (goal, unpack(layouts)) for name, goal, layouts in job["states"]},
            {(name, goal): unpack(layouts) for name, goal, layouts in job["summaries"]},
        )
        for job in index["jobs"]
    ]
