"""On a system the page gives the command's numbers, and never a qubit's."""

import base64
import json
import shlex
import threading
from types import SimpleNamespace

import numpy as np
import pytest
from browsing import settle
from exploring import add, card

import compulse as cp
from compulse._formats.stored.document import to_document
from compulse._formats.stored.system_file import system_text
from compulse._web import designs, downloads, views
from compulse._web.form import PageRequest
from compulse._web.jobs import answered
from compulse._web.sequences import opening, retargeted

BRAGG = {"system": "bragg:order=1,recoil=50kHz", "rabi": "10kHz", "error": "momentum=0.001"}
SYSTEM = cp.System(drive=np.diag([1, 1], 1), drift=np.diag([0, 0, 3e7]), states=[0, 1])
JOB = SimpleNamespace(progress=lambda *_: None, wrap_up=threading.Event())


def ask(route, sequence, fields, *job, **rest):
    plane = [["area_error", [-0.1, 0.1]], ["detuning", [-0.1, 0.1]]]
    documents = [json.dumps(to_document(cp.get(sequence)))]
    form = PageRequest({"sequences": documents, "fields": fields, "plane": plane, **rest})
    return answered(lambda form: route(form, *job), form, threading.Event())


def test_the_numbers_are_those_of_the_pages_own_commands(cli):
    gate = cp.get([0, 0.5], target="cz")
    fields = {"system": "rydberg", "rabi": "1MHz", "error": "doppler_1=5kHz, doppler_2 = 0:1%"}
    fields |= {"at_area_error": "2%"}
    commands = dict(ask(downloads.commands, gate, fields)["commands"])

    def run(title):
        return cli(*shlex.split(commands[title])[1:], "--json").json

    assert ask(downloads.proof, gate, fields, JOB)["upper"] == run("The proofs")["upper"]
    (shown,) = ask(views.view_on_device, gate, fields, JOB)["cards"]
    assert shown["infidelity"] == pytest.approx(run("This point")["infidelity"], rel=1e-9)
    assert shown["path"] == "" and "probability" not in shown


def test_a_systems_pulse_is_not_judged_on_a_qubit():
    gate = cp.catalogue(family="rydberg")[0]
    assert "“System”" in ask(views.view, gate, {})["cards"][0]["problem"]
    assert "“System”" in ask(downloads.proof, gate, {}, JOB)["error"]
    assert opening(device=cp.Device(system="rydberg"), target="cz")["cards"] == []


def test_a_design_on_a_system():
    fields = BRAGG | {"pulses": "1", "infidelity": "1e-2"}
    found = ask(designs.design, "single", fields, JOB)
    assert "bragg" in cp.get(json.loads(found["document"])).certificate.model


def test_only_opened_files_are_read(here):
    (here / "own.toml").write_text(text := system_text(SYSTEM))
    np.save("gate.npy", np.eye(2))
    fields = {"system": "own.toml", "rabi": "1MHz", "area_error": "1%"}
    assert "neither a file" in ask(views.setting, "single", fields)["error"]
    assert "no gate's file" in ask(retargeted, "single", {"target": "gate:gate.npy"})["error"]
    device = cp.Device(rabi="1MHz", system=SYSTEM)
    files = opening([cp.get("single")], device=device)["files"]["system"]
    assert files == {"system.toml": base64.b64encode(text.encode()).decode()}
    found = ask(downloads.proof, "single", fields | {"system": "system.toml"}, JOB, files=files)
    assert found["upper"] == cp.certify("single", cp.Window(0.01), device=device).upper


def test_a_card_names_the_own_error_and_has_no_bloch_path(tab, url):
    page = tab(url, BRAGG)
    add(page, "single")
    settle(page)
    assert page.locator(".card").count() == 1
    shown = card(page, 0)
    assert "momentum = " in shown.locator(".failure button").text_content()
    assert shown.locator(".no-path").is_visible() and not shown.locator(".bloch").is_visible()
    assert "the system's errors at 0" in page.text_content("#mapped")
