"""The cost of any sequence on any system, with its gradient and a Hessian.

The drive is flat slices, and only the target's own states pass through them. With a charge, a state
is held in the frame of the next slice's phase. Decay takes from their length. What jumps give back
counts to first order, and as if the pulse were otherwise perfect.

The gradient comes from one costate for each state, taken backwards. With the costates go probes,
which end as the levels that matter most. What they see of a control is Gauss and Newton's Jacobian.
"""

import math
from typing import Any, NamedTuple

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
from compulse._kernels.knots import PHASE, Knots, conclude, expand, penalty
from compulse._kernels.lanes import WIDTH, Lanes, absolute, largest, load, splat, sqrt, store, total
from compulse._kernels.levels import (
    AREA,
    CELL,
    OWN,
    TRANSPOSED,
    Pair,
    Pattern,
    X,
    Y,
    dot,
    get,
    multiply,
    put,
    set_monomial_slopes,
    set_monomials,
    set_powers,
    set_sum,
    turn,
)
from compulse._kernels.products import add_upper_product
from compulse._kernels.signal_chain import ANGLE, SIZE, Signal, shape
from compulse._kernels.su2 import cos_sin

# What is kept of each slice's drive: the variables of its polynomial, the turn from the last
# slice's frame, the derivatives of X and of Y in its size and its angle, and that of its angle in
# its slot's own phase. With a charge, Y stands for the angle that is played.
_VARIABLES, _TURN, _X_SLOPES, _Y_SLOPES, _OWN_PHASE, DRIVE = (
    k * WIDTH for k in (0, 3, 5, 7, 9, 10)
)
# Columns of `kinds`: the place of the table, and its first term and the one past its last.
TABLE, FIRST_TERM, LAST_TERM = range(3)
# Columns of `pairs`: where a probe and a state start, how far on the probe's own level lies, their
# length, and the state's rows in `charged`.
PROBE, STATE, LEVEL, CELLS, FIRST_CHARGED, LAST_CHARGED = range(6)
_FLOOR = 1e-15  # what rounding leaves of a difference from 1


class Tables(NamedTuple):
    """The polynomials of the propagators. Slices of one kind share one."""

    kind_of: Integers  # [slice]
    kinds: Integers
    terms: Integers
    ranges: Reals  # [kind, variable]: its middle, and one over its half-width or 0 if it is fixed
    stride: int  # from one block's tables to the next
    area_of: Integers  # [slice]: the parameter that multiplies its length, or -1
    lengths: Reals  # [slice], in radians at the nominal Rabi frequency
    slot_of: Integers  # [slice]: the step whose phase ε and κ act on


class Measures(NamedTuple):
    """For each band, I = Σ rest × |ψ|² - Σ pull × |⟨mark|ψ⟩|², with all the states in one ψ.

    Under decay the first sum is the one at the start, which is `bases`.
    """

    band_of: Integers  # [block]
    starts: Any  # [cell], complex
    rests: Reals  # [band, cell]
    bases: Reals
    pulls: Reals  # [band, mark]
    marks: Any  # [band, mark, power, cell]: a free z multiplies each by exp(iπ z) to that power
    turned: Any  # [band, mark, 2, cell]: their sum at the present z, and its derivative
    curving: Reals  # [band, pair]: how much the square of a change there adds to I
    jumps: Integers  # [entry]: the jump's number, and the places of its row and its column
    jump_values: Any  # [band, entry], complex
    jump_count: int
    decays: bool


class Places(NamedTuple):
    """Where things lie in `work`."""

    tables: int
    drives: int  # for each slice and the end
    trail: int  # for each slice and the end, the states and each jump's mean; then the overlaps
    block_stride: int  # of those two, or 0 if there is no room to keep them for every block
    matrix: int
    slope_matrix: int
    monomials: int
    slopes: int  # of the monomials
    powers: int  # of a turn
    moved: int  # a change of the states
    backward: int  # the costates and the probes
    spare: int  # the same, a slice earlier
    by_x: int  # These three are rows of the Jacobian.
    by_y: int
    pole: int


class OpenSystem(NamedTuple):
    """What `descent` takes on a device. `points` are as in `costs`, but α is in the tables."""

    points: Reals
    offsets: Reals  # [point]: that of a population, or 0
    is_linear: Integers  # [block]: whether the target is such a population
    pattern: Pattern
    most_charge: int  # or -1 if none is conserved
    vectors: Integers  # the states, whose places the costates share, and then the probes
    states: int
    charged: Integers  # the places in those vectors that have a charge, and that charge
    charged_states: int  # how many of them are the states'
    pairs: Integers
    tables: Tables
    measures: Measures
    knots: Knots
    signal: Signal
    z_parameter: int  # or -1
    rephasing: float  # the duration, if that parameter is the share of it that is run backwards
    is_mean: bool
    has_mixer: bool  # among the errors
    has_one_drive: bool  # at all the points
    places: Places
    # Room to work in.
    work: Reals
    figures: Reals  # [point]: I, less a population's offset
    values: Reals
    gradient: Reals
    left: Reals
    right: Reals


@inline
def _drives(system: OpenSystem, block: int) -> int:
    """Return the place of a block's drives."""
    return system.places.drives + (
        0 if system.has_one_drive else block * system.places.block_stride
    )


@inline
def _trail(places: Places, block: int) -> int:
    """Return the place of a block's trail."""
    return places.trail + block * places.block_stride


@callee
def _set_drives(system: OpenSystem, block: int, x: Reals) -> None:
    """Work out what each slice plays at a block's points, with its derivatives."""
    work, tables, drives = system.work, system.tables, system.signal.drives
    errors, zero, one = load_errors(system.points, block * POINT), splat(0.0), splat(1.0)
    skew_cos, skew_sin = cos_sin(0.5 * errors[IQ_SKEW])
    imbalance, last_cos, last_sin = mixer(errors, skew_cos, skew_sin), one, zero
    for j in range(len(drives)):
        at, kind = _drives(system, block) + j * DRIVE, tables.kind_of[j]
        nominal = system.knots.controls[PHASE, tables.slot_of[j]]
        played, stretch = played_phase(errors, nominal)
        cos, sin = cos_sin(played + (drives[j, ANGLE] / math.pi - nominal))
        size, slope = gain(errors, drives[j, SIZE]), gain_slope(errors, drives[j, SIZE])
        if system.most_charge < 0:
            (i, q), (di, dq) = mixed(imbalance, cos, sin), mixed(imbalance, -sin, cos)
            along, across = size * i, size * q
            slopes = slope * i, size * di, slope * q, size * dq
        elif system.has_mixer:
            (i, q), (di, dq) = mixed(imbalance, cos, sin), mixed(imbalance, -sin, cos)
            length = sqrt(i * i + q * q)
            inverse = 1.0 / length
            along, across, cos, sin = size * length, zero, i * inverse, q * inverse
            turning = (cos * dq - sin * di) * inverse
            slopes = slope * length, size * (cos * di + sin * dq), zero, turning
        else:
            along, across, slopes = size, zero, (slope, zero, zero, one)
        area = splat(x[tables.area_of[j]] if tables.area_of[j] >= 0 else 1.0)
        variables = along, across, area
        for variable in range(3):
            middle, scale = tables.ranges[kind, variable, 0], tables.ranges[kind, variable, 1]
            store(work, at + _VARIABLES + variable * WIDTH, (variables[variable] - middle) * scale)
        put(work, at + _TURN, last_cos * cos + last_sin * sin, last_sin * cos - last_cos * sin)
        put(work, at + _X_SLOPES, slopes[0], slopes[1])
        put(work, at + _Y_SLOPES, slopes[2], slopes[3])
        store(work, at + _OWN_PHASE, math.pi * (stretch - 1.0))
        last_cos, last_sin = cos, sin
    if system.rephasing:
        cos, sin = cos_sin(x[system.z_parameter] * system.rephasing * errors[DETUNING])
        last_cos, last_sin = last_cos * cos - last_sin * sin, last_cos * sin + last_sin * cos
    put(work, _drives(system, block) + len(drives) * DRIVE + _TURN, last_cos, last_sin)


@inline
def _turn_into_frame(
    work: Reals, at: int, charged: Integers, places: Places, most_charge: int, drive: int
) -> None:
    """Turn vectors by the step of phase that leads to the slice with this drive."""
    cos, sin = get(work, drive + _TURN)
    set_powers(work, places.powers, most_charge, cos, sin)
    turn(work, at, charged, places.powers)


@inline
def _set_matrix(
    work: Reals, places: Places, tables: Tables, cells: int, block: int, j: int, drive: int
) -> int:
    """Set the monomials and the propagator of slice j, and return the place of the latter."""
    kind = tables.kind_of[j]
    table = places.tables + block * tables.stride + tables.kinds[kind, TABLE]
    terms = tables.terms[tables.kinds[kind, FIRST_TERM] : tables.kinds[kind, LAST_TERM]]
    if len(terms) == 1:
        return int(table)
    set_monomials(work, places.monomials, terms, drive + _VARIABLES)
    set_sum(work, places.matrix, table, cells, places.monomials, len(terms))
    return places.matrix


@inline
def _length(tables: Tables, x: Reals, j: int) -> float:
    """Return the length of slice j, which is 0 before the first and after the last."""
    if not 0 <= j < len(tables.lengths):
        return 0.0
    return float(tables.lengths[j] * (x[tables.area_of[j]] if tables.area_of[j] >= 0 else 1.0))


@inline
def _trail_stride(measures: Measures) -> int:
    return (len(measures.starts) + measures.jump_count) * CELL


@inline
def _set_jump_means(work: Reals, here: int, measures: Measures, band: int) -> None:
    """Set each jump's mean in the states at `here`, just after them."""
    means, zero = here + len(measures.starts) * CELL, splat(0.0)
    for jump in range(measures.jump_count):
        put(work, means + jump * CELL, zero, zero)
    for entry in range(len(measures.jumps)):
        at, value = means + measures.jumps[entry, 0] * CELL, measures.jump_values[band, entry]
        p, q = get(work, here + measures.jumps[entry, 1])
        r, s = get(work, here + measures.jumps[entry, 2])
        u, v, (real, imag) = p * r + q * s, p * s - q * r, get(work, at)
        put(
            work, at, real + value.real * u - value.imag * v, imag + value.real * v + value.imag * u
        )


@inline
def _return_rate(work: Reals, here: int, measures: Measures, band: int) -> Lanes:
    """Return the rate at which jumps give fidelity back, from their means at `here`."""
    rate = splat(0.0)
    for jump in range(measures.jump_count):
        real, imag = get(work, here + (len(measures.starts) + jump) * CELL)
        rate = rate + real * real + imag * imag
    return measures.bases[band] * rate


@inline
def _overlap(work: Reals, at: int, mark: Any) -> Pair:
    """Return ⟨mark|ψ⟩ for the states at that place."""
    real = imag = splat(0.0)
    for cell in range(len(mark)):
        (p, q), m = get(work, at + cell * CELL), mark[cell]
        real, imag = real + m.real * p + m.imag * q, imag + m.real * q - m.imag * p
    return real, imag


@callee
def _forwards(system: OpenSystem, block: int, x: Reals) -> Lanes:
    """Take the states through the slices, and leave their trail. Return I, less an offset."""
    work, places, pattern, tables = system.work, system.places, system.pattern, system.tables
    measures, states, slices = system.measures, system.vectors[: system.states], len(tables.lengths)
    band, stride, trail = measures.band_of[block], _trail_stride(measures), _trail(places, block)
    here, drive, charged = trail, _drives(system, block), system.charged[: system.charged_states]
    if not system.has_one_drive:
        _set_drives(system, block, x)
    for cell in range(len(measures.starts)):
        start = measures.starts[cell]
        put(work, here + cell * CELL, splat(start.real), splat(start.imag))
    _turn_into_frame(work, here, charged, places, system.most_charge, drive)
    for j in range(slices):
        matrix = _set_matrix(work, places, tables, pattern.cells, block, j, drive)
        multiply(work, here + stride, pattern, matrix, OWN, states, here)
        here, drive = here + stride, drive + DRIVE
        _turn_into_frame(work, here, charged, places, system.most_charge, drive)

    value = splat(measures.bases[band] if measures.decays else 0.0)
    for cell in range(0 if measures.decays else len(measures.starts)):
        real, imag = get(work, here + cell * CELL)
        value += measures.rests[band, cell] * (real * real + imag * imag)
    for mark in range(measures.pulls.shape[1]):
        real, imag = _overlap(work, here, measures.turned[band, mark, 0])
        put(work, here + stride + mark * CELL, real, imag)
        value -= measures.pulls[band, mark] * (real * real + imag * imag)
    for j in range(slices + 1 if measures.jump_count else 0):
        _set_jump_means(work, trail + j * stride, measures, band)
        span = (_length(tables, x, j - 1) + _length(tables, x, j)) / 2
        value -= span * _return_rate(work, trail + j * stride, measures, band)
    return value - load(system.offsets, block * WIDTH)


@callee
def _turn_marks(measures: Measures, z: float) -> None:
    """Set the marks at this z rotation, and their derivatives in it."""
    bands, count, powers, cells = measures.marks.shape
    for power in range(powers):
        factor = complex(math.cos(math.pi * z * power), math.sin(math.pi * z * power))
        for band in range(bands):
            for mark in range(count):
                turned = measures.turned[band, mark]
                for cell in range(cells):
                    term = factor * measures.marks[band, mark, power, cell]
                    turned[0, cell] = term + (turned[0, cell] if power else 0.0)
                    turned[1, cell] = 1j * math.pi * power * term + (
                        turned[1, cell] if power else 0
                    )


@callee
def cost_of_open_system(system: OpenSystem, x: Reals, log2_p: int) -> tuple[float, float]:
    """Return the cost with its barriers, and the largest I or their mean."""
    expand(system.knots, x)
    shape(system.signal, system.knots, x)
    _turn_marks(system.measures, x[system.z_parameter] if system.z_parameter >= 0 else 0.0)
    if system.has_one_drive:
        _set_drives(system, 0, x)
    for block in range(len(system.is_linear)):
        value, weight = _forwards(system, block, x), load(system.points, block * POINT + ERRORS)
        store(system.figures, block * WIDTH, value)
        value = value * value if system.is_linear[block] else absolute(value) + _FLOOR
        store(system.values, block * WIDTH, value * weight * weight)
    cost, worst = power_mean(system.values, log2_p)
    return cost * (1 + penalty(system.knots)), cost if system.is_mean else worst


@callee
def _set_backward(system: OpenSystem, band: int, end: int) -> None:
    """Set the probes and the costates at the end, where dI = 2 Re(costate · dψ)."""
    work, measures, out = system.work, system.measures, system.places.backward
    overlaps, zero = end + _trail_stride(measures), splat(0.0)
    for at in range(out, system.places.spare, WIDTH):
        store(work, at, zero)
    for pair in range(len(system.pairs)):
        store(work, out + system.pairs[pair, PROBE] + system.pairs[pair, LEVEL], splat(1.0))
    for cell in range(len(measures.starts)):
        p, q = get(work, end + cell * CELL)
        rest = 0.0 if measures.decays else measures.rests[band, cell]
        real, imag = rest * p, -rest * q
        for mark in range(measures.pulls.shape[1]):
            m = measures.pulls[band, mark] * measures.turned[band, mark, 0, cell]
            r, s = get(work, overlaps + mark * CELL)
            real, imag = real - (m.real * r - m.imag * s), imag + (m.real * s + m.imag * r)
        put(work, out + cell * CELL, real, imag)


@inline
def _add_returns(
    work: Reals, costates: int, here: int, measures: Measures, band: int, span: float
) -> None:
    """Add to the costates the derivative of what jumps give back in a `span` around `here`."""
    for entry in range(len(measures.jumps)):
        mean = here + (len(measures.starts) + measures.jumps[entry, 0]) * CELL
        (r, s), v = get(work, mean), span * measures.bases[band] * measures.jump_values[band, entry]
        real, imag = v.real * r + v.imag * s, v.imag * r - v.real * s
        for side in range(2):
            p, q = get(work, here + measures.jumps[entry, 1 + side])
            at = costates + measures.jumps[entry, 2 - side]
            u, w = get(work, at)
            put(work, at, u - real * p - imag * q, w + real * q - imag * p)
            imag = -imag


@inline
def _set_rows(
    work: Reals, out: int, pairs: Integers, backward: int, moved: int, cells: int
) -> None:
    """Set the Jacobian's rows for a change of the states: what each probe sees, and last dI."""
    for pair in range(len(pairs)):
        probe, state = backward + pairs[pair, PROBE], moved + pairs[pair, STATE]
        real, imag = dot(work, probe, state, pairs[pair, CELLS])
        put(work, out + pair * CELL, real, imag)
    store(work, out + len(pairs) * CELL, 2 * dot(work, backward, moved, cells)[0])


@inline
def _set_pole(
    work: Reals, out: int, pairs: Integers, backward: int, here: int, charged: Integers
) -> None:
    """Set the rows for the change i C ψ, which a turn of all the phases so far would cause."""
    for pair in range(len(pairs)):
        first = pairs[pair, STATE]
        real = imag = splat(0.0)
        for k in range(pairs[pair, FIRST_CHARGED], pairs[pair, LAST_CHARGED]):
            p, q = get(work, backward + pairs[pair, PROBE] + charged[k, 0] - first)
            r, s = get(work, here + charged[k, 0])
            r, s = charged[k, 1] * r, charged[k, 1] * s
            real, imag = real - p * s - q * r, imag + p * r - q * s
        put(work, out + pair * CELL, real, imag)
    slope = splat(0.0)
    for k in range(len(charged)):
        (p, q), (r, s) = get(work, backward + charged[k, 0]), get(work, here + charged[k, 0])
        slope -= 2 * charged[k, 1] * (p * s + q * r)
    store(work, out + len(pairs) * CELL, slope)


@inline
def _add_rows(right: Reals, at: int, work: Reals, rows: int, size: int, factor: Lanes) -> None:
    for row in range(0, size, WIDTH):
        store(right, at + row, load(right, at + row) + factor * load(work, rows + row))


@inline
def _add_by_drive(
    system: OpenSystem, parameter: int, column: int, by_x: Lanes, by_y: Lanes, x_varies: bool
) -> None:
    """Add to a parameter's rows, given how it moves a slice's X and Y."""
    places, at = system.places, parameter * system.right.shape[1] + column
    if x_varies:
        _add_rows(system.right, at, system.work, places.by_x, places.by_y - places.by_x, by_x)
    _add_rows(system.right, at, system.work, places.by_y, places.by_y - places.by_x, by_y)


@inline
def _add_to_knots(
    system: OpenSystem, step: int, control: int, column: int, by_x: Lanes, by_y: Lanes, varies: bool
) -> None:
    """Add to the rows of the knots on either side of a step, for one of its controls."""
    for side in range(2):
        weight = system.knots.weights[step, control, side]
        if weight:
            parameter = system.knots.first[step] + side * system.knots.width + control
            _add_by_drive(system, parameter, column, weight * by_x, weight * by_y, varies)


@inline
def _add_slice(system: OpenSystem, j: int, drive: int, column: int, x_varies: bool) -> None:
    """Add the rows of slice j to those of every parameter that moves its drive."""
    signal = system.signal
    x_by_size, x_by_angle = get(system.work, drive + _X_SLOPES)
    y_by_size, y_by_angle = get(system.work, drive + _Y_SLOPES)
    for term in range(signal.first[j], signal.first[j + 1]):
        for control in range(system.knots.width):
            size, angle = signal.slopes[term, control, SIZE], signal.slopes[term, control, ANGLE]
            by_x, by_y = (
                size * x_by_size + angle * x_by_angle,
                size * y_by_size + angle * y_by_angle,
            )
            _add_to_knots(system, signal.step_of[term], control, column, by_x, by_y, x_varies)
    if not system.has_one_drive:
        own, slot = load(system.work, drive + _OWN_PHASE), system.tables.slot_of[j]
        _add_to_knots(system, slot, PHASE, column, own * x_by_angle, own * y_by_angle, x_varies)
    if signal.drag_parameter >= 0:
        size, angle = signal.by_drag[j, SIZE], signal.by_drag[j, ANGLE]
        by_x, by_y = size * x_by_size + angle * x_by_angle, size * y_by_size + angle * y_by_angle
        _add_by_drive(system, signal.drag_parameter, column, by_x, by_y, x_varies)


@callee
def _add_z_rotation(system: OpenSystem, band: int, end: int, column: int) -> None:
    """Add the rows of the free z rotation, which turns the mark as the opposite would turn ψ."""
    work, places, measures = system.work, system.places, system.measures
    slopes, cells = measures.turned[band, 0, 1], len(measures.starts)
    r, s = get(work, end + _trail_stride(measures))
    for cell in range(cells):
        m = slopes[cell]
        put(work, places.moved + cell * CELL, m.imag * s - m.real * r, -m.real * s - m.imag * r)
    _set_rows(work, places.by_x, system.pairs, places.backward, places.moved, cells)
    real, imag = _overlap(work, end, slopes)
    store(work, places.by_y - WIDTH, -2 * measures.pulls[band, 0] * (r * real + s * imag))
    at = system.z_parameter * system.right.shape[1] + column
    _add_rows(system.right, at, work, places.by_x, places.by_y - places.by_x, splat(1.0))


@callee
def _fill_jacobian(system: OpenSystem, block: int, x: Reals, column: int) -> None:
    """Fill a block's columns of the Jacobian, from the last slice to the first."""
    work, places, pattern, tables = system.work, system.places, system.pattern, system.tables
    measures, pairs, states = system.measures, system.pairs, system.vectors[: system.states]
    band, stride, cells = measures.band_of[block], _trail_stride(measures), len(measures.starts)
    charged, slices = system.charged[: system.charged_states], len(tables.lengths)
    here, drives = _trail(places, block) + slices * stride, _drives(system, block)
    now, spare, size = places.backward, places.spare, places.by_y - places.by_x
    _set_backward(system, band, here)
    _set_pole(work, places.pole, pairs, now, here, charged)
    if system.rephasing:
        lever = math.pi * system.rephasing * load(system.points, block * POINT + DETUNING * WIDTH)
        at = system.z_parameter * system.right.shape[1] + column
        _add_rows(system.right, at, work, places.pole, size, lever)
    elif system.z_parameter >= 0:
        _add_z_rotation(system, band, here, column)
    for j in range(slices - 1, -1, -1):
        span = (_length(tables, x, j) + _length(tables, x, j + 1)) / 2
        _add_returns(work, now, here, measures, band, span)
        here, drive, kind = here - stride, drives + j * DRIVE, tables.kind_of[j]
        _turn_into_frame(work, now, system.charged, places, system.most_charge, drive + DRIVE)
        matrix = _set_matrix(work, places, tables, pattern.cells, block, j, drive)
        terms = tables.terms[tables.kinds[kind, FIRST_TERM] : tables.kinds[kind, LAST_TERM]]
        for variable in range(AREA if len(terms) > 1 else -1, -1, -1):
            scale = tables.ranges[kind, variable, 1]
            if not scale:
                continue
            table = places.tables + block * tables.stride + tables.kinds[kind, TABLE]
            set_monomial_slopes(work, places.slopes, terms, places.monomials, variable, scale)
            set_sum(work, places.slope_matrix, table, pattern.cells, places.slopes, len(terms))
            multiply(work, places.moved, pattern, places.slope_matrix, OWN, states, here)
            rows = places.by_y if variable == Y else places.by_x
            _set_rows(work, rows, pairs, now, places.moved, cells)
            if variable == AREA:
                rates = _return_rate(work, here, measures, band)
                rates += _return_rate(work, here + stride, measures, band)
                slope = load(work, rows + size - WIDTH) - tables.lengths[j] / 2 * rates
                store(work, rows + size - WIDTH, slope)
                at = tables.area_of[j] * system.right.shape[1] + column
                _add_rows(system.right, at, work, rows, size, splat(1.0))
        multiply(work, spare, pattern, matrix, TRANSPOSED, system.vectors, now)
        now, spare = spare, now
        if system.most_charge >= 0:
            _set_pole(work, places.by_y, pairs, now, here, charged)
            for row in range(0, size, WIDTH):
                earlier = load(work, places.by_y + row)
                store(work, places.by_y + row, load(work, places.pole + row) - earlier)
                store(work, places.pole + row, earlier)
        if system.most_charge >= 0 or tables.ranges[kind, Y, 1]:
            _add_slice(system, j, drive, column, tables.ranges[kind, X, 1] != 0)


@callee
def _set_left(system: OpenSystem, block: int, column: int, emphasis: Lanes, power: float) -> None:
    """Weigh a block's columns of the Jacobian into the left factor, and add to the gradient.

    A change along ψ itself is a global phase, and is taken out.
    """
    work, measures, pairs = system.work, system.measures, system.pairs
    left, right, band = system.left, system.right, measures.band_of[block]
    end = _trail(system.places, block) + len(system.tables.lengths) * _trail_stride(measures)
    value = load(system.figures, block * WIDTH)
    along, steep = 0.5 * emphasis, 0.5 * (power - 1) * emphasis / (absolute(value) + _FLOOR)
    if system.is_linear[block]:
        along, steep = emphasis * value, (2 * power - 1) * emphasis
    for i in range(len(system.gradient)):
        at = i * left.shape[1] + column
        real = imag = splat(0.0)
        for pair in range(len(pairs)):
            p, q = get(work, end + pairs[pair, STATE] + pairs[pair, LEVEL])
            (r, s), share = get(right, at + pair * CELL), measures.curving[band, pair]
            real, imag = real + share * (p * r + q * s), imag + share * (p * s - q * r)
        for pair in range(len(pairs)):
            p, q = get(work, end + pairs[pair, STATE] + pairs[pair, LEVEL])
            (r, s), share = get(right, at + pair * CELL), measures.curving[band, pair] * emphasis
            r, s = r - real * p + imag * q, s - real * q - imag * p
            put(left, at + pair * CELL, share * r, share * s)
        slope = load(right, at + len(pairs) * CELL)
        store(left, at + len(pairs) * CELL, steep * slope)
        system.gradient[i] += total(along * slope)


@callee
def hessian_of_open_system(
    system: OpenSystem, x: Reals, log2_p: int, age: int, normal: Reals
) -> float:
    """Set `normal` to the cost's gradient and its Gauss-Newton Hessian, where it was last taken."""
    n, stride, zero = len(x), system.left.shape[1], splat(0.0)
    power, worst, powers, column = 2.0**log2_p, peak_of(system.values), zero, 0
    size = system.places.by_y - system.places.by_x
    for at in range(0, normal.size, WIDTH):
        store(normal, at, zero)
    for i in range(n):
        system.gradient[i] = 0.0
    for block in range(len(system.is_linear)):
        share = load(system.values, block * WIDTH) / worst
        emphasis, weight = emphasis_of(share, log2_p), load(system.points, block * POINT + ERRORS)
        if largest(emphasis) < NEGLIGIBLE:
            continue
        powers += emphasis * share
        if not system.places.block_stride:
            _forwards(system, block, x)
        for i in range(n):
            for at in range(i * stride + column, i * stride + column + size, WIDTH):
                store(system.right, at, zero)
        _fill_jacobian(system, block, x, column)
        _set_left(system, block, column, emphasis * weight * weight / worst, power)
        column += size
        if column + size > stride:
            add_upper_product(system.left, system.right, n, column, normal)
            column = 0
    if column:
        add_upper_product(system.left, system.right, n, column, normal)
    for i in range(n):
        normal[i, n] = system.gradient[i]
    conclude(system.knots, total(powers), power, normal, n)
    return 1.0
