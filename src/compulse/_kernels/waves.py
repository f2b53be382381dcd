"""A waveform's cost on a set of error points, with its gradient and its whole Hessian.

With P_k the product up to step k, a control of that step moves U by U g, where g = P_k† dP_k is a
vector. Two controls move it by U g_later g_earlier. So at each point the Hessian is gᵀ A g for one
3 × 3 matrix A, and all of it is one matrix product, plus a term on the diagonal.
"""

import math
from typing import NamedTuple

from compulse._kernels.arrays import Integers, Reals
from compulse._kernels.compile import callee, inline
from compulse._kernels.costs import (
    FIRST_ROW,
    NEGLIGIBLE,
    NEW_PHASES,
    POINT,
    ROWS,
    emphasis_of,
    peak_of,
    power_mean,
    scaled,
)
from compulse._kernels.drive import (
    DETUNING,
    ERRORS,
    IQ_SKEW,
    Errors,
    gain,
    gain_slope,
    load_errors,
    mixed,
    mixer,
    played_phase,
)
from compulse._kernels.knots import (
    AMPLITUDE,
    PHASE,
    Knots,
    add_gradient,
    add_hessian,
    conclude,
    expand,
    penalty,
)
from compulse._kernels.lanes import WIDTH, Lanes, largest, load, splat, store, total
from compulse._kernels.products import add_upper_product
from compulse._kernels.su2 import (
    MATRIX,
    Matrix,
    adjoint,
    cos_sin,
    driven,
    identity,
    load_matrix,
    multiply,
    pole,
    precess,
    pulse,
    store_matrix,
)

Vector = tuple[Lanes, Lanes, Lanes]
Symmetric = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]  # xx, yy, zz, xy, xz, yz

BLOCK_COLUMNS = 3 * WIDTH
# For each step, summed over the points: the gradient in its phase and its amplitude, and what its
# own second derivatives add to the Hessian.
_BY_PHASE, _BY_AMPLITUDE, _BY_PHASES, _BY_BOTH = range(0, 4 * WIDTH, WIDTH)
SUMS = 4 * WIDTH
_CAUTIOUS_STEPS = 3  # of a descent, which leave out the second derivatives


class Steps(NamedTuple):
    """What `descent` takes for a waveform. Its first four are as `costs` describes them."""

    points: Reals
    blocks: Integers
    offsets: Reals
    rows: Reals
    knots: Knots
    half_time: float  # of a step
    turning_rows: int  # those that a free z rotation acts on; it is then parameter 0
    rephasing: float  # the duration, if that parameter is the share of it that is run backwards
    is_mean: bool
    is_plain: bool  # every step is one pulse at full amplitude, turned about z
    one_phase: bool  # every point plays the nominal phases
    # Room to work in.
    factors: Reals  # cos and sin of each played phase
    products: Reals  # [block]
    values: Reals
    sums: Reals
    left: Reals  # [parameter, column]: A g
    right: Reals  # g


@inline
def _dot(a: Vector, b: Vector) -> Lanes:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@inline
def _cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@inline
def _times(factor: Lanes, a: Vector) -> Vector:
    return factor * a[0], factor * a[1], factor * a[2]


@inline
def _with_square(m: Symmetric, factor: Lanes, a: Vector) -> Symmetric:
    """Return m + factor × a aᵀ."""
    x, y, z = _times(factor, a)
    return (
        m[0] + x * a[0],
        m[1] + y * a[1],
        m[2] + z * a[2],
        m[3] + x * a[1],
        m[4] + x * a[2],
        m[5] + y * a[2],
    )


@inline
def _accumulate(array: Reals, at: int, value: Lanes) -> None:
    store(array, at, load(array, at) + value)


@inline
def _set_factors(steps: Steps, block: int, errors: Errors) -> None:
    """Store cos and sin of each step's played phase; with `one_phase`, in block 0 for all."""
    phases, factors = steps.knots.controls[PHASE], steps.factors
    if steps.one_phase and block == 0:
        for k in range(0, len(phases), WIDTH):
            cos, sin = cos_sin(load(phases, k))
            store(factors, k, cos)
            store(factors, len(phases) + k, sin)
    elif not steps.one_phase:
        for k in range(len(steps.knots.first)):
            cos, sin = cos_sin(played_phase(errors, phases[k])[0])
            store(factors, 2 * k * WIDTH, cos)
            store(factors, (2 * k + 1) * WIDTH, sin)


@inline
def _factor(steps: Steps, k: int) -> tuple[Lanes, Lanes]:
    """Return the stored cos and sin of step k's played phase."""
    if steps.one_phase:
        return splat(steps.factors[k]), splat(steps.factors[steps.knots.controls.shape[1] + k])
    return load(steps.factors, 2 * k * WIDTH), load(steps.factors, (2 * k + 1) * WIDTH)


@inline
def _lever(steps: Steps, errors: Errors) -> Lanes:
    """Return the z rotation that a unit of parameter 0 undoes at each point."""
    return steps.rephasing * errors[DETUNING] if steps.rephasing else splat(1.0)


@callee
def cost_of_steps(steps: Steps, x: Reals, log2_p: int) -> tuple[float, float]:
    """Return the cost with its barriers, and the largest I or their mean."""
    expand(steps.knots, x)
    count, amplitudes = len(steps.knots.first), steps.knots.controls[AMPLITUDE]
    for block in range(len(steps.blocks)):
        errors, product = load_errors(steps.points, block * POINT), identity()
        if steps.blocks[block, NEW_PHASES]:
            _set_factors(steps, block, errors)
        if steps.is_plain:
            real, imag, across = pulse(splat(steps.half_time), gain(errors, 1.0), errors[DETUNING])
            for k in range(count):
                cos, sin = _factor(steps, k)
                product = multiply((real, imag, -across * sin, across * cos), product)
        else:
            cos, sin = cos_sin(0.5 * errors[IQ_SKEW])
            imbalance = mixer(errors, cos, sin)
            for k in range(count):
                cos, sin = _factor(steps, k)
                (i, q), size = mixed(imbalance, cos, sin), gain(errors, amplitudes[k])
                drive = (size * i, size * q, i, q)
                product = multiply(driven(steps.half_time, drive, errors[DETUNING])[0], product)
        if steps.blocks[block, FIRST_ROW] < steps.turning_rows:
            product = precess(-x[0] / 2 * _lever(steps, errors), product)
        store_matrix(steps.products, block * MATRIX, product)
        weight = load(steps.points, block * POINT + ERRORS)
        store(
            steps.values,
            block * WIDTH,
            scaled(steps.rows, steps.blocks, steps.offsets, block, product, weight),
        )
    cost, worst = power_mean(steps.values, log2_p)
    return cost * (1 + penalty(steps.knots)), cost if steps.is_mean else worst


@inline
def _at_points(
    steps: Steps, block: int, weight: Lanes, power: float, newton: float
) -> tuple[Vector, Symmetric]:
    """Return the gradient a, and the symmetric part of A. Its rest is the cross product with a."""
    rows, blocks, zero = steps.rows, steps.blocks, splat(0.0)
    undone = adjoint(load_matrix(steps.products, block * MATRIX))
    size, along, squares = zero, (zero, zero, zero), (zero, zero, zero, zero, zero, zero)
    for row in range(blocks[block, FIRST_ROW], blocks[block, FIRST_ROW] + blocks[block, ROWS]):
        r, x, y, z = multiply(
            undone,
            (splat(rows[row, 0]), splat(rows[row, 1]), splat(rows[row, 2]), splat(rows[row, 3])),
        )
        size, along = size + r * r, (along[0] + r * x, along[1] + r * y, along[2] + r * z)
        squares = _with_square(squares, splat(1.0), (x, y, z))
    first = own = weight
    steep = 2 * (power - 1) * weight / (size + 1e-200)
    if steps.offsets[block]:
        first, steep = 2 * (size - steps.offsets[block]) * weight, 4 * (2 * power - 1) * weight
        own = newton * first
    xx, yy, zz, xy, xz, yz = squares
    shrink = newton * first * size
    curved = (own * xx - shrink, own * yy - shrink, own * zz - shrink, own * xy, own * xz, own * yz)
    return _times(first, along), _with_square(curved, steep, along)


@inline
def _add_vector(array: Reals, at: int, weight: float, a: Vector) -> None:
    _accumulate(array, at, weight * a[0])
    _accumulate(array, at + WIDTH, weight * a[1])
    _accumulate(array, at + 2 * WIDTH, weight * a[2])


@inline
def _applied(m: Symmetric, g: Vector, order: float, twist: Vector) -> Vector:
    """Return A g, from the symmetric part m and the signed cross product `twist`."""
    return (
        order * twist[0] + m[0] * g[0] + m[3] * g[1] + m[4] * g[2],
        order * twist[1] + m[3] * g[0] + m[1] * g[1] + m[5] * g[2],
        order * twist[2] + m[4] * g[0] + m[5] * g[1] + m[2] * g[2],
    )


@inline
def _spread(steps: Steps, k: int, control: int, column: int, applied: Vector, g: Vector) -> None:
    """Add one control of step k to the parameters of the knots on either side of it."""
    knots, stride = steps.knots, steps.left.shape[1]
    for side in range(2):
        weight = knots.weights[k, control, side]
        if weight:
            at = (knots.first[k] + side * knots.width + control) * stride + column
            _add_vector(steps.left, at, weight, applied)
            _add_vector(steps.right, at, weight, g)


@inline
def _order(steps: Steps, k: int, newton: float) -> float:
    """Return the cross product's sign, which flips in a mirrored half as its steps run back."""
    return newton if k < steps.knots.mirrored_from else -newton


@callee
def _add_plain_derivatives(
    steps: Steps, errors: Errors, a: Vector, m: Symmetric, column: int, newton: float
) -> None:
    """Add a block's derivatives, for steps that are one pulse turned about z."""
    real, imag, across = pulse(splat(steps.half_time), gain(errors, 1.0), errors[DETUNING])
    product, phases = identity(), steps.knots.controls[PHASE]
    before = (splat(0.0), splat(0.0), splat(0.0))
    for k in range(len(steps.knots.first)):
        cos, sin = _factor(steps, k)
        product = multiply((real, imag, -across * sin, across * cos), product)
        after = pole(product)
        slope = splat(math.pi) if steps.one_phase else math.pi * played_phase(errors, phases[k])[1]
        g = _times(slope, (after[0] - before[0], after[1] - before[1], after[2] - before[2]))
        twist = _cross(g, a)
        _accumulate(steps.sums, k * SUMS + _BY_PHASE, _dot(a, g))
        _accumulate(steps.sums, k * SUMS + _BY_PHASES, slope * (2 * _dot(before, twist) + twist[0]))
        _spread(steps, k, PHASE, column, _applied(m, g, _order(steps, k, newton), twist), g)
        before = after


@inline
def _generator(before: Matrix, after: Matrix, change: Matrix) -> Vector:
    """Return the vector g = P† dP that a `change` of one step's matrix causes."""
    _, x, y, z = multiply(adjoint(after), multiply(change, before))
    return x, y, z


@callee
def _add_derivatives(
    steps: Steps, errors: Errors, a: Vector, m: Symmetric, column: int, newton: float
) -> None:
    """Add a block's derivatives for any steps, with a step's own to first order in its length."""
    cos, sin = cos_sin(0.5 * errors[IQ_SKEW])
    imbalance, product, controls = mixer(errors, cos, sin), identity(), steps.knots.controls
    for k in range(len(steps.knots.first)):
        cos, sin = _factor(steps, k)
        (i, q), (di, dq) = mixed(imbalance, cos, sin), mixed(imbalance, -sin, cos)
        size, growth = (
            gain(errors, controls[AMPLITUDE, k]),
            gain_slope(errors, controls[AMPLITUDE, k]),
        )
        matrix, lengthened = driven(steps.half_time, (size * i, size * q, i, q), errors[DETUNING])
        turned = driven(steps.half_time, (size * i, size * q, di, dq), errors[DETUNING])[1]
        before, product = product, multiply(matrix, product)
        along, across = _generator(before, product, lengthened), _generator(before, product, turned)
        slope, order = (
            math.pi * played_phase(errors, controls[PHASE, k])[1],
            _order(steps, k, newton),
        )
        g, gained, swung = _times(slope * size, across), _dot(a, along), slope * _dot(a, across)
        twist = _cross(g, a)
        _accumulate(steps.sums, k * SUMS + _BY_PHASE, size * swung)
        _accumulate(steps.sums, k * SUMS + _BY_PHASES, -slope * slope * size * gained)
        _spread(steps, k, PHASE, column, _applied(m, g, order, twist), g)
        if steps.knots.width > 1:
            g = _times(growth, along)
            # Two controls of one step have no order, which the product gives them all the same.
            _accumulate(steps.sums, k * SUMS + _BY_BOTH, growth * swung - order * _dot(g, twist))
            _accumulate(steps.sums, k * SUMS + _BY_AMPLITUDE, growth * gained)
            _spread(steps, k, AMPLITUDE, column, _applied(m, g, order, _cross(g, a)), g)


@callee
def hessian_of_steps(steps: Steps, x: Reals, log2_p: int, age: int, normal: Reals) -> float:
    """Set `normal` to the cost's gradient and Hessian.

    The first few steps of a descent take the Gauss-Newton Hessian, which is safer far from a
    minimum.
    """
    n, knots, stride, zero = len(x), steps.knots, steps.left.shape[1], splat(0.0)
    power, worst, newton = (
        2.0**log2_p,
        peak_of(steps.values),
        1.0 * (age >= _CAUTIOUS_STEPS),
    )
    for at in range(0, normal.size, WIDTH):
        store(normal, at, zero)
    for at in range(0, len(steps.sums), WIDTH):
        store(steps.sums, at, zero)
    powers, by_z, column, is_stale = zero, zero, 0, False
    for block in range(len(steps.blocks)):
        errors, share = (
            load_errors(steps.points, block * POINT),
            load(steps.values, block * WIDTH) / worst,
        )
        emphasis = emphasis_of(share, log2_p)
        is_stale |= steps.blocks[block, NEW_PHASES] and not steps.one_phase
        if largest(emphasis) < NEGLIGIBLE:
            continue
        if is_stale:
            _set_factors(steps, block, errors)
        powers, is_stale = powers + emphasis * share, False
        weight = load(steps.points, block * POINT + ERRORS)
        a, m = _at_points(steps, block, emphasis * weight * weight / worst, power, newton)
        for row in range(n):
            for at in range(row * stride + column, row * stride + column + BLOCK_COLUMNS, WIDTH):
                store(steps.left, at, zero)
                store(steps.right, at, zero)
        if steps.is_plain:
            _add_plain_derivatives(steps, errors, a, m, column, newton)
        else:
            _add_derivatives(steps, errors, a, m, column, newton)
        if steps.blocks[block, FIRST_ROW] < steps.turning_rows:
            u, v, w = pole(load_matrix(steps.products, block * MATRIX))
            g = _times(math.pi * _lever(steps, errors), (u + 0.5, v, w))
            by_z += _dot(a, g)
            _add_vector(steps.left, column, 1.0, _applied(m, g, -newton, _cross(g, a)))
            _add_vector(steps.right, column, 1.0, g)
        column += BLOCK_COLUMNS
        if column + BLOCK_COLUMNS > stride:
            add_upper_product(steps.left, steps.right, n, column, normal)
            column = 0
    add_upper_product(steps.left, steps.right, n, column, normal)

    for i in range(n):
        normal[i, n] = 0.0
    normal[0, n] = total(by_z)
    for k in range(len(knots.first)):
        for control in range(knots.width):
            add_gradient(
                knots, k, control, total(load(steps.sums, k * SUMS + control * WIDTH)), normal, n
            )
            own = newton * total(load(steps.sums, k * SUMS + _BY_PHASES + control * WIDTH))
            add_hessian(knots, k, PHASE, k, control, own if control else own / 2, normal)
    conclude(knots, total(powers), power, normal, n)
    return 1.0
