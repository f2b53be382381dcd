"""A MkDocs hook that appends every command's help and every public docstring to the reference."""

import inspect
import io
from contextlib import redirect_stdout

import compulse as cp
from compulse._cli.main import _COMMANDS, run


def command_help(line: str) -> str:
    with redirect_stdout(io.StringIO()) as printed:
        run([*line.split(), "--help"])
    return f"### compulse {line}\n\n```text\n{printed.getvalue()}```\n"


def python_help(name: str) -> str:
    value, call = getattr(cp, name), ""
    if not (inspect.isclass(value) and issubclass(value, Exception)):
        signature = inspect.signature(value)
        bare = [p.replace(annotation=p.empty) for p in signature.parameters.values()]
        call = f"`{name}{inspect.Signature(bare)}`\n\n"
    return f"### cp.{name}\n\n{call}{inspect.getdoc(value)}\n"


def on_page_markdown(markdown: str, page, **_) -> str:
    if page.file.src_uri != "reference.md":
        return markdown
    groups = {"calibrate": ["calibrate plan", "calibrate fit"]}
    lines = [line for name in _COMMANDS for line in groups.get(name, [name])]
    parts = [markdown, "## Every flag\n", *map(command_help, lines)]
    return "\n".join([*parts, "## Every Python name\n", *map(python_help, cp.__all__)])
