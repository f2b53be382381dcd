"""Time and memory of an I/Q export as the waveform grows tenfold, to 1e7 samples."""

import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np

import compulse as cp

SIZES = (1_000_000, 10_000_000)
CASES = {
    "NPZ, rectangular": ("wave.npz", "rectangular", None),
    "NPZ, Gaussian on a carrier": ("wave.npz", "gaussian", "100MHz"),
    "CSV, rectangular": ("wave.csv", "rectangular", None),
}


def write(folder: str, case: str, samples: int) -> Path:
    name, shape, carrier = CASES[case]
    # BB1 lasts five π times.
    device = cp.Device(shape=shape, pi_time=samples / 5e9, sample_rate="1GHz")
    result = cp.export("BB1", to="iq", output=Path(folder, name), device=device, carrier=carrier)
    assert result.samples == samples
    assert result.infidelity < 1e-15
    return Path(folder, name)


def check_area(path: Path) -> None:
    with np.load(path) as data:
        scale = 2 * data["full_scale_rabi_hz"] / data["sample_rate_hz"]
        assert abs(np.hypot(data["i"], data["q"]).sum() * scale - 5) < 1e-9


def peak_megabytes(folder: str, case: str, samples: int) -> float:
    tracemalloc.start()
    write(folder, case, samples)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def measure() -> list[tuple[str, str]]:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for case in CASES:
            write(folder, case, SIZES[0])
            times = []
            for samples in SIZES:
                start = time.perf_counter()
                path = write(folder, case, samples)
                times.append(time.perf_counter() - start)
            figure = f"{times[1]:.2f} s, {times[1] / times[0]:.1f}× the time of 1e6"
            rows.append((f"Export of 1e7 samples: {case}", figure))
            if path.suffix == ".npz":
                check_area(path)
                small, large = (peak_megabytes(folder, case, samples) for samples in SIZES)
                figure = f"{large:.0f} MB, {large / small:.1f}× that of 1e6"
                rows.append((f"Peak memory of that export: {case}", figure))
    return rows
