"""Filter functions, and what a device's jitter and noise add to the infidelity to leading order."""

import math
from functools import partial

import numpy as np
from numpy.typing import NDArray

from compulse._kernels.arrays import Integers, Reals
from compulse._kernels.segments import noise_amplitudes
from compulse._kernels.threads import run_blocks
from compulse._model.composition import block_of, is_long, size_text
from compulse._model.device import Device, timing
from compulse._model.envelopes import Envelope, envelope, mean_over_peak
from compulse._model.point import Point
from compulse._model.sequence import PulseSequence
from compulse._model.targets import Target, goal_of, residuals_of
from compulse._support.errors import CompulseError, parameter_error, quote
from compulse._support.limits import check_limit
from compulse._support.progress import stop_if_cancelled
from compulse._systems.points import Errors, point_at, shape_of
from compulse._systems.rates import interpolant, least_degree
from compulse._systems.shapes import SLICES, step_heights, with_dead_time
from compulse._systems.system import DrivenSystem
from compulse._systems.two_level import played_drive, two_level_system

NOISES = ("detuning", "amplitude")

# These cap the segments × frequencies in one call of the kernel, and in all.
_BLOCK_WORK = 1 << 20
_MAX_WORK = 500_000_000
_NODES = 6

STRONGEST = 0.1
"""Past this much infidelity, the leading order says no more than that the noise is large."""

_INTERPOLATION_ERROR = 1e-5  # of the most that the noise could add
_MOST_POINTS = 100_000


def _slicings(device: Device) -> list[tuple[int, float]]:
    """Return numbers of slices per pulse, with weights that cancel the slices' leading error."""
    curve = envelope(device.shape)
    if isinstance(curve, Envelope):
        # A narrow peak needs more slices than a full shape.
        slices = SLICES * math.ceil(0.4 / mean_over_peak(device.shape))
        return [(slices, -1 / 3), (2 * slices, 4 / 3)]
    return [(len(curve), 1.0)]


def _segments(
    sequence: PulseSequence, device: Device, point: Point, slices: int
) -> tuple[Reals, Reals, Integers]:
    """Return each flat segment's length, field and pulse, in units of the peak Ω.

    A gap belongs to the pulse that follows it.
    """
    pi_time = math.pi / mean_over_peak(device.shape)
    lengths = np.zeros((len(sequence) + 1, slices + 1))
    fields = np.zeros((len(sequence) + 1, slices + 1, 3))
    lengths[:, 0] = pi_time * np.array(sequence.gaps)
    lengths[:-1, 1:] = pi_time / slices * np.divide(sequence.areas, sequence.amplitudes)[:, None]
    amplitudes = np.outer(sequence.amplitudes, step_heights(device.shape, slices))
    drive, phases = played_drive(amplitudes, np.array(sequence.phases)[:, None], point._asdict())
    phases = math.pi * phases
    fields[:-1, 1:, 0], fields[:-1, 1:, 1] = drive * np.cos(phases), -drive * np.sin(phases)
    fields[:-1, 1:, 2] = np.array(sequence.detunings)[:, None]
    fields[:, 0, 2] = sequence.gap_detunings
    fields[:, :, 2] += point.detuning
    pulses = np.repeat(np.arange(len(sequence.steps)), sequence.steps)
    owners = np.broadcast_to(np.append(pulses, 0)[:, None], lengths.shape)
    return lengths[lengths > 0], fields[lengths > 0], owners[lengths > 0]


def _check_work(sequence: PulseSequence, device: Device, frequencies: float) -> None:
    segments = len(sequence) * sum(slices + 1 for slices, _ in _slicings(device))
    if segments * max(frequencies, 100) > _MAX_WORK:
        raise CompulseError(
            f"{segments:,} segments at {frequencies:,.0f} frequencies is past the limit of "
            f"{_MAX_WORK:,} pairs; stop at a lower frequency, or use fewer frequencies or pulses"
        )


def _coupling(noise: str, fields: Reals) -> Reals:
    """Return the field that a unit of the noise adds in each segment."""
    x, y, zero = fields[:, 0], fields[:, 1], np.zeros(len(fields))
    by_noise = {
        "detuning": (zero, zero, zero + 1),
        "amplitude": (x, y, zero),
        "phase": (y, -x, zero),
    }
    return np.column_stack(by_noise[noise])


def _amplitudes(
    sequence: PulseSequence,
    device: Device,
    point: Point,
    noise: str,
    omegas: Reals,
    by_pulse: bool = False,
) -> tuple[NDArray[np.complex128], Reals]:
    """Return the noise's three Fourier integrals for each ω, or for each ω and pulse.

    With them comes the final z axis, as seen from the start.
    """
    _check_work(sequence, device, len(omegas))
    sequence = with_dead_time(sequence, device)
    total = np.zeros((len(omegas), len(sequence.steps) if by_pulse else 1, 3), complex)
    for slices, weight in _slicings(device):
        lengths, fields, pulses = _segments(sequence, device, point, slices)
        owners = pulses if by_pulse else np.zeros_like(pulses)
        segments = (lengths, fields, weight * _coupling(noise, fields), owners)
        final_z = _add_amplitudes(segments, omegas, total)
    return total.reshape(-1, 3), final_z


def _add_amplitudes(
    segments: tuple[Reals, Reals, Reals, Integers], omegas: Reals, total: NDArray[np.complex128]
) -> Reals:
    """Add the segments' Fourier integrals to `total`, and return the final z axis."""
    size, final_z = max(_BLOCK_WORK // max(len(segments[0]), 1), 4), np.zeros(3)

    def add(first: int) -> None:
        block = slice(first, first + size)
        final_z[:] = noise_amplitudes(*segments, omegas[block], total[block])

    run_blocks(add, range(0, len(omegas), size))
    return final_z


def filter_function(
    sequence: PulseSequence, device: Device, point: Point, noise: str, omegas: Reals
) -> Reals:
    """Return F(ω), with ω and F in units of the peak Ω."""
    if device.system or goal_of(sequence.target).least_levels > 2:
        raise CompulseError("filter_function is for one qubit, and covers no system; use simulate")
    if noise not in NOISES:
        raise CompulseError(f"unknown noise {quote(noise)}; use {' or '.join(NOISES)}")
    amplitudes, _ = _amplitudes(sequence, device, point, noise, omegas)
    return np.asarray((np.abs(amplitudes) ** 2).sum(axis=1))


def _quadrature(frequencies: Reals, densities: Reals, width: float) -> tuple[Reals, Reals]:
    """Return nodes, and weights that hold the density, on panels up to `width` or an octave."""
    lowest = frequencies[frequencies > 0][0]
    octaves = lowest * 2.0 ** np.arange(math.log2(frequencies[-1]) - math.log2(lowest))
    even = np.arange(frequencies[0], frequencies[-1], width)
    edges = np.unique(np.concatenate((frequencies, octaves, even)))
    nodes, weights = np.polynomial.legendre.leggauss(_NODES)
    half = np.diff(edges)[:, None] / 2
    at = (edges[:-1, None] + half * (1 + nodes)).ravel()
    # The density is a power law between two rows, but a straight line next to a zero.
    row = np.clip(np.searchsorted(frequencies, at) - 1, 0, len(frequencies) - 2)
    positive = (frequencies > 0) & (densities > 0)
    density = np.interp(at, frequencies, densities)
    curved = positive[row] & positive[row + 1]
    if curved.any():
        logs = np.log(frequencies[positive]), np.log(densities[positive])
        density[curved] = np.exp(np.interp(np.log(at[curved]), *logs))
    return at, (half * weights).ravel() * density


def spectrum_nodes(sequence: PulseSequence, device: Device, noise: str) -> tuple[Reals, Reals]:
    """Return frequencies over the peak Ω, and weights, that sum the one-sided spectrum."""
    pi_time, rabi = timing(device, "a noise spectrum")
    # F has no feature narrower than one over the duration.
    width = 0.5 / (pi_time * max(with_dead_time(sequence, device).duration, 1.0))
    frequencies, densities = np.array(getattr(device, f"{noise}_spectrum")).T
    _check_work(sequence, device, _NODES * (len(frequencies) + np.ptp(frequencies) / width))
    at, weights = _quadrature(frequencies, densities, width)
    return at / rabi, weights / rabi**2 if noise == "detuning" else weights


def _squared_residuals(amplitudes: NDArray[np.complex128], final_z: Reals, target: Target) -> Reals:
    """Return the square of what each row of small turns does to the target's residual."""
    goal = goal_of(target)
    if goal.residuals.offset:
        moved = amplitudes[:, 1] * final_z[0] - amplitudes[:, 0] * final_z[1]
        return np.asarray(np.abs(moved) ** 2)
    # A turn about z before the sequence does nothing to |0⟩. An echo feels it twice as much as one
    # about x or y, which spoils only one component.
    shares = (0.5, 0.5, 1.0) if goal.is_echo else (1.0, 1.0, float(goal.is_gate))
    return np.asarray(np.abs(amplitudes) ** 2 @ shares)


class Noise:
    """The jitter and the spectra of one device, on one sequence."""

    def __init__(self, sequence: PulseSequence, device: Device) -> None:
        spectra = [noise for noise in NOISES if getattr(device, f"{noise}_spectrum")]
        if spectra and is_long(sequence):
            raise parameter_error(
                "{}, so its noise cannot be summed; repeat it less, or add {on_device:False}",
                size_text(sequence),
            )
        self._sequence, self._count = block_of(sequence) if is_long(sequence) else (sequence, 1)
        self._device, self._jitters = device, bool(device.area_jitter or device.phase_jitter)
        self._nodes = {noise: spectrum_nodes(sequence, device, noise) for noise in spectra}
        self.causes = ["jitter"] if self._jitters else []
        self.causes += [f"{noise}_noise" for noise in spectra]

    def parts(self, target: Target, point: Point) -> dict[str, float]:
        """Return what each cause adds to the infidelity at one point."""
        added = _as_infidelity(np.array(self._variances(target, point)), target)
        return dict(zip(self.causes, added.tolist(), strict=True))

    def added(self, target: Target, errors: Errors) -> Reals:
        """Return what all causes add. It is smooth, so many points are interpolated from few."""
        shape = shape_of(errors)
        ends = {key: (float(error.min()), float(error.max())) for key, error in errors.items()}
        counts = self._nodes_needed(ends)
        exact = partial(self._variances_at, target)
        is_few = math.prod(counts) >= math.prod(shape)
        variances = (exact if is_few else interpolant(exact, ends, counts))(errors)
        return np.asarray(_as_infidelity(np.maximum(variances, 0.0), target).sum(axis=-1))

    def with_steady(self, system: DrivenSystem, target: Target, errors: Errors) -> Reals:
        """Return the system's infidelity with all that the causes add."""
        return np.minimum(system.infidelity(target, errors) + self.added(target, errors), 1.0)

    def _variances(self, target: Target, point: Point) -> list[float]:
        """Return the residual's variance from each of the `causes`, at one point."""
        sequence, device = self._sequence, self._device
        found = []
        for noise, (omegas, weights) in self._nodes.items():
            turns = _amplitudes(sequence, device, point, noise, omegas)
            found.append(float(weights @ _squared_residuals(*turns, target)))
        if self._jitters:
            # Each block turns the frame of the next, so a long train counts turns about any axis.
            felt = target if self._count == 1 else Target("identity")
            found.insert(0, self._count * self._jitter_variance(felt, point))
        return found

    def _jitter_variance(self, target: Target, point: Point) -> float:
        """Return the residual's variance from jitter, which is drawn anew for each whole pulse."""
        sequence, device, total = self._sequence, self._device, 0.0
        sizes = {"amplitude": device.area_jitter, "phase": math.pi * device.phase_jitter}
        for noise, size in sizes.items():
            if size:
                turns = _amplitudes(sequence, device, point, noise, np.zeros(1), by_pulse=True)
                total += size**2 * float(_squared_residuals(*turns, target).sum())
        return total

    def _variances_at(self, target: Target, errors: Errors) -> Reals:
        """Return the variances at each point, with a last axis for the causes."""
        shape = shape_of(errors)
        check_limit(math.prod(shape), _MOST_POINTS, "points of noise", "narrow the window")
        found = np.empty((*shape, len(self.causes)))
        for index in np.ndindex(shape):
            stop_if_cancelled()
            found[index] = self._variances(target, point_at(errors, index))
        return found

    def _nodes_needed(self, ends: dict[str, tuple[float, float]]) -> list[int]:
        """Return how many nodes along each error interpolate the variances between its `ends`."""
        # A variance depends on the turn between two instants, at twice a propagator's rate.
        flat = two_level_system(with_dead_time(self._sequence, self._device))
        rates = flat.derivative_bounds(residuals_of(Target("identity")), ends)
        slowed = {"detuning": 1 / mean_over_peak(self._device.shape)}
        rates = [
            rate.times(2 * slowed.get(key, 1.0)) for key, rate in zip(ends, rates, strict=True)
        ]
        return [
            least_degree(rate, (high - low) / 2, _INTERPOLATION_ERROR)[0] + 1
            for (low, high), rate in zip(ends.values(), rates, strict=True)
        ]


def _as_infidelity(variances: Reals, target: Target) -> Reals:
    """Return what these variances of the residual add to the infidelity.

    A partial population moves in first order, by the mean size of a normal error.
    """
    return np.sqrt(2 / math.pi * variances) if residuals_of(target).offset else variances
