"""Where descents of a waveform begin: sweeps, trains and smooth noise, or a hop from good ones."""

import math

import numpy as np

from compulse._kernels import descent
from compulse._kernels.arrays import Reals
from compulse._model.composition import at_equal_steps
from compulse._model.sequence import PulseSequence, durations, is_detuned, is_stepped
from compulse._model.systems.devices import relative_anharmonicity
from compulse._model.window import ranges
from compulse._search.candidates import Candidate
from compulse._search.catalogued import Catalogued
from compulse._search.request import Request
from compulse._search.waveforms.layout import FINE, WaveLayout, rules_of, shortest_duration, wave_of

_BUMP, _SHIFT, _REVERSE, _CROSS, _WARP, _TWIST, _NOISE = range(7)
_HOP_SHARES = np.array([3, 2, 2, 1, 2, 2, 2]) / 14
_CATALOGUED, _DRAG_STEPS = 3, 40


def catalogued_waves(request: Request) -> list[Candidate]:
    """Return the catalogue's sequences of about the right length, the most promising first."""
    known, asked = Catalogued(request, records=True), rules_of(request).duration
    low, high = (0.7 * asked, 1.2 * asked) if asked else (shortest_duration(request), 15.0)
    fitting = [s for s in known.sequences if low <= s.duration <= high and not is_detuned(s)]
    ranked = sorted(fitting, key=known.promise)
    if asked is None:
        # More time always helps, so each must beat all that are shorter.
        ranked = [
            s for k, s in enumerate(ranked) if all(s.duration < b.duration for b in ranked[:k])
        ]
        # Those around the shortest that holds.
        holding = sum(known.promise(s)[1] <= request.level for s in ranked)
        ranked = ranked[max(holding - 1, 0) :]
    return [_as_wave(sequence, known.candidate(sequence)) for sequence in ranked[:_CATALOGUED]]


def drag_waves(request: Request) -> list[Candidate]:
    """Return a smooth plain pulse with DRAG as a transmon's start, and nothing for two levels."""
    rules, eta = rules_of(request), relative_anharmonicity(request.device)
    if not (eta and request.least_area) or rules.constant_amplitude:
        return []
    duration = rules.duration or 2 * request.angle + 1
    turn = 2 * np.pi * (np.arange(_DRAG_STEPS) + 0.5) / _DRAG_STEPS
    drive = (1 - np.cos(turn) + 1j * np.sin(turn) / (eta * duration)) * request.angle / duration
    phases, amplitudes = request.axis + np.angle(drive) / np.pi, np.minimum(np.abs(drive), 1.0)
    return [wave_of(phases.tolist(), amplitudes.tolist(), 0.0, duration)]


def _as_wave(sequence: PulseSequence, in_reach: Candidate | None) -> Candidate:
    """Resample a sequence in equal steps, with the phases of `in_reach`."""
    assert in_reach is not None
    count = math.ceil(FINE * sequence.duration)
    if is_stepped(sequence):
        count = round(sequence.duration / durations(sequence)[0])
    entries, amplitudes = at_equal_steps(sequence, count)
    phases, amplitudes = [in_reach.phases[k] for k in entries], [min(a, 1.0) for a in amplitudes]
    return wave_of(phases, amplitudes, in_reach.z_rotation, sequence.duration)


def _smooth_noise(layout: WaveLayout, rng: np.random.Generator, count: int) -> Reals:
    """Draw random curves of size about 1, which change about once in a π time."""
    orders = np.arange(1, min(int(1.5 * layout.duration) + 3, 2 * layout.count + 1))[:, None]
    amounts = rng.normal(size=(count, len(orders))) / np.sqrt(len(orders) / 2)
    return np.asarray(np.einsum("so,ok->sk", amounts, np.cos(np.pi * orders * layout.times)))


def random_starts(layout: WaveLayout, rng: np.random.Generator, count: int) -> Reals:
    """Draw frequency sweeps, trains and smooth noise."""
    request, times, duration = layout.request, layout.times, layout.duration
    low, high = ranges(request.window)["detuning"]
    band = max((high - low) / 2, 0.3)

    def share(chance: float) -> Reals:
        return (rng.random((count, 1)) < chance).astype(float)

    # The frequency runs through the band as a power of the time from the middle.
    middle = np.where(request.goal.has_axis * share(0.5) > 0, rng.random((count, 1)), 0.5)
    power = rng.uniform(1.7, 3.5, (count, 1))
    edge = rng.uniform(0.6, 1.6, (count, 1)) * (band + 0.5)
    sweeps = edge * duration / 2 / power * np.abs(2 * (times - middle)) ** power
    sweeps *= rng.choice((-1, 1), (count, 1))
    rate, start = rng.uniform(0.7, 2, (count, 1)), rng.random((count, 1))
    pulses = (times * duration * rate + start).astype(int)
    trains = np.take_along_axis(rng.uniform(-1, 1, (count, pulses.max() + 1)), pulses, 1)
    is_sweep, is_train = share(0.6 if request.wraps else 0.15), share(0.5)
    noise = np.where(is_train > 0, trains, _smooth_noise(layout, rng, count))
    strength = rng.uniform(0.05, 1, (count, 1)) ** (1 + 2 * is_sweep)
    phases = is_sweep * sweeps + noise * strength * 0.8
    if request.wraps:
        # A drive is resonant with δ when its phase falls at that rate.
        if layout.grid.symmetry != "mirror":
            phases -= (low + high) / 2 * duration * times
    else:
        phases -= (phases.max(axis=1, keepdims=True) + phases.min(axis=1, keepdims=True)) / 2
    if not request.shift_is_free and layout.grid.symmetry != "anti":
        phases += request.axis * share(0.7) + rng.uniform(-1, 1, (count, 1)) * request.wraps
    starts = rng.uniform(-1, 1, (count, layout.size))
    starts[:, layout.phase_columns] = phases
    if request.target.rephase:
        starts[:, 0] = request.usual_rephasing
    full = layout.bounds[descent.UPPER, layout.amplitude_columns]
    starts[:, layout.amplitude_columns] = full * rng.uniform(0.6, 1.2, (count, 1))
    return layout.clip(starts)


def hops(layout: WaveLayout, rng: np.random.Generator, parents: Reals, count: int) -> Reals:
    """Draw starts from `parents` by bumps, shifts, reversal, crossing, warps, twists or noise."""
    starts, mates = parents[rng.integers(len(parents), size=(2, count))]
    kind, knots = rng.choice(len(_HOP_SHARES), (count, 1), p=_HOP_SHARES), layout.count
    order = np.arange(knots)
    a_pi_time = 1 / (layout.duration * max(np.ptp(layout.times), 1e-9) / max(knots - 1, 1))
    centre = rng.uniform(0, knots, (count, 1))
    half = a_pi_time * rng.uniform(0.2, 1.2, (count, 1))
    half *= np.where(rng.random((count, 1)) < 0.3, 3, 1)
    along = (order - centre) / half
    part, bump, size = np.abs(along) <= 1, np.exp(-(along**2)), rng.uniform(-1, 1, (count, 1))

    warped = order + (kind == _WARP) * size * half * bump * 1.5
    places = np.where(part & (kind == _REVERSE), 2 * centre - order, warped)
    moved = np.clip(places.round().astype(int), 0, knots - 1)
    controls = [layout.phase_columns]
    if layout.grid.modulated:
        controls.append(layout.amplitude_columns)
    for columns in controls:
        own = np.take_along_axis(starts[:, columns], moved, 1)
        starts[:, columns] = np.where(part & (kind == _CROSS), mates[:, columns], own)
    phases = starts[:, layout.phase_columns]
    phases += (kind == _BUMP) * 1.3 * size * bump + (kind == _SHIFT) * size * (along > 0)
    # One more or one less whole turn is a step to another basin that no descent takes.
    turn = np.clip(along, -1, 1) + 1 if layout.request.wraps else part
    phases += (kind == _TWIST) * np.sign(size) * turn
    phases += np.where(kind == _NOISE, 0.5 * size, 0.02) * _smooth_noise(layout, rng, count)
    return layout.clip(starts)
