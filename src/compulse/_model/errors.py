"""The one family of exceptions, and the one kind of warning."""

import warnings


class CompulseError(ValueError):
    """Bad input. The message is one line that names the cause and the remedy."""


class CompulseWarning(UserWarning):
    """The work went ahead, but something about the input or the result deserves a look."""


def warn(message: str) -> None:
    warnings.warn(message, CompulseWarning, stacklevel=3)


def quote(value: object, limit: int = 60) -> str:
    """A user's value as it may stand in a one-line message."""
    text = repr(value) if isinstance(value, str) else " ".join(str(value).split())
    return text if len(text) <= limit else text[: limit - 1] + "…"
