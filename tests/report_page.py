"""A report as its reader has it."""

import base64
import shlex
from collections import defaultdict
from html.parser import HTMLParser
from pathlib import Path


class Page(HTMLParser):
    """The tags, the text of each `pre` and `p` by id or class, every table, and the files."""

    def __init__(self, html):
        super().__init__()
        self.html, self.text, self.sink = html, "", None
        self.tags, self.tables, self.blocks, self.files = [], [], defaultdict(list), {}
        self.feed(html)

    def handle_starttag(self, tag, attributes):
        attributes = dict(attributes)
        self.tags.append((tag, attributes))
        if tag == "table":
            self.tables.append([])
        elif tag == "tr":
            self.tables[-1].append([])
        elif tag in ("td", "th"):
            self.sink = self.tables[-1][-1]
            self.sink.append("")
        elif tag in ("pre", "p"):
            self.sink = self.blocks[attributes.get("id") or attributes.get("class")]
            self.sink.append("")
        elif tag == "small":
            self.sink[-1] += ": "
        elif tag == "a":
            content = attributes["href"].partition(",")[2]
            self.files[attributes["download"]] = base64.b64decode(content)

    def handle_endtag(self, tag):
        if tag in ("td", "th", "pre", "p"):
            self.sink = None
        self.text += " " * (tag != "span")

    def handle_data(self, data):
        self.text += data
        if self.sink is not None:
            self.sink[-1] += data

    def table(self, title):
        """The rows of the first table with this column, by the columns' titles."""
        header, *rows = next(table for table in self.tables if title in table[0])
        return [dict(zip(header, row, strict=True)) for row in rows]

    def unpack(self, monkeypatch, folder):
        """Go to a new folder that holds what the page offers, and nothing else."""
        folder.mkdir()
        monkeypatch.chdir(folder)
        for name, content in self.files.items():
            Path(name).write_bytes(content)

    def commands(self, block):
        lines = self.blocks[block][0].splitlines()
        return [shlex.split(line)[1:] for line in lines if not line.startswith("#")]
