"""Runs serial kernels on blocks of work, on every core."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import ContextDecorator, ExitStack, contextmanager
from contextvars import ContextVar
from functools import cache
from typing import TypeVar

from threadpoolctl import ThreadpoolController

from compulse._support.progress import stop_if_cancelled, watched

Item = TypeVar("Item")

_serial = ContextVar("serial", default=False)


@cache
def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def _pool() -> ThreadPoolExecutor:
    return ThreadPoolExecutor(cores(), thread_name_prefix="compulse")


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.cache_clear)


@cache
def _libraries() -> ThreadpoolController:
    return ThreadpoolController()


class _OneBlasThread(ContextDecorator):
    """Keeps BLAS to one thread while any of ours is inside. Its own would fight ours for cores."""

    def __init__(self) -> None:
        self._lock, self._users, self._limit = threading.Lock(), 0, ExitStack()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit.enter_context(_libraries().limit(limits=1, user_api="blas"))
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.close()


one_blas_thread = _OneBlasThread()


@contextmanager
def serial() -> Iterator[None]:
    """Keep `run_blocks` on this thread, because the cores are already spoken for."""
    token = _serial.set(True)
    try:
        yield
    finally:
        _serial.reset(token)


def run_blocks(function: Callable[[Item], object], items: Iterable[Item]) -> None:
    """Call `function` on every item, in any order. The calling thread works too."""
    pending = list(items)[::-1]
    helpers = 0 if _serial.get() else min(cores(), len(pending)) - 1
    if helpers <= 0:
        while pending:
            stop_if_cancelled()
            function(pending.pop())
        return
    lock, cancel = threading.Lock(), watched.get()

    def drain() -> None:
        token = watched.set(cancel)
        with serial():
            try:
                while True:
                    with lock:
                        if not pending:
                            return
                        item = pending.pop()
                    stop_if_cancelled()
                    function(item)
            finally:
                watched.reset(token)
                with lock:  # after an error or Ctrl-C the others stop too
                    pending.clear()

    futures = [_pool().submit(drain) for _ in range(helpers)]
    try:
        drain()
    finally:
        started = [future for future in futures if not future.cancel()]
        wait(started)
    for future in started:
        future.result()
