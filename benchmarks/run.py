"""Run the benchmarks beside their peers, and write the tables of docs/benchmarks.md.

    python benchmarks/run.py [NAME ...]

Each checks that the answers agree. Run it on an idle machine.
"""

import importlib
import platform
import re
import sys
import warnings
from importlib.metadata import version
from pathlib import Path

from sections import replace_section
from timing import cores

PAGE = Path(__file__).parents[1] / "docs/benchmarks.md"
NAMES = (
    "maps",
    "commands",
    "widths",
    "lab_jobs",
    "against_catalogue",
    "design_race",
    "bounds",
    "nine_pulses",
    "wave_designs",
    "grape_race",
    "qopt_race",
    "slice_race",
    "wave_kernel",
    "device_race",
    "command_race",
    "system_kernel",
    "nulling",
    "scaling",
    "ranking",
    "open_system",
    "waveform",
    "trains",
    "slider",
)
PACKAGES = ("compulse", "numpy", "numba", "scipy", "jax", "qutip", "sympy", "distributed")


def processor() -> str:
    info = Path("/proc/cpuinfo")
    text = info.read_text() if info.exists() else ""
    named = re.search(r"model name\s*: (.*)", text)
    vectors = " with AVX-512" if "avx512f" in text else " with AVX2" if "avx2" in text else ""
    return f"On {cores()} cores of an {named[1] if named else platform.processor()}{vectors}."


def software() -> str:
    packages = ", ".join(f"{name} {version(name)}" for name in PACKAGES)
    python = platform.python_version()
    return f"Measured under {platform.system()} and Python {python}, with {packages}."


def main(names: list[str]) -> None:
    if unknown := set(names) - set(NAMES):
        raise SystemExit(f"unknown benchmark {min(unknown)}; choose from {', '.join(NAMES)}")
    warnings.filterwarnings("ignore", "the search was stopped early")
    for name in names or NAMES:
        module = importlib.import_module(name)
        rows = "\n".join(f"| {what} | {figure} |" for what, figure in module.measure())
        print(f"{name}\n{rows}\n", flush=True)
        table = f"| case | result |\n|---|---|\n{rows}"
        replace_section(PAGE, name, f"{module.__doc__.strip()}\n\n{table}\n\n{processor()}")
    replace_section(PAGE, "machine", software())


if __name__ == "__main__":
    main(sys.argv[1:])
