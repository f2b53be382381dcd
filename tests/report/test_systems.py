"""A report on a system says the system's physics, and its commands remake it."""

import numpy as np
import pytest
from report_page import Page

import compulse as cp

pytestmark = pytest.mark.usefixtures("undrawn")
RANDOM = np.random.default_rng(25)
DRIVE, DRIFT, JUMP = RANDOM.normal(size=(3, 3, 3, 2)) @ [0.4, 0.4j]
SYSTEM = cp.System(
    drive=DRIVE,
    drift=1e6 * (DRIFT + DRIFT.conj().T),
    errors={"Field": np.diag([1e3, 0, -1e3])},
    jumps=[30 * JUMP],
    states=[[1, 1j, 0], [0, 0, 1]],
)
CASES = {
    "rydberg": (
        "cz",
        cp.Device(rabi="1MHz", system="rydberg:blockade=20MHz", t1="1ms"),
        cp.Window(errors={"doppler": "-10kHz:20kHz"}),
        ["Tr(V†U)/4", "(4 I + L)/5", "4/5 of the infidelity", "Σ |1⟩⟨r|", "doppler_2=-10kHz:20kHz"],
    ),
    "bragg": (
        "transfer:0:1",
        cp.Device(rabi="10kHz", system="bragg:order=2,recoil=3.77kHz"),
        cp.Window(errors={"momentum": "normal:0.01"}),
        ["Population of the end state", "Σ |m⟩⟨m+1|", "momentum=normal:0.01"],
    ),
    "own": (
        np.array([[1, 1], [1, -1]]) / np.sqrt(2),
        cp.Device(rabi="1MHz", system=SYSTEM),
        cp.Window(errors={"Field": 2.5}),
        ["--system system.toml", "--error Field=2.5", "average gate infidelity"],
    ),
    "qubit": ("gate:0,1;1,0", None, cp.Window(0.01), ["It is 2/3 of the infidelity"]),
}


@pytest.mark.parametrize("case", CASES)
def test_its_own_command_remakes_it(case, rivals, remade):
    rivals.clear()
    target, device, window, words = CASES[case]
    report = cp.report([0, 0.5], window, target=target, device=device)
    text = Page(report.html).text
    assert [each for each in [*words, "nothing to set beside it"] if each not in text] == []
    assert ("Bloch path" in text) == (device is None)
    assert report.sequences[0].certificate.digest in remade(report)
    assert Page(report.html).commands("exports")
