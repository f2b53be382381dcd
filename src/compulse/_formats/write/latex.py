"""A LaTeX table for a paper. It needs no package, and its phases keep the published sign."""

from dataclasses import replace
from typing import Any, BinaryIO

from compulse._files.escaping import tex, warn_of_code_points
from compulse._hardware.gates import as_rotations
from compulse._hardware.plan import ExportPlan, Written, put
from compulse._model.sequence import durations, given_columns

_DECIMALS = 8
_HEADINGS = {
    "areas": r"$A_k/\pi$",
    "phases": r"$\phi_k/\pi$",
    "amplitudes": r"$\Omega_k/\Omega$",
    "detunings": r"$\Delta_k/\Omega$",
    "gaps": r"gap after$/T_\pi$",
    "gap_detunings": r"$\Delta/\Omega$ in it",
}


def _number_as_tex(number: float) -> str:
    return f"${round(number, _DECIMALS) + 0.0:.{_DECIMALS}f}".rstrip("0").rstrip(".") + "$"


def write(plan: ExportPlan, stream: BinaryIO) -> Written:
    printed: dict[str, Any] = {
        key: [round(value, _DECIMALS) for value in column]
        for key, column in given_columns(plan.sequence).items()
    }
    if "amplitudes" in printed:  # the wings of a shape must not round to no drive
        printed["amplitudes"] = [max(value, 10.0**-_DECIMALS) for value in printed["amplitudes"]]
    sequence, pi_time = replace(plan.sequence, **printed), plan.device.pi_time
    columns = {_HEADINGS[key]: column[-len(sequence) :] for key, column in printed.items()}
    if pi_time is not None:
        columns["duration/ns"] = [length * pi_time * 1e9 for length in durations(sequence)]
    rows = [
        " & ".join([str(number), *map(_number_as_tex, row)])
        for number, row in enumerate(zip(*columns.values(), strict=True), 1)
    ]
    width = len(columns) + 1
    if sequence.gaps[0]:
        first = {_HEADINGS[key]: getattr(sequence, key)[0] for key in ("gaps", "gap_detunings")}
        lead = (_number_as_tex(first[key]) if key in first else "" for key in columns)
        rows.insert(0, " & ".join(["0", *lead]))
    name = sequence.name[:200]
    warn_of_code_points([name])
    title = [rf"\multicolumn{{{width}}}{{c}}{{{tex(name)}}} \\"] if name else []
    written = as_rotations(plan, sequence)
    put(
        stream,
        *written.z_comments("%"),
        rf"\begin{{tabular}}{{{'r' * width}}}",
        *title,
        r"\hline",
        " & ".join(["$k$", *columns]) + r" \\",
        r"\hline",
        *(row + r" \\" for row in rows),
        r"\hline",
        r"\end{tabular}",
    )
    return written
