"""Runs a search's independent, seeded tasks on threads or a cluster, and knows when to stop."""

import hashlib
import json
import math
import signal
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np

from compulse._kernels.threads import serial
from compulse._search.request import Request
from compulse._support.errors import CompulseError, quote, require, warn
from compulse._support.progress import Progress, silent

_POLL_SECONDS = 0.05

_stop_signal: ContextVar[threading.Event | None] = ContextVar("stop", default=None)

_CONNECT_SECONDS = 4


class Storable(Protocol):
    """A task: a frozen dataclass whose fields are all that its result depends on."""

    def read(self, stored: Any) -> Any:
        """Make its result from a checkpoint's JSON, or raise a Key-, Type- or ValueError."""


Task = TypeVar("Task", bound=Storable)
Result = TypeVar("Result")


class Memory(Protocol):
    """Results of finished tasks. A search replays from these, which is how it resumes."""

    def recall(self, key: str) -> Any: ...

    def remember(self, key: str, result: Any) -> None: ...

    def damaged(self) -> Exception: ...


def key_of(*values: object) -> str:
    """Hash tasks or results by the values of their fields."""
    text = json.dumps([[type(value).__name__, value] for value in values], default=_as_json)
    return hashlib.sha256(text.encode()).hexdigest()[:24]


def _as_json(value: Any) -> Any:
    """Stand in for what JSON cannot write: an array by its hash, a dataclass by its fields."""
    if isinstance(value, np.ndarray):
        return hashlib.sha256(value.tobytes()).hexdigest()
    if isinstance(value, Request):
        return value.key
    return {part.name: getattr(value, part.name) for part in fields(value)}


def threads(workers: int) -> Executor:
    return ThreadPoolExecutor(workers, thread_name_prefix="compulse-search")


def stopping() -> bool:
    """Whether the running task should wrap up now. Tasks in other processes are never told."""
    stop = _stop_signal.get()
    return stop is not None and stop.is_set()


def _run_task(function: Callable[[Task], Any], task: Task, stop: threading.Event | None) -> Any:
    """Run a task on this thread alone, and let `stopping` see its signal."""
    token = _stop_signal.set(stop)
    try:
        with serial():
            return function(task)
    finally:
        _stop_signal.reset(token)


@dataclass
class Runner:
    executor: Executor
    time_limit: float | None = None
    cancel: threading.Event | None = None
    progress: Progress = silent
    memory: Memory | None = None
    seed: int = 0
    effort: int = 1  # multiplies the tasks
    interrupted: bool = False
    _start: float = field(default_factory=time.monotonic)
    _is_polling: bool = False

    @property
    def time_share(self) -> float:
        """How much of the time limit is spent; 0 without one."""
        return (time.monotonic() - self._start) / (self.time_limit or math.inf)

    @property
    def stopped(self) -> bool:
        self.interrupted |= self.cancel is not None and self.cancel.is_set()
        return self.interrupted or self.time_share >= 1

    def prepare(self, warm_up: Callable[[], object]) -> None:
        """Load or compile the kernels before the clock starts."""
        warm_up()
        self._start = time.monotonic()

    @contextmanager
    def off_the_clock(self) -> Iterator[None]:
        """Lift the time limit, for a fixed amount of work that follows a search."""
        limit, self.time_limit = self.time_limit, None
        try:
            yield
        finally:
            self.time_limit = limit

    @contextmanager
    def hearing_ctrl_c(self) -> Iterator[None]:
        """Ctrl-C stops the runner even if its exception is lost, as one in a finaliser is.

        While tasks run, the first raises none: it could leave a future's lock held for good.
        """

        def interrupt(*_: object) -> None:
            is_enough, self.interrupted = self._is_polling and not self.interrupted, True
            if not is_enough:
                raise KeyboardInterrupt

        is_main = threading.current_thread() is threading.main_thread()
        if not is_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
            yield
            return
        signal.signal(signal.SIGINT, interrupt)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, signal.default_int_handler)

    @contextmanager
    def until_interrupted(self) -> Iterator[None]:
        """Ctrl-C ends the block, and stops the runner."""
        try:
            yield
        except KeyboardInterrupt:
            self.interrupted = True

    def report(self, done: float, status: str) -> None:
        self.progress(min(1.0, self.time_share if self.time_limit else done), status)

    def map(
        self,
        function: Callable[[Task], Result],
        tasks: Sequence[Task],
        on_result: Callable[[Result], object] = id,
    ) -> list[Result]:
        """Return the results in task order; once stopped, only those finished or wrapped up.

        `on_result` sees results in any order, so it is for display only.
        """
        results: dict[int, Result] = {}
        keys = []
        if self.memory is not None:
            keys = [key_of(task) for task in tasks]
            for index, stored in enumerate(map(self.memory.recall, keys)):
                if stored is not None:
                    try:
                        results[index] = tasks[index].read(stored)
                    except (KeyError, TypeError, ValueError):
                        raise self.memory.damaged() from None

        pending: dict[Future[Any], int] = {}
        stop = threading.Event() if isinstance(self.executor, ThreadPoolExecutor) else None
        self._is_polling = True
        try:
            for index, task in enumerate(tasks):
                if index not in results and not self.stopped:
                    # As one callable, the task is not searched for futures by Dask.
                    pending[self.executor.submit(partial(_run_task, function, task, stop))] = index
            while pending and not self.stopped:
                for future in wait(pending, _POLL_SECONDS, FIRST_COMPLETED).done:
                    index = pending.pop(future)
                    results[index] = future.result()
                    if self.memory is not None:
                        text = json.dumps(results[index], default=_as_json)
                        self.memory.remember(keys[index], json.loads(text))
                    on_result(results[index])
        except KeyboardInterrupt:
            self.interrupted = True
        finally:
            running = [future for future in pending if not future.cancel()]
            if stop is not None:
                stop.set()
            self._is_polling = False
        if stop is not None:
            # These were cut short, so they are used but not remembered.
            results |= {pending[future]: future.result() for future in running}
        return [results[index] for index in sorted(results)]


@contextmanager
def executor_of(cluster: Any) -> Iterator[Executor]:
    if isinstance(cluster, Executor):
        yield cluster
    elif hasattr(cluster, "get_executor"):
        yield cluster.get_executor(pure=False)
    elif isinstance(cluster, str) and cluster.strip():
        with _dask_client(cluster) as client:
            yield client.get_executor(pure=False)
    else:
        raise CompulseError(
            f"{quote(cluster)} is no cluster; give a Dask address or client, or an Executor"
        )


def _dask_client(address: str) -> Any:
    """Connect to a Dask scheduler; refuse if none answers, and warn if it has no workers."""
    distributed = require("distributed", "dask")
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError):
        raise CompulseError(
            f"no Dask scheduler answers at {quote(address)}; start one with `dask scheduler`, "
            "and give the address that it prints, like tcp://HOST:8786"
        ) from None
    if not client.nthreads():
        warn(f"the scheduler has no workers yet, so the search waits; run: dask worker {address}")
    return client
