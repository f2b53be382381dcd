"""The tasks of published optimal pulses, and what those pulses leave, from simulating them.

Run it to write their comparison with the records into docs/method.md.
"""

from pathlib import Path
from typing import NamedTuple

import compulse as cp
from compulse._files.outputs import write_text
from compulse._model.certificate import bound_text

PAGE = Path(__file__).parents[1] / "docs/method.md"
START, END = "<!-- Written by scripts/published_pulses.py. -->\n", "<!-- End of the table. -->"


class Published(NamedTuple):
    name: str
    target: str
    area_error: float
    detuning: float
    duration: float  # in π times
    worst: float
    mean: float

    @property
    def window(self) -> cp.Window:
        return cp.Window(area_error=self.area_error, detuning=self.detuning)

    def record_name(self, objective: str) -> str:
        target = "" if self.target == "transfer" else f"{self.target}-"
        errors = f"d{100 * self.detuning:.0f}-a{100 * self.area_error:.0f}"
        return f"wave-{target}{180 * self.duration:.0f}-{errors}-{objective}"


OBJECTIVES = ("worst", "mean")
PUBLISHED = (
    Published("BIP-360-20-10", "transfer", 0.10, 0.2, 2, 2.05e-2, 4.07e-3),
    Published("BIP-540-75-15", "transfer", 0.15, 0.75, 3, 8.01e-2, 9.97e-3),
    Published("BIP-720-50-20", "transfer", 0.20, 0.5, 4, 6.31e-3, 9.08e-4),
    Published("BIP-900-125-15", "transfer", 0.15, 1.25, 5, 1.78e-2, 3.17e-3),
    Published("BIP-1382-250-15", "transfer", 0.15, 2.5, 7.678, 4.52e-2, 9.15e-3),
    Published("BIP-1784-355-15", "transfer", 0.15, 3.55, 9.911, 2.98e-2, 5.23e-3),
    Published("BEBOP, 337 µs", "excite", 0.20, 1, 6.75, 2.21e-2, 1.15e-3),
    Published("BURBOP 180°, 730 µs", "x", 0.40, 1, 14.6, 8.90e-2, 6.20e-3),
)


def comparison(task: Published) -> str:
    window = f"{task.area_error:.0%}".replace("%", " %"), f"{task.detuning:g}"
    cells = [task.name, task.target, *window, f"{task.duration:g}"]
    for objective in OBJECTIVES:
        versions = cp.catalogue(family="waveform")
        ours = min(
            record.certificate.upper
            for record in versions
            if record.name.startswith(task.record_name(objective))
        )
        cells += [f"{getattr(task, objective):.2e}", bound_text(ours, up=True)]
    stem = task.record_name("").removesuffix("-")
    return f"| {' | '.join(cells)} | `{stem}` |\n"


def page() -> str:
    before, rest = PAGE.read_text("utf-8").split(START)
    header = (
        "| published pulse | target | α ± | δ ± | π times | its worst | ours | its mean | ours "
        "| records |\n" + "|---" * 10 + "|\n"
    )
    table = header + "".join(map(comparison, PUBLISHED))
    return f"{before}{START}\n{table}\n{END}{rest.split(END)[1]}"


if __name__ == "__main__":
    write_text(PAGE, page(), content=None)
