"""A run's checkpoint: which files it may resume, and when it saves."""

import re
import time
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mcfactor.errors import InputError
from mcfactor.estimators.table import ESTIMATORS
from mcfactor.running.checkpoint_file import read_checkpoint, write_checkpoint
from mcfactor.running.file_lock import FileLock
from mcfactor.running.record import Record
from mcfactor.version import __version__

SAVE_SECONDS = 2.0
_WORK_PER_SAVE = 20  # times as long as the last save took, so saving costs at most 5 %
_FIXED_ARGUMENTS = ("estimator", "seed", "sampler", "counts", "bins", "options")


class Checkpoint:
    """Locks the file and loads it into the records, or refuses it and leaves it alone."""

    def __init__(
        self, path: Path, fingerprint: str, arguments: dict[str, Any], records: Sequence[Record]
    ) -> None:
        self._path, self._records = path, records
        self._header = {"subject": fingerprint, "arguments": arguments, "version": __version__}
        self._due = time.monotonic() + SAVE_SECONDS
        # Why the last save failed, if it did. The run goes on.
        self.failure: str | None = None
        try:
            self._lock = FileLock(path)
        except BlockingIOError:
            raise InputError(f"the checkpoint {str(path)!r} is in use by another run") from None
        except OSError as error:
            raise InputError(self._cannot_write(error)) from None
        try:
            self._load()
        except BaseException:
            self._lock.release()
            raise

    def is_due(self) -> bool:
        return time.monotonic() >= self._due

    def save(self) -> None:
        began = time.monotonic()
        try:
            write_checkpoint(self._path, self._header, self._records)
            self.failure = None
        except OSError as error:
            self.failure = self._cannot_write(error)
        now = time.monotonic()
        self._due = now + max(SAVE_SECONDS, _WORK_PER_SAVE * (now - began))

    def close(self) -> None:
        try:
            self.save()
        finally:
            self._lock.release()

    def _load(self) -> None:
        stored = read_checkpoint(self._path)
        if stored is None:
            self.save()
            return
        header, records = stored
        if mismatch := _mismatch(header, self._header):
            raise InputError(
                f"the checkpoint {str(self._path)!r} {mismatch}; it was left as it is, "
                "so repeat its call or name another file"
            )
        for own, record in zip(self._records, records, strict=True):
            own.absorb(record)

    def _cannot_write(self, error: OSError) -> str:
        return f"cannot write the checkpoint {str(self._path)!r}: {error.strerror or error}"


def _release(version: str) -> list[int]:
    return [int(number) for number in re.findall(r"\d+", version)[:3]]


def _mismatch(stored: dict[str, Any], wanted: dict[str, Any]) -> str | None:
    """Why the stored run cannot be resumed or extended as the wanted one."""
    if _release(stored["version"]) > _release(wanted["version"]):
        return f"is from mcfactor {stored['version']}, which is newer than {wanted['version']}"
    old, new = stored["arguments"], wanted["arguments"]
    for name in _FIXED_ARGUMENTS:
        if old[name] != new[name]:
            return f"is from a run with other options: {name}={old[name]!r}, not {new[name]!r}"
    if stored["subject"] != wanted["subject"]:
        return "is from another graph, scan or set of observables"
    if old["paths"] and new["paths"] and new["paths"] < old["paths"]:
        return f"has paths={old['paths']}, which can grow but not shrink to {new['paths']}"
    for name, estimator in ESTIMATORS.items():
        before, now = ((each["samples"] or {}).get(name) for each in (old, new))
        grows = estimator.extends_samples and before and now and now > before
        if now != before and not grows:
            rule = "only grow" if estimator.extends_samples else "not change: add paths instead"
            return f"has samples={before} for {name}, not {now}, and its samples can {rule}"
    return None
