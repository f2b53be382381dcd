"""The explorer's answers and refusals, without a browser."""

import base64
import copy
import json
import logging
import re
import shlex
import socket
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
import typer
from tuned import tuned_gate

import compulse as cp
from compulse._cli.main import build
from compulse._formats.stored.document import to_document
from compulse._formats.write.formats import FORMATS
from compulse._model.window import WindowFlags
from compulse._support.errors import inform
from compulse._support.messages import Message, Parameter, Phrase

pytest.importorskip("flask")
pytest.importorskip("waitress")

from compulse._web import jobs as jobs_module
from compulse._web import limits, views
from compulse._web.fields import FIELDS, in_page_words
from compulse._web.form import PageRequest
from compulse._web.jobs import Jobs
from compulse._web.sequences import opening
from compulse._web.server import Keys, create_app

PLANE = [["area_error", [-0.2, 0.2]], ["detuning", [-1.5, 0.2]]]
WINDOW = {"area_error": "10%", "phase_error": "1%"}
WRAPS = next(s for s in cp.catalogue() if max(s.phases) - min(s.phases) > 2)
LONG_SEARCH = WINDOW | {"pulses": "15", "time_limit": "500"}
WIDE = dict.fromkeys(("area_error", "phase_error", "detuning", "iq_gain_error"), "900%")


def asking(*sequences, **fields):
    documents = (s if isinstance(s, dict) else to_document(cp.get(s)) for s in sequences)
    return {"sequences": list(map(json.dumps, documents)), "fields": fields, "plane": PLANE}


def encoded(content):
    return base64.b64encode(content if isinstance(content, bytes) else content.encode()).decode()


def unpacked(text):
    return np.frombuffer(base64.b64decode(text), "<f4")


@pytest.fixture
def jobs():
    running = Jobs()
    yield running
    running.close()


@pytest.fixture
def client(jobs, caplog):
    caplog.set_level("INFO", "compulse")  # as the command does
    keys = Keys()
    found = create_app(opening(), jobs, keys).test_client()
    found.environ_base["HTTP_COMPULSE_KEY"] = keys.printed
    return found


def test_only_the_key_shows_the_users_designs(jobs):
    keys, mine = Keys(), cp.PulseSequence([0, 0.5, 0], name="unpublished")
    client, once = create_app(opening([mine]), jobs, keys).test_client(), keys.for_browser
    for given, is_shown in [("", 0), ("é", 0), (once, 1), (once, 0), *[(keys.printed, 1)] * 2]:
        html = client.get("/", query_string={"key": given}).text
        assert ("unpublished" in html) == (keys.printed in html) == is_shown
    for route in ("view", "follow", "stop", "start/design"):
        for headers in ({}, {"Compulse-Key": once}):
            assert client.post(f"/_/{route}", json={}, headers=headers).status_code == 403


@pytest.fixture
def post(client):
    def call(route, body):
        response = client.post(f"/_/{route}", json=body)
        assert response.status_code == 200
        json.dumps(response.json, allow_nan=False)  # a browser reads no NaN
        return response.json

    return call


@pytest.fixture
def ask(post):
    """Follows long work to its end."""

    def call(route, body):
        first = news = post(route, body)
        while "ticket" in first and "answer" not in news:
            assert "gone" not in news
            news = post("follow", {"ticket": first["ticket"]})
        return news.get("answer", news)

    return call


@pytest.mark.parametrize(
    "device",
    [
        {},
        {"pi_time": "50ns", "t1": "20us", "shape": "sin2"},
        {"pi_time": "50ns", "phase_jitter": "2deg"},
    ],
)
def test_the_commands_reproduce_the_view(ask, cli, here, device):
    typed = cp.PulseSequence([-0.25, 0.5], [0.5, 1], gaps=[0, 1, 0], name="it's $(mine)")
    point = {"at_area_error": "-7%", "at_phase_error": "0.033", "at_iq_skew_error": "1°"}
    body = asking(cp.get(typed, target="sx", up_to_z=True), **WINDOW, **point, **device)
    (card,) = ask("start/maps" if device else "view", body)["cards"]
    commands = {title: shlex.split(text)[1:] for title, text in ask("commands", body)["commands"]}

    points = views.DEVICE_MAP_POINTS if device else views.MAP_POINTS
    assert cli(*commands["The maps"][:-1], "m.npz", "--points", points).code == 0
    expected = np.load("m.npz")["infidelity"].squeeze().T.ravel()
    assert unpacked(card["map"]) == pytest.approx(expected, rel=1e-6)
    at_point = cli(*commands["This point"], "--json").json["infidelity"]
    # Jitter is drawn at random there, and taken to leading order here.
    close = 0.02 if "phase_jitter" in device else 1e-8
    assert at_point == pytest.approx(card["infidelity"], rel=close)
    assert cli(*commands["The proofs"], "--json").json["upper"] == ask("start/proof", body)["upper"]


def test_the_profile_the_path_and_the_steps_are_the_sequence_s(ask):
    wave = cp.PulseSequence(
        [0.1, -0.4], [0.25, 0.5], amplitudes=[0.5, 1], gaps=[0, 1, 0], steps=[2]
    )
    point = {"at_area_error": "10%", "at_phase_error": "5%", "at_detuning": "-2MHz"}
    (card,) = ask("view", asking(wave, **point) | {"rabi": 10_000_000})["cards"]
    sweep = np.linspace(-0.2, 0.2, len(profile := unpacked(card["profile"])))
    expected = cp.infidelity(wave, area_error=sweep, phase_error=0.05, detuning=-0.2)
    assert profile == pytest.approx(expected, rel=1e-6)
    assert unpacked(card["path"])[-2] == pytest.approx(1 - 2 * card["probability"], abs=1e-6)
    assert unpacked(card["steps"]) == pytest.approx([0, 1.5, 0.5, 2, 0.1, -0.4, 0.5, 1])
    assert card["lasts"] == "100 ns"


@pytest.mark.parametrize(
    "fields",
    [
        {"iq_gain_error": "3%", "iq_skew_error": "4deg", "compression": "5%"},
        {"area_error": "5%", "phase_curvature": "-1%:2%", "objective": "mean"},
        {"detuning": "lines:-2MHz,0,2MHz+-0.1MHz", "pi_time": "25ns", "dead_time": "3ns"},
        {"area_error": "normal:3%@1%", "infidelity": "1e-3"},
        {"area_error": "max", "phase_tolerance": "0.1deg", "area_tolerance": "0.1%"},
        {"ensemble": "b.csv", "phase_error": "2%", "rabi": "1MHz"},
        {"detuning": "5%", "shape": "samples.txt"},
        {"area_error": "2%", "rabi": "5MHz", "response": "h.csv"},
        {"area_error": "2%", "rabi": "5MHz", "area_jitter": "0.3%", "detuning_spectrum": "s.csv"},
    ],
)
def test_every_spread_is_proved_as_by_the_command_and_opens_again(ask, cli, here, fields):
    files = {
        "b.csv": "B1 (%),detuning (kHz),count\n95,-3,1\n100,0,5\n104,7,2\n",
        "s.csv": "frequency (Hz),density\n1000,50\n1000000,5\n",
        "samples.txt": "0.5\n1\n0.5\n",
        "h.csv": "time (ns),response\n0,1\n2,0.5\n4,0\n",
    }
    for name, content in files.items():
        (here / name).write_text(content)
    flags = [
        f"--{key.replace('_', '-')}={text}".removesuffix("=on") for key, text in fields.items()
    ]
    printed = cli("certify", "BB1", *flags, "--json", "-o", "proved.json").json
    body = asking("BB1", **fields) | {"files": {k: encoded(text) for k, text in files.items()}}
    assert ask("start/proof", body)["upper"] == printed["upper"]
    for key, axis in ask("setting", body)["axes"].items():
        assert all(
            axis["range"][0] <= low <= high <= axis["range"][1] for low, high in axis["pieces"]
        )
        assert axis["is_used"] or key not in fields

    state = opening([cp.get("proved.json")])
    files = {name: text for own in state["files"].values() for name, text in own.items()}
    body = {"fields": state["fields"], "files": files, "sequences": [state["cards"][0]["original"]]}
    assert ask("start/proof", body)["upper"] == pytest.approx(printed["upper"], rel=1e-9)


@pytest.mark.parametrize("name", FORMATS)
def test_every_format_downloads_as_its_command_writes_it(ask, cli, here, name):
    if name == "pulseq":
        pytest.importorskip("pypulseq")
    rate = {"laboneq": "2GHz", "dds": "1GHz", "pulseq": "1MHz"}.get(name, "100MHz")
    rate = "5MHz" if FORMATS[name].suffix == ".RF" else rate
    options = {"sample_rate": rate, "phase_bits": "14", "flip_phase": "on", "keep_amplitude": "on"}
    speed = "1kHz" if name == "pulseq" else "100kHz"
    body = asking("BB1", **WINDOW, **options, rabi=speed, infidelity="0.01")
    document = ask("start/download", body)
    (here / document["name"]).write_bytes(base64.b64decode(document["content"]))
    assert cli(*shlex.split(document["command"])[1:]).code == 0
    body["fields"]["to"] = name
    answer = ask("start/download", body)
    assert cli(*shlex.split(answer["command"])[1:]).code == 0
    assert base64.b64decode(answer["content"]) == (here / answer["name"]).read_bytes()
    assert "--" not in json.dumps([answer["summary"], answer["warnings"]])


def test_a_report_is_the_library_s(ask):
    answer = ask("start/download", asking("B3", "U3", area_error="10%", to="report"))
    assert base64.b64decode(answer["content"]).decode() == cp.report("B3", cp.Window(0.1)).html


def test_a_plain_document_is_what_its_command_writes(ask, cli, here):
    document = ask("start/download", asking("BB1", **WINDOW, rabi="1MHz", t1="1ms"))
    assert cli(*shlex.split(document["command"])[1:]).code == 1
    assert base64.b64decode(document["content"]) == (here / document["name"]).read_bytes()


def test_an_export_that_misses_its_level_is_held_back_with_its_figures(ask):
    answer = ask("start/download", asking("B3", area_error="30%", to="qasm3"))
    assert answer["content"] is None and "“Level”" in answer["refusal"]
    assert "8.7" in dict(answer["summary"])["worst infidelity, as written"]


def test_the_verdict_counts_decay_and_noise_unless_an_ideal_qubit_is_asked_for(ask):
    asked = {"area_error": "10%", "detuning": "5%", "infidelity": "1e-3", "pi_time": "50ns"}

    def proof(**fields):
        return ask("start/proof", asking("U5a", **asked, **fields))

    decaying, ideal = proof(t1="100us"), proof(t1="100us", ideal="on")
    assert (decaying["status"], decaying["bounds"][1]) == ("refuted", "1.015e-03")
    assert ideal["holds"] and ideal["upper"] == proof()["upper"]
    assert ideal["ideal_label"] == ", for an ideal qubit" and not decaying["ideal_label"]
    noisy = proof(area_jitter="5%")
    assert (noisy["verdict"], noisy["fails"]) == ("estimated to fail", True)


def test_a_long_train_is_mapped_and_proved_whole(ask):
    train = cp.repeat(cp.get("single", target="x"), 20_001)
    body = asking(train, area_error="0.001%", at_area_error="0.001%")
    missed = np.sin(20_001 * np.pi * 1e-5 / 2) ** 2
    proof, (card,) = ask("start/proof", body), ask("view", body)["cards"]
    assert proof["fails"] and proof["lower"] <= missed <= proof["upper"] < 1.03 * missed
    assert card["infidelity"] == pytest.approx(missed) and card["length"] == "20,001 × 1 pulse"
    assert card["probability"] == pytest.approx(1 - missed)


@pytest.mark.parametrize("how", ["command", "file"])
def test_a_document_brings_its_problem_and_a_field_amends_one_key(ask, cli, here, how):
    cp.save(gate := tuned_gate(), "tuned.json")
    opened = {"name": "tuned.json", "content": encoded((here / "tuned.json").read_bytes())}
    state = opening([gate]) if how == "command" else ask("read", opened)["brings"]
    body = asking(gate, **state["fields"])
    assert ask("start/proof", body)["upper"] == gate.certificate.upper
    assert base64.b64decode(ask("start/download", body)["content"]) == (
        (here / "tuned.json").read_bytes()
    )
    body["fields"]["to"] = "iq"
    written = cp.export(gate, to="iq").content
    assert base64.b64decode(ask("start/download", body)["content"]) == written

    body["fields"] |= {"t1": "2us", "at_area_error": "1%", "to": ""}
    upper = cli("certify", "tuned.json", "--t1", "2us", "--json").json["upper"]
    assert ask("start/proof", body)["upper"] == upper > 2 * gate.certificate.upper
    commands = {title: shlex.split(text) for title, text in ask("commands", body)["commands"]}
    _, text, _, name = commands["An empty window"]
    (here / name).write_text(text)
    assert cli(*commands["The proofs"][1:], "--json").json["upper"] == upper
    at_point = cli(*commands["This point"][1:], "--json").json["infidelity"]
    assert ask("start/maps", body)["cards"][0]["infidelity"] == pytest.approx(at_point, rel=4e-3)


def test_a_document_is_not_opened_without_the_table_that_it_names(ask, cli, here):
    table = "\n".join(["area_error", *(f"{k / 20_000}" for k in range(1001))])
    (here / "b1.csv").write_text(table)
    cli("certify", "B3", "--ensemble", "b1.csv", "--rabi", "1MHz", "--t1", "1ms", "-o", "p.json")
    opened = {"name": "p.json", "content": encoded((here / "p.json").read_bytes())}
    assert "'b1.csv', which was not found; open the original" in ask("read", opened)["error"]
    files = {"b1.csv": encoded(table)}
    brought = ask("read", opened | {"files": files})["brings"]
    assert brought["fields"]["t1"] == "1ms" and brought["files"] == {"ensemble": files}


def test_an_emptied_field_is_not_filled_in_by_a_document(ask):
    proof = cp.certify("B3", cp.Window(0.1), infidelity=0.01, device=cp.Device(rabi=1e7, t1="9us"))
    body = asking(replace(cp.get("B3"), certificate=proof), area_error="10%")
    assert ask("start/proof", body)["upper"] == cp.certify("B3", cp.Window(0.1)).upper


def test_a_catalogue_record_only_offers_its_problem(ask):
    record = next(sequence for sequence in cp.catalogue() if sequence.certificate)
    answer = ask("read", {"text": record.name})
    assert "offers" in answer and "brings" not in answer


def test_one_typed_error_is_the_whole_window():
    fields = opening([cp.get("B3")], WindowFlags({"detuning": "1%"}))["fields"]
    assert {key: text for key, text in fields.items() if text} == {"detuning": "1%"}


def test_why_a_search_will_be_long_is_said_while_it_runs(post, monkeypatch):
    def search(*_, progress, cancel, **__):
        inform(Message("{} keeps the design", Phrase("Ctrl-C", "Ctrl-C", "Stop")), logging.WARNING)
        progress(0.5, Message("add {time_limit}"))
        cancel.wait()
        raise cp.CompulseError("ended")

    monkeypatch.setattr("compulse._web.designs.search", search)
    ticket = post("start/design", asking(**WINDOW))["ticket"]
    while not (news := post("follow", {"ticket": ticket}))["done"]:
        pass
    assert news["notice"].endswith("Stop keeps the design") and news["status"] == "add “Time limit”"


# These are about the machine that a command runs on, or about what it prints.
NOT_FOR_THE_PAGE = {"output", "json", "workers", "cluster", "checkpoint", "pulse"}
# These are for selective pulses, which the page refuses by name.
NOT_FOR_THE_PAGE |= {"stop", "stop-infidelity", "band", "rephase", "max-energy", "larmor", "centre"}


@pytest.mark.parametrize("command", ["design", "certify", "export", "train"])
def test_every_flag_of_the_main_job_has_a_field_that_remedies_name(client, command):
    parameters = typer.main.get_command(build([command])).commands[command].params
    # Of a pair like --on-device and --ideal, the first is what an unticked box means.
    flags = [name for p in parameters for name in p.secondary_opts or p.opts if name[:2] == "--"]
    html = client.get("/").text
    for flag in flags:
        if flag[2:] not in NOT_FOR_THE_PAGE:
            named = Parameter(flag[2:].replace("-", "_"), "5")
            (label,) = re.fullmatch("“(.*)” 5", in_page_words(named)).groups()
            assert f">{label}</" in html, flag


def test_every_field_is_on_the_page_under_a_label_of_its_own(client):
    assert set(re.findall(r'data-key="(\w+)"', client.get("/").text)) == set(FIELDS)
    assert len({about.label for about in FIELDS.values()}) == len(FIELDS)
    assert in_page_words(Message("cannot read {}; add {rabi}", "'--rabi'")) == (
        "cannot read '--rabi'; add “Rabi frequency”"
    )


def test_every_field_names_itself_in_its_errors_and_survives_any_text(ask):
    keys = [key for key, about in FIELDS.items() if about.kind != "switch"]
    odd = [
        "?",
        "nan",
        "-1",
        "0",
        "1e400",
        "1e-320",
        "max",
        "\ud800",
        "\0",
        "1:",
        "9" * 30,
        "1" * 2001,
    ]
    for text in odd:
        errors = ask("check", {"keys": keys, "fields": dict.fromkeys(keys, text)})["errors"]
        assert text != "?" or set(errors) == set(keys)
        for key, error in errors.items():
            assert error.startswith(f"“{FIELDS[key].label}”: ") and "--" not in error
        for key in set(keys) - set(errors):
            body = asking("B3", **{"area_error": "1%", "rabi": "1MHz", "to": "csv", key: text})
            for route in ("setting", "view", "start/download", "train"):
                assert "unexpectedly" not in ask(route, body).get("error", ""), (route, key, text)


def test_no_damaged_request_breaks_the_server(ask):
    whole = asking("B3", **WINDOW) | {"files": {}, "rabi": 0, "keys": [], "text": "B3", "name": ""}
    odd = [None, 5, 10**400, [], [[]], [5], ["{"], {"a": 1}, {"area_error": 1}, "?", "\ud800"]
    routes = (
        "check",
        "phase",
        "setting",
        "view",
        "commands",
        "read",
        "window",
        "retarget",
        "follow",
    )
    for key in [*whole, "content", "ticket"]:
        for value in odd:
            for route in routes:
                answer = ask(route, copy.deepcopy(whole) | {key: value})
                assert "error" in answer or "warnings" in answer


def test_no_field_and_no_file_leads_to_the_disk(ask, tmp_path):
    table, document = tmp_path / "t.csv", tmp_path / "pulse.json"
    np.savetxt(table, np.linspace(0, 0.1, 1001), header="area_error", comments="")
    cp.save(
        replace(cp.get("B3"), certificate=cp.certify("B3", cp.Window(ensemble=table))), document
    )
    (tmp_path / "shape.csv").write_text("0.5\n1\n0.5\n")
    (tmp_path / "d.toml").write_text('rabi = "1MHz"')
    paths = {"ensemble": table, "shape": tmp_path / "shape.csv", "device": tmp_path / "d.toml"}
    fields = {key: str(path) for key, path in (paths | {"train": document}).items()}
    assert set(ask("check", {"keys": list(fields), "fields": fields})["errors"]) == set(fields)

    naming = {"d.toml": encoded(f"shape = {json.dumps(fields['shape'])}")}
    assert "neither a file" in ask("setting", asking(device="d.toml") | {"files": naming})["error"]
    for text in (str(document), "-"):
        assert "error" in ask("read", {"text": text})
    opened = {"name": "pulse.json", "content": encoded(document.read_bytes())}
    assert "was not found" in ask("window", opened)["error"]
    assert "was not found" in ask("read", opened)["error"]


def test_a_file_is_read_as_the_command_reads_it(ask):
    archive = cp.export(WRAPS, to="iq-npz", rabi="1MHz", sample_rate="10MHz").content
    answer = ask("read", {"name": "BB1", "content": encoded(archive)})
    assert cp.get(answer["document"]).total_area == pytest.approx(WRAPS.total_area)
    assert f"wrapped the phases of {WRAPS.name}" in answer["notes"][0]
    unwrapped = cp.export("B5a", to="bruker", rabi="1MHz").content
    assert ask("read", {"name": "b.shape", "content": encoded(unwrapped)})["notes"] == []
    assert "radians" in ask("read", {"text": "0, 2.094, 0"})["error"]
    assert "error" in ask("read", {"text": "0,0.5,0", "fields": {"input_format": "bruker"}})


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Host": "localhost:9000", "Origin": "http://localhost:9000"}, 200),
        ({"Host": "127.0.0.1:9000"}, 200),
        ({"Host": "other.example:9000", "Origin": "http://other.example:9000"}, 403),
        ({"Host": "localhost.other.example"}, 403),
        ({"Host": "localhost:9000", "Origin": "http://other.example"}, 403),
        ({"Host": "localhost:9000", "Origin": "http://localhost:9001"}, 403),
        ({"Host": "localhost:9000", "Origin": "null"}, 403),
    ],
)
def test_only_its_own_page_is_answered(client, headers, status):
    for route in ("setting", "start/proof"):
        assert client.post(f"/_/{route}", json={}, headers=headers).status_code == status
    with client.get("/", headers=headers) as response:
        assert response.status_code == status
        assert "default-src 'self'" in response.headers["Content-Security-Policy"]


def test_requests_must_be_small_json_objects(client):
    def status(data, kind="application/json"):
        return client.post("/_/read", data=data, content_type=kind).status_code

    assert status('{"text": "B3"}', "text/plain") == 415
    assert [status(data) for data in ("[]", "{", "[" * 100_000, b"\xff")] == [400] * 4
    assert status(json.dumps({"text": "0," * limits.MAX_REQUEST_BYTES})) == 413
    assert client.get("/_/static/../server.py").status_code == 404


@pytest.mark.parametrize(
    ("route", "body"),
    [
        ("view", asking(*[{"phases": [0]}] * 7)),
        ("view", asking({"phases": [0] * 10_001, "steps": [10_001]})),
        ("view", asking({"phases": [0], "gaps": [0, 1e7]})),
        ("view", asking(at_detuning="1e6%")),
        ("setting", asking(area_error="2000%")),
        ("setting", asking() | {"files": {"t.csv": encoded("1" * 1_000_001)}}),
        ("start/download", asking("BB1", to="iq", rabi="1kHz", sample_rate="1GHz")),
        ("start/download", asking("BB1", to="report", **WIDE)),
        ("start/proof", asking("BB1", **WIDE)),
        (
            "start/proof",
            asking("BB1", **dict.fromkeys([*WIDE, "iq_skew_error", "compression"], "max")),
        ),
        ("start/design", asking(**WINDOW, time_limit="601")),
        ("start/design", asking(**WIDE)),
    ],
)
def test_too_much_work_is_refused(ask, route, body):
    assert "the page's limit" in ask(route, body)["error"]


def test_searches_are_few_and_end_with_their_tabs(post, jobs, monkeypatch):
    monkeypatch.setattr(limits, "MAX_SEARCHES", 1)
    ticket = post("start/design", asking(**LONG_SEARCH))["ticket"]
    assert "stop one" in post("start/design", asking(**LONG_SEARCH))["error"]
    post("stop", {"ticket": "another"})
    (search,) = jobs.running()
    assert not search.wrap_up.is_set()
    monkeypatch.setattr(jobs_module, "_SEARCH_PATIENCE", 0.0)
    assert search.ended.wait(200) and post("follow", {"ticket": ticket})["gone"]


@pytest.mark.parametrize("how", ["stop", "time"])
def test_work_that_would_never_end_is_ended(post, ask, jobs, monkeypatch, how):
    began = threading.Event()

    def endless(*_):
        began.set()
        while True:
            cp.certify("B3", cp.Window(0.1))

    monkeypatch.setattr("compulse._web.downloads.prove", endless)
    if how == "time":
        monkeypatch.setattr(limits, "MAX_SECONDS", 0)
        assert "longer than the page's limit" in ask("start/proof", asking("B3"))["error"]
        return
    ticket = post("start/proof", asking("B3"))["ticket"]
    (job,) = jobs.running()
    assert began.wait(200)
    post("stop", {"ticket": ticket})
    assert job.ended.wait(200) and job.latest["answer"]["error"] == "cancelled"


def test_the_flags_fill_the_fields():
    goal = {"target": "sx", "dark": "3%:5%", "dark_up_to_z": True, "up_to_z": False}
    window, device = cp.Window(detuning="normal:2MHz"), cp.Device(pi_time="24ns", t1="80us")
    state = opening([cp.get("BB1")], window, 1e-3, None, device, False, **goal)
    assert {key: text for key, text in state["fields"].items() if text} == {
        **{"detuning": "normal:2MHz", "objective": "mean", "infidelity": "0.001"},
        **{"pi_time": "24ns", "t1": "80µs", "ideal": "on"},
        **{"target": "sx", "dark": "3%:5%", "dark_up_to_z": "on"},
    }
    assert cp.get(state["cards"][0]["original"]) == cp.get("BB1", **goal)


def test_the_command_refuses_before_it_serves(cli, monkeypatch):
    assert cli("explore", *["B3"] * 7, "--no-browser").refused("limit")
    assert cli("explore", "--target", "hadamard", "--no-browser").refused("unknown target")
    assert cli("explore", "--detuning", "2MHz", "--no-browser").refused("--rabi")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert cli("explore", "--port", taken.getsockname()[1]).refused("in use", "--port")
    monkeypatch.setitem(sys.modules, "waitress", None)
    assert cli("explore").refused("pip install", "[explore]")


def test_the_setting_leaves_out_only_the_note_on_a_detuning_in_hertz(ask, monkeypatch):
    body = asking("B3", detuning="50kHz", rabi="1MHz")
    heard = jobs_module.answered(views.setting, PageRequest(body), threading.Event())["notes"]
    assert len(heard) == 1 and "over a peak Rabi frequency" in heard[0]
    usual = views.surroundings
    monkeypatch.setattr(views, "surroundings", lambda w: inform("the detuning is odd") or usual(w))
    assert ask("setting", body)["notes"] == ["the detuning is odd"]
