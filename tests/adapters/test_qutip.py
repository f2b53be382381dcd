import pytest
import qutip
import reference
from consumers import RICH, T

import compulse as cp


def solved(hamiltonian, times):
    options = {"atol": 1e-14, "rtol": 1e-14, "nsteps": 10**6}
    return qutip.propagator(hamiltonian, times, options=options)[-1].full()


def test_the_solver_sees_steps_and_not_splines():
    a = solved(*cp.to_qutip(T, detuning=0.13))[0, 0]
    assert a == pytest.approx(0.55097021 + 0.42591746j, abs=1e-8)


@pytest.mark.parametrize("speed", [{}, {"rabi": "10MHz"}])
def test_every_error_and_column(speed):
    errors = {"area_error": 0.1, "phase_error": -0.05, "detuning": 0.13}
    hamiltonian, times = cp.to_qutip(RICH, **errors, **speed)
    assert times[-1] == pytest.approx(RICH.duration * (50e-9 if speed else 1))
    assert abs(solved(hamiltonian, times) - reference.propagator(RICH, **errors)).max() < 1e-9
