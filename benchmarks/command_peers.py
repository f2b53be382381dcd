"""What a user of rydopt or of qutip-qoc would run. Each is a process that never loads compulse.

    python command_peers.py NAME ARGUMENTS_AS_JSON

It prints its package's version, and its pulse as a length in π times and a drive over Ω.
"""

import json
import sys
from importlib.metadata import version

import numpy as np

SAMPLES = 1000  # of a smooth pulse


def rydopt(level):
    """The CZ of the manual's `optimize`, from its guess, which is near the time-optimal gate."""
    import rydopt as ro

    gate = ro.gates.TwoQubitGate(phi=None, theta=np.pi, Vnn=float("inf"), decay=0)
    pulse = ro.pulses.SinglePhotonPulseAnsatz(
        detuning_ansatz=ro.pulses.Const(), phase_ansatz=ro.pulses.SinCrab(2)
    )
    guess = ro.pulses.PulseParams(7.6, [-0.1], [1.8, -0.6], [])
    found = ro.optimization.optimize(gate, pulse, guess, num_steps=1000, tol=level).params
    length, (detuning,), (stretch, depth), _ = (np.asarray(part) for part in found)
    # This is its `SinCrab`, written out so that sampling it compiles nothing.
    times = ((np.arange(SAMPLES) + 0.5) / SAMPLES - 0.5) * length
    phases = depth * np.sin(2 * np.pi * (1 + np.tanh(stretch) / 2) * times / length)
    return length / np.pi, np.exp(1j * (detuning * times - phases))


def qutip_qoc(goal, length, steps, anharmonicity, levels, points):
    """GRAPE for an X on the two lowest levels, from a DRAG pulse, on the mean over `points`."""
    import qutip
    import qutip_qoc as qoc

    lowering, number, unit = qutip.destroy(levels), qutip.num(levels), qutip.qeye(levels)
    drives = (lowering + lowering.dag()) / 2, 1j * (lowering - lowering.dag()) / 2
    drift = anharmonicity * number * (number - 1) / 2
    target = qutip.projection(levels, 0, 1) + qutip.projection(levels, 1, 0)
    objectives = [
        qoc.Objective(unit, [drift - delta * number, *((1 + alpha) * d for d in drives)], target)
        for alpha, delta in points
    ]
    turn = 2 * np.pi * (np.arange(steps) + 0.5) / steps
    guesses = (1 - np.cos(turn)) / length, np.sin(turn) / (anharmonicity * length**2)
    controls = {
        name: {"guess": guess, "bounds": [-1, 1]} for name, guess in zip("iq", guesses, strict=True)
    }
    settings = {"alg": "GRAPE", "fid_err_targ": goal, "max_iter": 5000}
    options = {"options": {"ftol": 0.0, "maxcor": 30}}
    times = np.linspace(0, np.pi * length, steps)
    found = qoc.optimize_pulses(objectives, controls, times, settings, minimizer_kwargs=options)
    in_phase, quadrature = found.optimized_params
    return length, in_phase + 1j * quadrature


if __name__ == "__main__":
    name, arguments = sys.argv[1:]
    length, drive = {"rydopt": rydopt, "qutip-qoc": qutip_qoc}[name](**json.loads(arguments))
    print(
        "\n" + json.dumps([version(name), float(length), drive.real.tolist(), drive.imag.tolist()])
    )
