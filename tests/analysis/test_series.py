import math

import mpmath
import numpy as np
import pytest
import reference

import compulse as cp


def test_the_papers_closed_forms():
    second, third = 0.31 * np.pi, -1.27 * np.pi
    three = cp.series([0, 0.31, 0], "10")
    assert three[1, 0, 0] == pytest.approx(np.pi / 2 * (1 + 2 * np.cos(second)))
    five = cp.series([0, 0.31, -1.27, 0.31, 0], "10,11,20,01")
    steps = np.array([second - third, 2 * second - third])
    assert five[1, 0, 0] == pytest.approx(-np.pi / 2 * (1 + 2 * np.cos(steps).sum()))
    assert five[1, 1, 0] == pytest.approx(np.pi * (steps * np.sin(steps)).sum())
    assert abs(five[2, 0, 0]) + abs(five[0, 1, 0]) < 1e-13


def precise_a(sequence, alpha, epsilon, delta):
    def step(time, drive, detuning, phase):
        rabi = mpmath.sqrt(drive**2 + detuning**2)
        cos, sinc = mpmath.cospi(time * rabi / 2), mpmath.sincpi(time * rabi / 2)
        sin = -1j * sinc * mpmath.pi * time / 2
        off = sin * drive * mpmath.expjpi(phase), sin * drive * mpmath.expjpi(-phase)
        return mpmath.matrix([[cos + sin * detuning, off[0]], [off[1], cos - sin * detuning]])

    total = step(sequence.gaps[0], 0, delta, 0)
    for k, phase in enumerate(sequence.phases):
        size = mpmath.mpf(sequence.amplitudes[k])
        drive, detuning = size * (1 + alpha), delta + mpmath.mpf(sequence.detunings[k])
        total = step(sequence.areas[k] / size, drive, detuning, phase * (1 + epsilon)) * total
        total = step(sequence.gaps[k + 1], 0, delta, 0) * total
    return total[0, 0]


@pytest.mark.parametrize("seed", range(3))
def test_coefficients_agree_with_mpmath(seed):
    sequence = reference.random_sequence(np.random.default_rng(seed), 3)
    terms = [(0, 0, 0), (1, 1, 0), (0, 0, 3), (2, 1, 2), (0, 4, 0), (11, 0, 0)]
    with mpmath.workdps(30):
        zero = mpmath.mpf(0)
        for term, ours in cp.series(sequence, terms).items():
            derivative = mpmath.diff(lambda *errors: precise_a(sequence, *errors), [zero] * 3, term)
            exact = complex(derivative) / math.prod(map(math.factorial, term))
            assert ours == pytest.approx(exact, rel=1e-10, abs=1e-12)


def test_high_orders_keep_their_relative_accuracy():
    exact = -((np.pi / 2) ** 41) / math.factorial(41)
    assert cp.series("0", "41.0")[41, 0, 0] == pytest.approx(exact, rel=1e-12, abs=0)


@pytest.mark.parametrize("terms", ["", "1", "1234", "a0", [10], [(1, -1)], "999.0", "50.50.50"])
def test_bad_terms(terms):
    with pytest.raises(cp.CompulseError):
        cp.series("B3", terms)
