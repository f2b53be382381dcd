"""How a vector of parameters stands for a waveform, how finely that is cut, and its cost."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from compulse._kernels import descent, waves
from compulse._kernels.arrays import Reals, padded, scratch
from compulse._kernels.knots import AMPLITUDE, PHASE, Knots, expand_all
from compulse._kernels.lanes import WIDTH
from compulse._kernels.su2 import MATRIX
from compulse._model.device import has_chain
from compulse._model.problem import Waveform, bands_of, has_further_bands
from compulse._model.sequence import PulseSequence
from compulse._model.targets import Target
from compulse._model.window import ZERO, ranges
from compulse._search.candidates import Candidate, Symmetry
from compulse._search.descent import Descent, packed, phase_ties, product_factors
from compulse._search.device.scales import design_levels, scales_of
from compulse._search.grids import Extent, Points, as_one_pulse
from compulse._search.request import UNBOUNDED, Request
from compulse._support.errors import CompulseError, parameter_error
from compulse._support.limits import MAX_DESIGN_STEPS, check_limit
from compulse._systems.integrated import system_of
from compulse._systems.rates import reach
from compulse._systems.system import DrivenSystem
from compulse._systems.two_level import TwoLevelSystem

# An amplitude's parameter is this much smaller, so that a unit does about as much as one of phase.
_AMPLITUDE_SCALE = 4.0
_JUMP = 0.6  # a step of phase past this is a jump, and no part of a sweep
_RAMP_SHARE = 0.98  # of the rise time's slope; the rest lets the phase move on a fixed ramp

# Steps in a π time on resonance: to hop between basins, to rank them, and in the result.
COARSE, MEDIUM, FINE = 3.5, 7.0, 12.0
_SPARE_STEPS = 3
_MOST_KNOTS, _MOST_COARSE_KNOTS = 280, 500
_SHORTEST = 0.05
_HAIR = 1e-9
# With no cap, full drive throughout adds this share to the cost, which parts equal pulses.
_ENERGY_PRICE = 0.05
_TRIAL_STEPS = 8
_NEAR = 1.5  # Coarse steps follow a level that is detuned by less than this.

# Points go through the matrix product in chunks that stay in the second cache.
_CHUNK_BYTES, _CHUNK_BLOCKS = 300_000, (3, 8)


@dataclass(frozen=True)
class StepGrid:
    """How a waveform is cut: into `steps` that are interpolated between `knots`."""

    steps: int
    knots: int
    symmetry: Symmetry
    modulated: bool


def wave_of(
    phases: Iterable[float], amplitudes: Iterable[float], z_rotation: float, duration: float
) -> Candidate:
    return Candidate(
        tuple(phases), z_rotation=z_rotation, amplitudes=tuple(amplitudes), duration=duration
    )


def rules_of(request: Request) -> Waveform:
    """Return the user's rules for the waveform."""
    assert request.constraints.waveform is not None
    return request.constraints.waveform


class WaveLayout:
    """Packs a waveform into a vector: a z rotation, and then knot after knot.

    `barrier` is about the share of the cost that is given up to stay inside a rise time.

    Decay hardly moves an optimum, so a `rough` one leaves it out of its descents.
    """

    def __init__(
        self, request: Request, grid: StepGrid, duration: float, barrier: float, rough: bool = False
    ) -> None:
        self.request, self.grid, self.duration = request, grid, duration
        self.on_device = request.is_bent if rough else request.polishes_on_device
        steps, width, rise_time = grid.steps, 1 + grid.modulated, rules_of(request).rise_time
        order, slew = np.arange(steps), duration / steps / rise_time if rise_time else math.inf
        folded = order if grid.symmetry == "none" else np.minimum(order, order[::-1])
        last = int(folded.max())
        self.count = min(grid.knots if grid.symmetry == "none" else -(-grid.knots // 2), last + 1)
        self.size = request.has_turn + width * self.count
        self.z_parameter, self.drag_parameter = 0 if request.has_turn else -1, -1
        self.levels = design_levels(request, duration, rough=False)
        self.budget, self.area_of = math.inf, np.full(steps, -1)
        self.phase_columns = slice(int(request.has_turn), None, width)
        self.amplitude_columns = slice(request.has_turn + 1, None if grid.modulated else 0, width)
        # Where the knots lie, from 0 to 1 over the whole duration.
        self.times = (np.linspace(0, last, self.count) + 0.5) / steps

        sign, self.centre, (low, high) = phase_ties(request, grid.symmetry, steps)
        self.bounds = np.zeros((3, self.size))
        self.bounds[:2] = [[-UNBOUNDED], [UNBOUNDED]]
        self.bounds[:2, self.phase_columns] = [[low], [high]]
        if request.has_turn:
            self.bounds[:2, 0] = request.turn_range
        # Where phases wrap, the drive may pass through zero to the opposite one.
        least = -1 if request.wraps else 0
        self.bounds[:2, self.amplitude_columns] = np.array([[least], [1]]) / _AMPLITUDE_SCALE

        self._envelope = _envelope(steps, slew, grid.modulated)
        before, rest = np.divmod(folded * (self.count - 1), max(last, 1))
        blend = np.column_stack([max(last, 1) - rest, rest]) / max(last, 1)
        weights, fixed = np.zeros((steps, 2, 2)), np.zeros((2, steps))
        weights[:, PHASE], fixed[PHASE] = sign[:, None] * blend, self.centre
        if grid.modulated:
            weights[:, AMPLITUDE] = _AMPLITUDE_SCALE * self._envelope[:, None] * blend
        else:
            fixed[AMPLITUDE] = self._envelope
        first, controls = request.has_turn + width * before, np.zeros((2, padded(steps)))
        height = barrier / steps if slew < 2 else 0.0
        self.knots = Knots(first, weights, fixed, width, last + 1, min(slew, 2.0), height, controls)
        if grid.modulated and (cap := rules_of(request).max_energy):
            most = (1 - _HAIR) * cap * steps / duration
            self.knots = self.knots._replace(most_energy=most, energy_barrier=barrier)
        elif grid.modulated and has_further_bands(request.target):
            self.knots = self.knots._replace(energy_price=_ENERGY_PRICE / steps)
        self.is_flat = not grid.modulated and slew >= 1

    @cached_property
    def extent(self) -> Extent:
        # Reversed in time, a pulse does at -δ what it did at δ, but for the sign of Im a.
        is_even = self.request.ignores_reversal and self.grid.symmetry == "mirror"
        evens: tuple[str, ...] = ("detuning",) if is_even and not self.on_device else ()
        if not self.request.is_two_level:
            evens = _even_errors(self.request, self.grid.symmetry)
        return Extent(
            self.duration, self.duration, self.duration + 1, self.grid.steps, 1, evens, is_free=True
        )._replace(is_costly=self.on_device)

    @property
    def timeline(self) -> tuple[Reals, float]:
        return np.full(self.grid.steps, math.pi * self.duration / self.grid.steps), 0.0

    def clip(self, starts: Reals) -> Reals:
        """Move parameters, or rows of them, into their bounds and about under the energy's cap."""
        inside: Reals = np.clip(starts, self.bounds[descent.LOWER], self.bounds[descent.UPPER])
        if self.knots.most_energy < math.inf:
            for x in inside.reshape(-1, self.size):
                expand_all(self.knots, x)
                room = (1 - self.knots.energy_barrier / 20) * self.knots.most_energy
                x[self.amplitude_columns] *= _share_within(self.knots.controls[AMPLITUDE], room)
        return inside

    def pack(self, wave: Candidate) -> Reals:
        """Resample a waveform of any number of steps at the knots, stretched to this duration."""
        phases, amplitudes = np.array(wave.phases), np.array(wave.amplitudes)
        if self.request.wraps:
            phases = np.unwrap(phases, period=2)
        x = np.full(self.size, wave.z_rotation, np.float64)
        places = self.times * len(phases) - 0.5
        before = np.clip(np.floor(places + 1e-9).astype(int), 0, max(len(phases) - 2, 0))
        step = phases[np.minimum(before + 1, len(phases) - 1)] - phases[before]
        share = places - before
        if not self.knots.barrier:
            share = np.where(np.abs(step) > _JUMP, np.clip(share.round(), 0, 1), share)
        x[self.phase_columns] = phases[before] + share * step - self.centre
        if self.grid.modulated:
            rise_time = rules_of(self.request).rise_time
            slew = wave.duration / len(phases) / rise_time if rise_time else math.inf
            inner = amplitudes / _envelope(len(phases), slew, True)
            at_knots = np.interp(places, np.arange(len(phases)), inner)
            x[self.amplitude_columns] = at_knots / _AMPLITUDE_SCALE
        return self.clip(x)

    def unpack(self, x: Reals) -> Candidate:
        """Return the waveform, with its amplitude or its sweep reduced to keep the rise time."""
        expand_all(self.knots, x)
        phases, amplitudes = self.knots.controls[:, : self.grid.steps]
        phases, amplitudes = phases + (amplitudes < 0), np.minimum(np.abs(amplitudes), 1.0)
        if self.knots.barrier and self.grid.modulated:
            steepest = np.abs(np.diff(amplitudes * np.exp(1j * np.pi * phases))).max(initial=1e-9)
            amplitudes = amplitudes * min(1.0, (1 - 1e-7) * self.knots.slew / steepest)
        elif self.knots.barrier:
            phases = _slowed(phases, amplitudes, (1 - 1e-7) * self.knots.slew)
        amplitudes = amplitudes * _share_within(amplitudes, self.knots.most_energy)
        z_rotation = float(x[0]) if self.request.has_turn else 0.0
        return wave_of(phases.tolist(), amplitudes.tolist(), z_rotation, self.duration)

    def posed(self, x: Reals) -> tuple[PulseSequence, Request]:
        """Return the sequence at these parameters, and the request to certify it for."""
        wave, steps = self.unpack(x), self.grid.steps
        heights = np.maximum(wave.amplitudes, 1e-8)
        areas, target = heights * wave.duration / steps, self.request.target_of(wave.z_rotation)
        sequence = PulseSequence(
            wave.phases, areas, amplitudes=heights, steps=(steps,), target=target
        )
        return sequence, self.request

    def played(self, x: Reals) -> tuple[DrivenSystem, Target]:
        """Return the system and the target as descents see them."""
        if self.on_device:
            sequence, request = self.posed(x)
            return system_of(sequence, request.device, self.levels), sequence.target
        wave, steps = self.unpack(x), self.grid.steps
        phases, length, gaps = np.array(wave.phases), wave.duration / steps, np.zeros(steps + 1)
        if self.request.target.rephase:
            gaps[-1] = -wave.z_rotation * wave.duration
        train = TwoLevelSystem.from_columns(phases, length, wave.amplitudes, 0.0, gaps, (steps,))
        return train, self.request.target_of(wave.z_rotation)


def _share_within(amplitudes: Reals, most: float) -> float:
    """Return the factor, 1 at most, that brings the amplitudes' summed squares down to `most`."""
    return math.sqrt(min(most / max(float(amplitudes @ amplitudes), 1e-300), 1.0))


@lru_cache(maxsize=16)
def _even_errors(request: Request, symmetry: Symmetry) -> tuple[str, ...]:
    """Return the errors whose sign matters to no band, by trying a random waveform of this kind."""
    layout = WaveLayout(request, StepGrid(_TRIAL_STEPS, _TRIAL_STEPS, symmetry, True), 2.0, 0.0)
    rng, box = np.random.default_rng(0), ranges(request.window_at(min(request.widest, 0.1)))
    system, target = layout.played(layout.clip(rng.uniform(0.05, 0.5, layout.size)))
    evens = list(box)
    for band in bands_of(target):
        sides = box | band.sides
        # The first point is generic, and each of the others has one error reversed.
        signs = 1 - 2 * np.eye(len(sides), len(sides) + 1, 1)
        errors = {k: rng.uniform(*sides[k]) * row for k, row in zip(sides, signs, strict=True)}
        first, *others = system.infidelity(band.target, errors)
        is_even = dict(zip(sides, np.isclose(others, first, 1e-10, 0), strict=True))
        evens = [key for key in evens if is_even[key] and box[key] != ZERO]
    return tuple(evens)


def _envelope(steps: int, slew: float, modulated: bool) -> Reals:
    """Return each step's greatest amplitude, which ramps at both ends to keep the rise time."""
    if slew >= 1:
        return np.ones(steps)
    fixed_ramp = max(_RAMP_SHARE * slew, 1 / (math.ceil(1 / slew) + 1))
    slope = (1 - 1e-7) * slew if modulated else fixed_ramp
    order = np.arange(1, steps + 1)
    return np.minimum(slope * np.minimum(order, order[::-1]), 1.0)


def _slowed(phases: Reals, amplitudes: Reals, slew: float) -> Reals:
    """Return the phases, delayed wherever a step would move the drive by more than `slew`."""
    room = (slew**2 - np.diff(amplitudes) ** 2) / (4 * amplitudes[1:] * amplitudes[:-1])
    limits, slowed = 2 / math.pi * np.arcsin(np.sqrt(np.clip(room, 0, 1))), phases.copy()
    for k, limit in enumerate(limits.tolist()):
        if abs(turn := math.remainder(phases[k + 1] - slowed[k], 2)) > limit:
            inside = min(phases) <= slowed[k] + math.copysign(limit, turn) <= max(phases)
            slowed[k + 1] = slowed[k] + math.copysign(limit, turn) * inside
    return slowed


def _fastest_rate(request: Request, width: float) -> float:
    """Return the fastest rate that the steps must follow, over the Rabi frequency."""
    # Steps also have to be short enough to steer around a further level that is near.
    boxes = [ranges(request.window_at(width)), *(b.sides for b in request.bands if not b.is_stop)]
    scales, detuning = scales_of(request), max(reach(box, "detuning") for box in boxes)
    return math.hypot(scales.drive, detuning, min(scales.nearest / 4, 2.0))


def shortest_duration(request: Request) -> float:
    """Return the least duration at which a waveform could hold, or is worth seeking."""
    rules = rules_of(request)
    on_ticks = (rules.tick or 0.0) * (rules.steps or 1)
    sharp = [each.least for each in request.transitions]
    return max(request.area_floor, rules.rise_time or 0.0, _SHORTEST, on_ticks, *sharp)


def longest_duration(request: Request) -> float:
    """Return the duration at which a search for the shortest gives up."""
    rules, pace = rules_of(request), _fastest_rate(request, 0.0)
    by_steps = math.inf if rules.steps is None else 2.0 * rules.steps
    if rules.max_energy and rules.constant_amplitude:
        return rules.max_energy
    return max(min(_MOST_COARSE_KNOTS / COARSE / pace, by_steps), 2 * shortest_duration(request))


def step_grid(
    request: Request,
    duration: float,
    width: float,
    density: float,
    symmetry: Symmetry,
    modulated: bool,
) -> StepGrid:
    """Cut a waveform into `density` steps a π time, but no more than the result will have."""
    pace, rules = _fastest_rate(request, width), rules_of(request)
    wanted = math.ceil(density * (pace * duration + _SPARE_STEPS / COARSE))
    # Steps of length t repeat the pass band at δ = 2 / t, which must lie beyond every stop band.
    farthest = max(reach(band.sides, "detuning") for band in request.bands)
    wanted = max(wanted, math.ceil((0.4 + density / 9) * (farthest + pace - 1) * duration))
    ticks = math.ceil(duration / rules.tick - _HAIR) if rules.tick else MAX_DESIGN_STEPS
    most = rules.steps or ticks
    steps = min(wanted, most, MAX_DESIGN_STEPS)
    halves = 1 if symmetry == "none" else 2
    coarse = min(COARSE * pace * duration, _MOST_COARSE_KNOTS)
    room = max(_MOST_KNOTS * halves // (1 + modulated), coarse)
    knots = min(steps, int(room))
    if has_chain(request.device) or scales_of(request).nearest > _NEAR:
        # What leaks depends on the very length of a step, so only the knots may be few.
        steps = max(steps, min(most, MAX_DESIGN_STEPS, wanted * math.ceil(FINE / density)))
    return StepGrid(steps, knots, symmetry, modulated)


def exact_steps(request: Request, duration: float, otherwise: int) -> int:
    """Return the number of steps that the rules or the clock fix, or else `otherwise`."""
    rules = rules_of(request)
    if rules.steps or not rules.tick:
        return rules.steps or otherwise
    ticks = round(duration / rules.tick)
    return ticks // _ticks_a_step(ticks)


def _ticks_a_step(ticks: int) -> int:
    """Return the fewest ticks in a step that keep the steps within their limit."""
    return max(-(-ticks // MAX_DESIGN_STEPS), 1)


def on_clock(request: Request, duration: float, up: bool = False) -> float:
    """Return the nearest duration below, or above, whose equal steps are whole ticks."""
    rules = rules_of(request)
    if not rules.tick:
        return duration
    exact = duration / rules.tick
    ticks = math.ceil(exact - _HAIR) if up else math.floor(exact + _HAIR)
    unit = rules.steps or _ticks_a_step(ticks)
    whole = -(-ticks // unit) if up else ticks // unit
    if not rules.steps and whole * unit > unit * MAX_DESIGN_STEPS:
        return on_clock(request, whole * unit * rules.tick, up)
    return whole * unit * rules.tick


def _check_energy(request: Request, cap: float) -> None:
    """Refuse a cap on the energy that no waveform of the given duration can keep."""
    rules = rules_of(request)
    if rules.constant_amplitude and (needed := rules.duration or request.area_floor) > cap:
        raise parameter_error(
            "at a constant amplitude the energy is the duration, {:.4g}; raise {max_energy}, or "
            "leave out {constant_amplitude:True}",
            needed,
        )
    # By the Cauchy-Schwarz inequality, the area is at most the root of energy × duration.
    if rules.duration and (needed := request.area_floor**2 / rules.duration) > cap:
        raise parameter_error(
            "an energy of {:g} cannot turn the state far enough in this time; allow over {:.4g}, "
            "or a longer {duration}",
            cap,
            needed,
        )


def check_timing(request: Request) -> None:
    """Refuse what no waveform could do."""
    rules = rules_of(request)
    check_limit(rules.steps or 0, MAX_DESIGN_STEPS, "steps to design", "ask for fewer")
    if rules.max_energy:
        _check_energy(request, rules.max_energy)
    if rules.duration is None:
        if request.growing:
            raise parameter_error(
                "max needs a length, as longer is always wider; add {duration:4pi}"
            )
        return
    if rules.rise_time and rules.rise_time > rules.duration:
        raise parameter_error(
            "the rise time, {:.4g} π times, is longer than the pulse; shorten it, or allow a "
            "longer {duration}",
            rules.rise_time,
        )
    duration = on_clock(request, rules.duration)
    if not duration:
        steps = f"{rules.steps:,} steps need" if rules.steps else "a waveform needs"
        raise parameter_error(
            "{} more ticks than the duration holds; allow a longer {duration}, a faster "
            "{sample_rate} or fewer {steps}",
            steps,
        )
    if duration < request.area_floor:
        raise CompulseError(
            f"{duration:.4g} π times is below the speed limit: at full drive the state "
            f"cannot turn far enough here; allow over {request.area_floor:.4g}pi"
        )
    if duration > MAX_DESIGN_STEPS:
        raise parameter_error(
            "{:,.0f} π times is past the limit of {:,}, one a step; check the units of {duration} "
            "and {rabi}",
            duration,
            MAX_DESIGN_STEPS,
        )


class WaveObjective(Descent):
    """A waveform's cost on two levels, at a fixed set of points."""

    def __init__(self, layout: WaveLayout, points: Sequence[Points]) -> None:
        request, n, steps = layout.request, layout.size, layout.grid.steps
        vectors, table, offsets, rows, driven_rows = packed(request, [*map(as_one_pulse, points)])
        is_plain = layout.is_flat and not request.disturbs("mixer")
        one_phase = not (request.disturbs("phase") or request.window.phase_tolerance)
        fitting = _CHUNK_BYTES // (16 * n * waves.BLOCK_COLUMNS)
        chunk = min(max(fitting, _CHUNK_BLOCKS[0]), _CHUNK_BLOCKS[1])
        left, right = product_factors(n, min(chunk, len(table)) * waves.BLOCK_COLUMNS)
        grid = waves.Steps(
            vectors,
            table,
            offsets,
            rows,
            layout.knots,
            layout.duration / steps / 2,
            len(rows) if request.target.rephase else driven_rows if request.free_z else 0,
            layout.duration if request.target.rephase else 0.0,
            request.is_mean,
            is_plain,
            one_phase,
            scratch(2 * padded(steps) * (1 if one_phase else WIDTH)),
            scratch(len(table) * MATRIX),
            scratch(len(table) * WIDTH),
            scratch(steps * waves.SUMS),
            left,
            right,
        )
        effort = len(table) * (steps * (110 if is_plain else 500) + 2 * n * n)
        effort += n**3 // 32 + 6 * n * n + 40 * steps + 300
        super().__init__(grid, layout.bounds, math.inf, effort, request.is_mean)
