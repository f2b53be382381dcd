"""Messages that name parameters as data, so that each front end can spell them its own way."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Iterator
from string import Formatter
from typing import Any, LiteralString, NamedTuple

# Python takes these values without quotation marks. N stands for any number.
_PYTHON_LITERAL = re.compile(r"True|False|N|[\d.]+(?:e[+-]?\d+)?")


class Parameter(NamedTuple):
    """Something that a user sets.

    Attributes:
        name: Its Python keyword, or a key of a class, like `Device.dead_time`.
        value: As it is typed, or empty. A switch has "True" or "False". After a leading "=",
            the command line joins the value to the flag.
    """

    name: str
    value: str = ""

    @property
    def option(self) -> str:
        """Its flag with underscores, which is also the key of the explorer's field."""
        key = self.name.rpartition(".")[2]
        if self.value != "False":
            return key
        return "ideal" if key == "on_device" else f"no_{key}"

    @property
    def typed(self) -> str:
        """What is typed after its flag, or into its field."""
        return "" if self.value in ("True", "False") else self.value.removeprefix("=")

    @property
    def command(self) -> str:
        flag = "--" + self.option.replace("_", "-")
        between = "=" if self.value.startswith("=") else " "
        return flag + between + self.typed if self.typed else flag

    @property
    def python(self) -> str:
        if not (value := self.value.removeprefix("=")):
            return f"`{self.name}`"
        owner, _, key = self.name.rpartition(".")
        keyword = f"{key}={value}" if _PYTHON_LITERAL.fullmatch(value) else f'{key}="{value}"'
        return f"{owner}({keyword})" if owner else keyword


class Phrase(NamedTuple):
    """Words that differ between the front ends by more than the spelling of a parameter."""

    command: str
    python: str
    page: str


Fragment = str | Parameter | Phrase


class Message(str):
    """Text that names parameters: `Message("{} is too slow; add {rabi:10MHz}", name)`.

    In the template, a field with a name is a parameter, with its value after the colon. Each
    other field takes the next of `values`, which are never searched for parameters.

    The string itself is spelled for the command line, as documents store it. `+`, `joined` and
    another `Message` keep its parameters, while an f-string makes plain text of it.
    """

    parts: tuple[Fragment, ...]

    def __new__(cls, template: LiteralString, *values: object) -> Message:
        return _concatenate(*_fill_template(template, iter(values)))

    def __add__(self, other: str) -> Message:
        return _concatenate(self, other)

    def __radd__(self, other: str) -> Message:
        return _concatenate(other, self)

    def __reduce__(self) -> tuple[Any, ...]:
        return _concatenate, self.parts


class PythonText(str):
    """A message that a result holds. It reads as Python spells it, and keeps its parameters."""

    parts: tuple[Fragment, ...]

    def __new__(cls, said: str) -> PythonText:
        text = super().__new__(cls, for_python(said))
        text.parts = _parts(said)
        return text


def _concatenate(*pieces: Fragment) -> Message:
    parts = tuple(part for piece in pieces for part in _parts(piece))
    text = "".join(part if isinstance(part, str) else part.command for part in parts)
    message = str.__new__(Message, text)
    message.parts = parts
    return message


def _fill_template(template: str, values: Iterator[object]) -> Iterator[Fragment]:
    for text, name, spec, _ in Formatter().parse(template):
        yield text
        if name:
            yield Parameter(name, "".join(map(str, _fill_template(spec or "", values))))
        elif name is not None:
            yield from [format(next(values), spec)] if spec else _parts(next(values))


def _parts(said: object) -> tuple[Fragment, ...]:
    """Return the fragments of a message, an error or a warning. Anything else is one fragment."""
    if isinstance(said, Exception) and said.args and isinstance(said.args[0], Message):
        said = said.args[0]
    if isinstance(said, Message | PythonText):
        return said.parts
    return (said if isinstance(said, Parameter | Phrase) else str(said),)


def joined(between: str, pieces: Iterable[Fragment]) -> Message:
    """Do what `between.join` does, and keep the parameters."""
    return _concatenate(*[part for piece in pieces for part in (between, piece)][1:])


def together(owner: str, **values: str) -> Phrase:
    """Name several keys of one class with their values, which Python takes in one call."""
    keys = [Parameter(key, value) for key, value in values.items()]
    flags, keywords = joined(" ", keys), ", ".join(key.python for key in keys)
    return Phrase(flags, f"{owner}({keywords})", flags)


def spelled(said: object, spell: Callable[[Parameter | Phrase], str]) -> str:
    """Return a message, an error or a warning as plain text, in one front end's spelling."""
    return "".join(part if isinstance(part, str) else spell(part) for part in _parts(said))


def for_command(said: object) -> str:
    return spelled(said, lambda part: part.command)


def for_python(said: object) -> str:
    return spelled(said, lambda part: for_python(part.python))
