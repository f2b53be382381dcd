"""A sequence at given errors, and its expansion around none."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from compulse._api.request import on_a_qubit, peak_rabi
from compulse._api.resolve import SequenceLike, get
from compulse._model.error_kinds import MOST_BARE_DETUNING, takes_errors
from compulse._model.point import read_errors
from compulse._model.targets import Target
from compulse._model.terms import Term, TermsLike, parse_terms
from compulse._support.errors import CompulseError
from compulse._systems import ideal


def _read_errors_at_speed(
    errors: dict[str, Any], rabi: float | str | None, pi_time: float | str | None
) -> dict[str, Any]:
    """Read the errors. If a speed is given, refuse a bare detuning that looks like hertz."""
    speed, detuning = peak_rabi(rabi, pi_time), errors.get("detuning", "")
    if speed and not isinstance(detuning, str):
        size = np.abs(ideal.checked_errors({"detuning": detuning})["detuning"]).max(initial=0)
        if size > MOST_BARE_DETUNING:
            raise CompulseError(
                f"a number for the detuning is over the Rabi frequency, and {size:g} looks like "
                f'hertz; write "{size:g}Hz", or divide an array by {speed:g}'
            )
    return read_errors(errors, speed)


@takes_errors
def infidelity(
    sequence: SequenceLike,
    *,
    target: Target | str | None = None,
    up_to_z: bool = False,
    rabi: float | str | None = None,
    pi_time: float | str | None = None,
    **errors: ArrayLike,
) -> Any:
    """How far a sequence misses its target at given errors.

    With U = [[a, b], [-b*, a*]] from `propagator`:

        transfer        I = |a|²
        a gate V        I = 1 - |Tr(V†U) / 2|²
        a population P  I = ||b|² - P|
        a state ψ       I = 1 - |⟨ψ|U|0⟩|²
        refocus         I = (1 + Re b²) / 2

    Args:
        sequence: A `PulseSequence`, or anything that `get` reads.
        target: A `Target` or its name, in place of the sequence's own.
        up_to_z: Whether a gate may end in a z rotation, which is then fitted.
        rabi: The Rabi frequency Ω/2π, like `"10MHz"`, for a detuning like `"2MHz"`.
        pi_time: The length of a π pulse, like `"50ns"`, in place of `rabi`.
        **errors: Any of the errors that `Window` lists: `0.1`, `"10%"`, or arrays that broadcast.

    Returns:
        A float, or an array in the shape that the errors broadcast to.

    Example:
        >>> import compulse as cp
        >>> f"{cp.infidelity('B3', area_error=0.1, phase_error='5%'):.4e}"
        '9.3767e-04'
        >>> cp.infidelity("single", area_error=[0, 0.1, 0.5]).round(4).tolist()
        [0.0, 0.0245, 0.5]
    """
    resolved = on_a_qubit(get(sequence, target=target, up_to_z=up_to_z), "infidelity")
    values = ideal.infidelity(resolved, _read_errors_at_speed(errors, rabi, pi_time))
    return values if values.ndim else float(values)


@takes_errors
def propagator(
    sequence: SequenceLike,
    *,
    rabi: float | str | None = None,
    pi_time: float | str | None = None,
    **errors: ArrayLike,
) -> NDArray[np.complex128]:
    """The unitary that a sequence makes at given errors.

    A pulse of area πA and phase πφ acts as below, and the first pulse acts first:

        exp(-i (πA/2) [Re w σx - Im w σy + δ σz]), with w as `Window` gives it

    Args:
        sequence: A `PulseSequence`, or anything that `get` reads.
        rabi: The Rabi frequency Ω/2π, like `"10MHz"`, for a detuning like `"2MHz"`.
        pi_time: The length of a π pulse, like `"50ns"`, in place of `rabi`.
        **errors: Any of the errors that `Window` lists: `0.1`, `"10%"`, or arrays that broadcast.

    Returns:
        U = [[a, b], [-b*, a*]], of shape (..., 2, 2) for errors that broadcast to (...).

    Example:
        >>> import compulse as cp
        >>> u = cp.propagator("90x")
        >>> f"{u[0, 0].real:.4f}, {u[0, 1].imag:.4f}i"
        '0.7071, -0.7071i'
    """
    resolved = on_a_qubit(get(sequence), "propagator", judges=False)
    return ideal.propagator(resolved, _read_errors_at_speed(errors, rabi, pi_time))


def series(sequence: SequenceLike, terms: TermsLike) -> dict[Term, complex]:
    """Taylor coefficients of the propagator's element a, around no error.

        a = Σ s(j, k, l) α^j ε^k δ^l

    Args:
        sequence: A `PulseSequence`, or anything that `get` reads.
        terms: The orders in α, ε and perhaps δ: `"10,11,30"`, or `[(1, 0), (0, 0, 1)]`.

    Returns:
        A dict from each (j, k, l) to its complex coefficient.

    Example:
        >>> import compulse as cp
        >>> {term: round(abs(s), 4) for term, s in cp.series("B3", "10,11,30").items()}
        {(1, 0, 0): 0.0, (1, 1, 0): 5.6982, (3, 0, 0): 3.8758}
    """
    from compulse._studies.series import taylor

    parsed = parse_terms(terms)
    rows = taylor(on_a_qubit(get(sequence), "series", judges=False), parsed)
    return {term: complex(row[0], row[1]) for term, row in zip(parsed, rows, strict=True)}
