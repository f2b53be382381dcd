"""How flags are declared, and how help lists them. Typer's own headings would load Rich.

A command names each flag, or a whole group, as a parameter's default.
Help lists a flag `under` its own heading, or else its group's, or else "What you want".
"""

import inspect
from collections.abc import Callable, Iterable, Mapping
from enum import StrEnum
from functools import partial, wraps
from typing import Annotated, Any, NamedTuple

import typer
from typer.core import TyperCommand, TyperGroup

from compulse._files.outputs import one_run
from compulse._support.errors import CompulseError

_FEW_FLAGS = 6  # up to so many read better as one list

SWITCHES: set[str] = set()
"""The flags that take no value, of the commands loaded so far."""


class Heading(StrEnum):
    """What a flag is about, in the order that help lists them."""

    GOAL = "What you want"
    ERRORS = "Your errors"
    HARDWARE = "Your hardware"
    CHAIN = "Its signal chain"
    ELECTRONICS = "Its clock, converters and signs"
    NOISE = "Its noise"
    WAVEFORM = "A waveform"
    TRAIN = "A train"
    SEARCH = "The search"
    READING = "Reading a sequence"
    OUTPUT = "Output"


def _write_sections(formatter: Any, sections: Mapping[str, list[tuple[str, str]]]) -> None:
    """Write each heading with its rows, aligned across all the sections."""
    width = max(len(term) for rows in sections.values() for term, _ in rows)
    for heading, rows in sections.items():
        if rows:
            with formatter.section(heading):
                formatter.write_dl([(term.ljust(width), meaning) for term, meaning in rows])


class FlagsByHeading(TyperCommand):
    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """Refuse a flag for one path that is given twice, since Typer would drop the first."""
        *_, typed = self.make_parser(ctx).parse_args(list(args))
        for flag in typed:
            if flag.metavar in ("FILE", "DIR") and not flag.multiple and typed.count(flag) > 1:
                raise CompulseError(f"{flag.opts[0]} takes one path here; give it once")
        return super().parse_args(ctx, args)

    def format_options(self, ctx: Any, formatter: Any) -> None:
        if len(self.params) <= _FEW_FLAGS:
            super().format_options(ctx, formatter)
            return
        sections: dict[str, list[Any]] = {heading: [] for heading in ("Arguments", *Heading)}
        for parameter in self.get_params(ctx):
            # Only --help itself comes with none.
            heading = getattr(parameter, "rich_help_panel", None) or Heading.OUTPUT
            is_argument = parameter.param_type_name == "argument"
            sections["Arguments" if is_argument else heading].append(parameter.get_help_record(ctx))
        _write_sections(formatter, sections)


def commands_by_job(jobs: Mapping[str, Iterable[str]]) -> type[TyperGroup]:
    """Make a Typer group whose help lists the commands under the heading of their job."""

    class CommandsByJob(TyperGroup):
        def format_commands(self, ctx: Any, formatter: Any) -> None:
            # A long summary is wrapped, not cut.
            summaries = {
                name: found.get_short_help_str(200) for name, found in self.commands.items()
            }
            rows = {
                job: [(name, summaries[name]) for name in names if name in summaries]
                for job, names in jobs.items()
            }
            _write_sections(formatter, rows)

    return CommandsByJob


class _Flag(NamedTuple):
    kind: Any
    declare: Callable[..., Any]
    default: Any
    heading: Heading | None
    is_shared: bool = False

    @property
    def annotation(self) -> Any:
        return Annotated[self.kind, self.declare(rich_help_panel=self.heading or Heading.GOAL)]


class _Group(NamedTuple):
    flags: Mapping[str, _Flag]
    read: Callable[..., Any]


class Implying(NamedTuple):
    """A group's value, which also answers other flags of the command where they were left out."""

    value: Any
    implied: Mapping[str, Any]


def flag(
    names: str,
    metavar: str,
    meaning: str,
    default: Any = None,
    kind: Any = str,
    under: Heading | None = None,
) -> Any:
    """Declare a flag with a value. `names` are parted by blanks; a default of `...` demands it."""
    option = partial(typer.Option, *names.split(), metavar=metavar, help=meaning)
    return _Flag(kind | None if default is None else kind, option, default, under)


def shared(declared: _Flag) -> Any:
    """Let a flag stand in several groups of one command, each of which gets its value."""
    return declared._replace(is_shared=True)


def switch(name: str, meaning: str, under: Heading | None = None) -> Any:
    SWITCHES.add(name)
    return _Flag(bool, partial(typer.Option, name, help=meaning), False, under)


def pair(on: str, off: str, meaning: str, under: Heading | None = None) -> Any:
    """Declare a switch that is on unless `off` is given."""
    SWITCHES.update((on, off))
    option = partial(typer.Option, f"{on}/{off}", help=meaning, show_default=False)
    return _Flag(bool, option, True, under)


def argument(metavar: str, meaning: str, default: Any = ..., kind: Any = str) -> Any:
    return _Flag(kind, partial(typer.Argument, metavar=metavar, help=meaning), default, None)


def group(read: Callable[..., Any] = dict, /, under: Heading | None = None, **flags: Any) -> Any:
    """Declare flags that reach the command as one value, which `read` makes of their keywords."""
    return _Group({key: f._replace(heading=f.heading or under) for key, f in flags.items()}, read)


def for_typer(command: Callable[..., None]) -> Callable[..., None]:
    """Wrap `command` in a function with one parameter for each flag, as Typer needs."""
    declared = {name: p.default for name, p in inspect.signature(command).parameters.items()}

    def parameter(name: str, key: str) -> str:
        return key if declared[name].flags[key].is_shared else f"{name}_{key}"

    def value(name: str, typed: Mapping[str, Any]) -> Any:
        if isinstance(found := declared[name], _Flag):
            return typed[name]
        return found.read(**{key: typed[parameter(name, key)] for key in found.flags})

    @wraps(command)
    @one_run()
    def run(**typed: Any) -> None:
        values = {name: value(name, typed) for name in declared}
        for name, found in list(values.items()):
            if isinstance(found, Implying):
                left_out = (key for key in found.implied if values.get(key, "") is None)
                values |= {name: found.value} | {key: found.implied[key] for key in left_out}
        command(**values)

    flags: dict[str, _Flag] = {}
    for name, found in declared.items():
        if isinstance(found, _Group):
            flags |= {parameter(name, key): each for key, each in found.flags.items()}
        else:
            flags[name] = found
    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = [
        inspect.Parameter(name, keyword, default=found.default, annotation=found.annotation)
        for name, found in flags.items()
    ]
    run.__annotations__ = {name: found.annotation for name, found in flags.items()}
    vars(run)["__signature__"] = inspect.Signature(parameters)
    return run
