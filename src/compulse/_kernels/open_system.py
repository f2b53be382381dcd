"""The cost of any sequence on an open qubit of three levels, with its gradient and a Hessian.

The drive is flat slices. At stations between them the states relax for the time around that
station. The gradient is that of this whole model, from the observables taken backwards. A control
moves the propagator P by -i P M for a Hermitian M, whose entries are Gauss and Newton's Jacobian.
"""

import math
from typing import NamedTuple

from compulse._kernels import qutrit
from compulse._kernels.arrays import Integers, Reals
from compulse._kernels.compile import callee, inline
from compulse._kernels.costs import NEGLIGIBLE, POINT, emphasis_of, peak_of, power_mean
from compulse._kernels.drive import (
    DETUNING,
    ERRORS,
    IQ_SKEW,
    gain,
    gain_slope,
    load_errors,
    mixed,
    mixer,
    played_phase,
)
from compulse._kernels.knots import PHASE, Knots, conclude, expand, slew_barrier
from compulse._kernels.lanes import WIDTH, Lanes, absolute, largest, load, splat, sqrt, store, total
from compulse._kernels.products import add_upper_product
from compulse._kernels.qutrit import SQUARE, entry, set_entry, times, undone_times
from compulse._kernels.signal_chain import ANGLE, SIZE, Signal, shape
from compulse._kernels.su2 import cos_sin

# The rows of the Jacobian at a point: (M00 - M11) / 2, both parts of M01, M02 and M12, and then dI.
ROWS = 8
BLOCK_COLUMNS = ROWS * WIDTH
_SLOPE = (ROWS - 1) * WIDTH
# Places in `work`: matrices, then rows of the Jacobian, then a stretch for each station.
_STEP, _STEP_SLOPE, _SPARE, _OTHER, _PRODUCT, _PULL, _STATES = range(0, 7 * SQUARE, SQUARE)
_MOST_STATES = 4
_POLE, _BY_TURN, _BY_STRENGTH, _BY_SIZE, _BY_ANGLE, _STATIONS = range(
    _STATES + _MOST_STATES * SQUARE,
    _STATES + _MOST_STATES * SQUARE + 6 * BLOCK_COLUMNS,
    BLOCK_COLUMNS,
)
# At a station: the propagator since the last one, undone; and each state as it arrives.
_STATION = (1 + _MOST_STATES) * SQUARE


def work_size(stations: int) -> int:
    return _STATIONS + stations * _STATION


class Observed(NamedTuple):
    """In each band, I = base - Σ Tr(wanted × what becomes of start)."""

    counts: Integers
    starts: Reals  # [band, state]: 18 numbers
    wanted: Reals
    bases: Reals
    curving: Reals  # [band, row]: how much the square of that row adds to I


class OpenSystem(NamedTuple):
    """What `descent` takes on a device. Its first three are as `costs` describes them."""

    points: Reals
    blocks: Integers
    offsets: Reals
    band_of: Integers  # [block]
    observed: Observed
    knots: Knots
    signal: Signal
    lengths: Reals  # [slice], in radians at the nominal Rabi frequency
    slot_of: Integers  # [slice]: the step whose phase ε and κ act on
    stations: Integers  # how many slices come before each
    relaxing: Reals  # [station]: what `qutrit.relax` takes
    anharmonicity: float
    ladder: float  # √2, or 0 for two levels
    z_parameter: int  # or -1; it turns the first band alone
    is_mean: bool
    # Room to work in.
    work: Reals
    values: Reals
    gradient: Reals
    left: Reals
    right: Reals


@callee
def _set_step(
    system: OpenSystem, block: int, j: int, slope: int
) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Set the propagator of slice j, and return four derivatives.

    They are those of b in the drive's size and in its angle, and those of the played angle in the
    drive's and in the slot's own phase.
    """
    errors, size, half = (
        load_errors(system.points, block * POINT),
        system.signal.drives[j, SIZE],
        system.lengths[j] / 2,
    )
    nominal = system.knots.controls[PHASE, system.slot_of[j]]
    played, stretch = played_phase(errors, nominal)
    cos, sin = cos_sin(played + (system.signal.drives[j, ANGLE] / math.pi - nominal))
    skew_cos, skew_sin = cos_sin(0.5 * errors[IQ_SKEW])
    imbalance = mixer(errors, skew_cos, skew_sin)
    (i, q), (di, dq) = mixed(imbalance, cos, sin), mixed(imbalance, -sin, cos)
    length = sqrt(i * i + q * q)
    inverse, strength = 1.0 / length, half * gain(errors, size)
    detuning, third = 2 * half * errors[DETUNING], 2 * half * system.anharmonicity / 3
    diagonal = (detuning - third, splat(-third), 2 * third - detuning)
    qutrit.exponential(
        system.work,
        _STEP,
        slope,
        diagonal,
        strength * length,
        system.ladder,
        i * inverse,
        q * inverse,
    )
    return (
        half * gain_slope(errors, size) * length,
        strength * (i * di + q * dq) * inverse,
        (i * dq - q * di) * inverse * inverse,
        math.pi * (stretch - 1.0),
    )


@callee
def _forwards(system: OpenSystem, block: int, x: Reals) -> Lanes:
    """Propagate the states and fill in the stations. Return I, less a population's offset."""
    work, observed, band, j = system.work, system.observed, system.band_of[block], 0
    for state in range(observed.counts[band]):
        qutrit.set_matrix(work, _STATES + state * SQUARE, observed.starts[band, state])
    for station in range(len(system.stations)):
        here, now, spare = _STATIONS + station * _STATION, _PRODUCT, _OTHER
        qutrit.set_identity(work, now)
        while j < system.stations[station]:
            _set_step(system, block, j, -1)
            times(work, spare, _STEP, now)
            now, spare, j = spare, now, j + 1
        if station == len(system.stations) - 1 and system.z_parameter >= 0 and band == 0:
            qutrit.set_identity(work, _STEP)
            for level in range(1, 3):
                cos, sin = cos_sin(splat(-level * x[system.z_parameter]))
                set_entry(work, _STEP, level, level, cos, sin)
            times(work, spare, _STEP, now)
            now = spare
        qutrit.dagger(work, here, now)
        for state in range(observed.counts[band]):
            held = _STATES + state * SQUARE
            times(work, _SPARE, held, here)
            undone_times(work, held, here, _SPARE, True)
            qutrit.copy(work, here + (1 + state) * SQUARE, held)
            qutrit.relax(
                work, held, system.relaxing[station, 0], system.relaxing[station, 1], False
            )
    value = splat(observed.bases[band] - system.offsets[block])
    for state in range(observed.counts[band]):
        for k in range(18):
            value -= observed.wanted[band, state, k] * load(
                work, _STATES + state * SQUARE + k * WIDTH
            )
    return value


@callee
def cost_of_open_system(system: OpenSystem, x: Reals, log2_p: int) -> tuple[float, float]:
    """Return the cost with the rise time's barrier, and the largest I or their mean."""
    expand(system.knots, x)
    shape(system.signal, system.knots, x)
    for block in range(len(system.blocks)):
        value, weight = _forwards(system, block, x), load(system.points, block * POINT + ERRORS)
        # The floor is what rounding leaves of a difference from 1.
        value = value * value if system.offsets[block] else absolute(value) + 1e-13
        store(system.values, block * WIDTH, value * weight * weight)
    cost, worst = power_mean(system.values, log2_p)
    return cost * (1 + slew_barrier(system.knots)), cost if system.is_mean else worst


@callee
def _backwards(system: OpenSystem, band: int) -> None:
    """Take the observables backwards.

    Each station is left with its propagator, no longer undone, and X = Σ state × observable.
    """
    work, observed = system.work, system.observed
    for state in range(observed.counts[band]):
        qutrit.set_matrix(work, _STATES + state * SQUARE, observed.wanted[band, state])
    for station in range(len(system.stations) - 1, -1, -1):
        here = _STATIONS + station * _STATION
        qutrit.dagger(work, _OTHER, here)
        qutrit.copy(work, here, _OTHER)
        for state in range(observed.counts[band]):
            held = _STATES + state * SQUARE
            qutrit.relax(work, held, system.relaxing[station, 0], system.relaxing[station, 1], True)
            times(work, _SPARE, here + (1 + state) * SQUARE, held)
            for k in range(0, SQUARE, WIDTH):
                so_far = load(work, here + SQUARE + k) if state else splat(0.0)
                store(work, here + SQUARE + k, so_far + load(work, _SPARE + k))
            times(work, _SPARE, held, here)
            undone_times(work, held, here, _SPARE, True)


@callee
def _set_rows(work: Reals, out: int, source: int, cos: float, sin: float) -> None:
    """Set the Jacobian's rows for M = (cos + i sin) × the matrix at `source`.

    The last is dI = -2 Im Tr(M X), with X at `_PULL`.
    """
    slope = splat(0.0)
    for i in range(3):
        for j in range(i, 3):
            x, y = entry(work, source, i, j)
            real, imag = cos * x - sin * y, cos * y + sin * x
            (p, q), (r, s) = entry(work, _PULL, j, i), entry(work, _PULL, i, j)
            if i != j:
                slope += real * (q + s) + imag * (p - r)
                store(work, out + (2 * (i + j) - 1) * WIDTH, real)
                store(work, out + 2 * (i + j) * WIDTH, imag)
            else:
                slope += real * q
                if i < 2:
                    store(work, out, load(work, out) - 0.5 * real if i else 0.5 * real)
    store(work, out + _SLOPE, -2 * slope)


@callee
def _set_pole(work: Reals, out: int, product: int) -> None:
    """Set the Jacobian's rows for M = P† n P, which a turn of the phase causes."""
    for level in range(3):
        for column in range(3):
            real, imag = entry(work, product, level, column)
            set_entry(work, _SPARE, level, column, level * real, level * imag)
    undone_times(work, _STEP_SLOPE, product, _SPARE, True)
    _set_rows(work, out, _STEP_SLOPE, 1.0, 0.0)


@inline
def _add_rows(
    system: OpenSystem, parameter: int, column: int, by_size: Lanes, by_angle: Lanes
) -> None:
    """Add to a parameter's rows, given how it moves the slice's size and angle."""
    at = parameter * system.right.shape[1] + column
    for row in range(0, BLOCK_COLUMNS, WIDTH):
        moved = by_size * load(system.work, _BY_SIZE + row) + by_angle * load(
            system.work, _BY_ANGLE + row
        )
        store(system.right, at + row, load(system.right, at + row) + moved)


@callee
def _to_knots(
    system: OpenSystem, k: int, control: int, column: int, by_size: Lanes, by_angle: Lanes
) -> None:
    """Add to the rows of the knots on either side of step k, for one of its controls."""
    knots = system.knots
    for side in range(2):
        weight = knots.weights[k, control, side]
        if weight:
            _add_rows(
                system,
                knots.first[k] + side * knots.width + control,
                column,
                weight * by_size,
                weight * by_angle,
            )


@callee
def _fill_jacobian(system: OpenSystem, block: int, column: int) -> None:
    """Fill a block's columns of the Jacobian, slice by slice."""
    work, signal, j = system.work, system.signal, 0
    now, spare, zero = _PRODUCT, _OTHER, splat(0.0)
    qutrit.set_identity(work, now)
    for station in range(len(system.stations)):
        # In the frame of the propagator, X is the same from one station to the next.
        here = _STATIONS + station * _STATION
        times(work, spare, here, now)
        times(work, _SPARE, here + SQUARE, spare)
        undone_times(work, _PULL, spare, _SPARE, False)
        _set_pole(work, _POLE, now)
        while j < system.stations[station]:
            by_size, by_angle, turning, own = _set_step(system, block, j, _STEP_SLOPE)
            times(work, _SPARE, _STEP_SLOPE, now)
            times(work, spare, _STEP, now)
            now, spare = spare, now
            undone_times(work, _STEP_SLOPE, now, _SPARE, True)
            _set_rows(work, _BY_STRENGTH, _STEP_SLOPE, 0.0, 1.0)
            _set_pole(work, _BY_TURN, now)
            for row in range(0, BLOCK_COLUMNS, WIDTH):
                pole, stronger = load(work, _BY_TURN + row), load(work, _BY_STRENGTH + row)
                turned = pole - load(work, _POLE + row)
                store(work, _POLE + row, pole)
                store(work, _BY_SIZE + row, by_size * stronger)
                store(work, _BY_ANGLE + row, by_angle * stronger + turning * turned)
            for term in range(signal.first[j], signal.first[j + 1]):
                for control in range(system.knots.width):
                    slopes = (
                        splat(signal.slopes[term, control, SIZE]),
                        splat(signal.slopes[term, control, ANGLE]),
                    )
                    _to_knots(system, signal.step_of[term], control, column, slopes[0], slopes[1])
            if largest(absolute(own)):
                _to_knots(system, system.slot_of[j], PHASE, column, zero, own)
            if signal.drag_parameter >= 0:
                _add_rows(
                    system,
                    signal.drag_parameter,
                    column,
                    splat(signal.by_drag[j, SIZE]),
                    splat(signal.by_drag[j, ANGLE]),
                )
            j += 1
    if system.z_parameter >= 0 and system.band_of[block] == 0:
        _set_pole(work, _BY_ANGLE, now)
        _add_rows(system, system.z_parameter, column, zero, splat(math.pi))


@callee
def hessian_of_open_system(
    system: OpenSystem, x: Reals, log2_p: int, age: int, normal: Reals
) -> float:
    """Set `normal` to the cost's gradient and its Gauss-Newton Hessian."""
    n, stride, zero = len(x), system.left.shape[1], splat(0.0)
    power, worst, powers, column = 2.0**log2_p, peak_of(system.values), zero, 0
    for at in range(0, normal.size, WIDTH):
        store(normal, at, zero)
    for i in range(n):
        system.gradient[i] = 0.0
    for block in range(len(system.blocks)):
        share, band = load(system.values, block * WIDTH) / worst, system.band_of[block]
        emphasis, weight = (
            emphasis_of(share, log2_p),
            load(system.points, block * POINT + ERRORS),
        )
        if largest(emphasis) < NEGLIGIBLE:
            continue
        powers, emphasis = powers + emphasis * share, emphasis * weight * weight / worst
        value = _forwards(system, block, x)
        _backwards(system, band)
        for i in range(n):
            for at in range(i * stride + column, i * stride + column + BLOCK_COLUMNS, WIDTH):
                store(system.right, at, zero)
        _fill_jacobian(system, block, column)
        along, steep = 0.5 * emphasis, 0.5 * (power - 1) * emphasis / (absolute(value) + 1e-13)
        if system.offsets[block]:
            along, steep = emphasis * value, (2 * power - 1) * emphasis
        for i in range(n):
            at = i * stride + column
            for row in range(ROWS - 1):
                curving = system.observed.curving[band, row] * emphasis
                store(system.left, at + row * WIDTH, curving * load(system.right, at + row * WIDTH))
            store(system.left, at + _SLOPE, steep * load(system.right, at + _SLOPE))
            system.gradient[i] += total(along * load(system.right, at + _SLOPE))
        column += BLOCK_COLUMNS
        if column + BLOCK_COLUMNS > stride:
            add_upper_product(system.left, system.right, n, column, normal)
            column = 0
    add_upper_product(system.left, system.right, n, column, normal)
    for i in range(n):
        normal[i, n] = system.gradient[i]
    conclude(system.knots, total(powers), power, normal, n)
    return 1.0
