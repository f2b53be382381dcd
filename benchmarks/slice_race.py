"""The whole of `design --fresh` against SLfRank (arXiv:2103.07629), process against process.

SLfRank seeks the pulse of least energy. Its two linear-phase pulses are those of its demo: 64
steps, a time-bandwidth product of 8, and ripples of 1 %. We get the duration, peak and energy of
each, and must prove both of its figures. Every figure here is from one plain propagation in NumPy,
with the best share of rephasing for SLfRank's excitation and our own share for ours.

SLfRank runs its default solver on one thread, without its costly progress report. It is timed to
its default end, and to the first 50th iteration within 2 % of the end's figures, peak and energy,
which a user cannot know beforehand. Our time includes the proof.

SLfRank has no B1 error to design for. Ours get its duration and peak, 5 s, and as levels its own
figures under that error. To race it, install `sigpy` and `cvxpy`, and set `SLFRANK` to a clone of
github.com/MRSRL/slfrank.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import numpy as np
from timing import Rows, command, duration, times

import compulse as cp

PEER = Path(__file__).with_name("slice_peer.py")
KINDS = {"refocus": "se", "excite": "ex"}
# The ends of the pass band and of the stop band, as the precession in one of its steps.
TRANSITION = 0.243
PASS, STOP = (1 - TRANSITION) * np.pi / 8, np.array([(1 + TRANSITION) * np.pi / 8, np.pi])
B1, SECONDS, NEAR = 0.1, 5, 1.02


class Pulse(NamedTuple):
    """Each step's drive over the peak, and its length over 1 / Ω."""

    drives: np.ndarray
    lengths: np.ndarray
    rephase: float | None = None

    @property
    def energy(self):
        return abs(self.drives) ** 2 @ self.lengths / np.pi


def elements(pulse, gains, detunings):
    """The first column of the propagator."""
    up, down = 1.0, 0.0
    for drive, length in zip(pulse.drives, pulse.lengths, strict=True):
        w = gains[:, None] * drive
        rate = np.sqrt(abs(w) ** 2 + detunings**2) + 1e-200
        sine = np.sin(rate * length / 2) / rate
        stay, move = np.cos(rate * length / 2) - 1j * detunings * sine, -1j * w * sine
        up, down = stay * up + move * down, stay.conj() * down - move.conj() * up
    return up, down


def figures(pulse, target, step, error=0.0):
    """The worst of the pass band and of the stop bands, whose ends are over `step`."""
    gains = 1 + np.unique(np.linspace(-error, error, 9))
    passed, stopped = np.linspace(-PASS, PASS, 401) / step, np.linspace(*STOP, 1501) / step
    stop = (abs(elements(pulse, gains, np.append(stopped, -stopped))[1]) ** 2).max()
    up, down = elements(pulse, gains, passed)
    if target == "refocus":
        return np.array([(abs(up) ** 2 / 2 + down.real**2).max(), stop])
    shares = np.linspace(0.48, 0.55, 701) if pulse.rephase is None else [pulse.rephase]
    backs = (np.exp(1j * share * pulse.lengths.sum() * passed) for share in shares)
    return np.array([min((abs(up * back - 1j * down) ** 2).max() / 2 for back in backs), stop])


def iterates(printed):
    """Each is a count, a time, and flip angles turned to the x axis."""
    for count, clock, real, imag in map(json.loads, printed.splitlines()):
        angles = np.add(real, np.multiply(1j, imag))
        yield count, clock, angles * np.exp(-1j * np.angle(angles.sum()))


def theirs(target, folder):
    line, start = [sys.executable, PEER, folder, KINDS[target]], time.time()
    one_thread = os.environ | {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    printed = subprocess.run(line, env=one_thread, capture_output=True, text=True, check=True)
    return [(count, clock - start, angles) for count, clock, angles in iterates(printed.stdout)]


def ours(target, step, levels, flags):
    near, far = (STOP / step).tolist()
    line = (
        f"design --fresh --waveform --target {target} --duration {64 * step / np.pi:.9f}pi "
        f"--detuning {PASS / step:.9f} --stop={near}:{far} --stop={-far}:{-near} "
        f"--infidelity {levels[0]:.9g} --stop-infidelity {levels[1]:.9g} {flags} -o pulse.json"
    )
    with tempfile.TemporaryDirectory() as folder:
        took = command(line + " --rephase fit" * (target == "excite"), cwd=folder)[0]
        found = cp.get(Path(folder, "pulse.json"))
    heights = np.array(found.amplitudes)
    assert found.certificate.holds and heights.max() <= 1 and not any(found.detunings)
    drives = np.insert(heights * np.exp(1j * np.pi * np.array(found.phases)), 0, 0)
    steps = np.insert(np.divide(found.areas, heights), 0, 0)
    # Each step is followed by its gap.
    woven = np.c_[drives, 0 * drives].ravel(), np.pi * np.c_[steps, found.gaps].ravel()
    assert woven[1].sum() <= 64 * step * (1 + 1e-8)
    return took, Pulse(*(part[woven[1] > 0] for part in woven), found.target.rephase)


def outcome(pulse, found):
    return f"pass {found[0]:.2e}, stop {found[1]:.2e}, energy {pulse.energy:.4f}"


def race(target, run):
    *_, (last, whole, final) = run
    step = abs(final).max()
    peer = Pulse(final / step, np.full(64, step))
    levels = figures(peer, target, step)

    def is_near(angles):
        pulse = Pulse(angles / step, peer.lengths)
        fits = abs(pulse.drives).max() <= NEAR and pulse.energy <= NEAR * peer.energy
        return fits and all(figures(pulse, target, step) <= NEAR * levels)

    count, soonest = next((count, took) for count, took, angles in run if is_near(angles))
    capped = f"--max-energy {peer.energy:.9f}"
    mine, pulse = ours(target, step, levels, f"--area-error 0 {capped}")
    found = figures(pulse, target, step)
    assert all(found <= levels) and pulse.energy <= peer.energy * (1 + 1e-8)
    case = f"`{target}` in {64 * step / np.pi:.3f} π times"
    yield f"{case}: compulse", f"{duration(mine)}; {outcome(pulse, found)}"
    yield (
        f"{case}: SLfRank",
        f"{duration(whole)} for {last} iterations, {times(whole / mine)} our time; "
        f"{duration(soonest)} for {count}, {times(soonest / mine)}; {outcome(peer, levels)}",
    )
    case, spoilt = (
        f"`{target}` under B1 ±{B1:.0%}".replace("%", " %"),
        figures(peer, target, step, B1),
    )
    yield f"{case}: SLfRank", outcome(peer, spoilt)
    for who, cap in (("compulse, at that energy", capped), ("compulse, with no cap", "")):
        flags = f"--area-error {B1} --time-limit {SECONDS} {cap}"
        pulse = ours(target, step, spoilt, flags)[1]
        yield f"{case}: {who}", outcome(pulse, figures(pulse, target, step, B1))


def measure() -> Rows:
    if not (folder := os.environ.get("SLFRANK")):
        return [("SLfRank", "`SLFRANK` is not set, so it was not raced")]
    return [row for target in KINDS for row in race(target, theirs(target, folder))]
