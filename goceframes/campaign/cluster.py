"""Who does the work of a daily run: this process, local workers, or a Dask cluster."""

import logging
import math
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, as_completed
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib.util import find_spec
from multiprocessing import resource_tracker
from typing import Any, TypeVar

from goceframes._work import UNFINISHED
from goceframes.campaign.user_modules import Module, importable
from goceframes.errors import GoceframesError, InputError

Key = TypeVar("Key")
Calls = Mapping[Key, Callable[[], Any]]

_ENVIRONMENT = {
    **dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1"),
    "LOKY_MAX_MEMORY_LEAK_SIZE": "2e9",  # bytes; loky's default takes a day's arrays for a leak
}
"""That of the local workers, where the user has not set these variables."""
_ATTEMPTS = 3
"""A call that has ended this many workers is taken to be the cause."""
_ONE_AT_A_TIME = threading.RLock()
"""Warnings and imports belong to the process: two days in its threads would mix their notes."""


class Workers(ExitStack):
    """Workers that are started or reached only once there is work, and left with the block."""

    def __init__(self, count: int | None, scheduler: str | None, dashboard: int | None) -> None:
        super().__init__()
        if scheduler and (count is not None or dashboard is not None):
            raise InputError("a scheduler brings its own workers and dashboard; give it alone")
        if count is not None and count < 1:
            raise InputError(f"workers must be at least 1, not {count}")
        self._on_dask = bool(scheduler) or dashboard is not None
        needed = ["cloudpickle", "locket", "loky", *["distributed"] * self._on_dask]
        if missing := [name for name in needed if not find_spec(name)]:
            raise GoceframesError(
                f"this daily run needs {missing[0]}; install goceframes with its 'dask' extra"
            )
        self._count, self._scheduler, self._dashboard = count or _cores(), scheduler, dashboard
        self._client: Any = None
        self._executors: dict[int, Any] = {}

    def run(self, calls: Calls[Key], modules: Mapping[str, Module]) -> Iterator[tuple[Key, Any]]:
        """The key of each call as it ends, with its result or the exception in its place.

        The calls can import the user's `modules`. Those never run in this process, so that a crash
        in them costs one day.
        """
        work = {key: partial(_outcome, call, modules) for key, call in calls.items()}
        if work and self._on_dask:
            return self._distributed(work)
        if modules or min(self._count, len(work)) > 1:
            return self._local(work)
        return ((key, call()) for key, call in work.items())

    @property
    def size(self) -> int:
        """How many calls can run at once."""
        return max(len(self._reached().nthreads()), 1) if self._scheduler else self._count

    def _reached(self) -> Any:
        if self._client is None:
            reached = _client(self._count, self._scheduler, self._dashboard)
            self._client = self.enter_context(reached)
        return self._client

    def _local(self, work: Calls[Key]) -> Iterator[tuple[Key, Any]]:
        """A worker's death stops all calls. Those that were running are then repeated singly."""
        # The workers take turns, so in this order each gets neighbours, which share their inputs.
        keys, share = list(work), math.ceil(len(work) / self._count)
        left = {key: work[key] for first in range(share) for key in keys[first::share]}
        while left:
            yield from self._until_a_death(left)
            for key in list(left)[: self._count]:
                single = {key: left.pop(key)}
                for _ in range(_ATTEMPTS - 1):
                    if single:
                        yield from self._until_a_death(single)
                if single:
                    yield key, _died(_ATTEMPTS)

    def _until_a_death(self, work: dict[Key, Callable[[], Any]]) -> Iterator[tuple[Key, Any]]:
        """Run calls on local workers, and remove from `work` those that end."""
        size = max([min(self._count, len(work)), *self._executors])
        if size not in self._executors:
            self._executors[size] = self.enter_context(_executor(size))
        try:
            with _without_interrupts():
                futures = {self._executors[size].submit(call): key for key, call in work.items()}
            for future in as_completed(futures):
                outcome = future.result()
                del work[futures[future]]
                yield futures[future], outcome
        except BrokenExecutor:
            del self._executors[size]

    def _distributed(self, work: Calls[Key]) -> Iterator[tuple[Key, Any]]:
        """Dask blames a death on every call that the worker held. Those are repeated singly."""
        from distributed import KilledWorker

        blamed = []
        for key, outcome in self._submitted(work):
            if isinstance(outcome, KilledWorker):
                blamed.append(key)
            else:
                yield key, outcome
        for key in blamed:
            ((_, outcome),) = self._submitted({key: work[key]})
            if isinstance(outcome, KilledWorker):
                outcome = _died(outcome.allowed_failures + 1)
            yield key, outcome

    def _submitted(self, work: Calls[Key]) -> Iterator[tuple[Key, Any]]:
        import distributed

        api: Any = distributed
        client = self._reached()
        futures = {
            client.submit(call, pure=False, priority=-place): key
            for place, (key, call) in enumerate(work.items())
        }
        for future in api.as_completed(futures, loop=client.loop):
            try:
                outcome = future.result()
            except BaseException as error:
                if isinstance(error, KeyboardInterrupt):
                    raise
                outcome = error  # its worker died again and again, or the scheduler is gone
            key = futures.pop(future)
            future.release()
            yield key, outcome


def _died(times: int) -> GoceframesError:
    often = "once" if times == 1 else f"{times} times"
    return GoceframesError(f"its worker died {often}; check your own steps and the free memory")


def _cores() -> int:
    """The cores that this process may use, which on a shared node are fewer than it has."""
    allowed = getattr(os, "sched_getaffinity", None)
    return len(allowed(0)) if allowed else os.cpu_count() or 1


def _outcome(call: Callable[[], Any], modules: Mapping[str, Module]) -> Any:
    """The result of a call, or the exception in its place."""
    try:
        with _ONE_AT_A_TIME, importable(modules):
            return call()
    except (Exception, SystemExit) as error:  # a user's code may raise anything
        return error


@contextmanager
def _executor(workers: int) -> Iterator[Any]:
    """Worker processes that end with the block, or with this process if it is killed."""
    import loky

    theirs, ours = multiprocessing.Pipe(duplex=False)
    unset = {name: value for name, value in _ENVIRONMENT.items() if name not in os.environ}
    executor = loky.ProcessPoolExecutor(
        workers, initializer=_follow_parent, initargs=(theirs,), env=unset
    )
    with theirs, ours:
        try:
            yield executor
        finally:
            executor.shutdown(kill_workers=True)


@contextmanager
def _without_interrupts() -> Iterator[None]:
    """Workers that start within the block leave Ctrl-C to the command, even while they import."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            resource_tracker.ensure_running()  # first, as starting it unblocks the signal
            before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
            stack.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


def _follow_parent(pipe: Any) -> None:
    """End this worker when `pipe` closes, as the lock on the folder ends with the command."""

    def watch() -> None:
        with suppress(EOFError, OSError):
            pipe.recv()
        for temporary in list(UNFINISHED):
            with suppress(OSError):
                temporary.unlink()
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _client(workers: int, scheduler: str | None, dashboard_port: int | None) -> Iterator[Any]:
    import distributed

    api: Any = distributed
    with ExitStack() as stack:
        address = scheduler
        try:
            if not address:
                local = api.LocalCluster(
                    n_workers=workers,
                    threads_per_worker=1,
                    host="127.0.0.1",
                    dashboard_address=f"127.0.0.1:{dashboard_port}",
                    worker_dashboard_address=None,
                    memory_limit=0,
                    silence_logs=logging.CRITICAL,
                )
                address = stack.enter_context(local)
            client = stack.enter_context(api.Client(address, timeout=15, set_as_default=False))
        except (OSError, ValueError, RuntimeError) as error:
            raise GoceframesError(
                f"cannot reach {scheduler or 'the local cluster'}: {error}; check that it runs"
            ) from error
        yield client
