"""The `compulse` command: its table of commands, and how failures reach the user."""

import errno
import gc
import importlib
import os
import re
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Annotated, Any, TextIO

import typer

from compulse._cli.flags import SWITCHES, FlagsByHeading, commands_by_job, for_typer
from compulse._cli.output import printable, reported, say
from compulse._support.errors import CompulseError
from compulse._support.version import __version__

# The commands in the order of help. Each is a function `NAME_command`, or a module's group `app`.
_JOBS = {
    "Design and prove": ("design", "certify", "bound", "plates"),
    "Take it to the lab": ("calibrate", "simulate", "train", "export"),
    "Look and compare": ("explore", "list", "show", "eval", "map", "profile", "compare"),
    "Share and publish": ("report", "cite"),
    "The paper's method": ("series", "solve", "paper"),
}
_COMMANDS = [name for names in _JOBS.values() for name in names]
# A command lies in the module of its name, but for these.
_MODULES = {
    "bound": "certify",
    "eval": "simulate",
    "list": "show",
    "map": "error_map",
    "cite": "report",
    "series": "solve",
}
_NEGATIVE = re.compile(r"-(?:\.?\d|pi|π)")
_FLAG = re.compile(r"-o|--[a-z][a-z\d-]*")
_FOR_SPREADS = ("--ensemble", "--objective", "--phase-tolerance", "--area-tolerance")
_ALLOCATIONS_BETWEEN_COLLECTIONS = 50_000
_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


def _print_version_and_exit(asked: bool) -> None:
    if asked:
        print(f"compulse {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version_and_exit, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Design, prove and export robust pulses. Areas and phases are in units of π.

    \b
    Example:
      compulse design --area-error 30% --phase-error 10%
    """


def build(names: Iterable[str] = _COMMANDS) -> typer.Typer:
    """Build the Typer application with these commands, and import no others."""
    # Plain help, because loading Rich would take a third of the time allowed for it.
    app = typer.Typer(
        cls=commands_by_job(_JOBS),
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    for name in names:
        module = importlib.import_module(f"compulse._cli.{_MODULES.get(name, name)}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name)
        else:
            app.command(name, cls=FlagsByHeading)(for_typer(getattr(module, f"{name}_command")))
    return app


def _shield_negative_numbers(arguments: Sequence[str]) -> list[str]:
    """Put a blank before a sequence like -0.5,0,0.5, so that it is not taken for a flag."""
    shielded = []
    for before, argument in zip(["", *arguments], arguments, strict=False):
        is_value = _FLAG.fullmatch(before) and before not in SWITCHES
        shielded.append(f" {argument}" if _NEGATIVE.match(argument) and not is_value else argument)
    return shielded


def run(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit code. Only bad input is caught here."""
    arguments = arguments or ["--help"]
    app = build(arguments[:1] if arguments[0] in _COMMANDS else _COMMANDS)
    try:
        with reported():
            code: Any = app(
                _shield_negative_numbers(arguments), prog_name="compulse", standalone_mode=False
            )
    except CompulseError as error:
        say("error", error)
        return 2
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except SystemExit as error:
        # Typer answers a closed pipe with exit 1, which here means a requirement not met.
        if isinstance(error.__context__, BrokenPipeError):
            raise error.__context__ from None
        raise
    except Exception as error:
        # Typer keeps the class of its usage errors private.
        if not hasattr(error, "format_message"):
            raise
        command = f" {arguments[0]}" if arguments[0] in _COMMANDS else ""
        message = error.format_message()
        flag = getattr(error, "option_name", None)
        if command and flag in _FOR_SPREADS and type(error).__name__ == "NoSuchOption":
            message = f"{flag} is for a spread, which{command} does not take; use certify."
        say("error", f"{message} See: compulse{command} --help")
        return 2
    return code if isinstance(code, int) else 0


def _failure_message(error: Exception) -> str:
    """Word an exception that is not about bad input as one line."""
    if isinstance(error, OSError) and error.errno in _NO_ROOM:
        return f"cannot write the output: {str(error.strerror).lower()}; make room, or redirect it"
    if isinstance(error, MemoryError):
        return "the memory ran out; ask for fewer points or pulses"
    return (
        f"unexpected {type(error).__name__}: {printable(' '.join(str(error).split())[:300])}; "
        "please report it, with the traceback that PYTHONDEVMODE=1 prints"
    )


def _flush_or_drop(stream: TextIO) -> None:
    """Flush a stream or drop its text, so that a failed flush at exit cannot change the code."""
    try:
        stream.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def main() -> None:
    # Loading and compiling kernels makes millions of objects that live on, which the collector
    # would go through again and again.
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    streams = [stream for stream in (sys.stdout, sys.stderr) if stream is not None]
    for stream in streams:
        # A file or a pipe gets UTF-8. A terminal keeps its code page, and must not choke on π.
        if hasattr(stream, "reconfigure"):
            encoding = None if stream.isatty() else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")
    try:
        code = run(sys.argv[1:])
        for stream in streams:
            stream.flush()
    except BrokenPipeError:
        code = 141
    except KeyboardInterrupt:
        code = 130
    except Exception as error:
        code = 2
        with suppress(OSError):
            if sys.flags.dev_mode:
                sys.excepthook(type(error), error, error.__traceback__)
            say("error", _failure_message(error))
    for stream in streams:
        _flush_or_drop(stream)
    gc.freeze()  # This spares the collector a last pass over all objects at exit.
    sys.exit(code)
