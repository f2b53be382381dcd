"""Generated parts of a Markdown page."""

from pathlib import Path

from compulse._files.outputs import write_text


def replace_section(page: Path, name: str, text: str) -> None:
    start, end = f"<!-- {name} -->\n", f"<!-- /{name} -->"
    before, rest = page.read_text("utf-8").split(start)
    write_text(page, f"{before}{start}{text}\n{end}{rest.split(end)[1]}", content=None)
