"""Read-only JSON values."""

import math
from collections.abc import Mapping
from typing import Any, NoReturn

from compulse._support.errors import CompulseError, quote

_MAX_DEPTH = 32


class FrozenDict(dict[str, Any]):
    """A dict that cannot change, and that `json` and `pickle` still take."""

    def _refuse_change(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("this mapping is read-only; copy it with dict()")

    __setitem__ = __delitem__ = __ior__ = _refuse_change
    clear = pop = popitem = setdefault = update = _refuse_change

    def __reduce__(self) -> tuple[Any, ...]:
        return (FrozenDict, (dict(self),))


class _Checked(FrozenDict):
    """A mapping that `freeze` made, and so need not check again."""


def freeze(value: Any, depth: int = 0) -> Any:
    """Return a read-only copy of a JSON value, and refuse what JSON cannot hold."""
    if depth > _MAX_DEPTH:
        raise CompulseError(f"meta is nested more than {_MAX_DEPTH} deep; flatten it")
    if type(value) in (str, int) or (type(value) is _Checked and not depth):
        return value
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, Mapping):
        return _Checked({str(key): freeze(item, depth + 1) for key, item in value.items()})
    if isinstance(value, (list, tuple)):
        return tuple(freeze(item, depth + 1) for item in value)
    if value is None or isinstance(value, (str, int)):
        return value
    if isinstance(value, float) and math.isfinite(value):
        return value
    raise CompulseError(f"meta cannot hold {quote(value)}; use text, finite numbers, lists, dicts")


def thaw(value: Any) -> Any:
    """Turn a frozen value back into plain dicts and lists."""
    if isinstance(value, Mapping):
        return {key: thaw(item) for key, item in value.items()}
    return [thaw(item) for item in value] if isinstance(value, tuple) else value
