"""What every command of a kind must do alike."""

import json

import pytest
from typer.main import get_command

import compulse as cp
from compulse._cli.main import build
from compulse._model.device_keys import KEYS

SPEED = {"pi_time", "rabi"}
PULSE = SPEED | {"shape", "dead_time", "anharmonicity", "drag"}
DECAY = {"t1", "t2"}
NOISE = {"area_jitter", "phase_jitter", "detuning_spectrum", "amplitude_spectrum"}
KEYS_WITH_EFFECT = {
    **dict.fromkeys(["eval", "show", "plan", "bound"], SPEED),
    **dict.fromkeys(["certify", "fit"], PULSE),
    **dict.fromkeys(["design", "compare", "map", "profile", "report", "explore"], PULSE | DECAY),
    "simulate": PULSE | DECAY | NOISE,
    "export": set(KEYS) - DECAY - NOISE,
    "train": SPEED | {"shape", "dead_time"},
}
DRAG = ["--pi-time", "40ns", "--shape", "drag", "--anharmonicity=-300MHz"]


def commands():
    found = dict(get_command(build()).commands)
    return found | found.pop("calibrate").commands


def flags(command):
    return {flag[2:].replace("-", "_") for option in command.params for flag in option.opts}


def test_each_key_of_a_device_that_has_an_effect_has_its_flag():
    taking = {name: flags(c) for name, c in commands().items() if "device" in flags(c)}
    assert {name: KEYS_WITH_EFFECT[name] - has for name, has in taking.items()} == {
        name: set() for name in KEYS_WITH_EFFECT
    }


def test_drag_by_flags_equals_drag_by_file(cli, tmp_path):
    file = tmp_path / "device.toml"
    file.write_text('pi_time = "40ns"\nshape = "drag"\nanharmonicity = "-300MHz"\n')
    for words in (["design", "--pulses", "3"], ["certify", "B3"]):
        words += ["--area-error", "2%", "--json"]
        typed = cli(*words, *DRAG)
        assert typed.code == 0 and typed.json == cli(*words, "--device", file).json


def test_every_command_that_takes_a_sequence_hands_on_its_format(cli, monkeypatch, tmp_path):
    def read(text, *, input_format, **_):
        raise cp.CompulseError(f"read as {input_format}")

    monkeypatch.setattr("compulse._api.resolve.read", read)
    more = {"report": ["-o", tmp_path / "r.html"], "export": ["--to", "json"]}
    more["profile"] = ["-o", tmp_path / "p.png"]
    more |= {"compare": ["--area-error", "1%"], "map": ["--area-error", "1%", "--json"]}
    names = [n for n, c in commands().items() if any("SEQ" in (p.metavar or "") for p in c.params)]
    assert len(names) >= 10
    for name in names:
        outcome = cli(name, "B3", "--input-format", "varian", *more.get(name, []))
        assert outcome.refused("read as varian")


@pytest.fixture
def stale(tmp_path, cli):
    """A document that warns when it is read."""
    path = tmp_path / "stale.json"
    cli("certify", "B3", "--area-error", "1%", "-o", path)
    path.write_text(json.dumps(json.loads(path.read_text()) | {"name": "stale", "dark": 0.01}))
    return path


def test_warnings_reach_json_only_if_there_are_any(cli, stale):
    assert "warnings" not in cli("eval", "B3", "--json").json
    outcome = cli("eval", stale, "--json")
    (text,) = outcome.json["warnings"]
    assert "does not match" in text and outcome.err == f"warning: {text}\n"
    shown = cli("show", stale, "--json").json
    assert cp.get(shown).meta["warnings"] == (text,)


def test_a_row_gets_its_own_warnings(cli, stale):
    outcome = cli("compare", stale, "B5a", stale, "--area-error", "1%", "--json")
    assert outcome.err.count("does not match") == 1
    counts = sorted((row["name"], len(row.get("warnings", []))) for row in outcome.json)
    assert counts == [("B5a", 0), ("stale", 1), ("stale", 1)]


def test_headings_name_the_whole_target(cli):
    words = ["compare", "BB1", "B3", "--area-error", "5%", "--dark", "4%", "--target", "x"]
    assert cli(*words).out.startswith("x, dark up to 4% on α ±5%")
    assert cli(*words, "--up-to-z").out.startswith("x, up to a z rotation, dark up to 4% on")
    turned = '{"phases": [0], "target": "x", "z_rotation": 0.25}'
    assert cli("compare", turned, "--area-error", "5%").out.startswith(
        "x, then a z rotation of 0.25 π on"
    )
