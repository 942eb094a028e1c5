"""Run tasks on a Dask cluster or any ``concurrent.futures.Executor``.

Executors share no way to broadcast, so each worker process caches routines by token. A parcel
carries a large routine only at first, and again after a worker has said that it lacks it. That
also serves workers that join late or replace dead ones.
"""

import math
import pickle
import threading
import time
import uuid
import weakref
from collections import OrderedDict
from concurrent.futures import CancelledError, Future, InvalidStateError
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from mcfactor.errors import InputError
from mcfactor.estimators.protocol import Routine, serial_for
from mcfactor.running.workers import Attempt, Workers, copied, work_on
from mcfactor.version import __version__

_ALWAYS_SENT_BYTES = 2**12
_CACHED_ROUTINES = 32
_CACHED_BYTES = 2**29
_RECOUNT_SECONDS = 2.0
_ANSWER_SECONDS = 0.25
_TURN_SECONDS = 1.0
_BYTES_PER_TURN_SECOND = 2e7  # large states get longer turns, so that shipping them stays cheap
_CANCELLED = "the executor cancelled a task: it was closed or restarted, or lost its scheduler"


@dataclass
class _Parcel:
    """A bundle of tasks on its way to a worker.

    One opaque argument, since Dask looks inside lists and dicts for tasks of its own.
    """

    token: str
    routine: bytes | None
    attempts: list[Attempt]
    seconds: float
    version: str


@dataclass
class _Shipment:
    token: str
    routine: bytes
    copies_owed: int

    def next_copy(self) -> bytes | None:
        """The routine, if the next parcel is to carry it."""
        encloses = self.copies_owed > 0 or len(self.routine) <= _ALWAYS_SENT_BYTES
        self.copies_owed = max(0, self.copies_owed - 1)
        return self.routine if encloses else None


_cache: OrderedDict[str, tuple[Routine, int]] = OrderedDict()
_cache_lock = threading.Lock()


def _routine_of(parcel: _Parcel) -> Routine | None:
    with _cache_lock:
        if parcel.token not in _cache:
            if parcel.routine is None:
                return None
            while len(_cache) >= _CACHED_ROUTINES or (
                sum(size for _, size in _cache.values()) > _CACHED_BYTES
            ):
                _cache.popitem(last=False)
            _cache[parcel.token] = pickle.loads(parcel.routine), len(parcel.routine)
        _cache.move_to_end(parcel.token)
        return _cache[parcel.token][0]


def mcfactor_task(parcel: _Parcel) -> list[Attempt] | None:
    """The worker's side, under the name that a Dask dashboard shows. None asks for the routine."""
    if parcel.version != __version__:  # it might read the routine otherwise, and not fail
        raise RuntimeError(
            f"a worker has mcfactor {__version__}, but the run has {parcel.version}: "
            "install the same version on both"
        )
    routine = _routine_of(parcel)
    if routine is None:
        return None
    # Arrays may arrive read-only or still be the sender's, and Dask may run a parcel twice.
    attempts = [
        replace(each, state=None if each.state is None else copied(each.state))
        for each in parcel.attempts
    ]
    return work_on(routine, attempts, parcel.seconds, serial_for)


class Remote(Workers):
    """Any ``concurrent.futures.Executor``."""

    shares_state = False
    bundle_work = 0.5

    def __init__(self, executor: Any, workers: int) -> None:
        super().__init__()
        self._executor, self._workers = executor, workers
        self._shipments: weakref.WeakKeyDictionary[Routine, _Shipment] = weakref.WeakKeyDictionary()
        self._has_sent = self._has_answered = False

    @property
    def is_silent(self) -> bool:
        """Whether tasks were sent, and none has come back."""
        return self._has_sent and not self._has_answered

    def capacity(self) -> int:
        return 2 * self._workers  # one at work and one on its way, to hide the round trip

    def submit(self, routine: Routine, attempts: list[Attempt], seconds: float) -> Future:
        if routine not in self._shipments:
            packed = pickle.dumps(routine, pickle.HIGHEST_PROTOCOL)
            self._shipments[routine] = _Shipment(uuid.uuid4().hex, packed, self._workers)
        shipment = self._shipments[routine]
        size = sum(array.nbytes for each in attempts for array in (each.state or {}).values())
        turn = min(seconds, _TURN_SECONDS + size / _BYTES_PER_TURN_SECOND)
        parcel = _Parcel(shipment.token, shipment.next_copy(), attempts, turn, __version__)
        sent = self._executor.submit(mcfactor_task, parcel)
        self._has_sent = True
        returned: Future = Future()

        def deliver(done: Future) -> None:
            with suppress(InvalidStateError):  # the scheduler has abandoned it
                try:
                    outcome = done.result()
                except CancelledError:
                    returned.set_exception(CancelledError(_CANCELLED))
                except BaseException as error:
                    returned.set_exception(error)
                else:
                    self._has_answered = True
                    shipment.copies_owed += outcome is None
                    returned.set_result(outcome or attempts)

        # Weakly, as Dask keeps a result on its worker for as long as the future lives here.
        pending = weakref.ref(sent)
        returned.add_done_callback(lambda _: (future := pending()) and future.cancel())
        sent.add_done_callback(deliver)
        return returned

    def close(self) -> None:
        """The executor is the user's, and stays open."""


class _Dask(Remote):
    """A ``distributed.Client``, whose cluster may grow and shrink."""

    def __init__(self, client: Any) -> None:
        if client.asynchronous:
            raise InputError(
                "waiting for a run would block the event loop of an asynchronous Client: "
                "use a plain Client, or call through asyncio.to_thread"
            )
        if client.status != "running":
            raise InputError(f"the Dask Client is {client.status}")
        super().__init__(client.get_executor(pure=False), 1)
        self._client, self._recount_at = client, -math.inf

    def capacity(self) -> int:
        if self._client.status != "running":
            raise CancelledError(_CANCELLED)
        if time.monotonic() > self._recount_at:
            self._recount_at = math.inf
            # A busy scheduler must not hold up Stop or the time limit, so its answer may be late.
            counter = threading.Thread(target=self._recount, name="mcfactor-count", daemon=True)
            counter.start()
            counter.join(_ANSWER_SECONDS)
        return super().capacity()

    def _recount(self) -> None:
        with suppress(Exception):  # a lost scheduler shows in the tasks, and the last count stands
            # Not scheduler_info, which in some versions lists only five workers.
            self._workers = max(1, sum(self._client.nthreads().values()))
        self._recount_at = time.monotonic() + _RECOUNT_SECONDS


def remote_workers(executor: Any, assumed_workers: int) -> Remote:
    if hasattr(executor, "get_executor"):
        return _Dask(executor)
    # Executors have no public size, but the standard library's pools keep it here.
    return Remote(executor, getattr(executor, "_max_workers", None) or assumed_workers)
