"""A map's numbers, as NPZ, CSV or JSON."""

import csv
import io
from typing import Any, BinaryIO

import numpy as np

from compulse._files.escaping import cell_text
from compulse._model.labels import label
from compulse._model.problem import DARK
from compulse._model.window import TOLERANCES, in_hertz
from compulse._studies.maps import BandMap, ErrorMap, per_sequence

FORMAT = "compulse-map/1"
_CSV_BLOCK = 1 << 16


def _settings(result: ErrorMap) -> dict[str, float]:
    """Return the tolerances that every value includes, and the Rabi frequency behind hertz."""
    found = {key: getattr(result.window, key) for key in TOLERANCES}
    found["rabi_hz"] = result.rabi if in_hertz(result.window) else None
    return {key: value for key, value in found.items() if value}


def _further_bands(result: ErrorMap) -> dict[str, BandMap]:
    """Return the bands at other detunings, under names like `stop_1`."""
    return {name.replace(" ", "_"): band for name, band in result.bands.items() if name != DARK}


def _map_arrays(result: ErrorMap) -> dict[str, Any]:
    """Return a map's arrays and labels by name, as the .npz file holds them."""
    stacked = result.infidelity.ndim > len(result.axes)
    arrays = {
        "format": FORMAT,
        "dimensions": ["sequence", *result.axes] if stacked else list(result.axes),
        "sequence": [label(sequence) for sequence in result.sequences],
        "target": [str(sequence.target) for sequence in result.sequences],
        "device": None if result.device is None else str(result.device),
        **_settings(result),
        **result.axes,
        "infidelity": result.infidelity,
        "dark_infidelity": result.dark_infidelity,
        "dark_fractions": result.dark_fractions,
    }
    for name, band in _further_bands(result).items():
        arrays |= {f"{name}_{key}": values for key, values in band.axes.items()}
        arrays[f"{name}_infidelity"] = band.infidelity
    return {key: value for key, value in arrays.items() if value is not None}


def map_summary(result: ErrorMap, *, numbers: bool) -> dict[str, Any]:
    """For JSON: the sampled extremes of each sequence, and the arrays only with `numbers`."""
    arrays = _map_arrays(result)
    summary = {key: value for key, value in arrays.items() if not isinstance(value, np.ndarray)}
    tables = per_sequence(result, result.infidelity)
    summary |= {
        "shape": list(result.infidelity.shape),
        "least": [float(table.min()) for table in tables],
        "worst": [float(table.max()) for table in tables],
    }
    for name, band in _further_bands(result).items():
        summary[f"{name}_worst"] = [float(t.max()) for t in per_sequence(result, band.infidelity)]
    if numbers:
        summary |= {key: value.tolist() for key, value in arrays.items() if key not in summary}
    return summary


def write_npz(result: ErrorMap, stream: BinaryIO) -> None:
    np.savez(stream, **_map_arrays(result))


def _quoted_csv_cell(text: str) -> str:
    cell = io.StringIO()
    csv.writer(cell).writerow([cell_text(text)])
    return cell.getvalue().removesuffix("\r\n")


def write_csv(result: ErrorMap, stream: BinaryIO) -> None:
    """Write a row for each point of each sequence."""
    coordinates = [(axis, k, values) for k, (axis, values) in enumerate(result.axes.items())]
    tables = {"infidelity": per_sequence(result, result.infidelity)}
    if result.dark_fractions is not None:
        coordinates.append(("dark_fraction", 0, result.dark_fractions))
    if result.dark_infidelity is not None:
        tables["dark_infidelity"] = per_sequence(result, result.dark_infidelity)
    for name, band in _further_bands(result).items():
        coordinates += [(f"{name}_{k}", [*result.axes].index(k), v) for k, v in band.axes.items()]
        tables[f"{name}_infidelity"] = per_sequence(result, band.infidelity)
    settings = _settings(result)
    header = ["sequence", *(name for name, _, _ in coordinates), *tables, *settings]
    end = "".join(f",{value!r}" for value in settings.values()) + "\n"
    stream.write(",".join(header).encode() + b"\n")
    shape, size = tables["infidelity"].shape[1:], tables["infidelity"][0].size
    for which, sequence in enumerate(result.sequences):
        name = _quoted_csv_cell(label(sequence))
        for start in range(0, size, _CSV_BLOCK):
            index = np.unravel_index(np.arange(start, min(start + _CSV_BLOCK, size)), shape)
            columns = [values[index[k]] for _, k, values in coordinates]
            columns += [table[which][index] for table in tables.values()]
            rows = zip(*(map(repr, column.tolist()) for column in columns), strict=True)
            text = "".join(f"{name},{','.join(row)}{end}" for row in rows)
            stream.write(text.encode("utf-8", "backslashreplace"))


WRITERS = {".npz": write_npz, ".csv": write_csv}
