"""The `compulse` command: its table of commands, and how failures reach the user."""

import importlib
import logging
import os
import re
import sys
import warnings
from collections.abc import Iterable, Sequence
from typing import Annotated, Any

import typer

from compulse._model.errors import CompulseError, CompulseWarning
from compulse._model.version import __version__

# Each names a module here that holds a function `command`, or a group `app`.
_COMMANDS = {
    "design": "design",
    "certify": "certify",
    "compare": "compare",
    "export": "export",
    "list": "listing",
    "show": "show",
    "eval": "evaluate",
    "map": "error_map",
    "series": "series",
    "solve": "solve",
    "paper": "paper",
    "simulate": "simulate",
    "calibrate": "calibrate",
    "report": "report",
    "explore": "explore",
}
_NEGATIVE = re.compile(r"-(?:\.?\d|pi|π)")
_FLAG = re.compile(r"-o|--[a-z][a-z\d-]*")
# The flags that take no value, of the commands that take a sequence.
_SWITCHES = {"--json", "--up-to-z", "--keep-amplitude", "--no-browser"}
_SWITCHES |= {"--flip-phase", "--flip-q", "--flip-detuning"}


def _print_version(asked: bool) -> None:
    if asked:
        print(f"compulse {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool,
        typer.Option(
            "--version", callback=_print_version, is_eager=True, help="Print the version."
        ),
    ] = False,
) -> None:
    """Design, prove and export composite pulses. Areas and phases are in units of π.

    \b
    Example:
      compulse design --area-error 30% --phase-error 10%
    """


def build(names: Iterable[str] = _COMMANDS) -> typer.Typer:
    # Plain help, because loading Rich would take a third of the time allowed for it.
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(_root)
    for name in names:
        module = importlib.import_module(f"compulse._cli.{_COMMANDS[name]}")
        if hasattr(module, "app"):
            app.add_typer(module.app, name=name)
        else:
            app.command(name)(module.command)
    return app


def _say(kind: str, message: object) -> None:
    print(f"{kind}: {' '.join(str(message).split())}", file=sys.stderr)


class _Notes(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        _say("note", record.getMessage())


def _shielded(arguments: Sequence[str]) -> list[str]:
    """A leading blank keeps a sequence like -0.5,0,0.5 from being taken for a flag."""
    shielded = []
    for before, argument in zip(["", *arguments], arguments, strict=False):
        is_value = _FLAG.fullmatch(before) and before not in _SWITCHES
        shielded.append(f" {argument}" if _NEGATIVE.match(argument) and not is_value else argument)
    return shielded


def run(arguments: Sequence[str]) -> int:
    """Run one command line and return its exit code."""
    arguments = _shielded(arguments) or ["--help"]
    app = build(arguments[:1] if arguments[0] in _COMMANDS else _COMMANDS)
    logger, notes = logging.getLogger("compulse"), _Notes()
    logger.addHandler(notes)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("default", CompulseWarning)
            warnings.showwarning = lambda message, *_, **__: _say("warning", message)
            code: Any = app(arguments, prog_name="compulse", standalone_mode=False)
    except CompulseError as error:
        _say("error", error)
        return 2
    except (KeyboardInterrupt, typer.Abort):
        return 130
    except Exception as error:
        # Typer keeps the class of its usage errors private.
        if not hasattr(error, "format_message"):
            raise
        command = f" {arguments[0]}" if arguments[0] in _COMMANDS else ""
        _say("error", f"{error.format_message()} See: compulse{command} --help")
        return 2
    finally:
        logger.removeHandler(notes)
    return code if isinstance(code, int) else 0


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        # A console with a narrow code page must not choke on π.
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        code = run(sys.argv[1:])
        sys.stdout.flush()
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        code = 141
    sys.exit(code)
