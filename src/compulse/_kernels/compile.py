"""How kernels are compiled and cached."""

import hashlib
import logging
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])

# Fast-math would void the rounding analysis behind certificates, and callees inherit it.
_OPTIONS = {"nogil": True, "fastmath": False, "error_model": "numpy", "no_cfunc_wrapper": True}
# Callees neither allocate nor face Python, so they need no reference counts and no wrappers.
_CALLEE_OPTIONS = {**_OPTIONS, "no_cpython_wrapper": True, "_nrt": False}


@cache
def _source_hash(module: str) -> str:
    """Covers the kernel modules that `module` imports, whose edits Numba's cache overlooks."""
    try:
        source = Path(__file__).with_name(f"{module}.py").read_bytes()
    except OSError:
        return ""
    imported = re.findall(rb"^from compulse\._kernels\.(\w+) import", source, re.MULTILINE)
    hashes = "".join(_source_hash(name.decode()) for name in imported)
    return hashlib.sha256(source + hashes.encode()).hexdigest()[:12]


def kernel(function: Function) -> Function:
    """Compile `function` on first use, and keep it on disk if any cache folder is writable."""
    function.__qualname__ += "_" + _source_hash(function.__module__.rpartition(".")[2])
    try:
        return cast(Function, njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(Function, njit(**_OPTIONS)(function))


def callee(function: Function) -> Function:
    """A part of a kernel. It may not allocate, and Python may not call it."""
    return cast(Function, njit(**_CALLEE_OPTIONS)(function))


def inline(function: Function) -> Function:
    """A callee small enough to be pasted into its callers."""
    return cast(Function, njit(forceinline=True, **_CALLEE_OPTIONS)(function))


class _FirstRunNotice(event.Listener):  # type: ignore[misc]
    given = False

    def on_start(self, compiling: Any) -> None:
        module = compiling.data["dispatcher"].py_func.__module__
        if not self.given and module.startswith("compulse."):
            self.given = True
            logging.getLogger("compulse").warning(
                "compiling kernels for this machine, which takes some seconds; this is done once"
            )

    def on_end(self, compiled: Any) -> None:
        pass


event.register("numba:compile", _FirstRunNotice())
