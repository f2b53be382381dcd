"""What the searches for records share: their flags, their file, and how they end."""

import argparse
import json
import re
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import compulse as cp
from compulse._files.outputs import write_text
from compulse._model.window import window_to_json

Row = dict[str, Any]


def parser_for(description: str | None, shipped: Path) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--only", default="", metavar="REGEX", help="the names to search for")
    parser.add_argument("--file", type=Path, default=shipped, help="the records to add to")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--effort", type=int, default=1)
    parser.add_argument("--workers", type=int)
    return parser


def proof_columns(proof: cp.Certificate) -> Row:
    return {
        "window": window_to_json(proof.window),
        "infidelity": proof.infidelity,
        "lower": proof.lower,
        "upper": proof.upper,
        "worst": list(proof.worst._asdict().values()),
        "digest": proof.digest,
    }


def _stem(row: Row) -> str:
    return re.sub(r"-v\d+$", "", row["name"])


@dataclass
class RecordFile:
    """Its rows stand in the order of `names`. `beats` judges a new one by its older versions."""

    path: Path
    names: list[str]
    beats: Callable[[Row, list[Row]], bool]
    separators: tuple[str, str] | None = None

    def offer(self, new: Row) -> str:
        """Add it beside its older versions if it is better, and say whether it was."""
        lines = self.path.read_text().splitlines() if self.path.exists() else []
        rows = [json.loads(line) for line in lines]
        older = [row for row in rows if _stem(row) == new["name"]]
        if is_kept := self.beats(new, older):
            rows.append(new | {"name": new["name"] + (f"-v{len(older) + 1}" if older else "")})
            rows.sort(key=lambda row: self.names.index(_stem(row)))
        texts = (json.dumps(row, separators=self.separators) + "\n" for row in rows)
        write_text(self.path, "".join(texts), content=None)
        return "kept" if is_kept else "no gain"


def run(main: Callable[[], None]) -> None:
    try:
        main()
    except cp.CompulseError as error:
        raise SystemExit(f"error: {error}") from None
    except KeyboardInterrupt:
        raise SystemExit(130) from None
