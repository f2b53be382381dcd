"""What is about one qubit refuses a system by name, even one that a document brings."""

from functools import partial
from pathlib import Path

import pytest

import compulse as cp

BRAGG = Path(__file__).parents[1] / "stored/proved-bragg-2.json"
ATOMS = cp.Device(rabi="2kHz", system="bragg:order=1,recoil=3.77kHz")
WINDOW = cp.Window(0.05)
JUDGING = {
    "infidelity": cp.infidelity,
    "detuning_pulses": partial(cp.detuning_pulses, rabi="1MHz", height="50MHz"),
    "wave_plates": partial(cp.wave_plates, design_wavelength="780nm"),
}
OTHERS = {
    "propagator": cp.propagator,
    "series": partial(cp.series, terms="10"),
    "filter_function": partial(cp.filter_function, frequencies=[1.0]),
    "crystal": partial(cp.crystal, coupling=1e3, spacer_mismatch=1e5, signal=1e-6, pump=2e-6),
}


@pytest.mark.parametrize(("name", "function"), (JUDGING | OTHERS).items())
def test_the_algebra_of_a_qubit(name, function):
    targets = ["cz", "transfer:0:2", *["gate:0,1;1,0"] * (name in JUDGING)]
    for sequence in (BRAGG, *(cp.get("B3", target=target) for target in targets)):
        with pytest.raises(cp.CompulseError, match=f"^{name} .*cover.*use simulate"):
            function(sequence)


@pytest.mark.parametrize("command", ["eval", "series"])
def test_its_commands(command, cli):
    cli(command, BRAGG).refused(command, "bragg:order=1")


@pytest.mark.parametrize(
    ("asked", "said"),
    [({"device": ATOMS}, "the system bragg"), ({"target": "gate:0,1;1,0"}, "the target gate")],
)
def test_proofs_about_all_trains(asked, said):
    with pytest.raises(cp.CompulseError, match=f"bound does not cover {said}"):
        cp.bound(WINDOW, pulses=3, **asked)
    with pytest.raises(cp.CompulseError, match=f"prove_shortest.* does not cover {said}"):
        cp.design(WINDOW, prove_shortest=True, **asked)


def test_plates():
    with pytest.raises(cp.CompulseError, match="no retarder"):
        cp.plates(material="quartz", band="600nm:700nm", target=cp.Target("cz"))


def test_calibration(tmp_path):
    cp.calibrate_plan(output=(plan := tmp_path / "plan.csv"))
    for call in (
        partial(cp.calibrate_fit, [("B3", 100, 50)], device=ATOMS),
        partial(cp.calibrate_fit, [(cp.get(BRAGG), 100, 50)]),
        partial(cp.calibrate_export, plan, tmp_path / "row.csv", device=ATOMS),
        partial(cp.calibrate_plan, cp.Window(errors={"momentum": 0.1})),
    ):
        with pytest.raises(cp.CompulseError, match=r"^calibrate .*system"):
            call()
