"""The main job on the page gives what it gives on the command line."""

import shlex
import shutil

import pytest
from browsing import settle
from exploring import (
    add,
    card,
    commands,
    design,
    download,
    enter,
    focused,
    infidelity,
    is_in_view,
    names,
    pick_files,
    verdicts,
)

import compulse as cp
from compulse._model.certificate import bound_text

PROBE = "B1 (%),count\n85,4\n90,21\n95,70\n100,100\n105,38\n"
TRANSMON = "--pi-time 24ns --shape drag --anharmonicity=-250MHz --max-rabi 100MHz"
# The design, the device, and the format.
PRESETS = {
    "NV": (
        "--target x --pulses 5 --area-error 5% --detuning lines:-2.16MHz,0,2.16MHz+-0.2MHz "
        "--infidelity 1e-3",
        "--rabi 20MHz --max-rabi 25MHz",
        "qblox",
    ),
    "Ions": (
        "--target x --area-error 3% --detuning 200Hz --dark 3%:5% --dark-up-to-z",
        "--pi-time 10us --max-rabi 80kHz",
        "dds",
    ),
    "Transmon": (
        "--target x --pulses 3 --area-error 4% --detuning 100kHz --infidelity 1e-3 "
        "--t1 80us --t2 60us",
        TRANSMON,
        "laboneq",
    ),
    "NMR": (
        "--waveform --duration 60us --steps 24 --ensemble probe.csv --detuning 10kHz "
        "--objective mean --infidelity 2e-3",
        "--rabi 25kHz",
        "bruker",
    ),
    "Paper": ("--area-error 30% --phase-error 10%", "", None),
}


def bounds(page, index):
    settle(page)
    return card(page, index).locator(".bound").text_content()


def as_shown(proof):
    return f"{bound_text(proof.lower, up=False)} to {bound_text(proof.upper, up=True)}"


@pytest.mark.parametrize("name", PRESETS)
def test_a_preset_designs_and_downloads_what_the_command_does(tab, url, cli, here, name):
    asked, device, to = PRESETS[name]
    page = tab(url, {"v": 1})
    page.click(f"[data-preset={name}]")
    assert names(page) == ["plain pulse"]
    design(page)
    (here / "probe.csv").write_text(PROBE)
    assert cli("design", *asked.split(), *device.split(), "-o", "pulse.json").code == 0
    found = cp.get("pulse.json")
    rival = found.design_notes.rival

    assert names(page) == [found.name, rival.name, "plain pulse"]
    assert verdicts(page)[::2] == ["proved", "refuted"]
    assert bounds(page, 0) == as_shown(found.certificate)
    assert bounds(page, 1).endswith(bound_text(rival.infidelity, up=True))
    assert bound_text(found.certificate.upper, up=True) in page.inner_text("#standings")
    for part in ("#design", "#standings", "#save", ".card .name >> nth=0"):
        assert is_in_view(page.locator(part))
    plain = cli(*commands(page, "The proofs")[2], "--json").json
    assert bounds(page, 2).endswith(bound_text(plain["upper"], up=True))

    if to:
        saved, content = download(page)
        assert cli("export", "pulse.json", "--to", to, *device.split(), "-o", saved).code == 0
        assert content == (here / saved).read_bytes()
    assert download(page, "") == (f"{found.name}.json", (here / "pulse.json").read_bytes())

    shutil.copy("pulse.json", f"{found.name}.json")
    if name in ("Transmon", "NMR"):
        ((text, _, file),) = commands(page, "An empty window")
        (here / file).write_text(text)
    at_point = cli(*commands(page, "This point")[0], "--json").json["infidelity"]
    assert infidelity(page, 0) == pytest.approx(at_point, rel=1e-6, abs=1e-20)

    if name == "NV":
        page.click("#more-train summary")
        page.click("#build-train")
        assert names(page)[0] == "(XY8 of design-5) × 4"
        train = "train XY8 --pulse pulse.json --spacing 500ns --repeat 4 --rabi 20MHz -o xy8.json"
        assert cli(*train.split()).code == 0
        saved, content = download(page, to)
        cli(
            "export", "xy8.json", "--to", to, "--window", "pulse.json", *device.split(), "-o", saved
        )
        assert content == (here / saved).read_bytes()


def test_prove_it_shortest(tab, url):
    page = tab(url, {"area_error": "15%", "phase_error": "10%", "pulses": "7"})
    page.check("#prove_shortest")
    page.click("#design")
    assert "empty Pulses" in page.inner_text("#design-message.error")
    enter(page, pulses="")
    design(page)
    found = cp.design(cp.Window(0.15, 0.1), prove_shortest=True)
    said = page.inner_text("#outcome")
    assert f"{found.name} is the shortest possible π train" in said
    assert found.design_notes.shortest_proof[1:] in said
    assert bounds(page, 0) == as_shown(found.certificate)


def test_each_design_keeps_its_own_name_and_target(tab, url):
    page = tab(url, {"area_error": "5%", "pulses": "3"})
    design(page)
    page.click("[data-target=x]")
    assert "earlier" in page.inner_text("#outcome")
    design(page)
    assert [names(page)[0], names(page)[-1]] == ["design-3-2", "design-3"]
    page.select_option("#chosen", label="design-3")
    name, content = download(page)
    first = cp.get(content.decode())
    assert (name, first.target.name, first.certificate.holds) == ("design-3.json", "transfer", True)

    last = card(page, len(names(page)) - 1)
    last.get_by_role("button", name="Judge it for x").click()
    assert verdicts(page)[-1] == "refuted" and last.locator(".facts").inner_text().startswith("x ")


def test_a_format_that_wraps_leads_to_the_phase_range(tab, url, cli, here):
    asked = {"target": "x", "area_error": "max", "phase_error": "5%", "pulses": "5", "to": "bruker"}
    page = tab(url, asked)
    design(page)
    page.click("#save")
    page.click("#download-message.error >> text=Rabi frequency")
    page.keyboard.type("1MHz")
    page.click("#save")
    page.wait_for_selector("#written")
    assert "nothing was saved" in page.inner_text("#download-message.error")
    assert page.inner_text("#written-title").startswith("Held back")
    assert "--" not in page.inner_text("#written .message")
    page.click("#written >> text=Phase range")
    assert focused(page) == "phase_range"
    page.keyboard.type("-1.99:0")
    design(page)
    saved, content = download(page)
    assert page.inner_text("#download-message") == f"Saved {saved}."

    command = shlex.split(page.text_content("#written pre"))[1:]
    document, text = download(page, "")
    (here / document).write_bytes(text)
    assert cli(*command).code == 0 and content == (here / saved).read_bytes()


def test_a_search_that_falls_short_looks_failed_and_gives_advice(tab, url):
    page = tab(url, {"area_error": "40%", "pulses": "3"})
    design(page)
    said = page.inner_text("#outcome.short")
    assert "falls short" in said and "5 pulses or more might" in said
    assert verdicts(page)[0] == "refuted"

    enter(page, pulses="3:7")
    design(page)
    assert names(page)[0] == "design-5" and "length 7 leaves" in page.inner_text("#outcome")


def test_files_give_the_errors_and_the_device(page, cli, here):
    (here / "tables").mkdir()
    (here / "tables/amp.csv").write_text("input,output\n0,0\n0.5,0.5\n1,0.98\n")
    (here / "lab.toml").write_text('rabi = "10MHz"\nt1 = "1ms"\namplifier = "tables/amp.csv"\n')
    (here / "fit.json").write_text('{"area_error": ["-2%", "5%"], "detuning": "100kHz"}')
    pick_files(page, "[data-attach=device]", here / "lab.toml")
    assert page.inner_text("#device-error").startswith("Device file: cannot read 'tables/amp.csv'")
    pick_files(page, "[data-attach=device]", here / "lab.toml", here / "tables/amp.csv")
    pick_files(page, "#open-window", here / "fit.json")
    assert [page.input_value(f"#{key}_error") for key in ("area", "phase")] == ["-2%:5%", ""]
    asked = ["--window", "fit.json", "--device", "lab.toml", "-o", "b5.json"]
    cli("certify", "B5a", *asked)
    assert bounds(page, 0) == as_shown(cp.get("b5.json").certificate)
    assert infidelity(page, 0) == pytest.approx(cp.simulate("B5a", device="lab.toml").infidelity)

    page.click("[data-preset=Paper]")
    add(page, (here / "b5.json").read_text())
    assert bounds(page, 0) == as_shown(cp.get("b5.json").certificate)
    page.click("text=Judge it on the earlier fields instead")
    assert bounds(page, 0) == as_shown(cp.certify("B5a", cp.Window(0.3, 0.1)))


@pytest.mark.parametrize("old_link", [{}, {"on_device": "on", "predistort": "on"}])
def test_the_colour_of_a_verdict_is_that_of_the_whole_device(tab, url, old_link):
    asked = {"area_error": "10%", "detuning": "5%", "infidelity": "1e-3", "pi_time": "50ns"}
    page = tab(url, asked | {"t1": "100us"} | old_link)
    add(page, "U5a")

    def shown():
        settle(page)
        parts = page.locator(".status, .bar i").all()
        return verdicts(page), {part.get_attribute("data-status") for part in parts}

    assert shown() == (["refuted"], {"refuted"}) and not page.is_checked("#ideal")
    enter(page, t1="", area_jitter="0.1%")
    assert shown() == (["estimated to hold"], {"proved"})
    enter(page, area_jitter="5%")
    assert shown() == (["estimated to fail"], {"refuted"}) and "≈" in page.inner_text("#standings")
    page.check("#ideal")
    assert shown() == (["proved"], {"proved"})
    assert page.text_content("#figure-title") == "Worst infidelity, for an ideal qubit"
