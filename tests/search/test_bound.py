import json
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
import reference

import compulse as cp
from compulse._search import design as designing
from compulse._search.exhaustive import tree, verdict
from compulse._search.trains.lengths import LengthWalk

README = ("--area-error", "30%", "--phase-error", "10%")
FIVE = ("bound", "--pulses", 5, "--area-error", "15%", "--phase-error", "10%")


def test_nine_pulses_are_needed_for_the_main_job(cli):
    found = cli("design", *README, "--prove-shortest", "--json")
    meta = found.json["meta"]
    assert (found.code, len(found.json["phases"]), meta["shortest_possible"]) == (0, 9, True)
    assert [(row["pulses"], row["status"]) for row in meta["shorter"]] == [
        (pulses, "impossible") for pulses in range(1, 9)
    ]
    assert [row["pulses"] for row in meta["shorter"] if row["cells"]] == [5, 7]
    assert "up to 8 π pulses with phases within a span of 2 π" in meta["shortest_proof"]


def test_chebyshevs_verdict_stays(cli):
    assert "shortest possible with such pulses" in cli("design", "--area-error", "30%").out
    notes = cp.design(cp.Window(0.3), prove_shortest=True).design_notes
    assert notes.shortest_possible and "Chebyshev" in notes.shortest_proof
    found = cp.bound(cp.Window(0.9, 0.1), pulses=21)
    assert (found.status, found.cells) == ("impossible", 0) and "Chebyshev" in found.reason


@pytest.mark.parametrize(
    "name", ["3-e10", "5-e10", "7-e10", "x-3-e5", "x-5-e5", "5-e20", "triple-5-e5"]
)
def test_a_record_is_within_a_per_cent_of_its_ceiling(name):
    record = cp.get(f"record-{name}")
    held = record.certificate.window
    window = cp.Window("max", held.phase_error, "max" if any(held.detuning) else 0)
    found = cp.bound(window, pulses=len(record), target=record.target)
    assert found.status == "impossible" and found.cells and found.sequence.certificate.holds
    known = found.sequence.certificate.window.area_error[1]
    assert held.area_error[1] <= known < found.window.area_error[1] < 1.01 * held.area_error[1]


@pytest.mark.parametrize("target", ["transfer", "x"])
def test_a_ceiling_of_three_pulses_is_that_of_a_plain_grid(target):
    """The least worst case over a grid of all phases, polished, straddles the level."""
    from scipy.optimize import minimize

    window = cp.Window("max", "-2%:5%", "-0.2%:0.1%")
    found = cp.bound(window, pulses=3, target=target, infidelity=1e-3)
    box = found.window
    corners = np.meshgrid(
        np.linspace(*box.area_error, 41), np.linspace(*box.phase_error, 8), box.detuning
    )

    def worst(steps):
        # A gate's axis is φ1 - φ2 + φ3, which the last of these moves.
        phases = np.cumsum([steps[2] - steps[1], steps[0], steps[1]])
        train = cp.PulseSequence(cp.meant(phases), target=target)
        return cp.infidelity(train, **reference.errors(*corners)).max()

    grid = np.arange(-2, 2, 0.11)
    starts = sorted(((a, b, 0.0) for a in grid for b in grid), key=worst)[:6]
    least = min(minimize(worst, start, method="Nelder-Mead", tol=1e-7).fun for start in starts)
    assert 1e-3 < least < 1.03e-3


def test_a_train_that_holds_is_certified_and_saved(cli, tmp_path):
    words = ("bound", "--pulses", 5, "--area-error", "10%", "--phase-error", "10%")
    found = cli(*words, "--json", "-o", tmp_path / "five.json")
    assert (found.code, found.json["status"]) == (0, "possible")
    assert cp.certify(tmp_path / "five.json", cp.Window(0.1, 0.1)).holds
    none = cli(*FIVE, "--json", "-o", tmp_path / "none.json")
    assert (none.code, none.json["status"], none.json["sequence"]) == (0, "impossible", None)
    assert none.json["cells"] > 100 and "5 π pulses" in none.json["covers"]
    assert not (tmp_path / "none.json").exists() and "nothing was saved" in none.err


def test_the_search_ends_once_a_train_holds():
    shares = []
    found = cp.bound(cp.Window(0.01, 0.01), pulses=3, progress=lambda done, _: shares.append(done))
    assert found.status == "possible" and max(shares) <= 1 / verdict.usual_rounds(3)


@pytest.mark.parametrize("level", [1e-2, 1e-12])
def test_a_ceiling_is_close_at_any_level(level):
    found = cp.bound(cp.Window("max", 0.1), pulses=3, infidelity=level)
    known = found.sequence.certificate.window.area_error[1]
    assert found.is_ceiling and known < found.window.area_error[1] < 1.01 * known


def test_only_a_ceiling_is_called_one(cli):
    stopped = cli(*FIVE[:3], "--area-error", "max", "--phase-error", "10%", "--time-limit", 1e-9)
    assert stopped.code == 1 and "ceiling     α ±42.48%, ε ±10%, by Chebyshev" in stopped.out
    for pulses in (1, 2):
        none = cp.bound(cp.Window(0.1, 0.1, "max"), pulses=pulses)
        assert (none.status, none.is_ceiling) == ("impossible", False)
        assert "even with max at 0" in none.reason and "ceiling" not in str(none)
    every = cp.bound(cp.Window(0, "max"), pulses=1)
    assert (every.status, every.is_ceiling) == ("possible", False)


@pytest.fixture
def blind_search(monkeypatch):
    """A search that finds nothing by itself, so that only the tree can find a train."""
    monkeypatch.setattr(verdict, "usual_rounds", lambda pulses: 0)
    monkeypatch.setattr(verdict.Catalogued, "starts", lambda self, pulses: [])


def test_the_tree_finds_what_a_search_missed(blind_search):
    found = cp.bound(cp.Window(0.12, 0.1), pulses=5)
    assert found.status == "possible" and found.cells
    assert cp.certify(found.sequence, cp.Window(0.12, 0.1)).holds
    widest = cp.bound(cp.Window("max", 0.05), pulses=3, target="x")
    assert (
        0.0351
        < widest.sequence.certificate.window.area_error[1]
        < widest.window.area_error[1]
        < 0.0356
    )


def test_a_design_gives_way_to_a_shorter_train(monkeypatch):
    monkeypatch.setattr(
        designing.LengthWalk, "_search", lambda self: LengthWalk._at_length(self, 7)
    )
    found = cp.design(cp.Window(0.12, 0.1), prove_shortest=True)
    assert (len(found), found.name, found.certificate.holds) == (5, "design-5", True)
    assert found.design_notes.shortest_possible


def test_the_phase_range_counts():
    window = cp.Window(0.012, 0.1)
    assert cp.bound(window, pulses=3).status == "possible"
    narrow = cp.bound(window, pulses=3, phase_range=(0, 0.5))
    assert narrow.status == "impossible" and "span of 0.5 π" in narrow.covers
    assert "span of 0.4999999 π" in cp.bound(window, pulses=2, phase_range=(0, 0.4999999)).covers


def test_lines_and_hertz_are_covered(cli):
    words = ("bound", "--detuning", "lines:-2.16MHz,0,2.16MHz", "--area-error", "5%", "--json")
    slow, fast = (cli(*words, "--pulses", 3, "--rabi", rabi).json for rabi in ("5MHz", "500MHz"))
    assert (slow["status"], fast["status"]) == ("impossible", "possible")
    assert "rectangular" in slow["covers"]


def test_an_even_length_counts_only_away_from_perfect_pulses():
    assert cp.bound(cp.Window(0.01), pulses=4).status == "impossible"
    assert cp.bound(cp.Window((-0.502, -0.498)), pulses=2).status == "possible"
    assert cp.bound(cp.Window((-0.6, -0.4)), pulses=2).status == "impossible"


def test_a_level_on_the_very_edge_is_undecided(cli):
    edge = cp.design(cp.Window(0.02, 0.1), pulses=3).certificate.lower
    words = ("--area-error", "2%", "--phase-error", "10%", "--infidelity", edge * (1 - 1e-9))
    found = cli("bound", "--pulses", 3, *words)
    assert found.code == 1 and "undecided" in found.out and "too near" in found.out


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--target sx", "the target sx"),
        ("--target refocus", "the target refocus"),
        ("--iq-gain-error 1%", "gain"),
        ("--compression 1%", "compression"),
        ("--phase-curvature 1%", "curvature"),
        ("--detuning normal:0.1", "a mean"),
        ("--phase-tolerance 1deg", "tolerances"),
        ("--ensemble rows.csv", "an ensemble"),
        ("--infidelity 1e-60", "a level under 1e-20"),
    ],
)
def test_what_is_not_covered_is_refused_by_name(cli, words, cause, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("rows.csv").write_text("detuning (fraction),weight\n0.1,1\n0.2,2\n")
    assert cli(*FIVE, *words.split()).refused("bound does not cover", cause)
    assert cli("design", *README, "--prove-shortest", *words.split()).refused("--prove-sh", cause)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--free-areas", "free areas"),
        ("--waveform", "waveforms"),
        ("--dark 5%", "a dark range"),
        ("--target x --up-to-z", "z rotation"),
        ("--objective mean", "a mean"),
        ("--detuning 1% --shape gaussian", "shape gaussian:3; add --ideal"),
        ("--detuning 1% --rabi 1MHz --dead-time 1ns", "dead time 1 ns; add --ideal"),
        ("--pulses 9", "bound"),
        ("--pulses 3:9", "--prove-shortest"),
        ("--detuning max", "bound"),
    ],
)
def test_nor_is_the_rest_of_a_design(cli, words, cause):
    assert cli("design", *README, "--prove-shortest", *words.split()).refused(cause)


def test_too_long_a_train_is_left_undecided_with_chebyshevs_ceiling(monkeypatch):
    monkeypatch.setattr(verdict, "MAX_BOUND_PULSES", 3)
    found = cp.bound(cp.Window("max", 0.1), pulses=5)
    assert (found.status, found.cells, found.window.area_error[1]) == ("undecided", 0, 0.4248)
    assert "past 3 pulses" in found.reason


def test_a_run_of_years_starts_only_if_it_is_asked_for(cli, monkeypatch, blind_search):
    monkeypatch.setattr(tree, "_LARGER_SAMPLE", 64)
    monkeypatch.setattr(tree, "_SAMPLE", 64)
    words = ("--pulses", 3, "--area-error", "3%", "--phase-error", "10%", "--json")
    found = cli("bound", *words, "--phase-range", "0:1e8pi")
    assert (found.code, found.json["status"], found.json["ruled_out"]) == (1, "undecided", 0)
    assert "years of one core; to start it, add --checkpoint" in found.json["reason"]
    monkeypatch.setattr(tree, "_MOST_UNASKED", 1)
    monkeypatch.setattr(tree, "_FIRST_ROOTS", 4)
    assert cli("bound", *words).code == 1 and cli("bound", *words, "--time-limit", 600).code == 0


def test_a_design_says_at_once_that_its_proof_is_out_of_reach(caplog, monkeypatch):
    monkeypatch.setattr(verdict, "_LONGEST_QUICK", 1)
    cp.design(cp.Window(0.3), prove_shortest=True)
    assert "must rule out" not in caplog.text
    cp.design(cp.Window(0.1, 0.1), prove_shortest=True)
    assert "must rule out up to 3 pulses" in caplog.text


def cancel_at(share):
    cancel, statuses = threading.Event(), []

    def progress(done, status):
        statuses.append(status)
        if "ruling out" in status and done >= share:
            cancel.set()

    return {"cancel": cancel, "progress": progress}, statuses


@pytest.mark.filterwarnings("ignore:the search was stopped early")
def test_a_long_run_says_its_cost_first_and_can_be_stopped(caplog):
    options, statuses = cancel_at(1e-9)
    found = cp.bound(cp.Window(0.38, 0.1), pulses=9, **options)
    assert found.status == "undecided" and 0 < found.ruled_out < 0.1
    assert 3e7 < found.estimated_cells < 1e10 and "ruled out" in found.reason
    assert "to rule out 9 pulses: about" in caplog.text and "of one core" in statuses[-1]


@pytest.mark.filterwarnings("ignore:the search was stopped early")
def test_a_stopped_proof_keeps_the_design_and_resumes(tmp_path, cli):
    path, window = tmp_path / "proof.json", cp.Window(0.3, 0.1)
    options, _ = cancel_at(0.5)
    options["progress"] = lambda done, status, tell=options["progress"]: (
        "out 7" in status and tell(done, status)
    )
    stopped = cp.design(window, prove_shortest=True, checkpoint=path, **options)
    notes = stopped.design_notes
    assert stopped.certificate.holds and not notes.shortest_possible
    assert notes.shortest_proof.startswith("undecided at 7 pulses")
    assert cp.design(window, prove_shortest=True, checkpoint=path).design_notes.shortest_possible
    late = cli("design", *README, "--prove-shortest", "--time-limit", 0.01)
    assert late.code == 1 and "shortest possible" not in late.out


class Losing(ThreadPoolExecutor):
    """Never finishes the proof's third task."""

    def submit(self, call):
        task = call.args[1]
        return Future() if getattr(task, "number", None) == 2 else super().submit(call)


@pytest.mark.filterwarnings("ignore:the search was stopped early")
def test_lost_work_is_not_ruled_out():
    options, _ = cancel_at(15 / 16 - 1e-9)
    with Losing(1) as executor:
        found = cp.bound(cp.Window(0.42, 0.1), pulses=7, cluster=executor, **options)
    assert (found.status, found.ruled_out) == ("undecided", 15 / 16)
    assert found.cells / 3 < found.estimated_cells < 3 * found.cells


def test_long_tasks_hand_back_their_rest_and_nothing_is_lost(monkeypatch, tmp_path, blind_search):
    for name, value in {"_FIRST_ROOTS": 16, "_ROOTS_A_TASK": 1, "_PATIENCE": 1e-5}.items():
        monkeypatch.setattr(tree, name, value)
    monkeypatch.setattr(tree, "_CELLS_A_CALL", 64)
    path, options = tmp_path / "proof.json", {"pulses": 5, "target": "x"}
    found = cp.bound(cp.Window(0.131, 0.05), **options, checkpoint=path)
    results = json.loads(path.read_text())["results"].values()
    assert found.status == "impossible" and sum(bool(result["rest"]) for result in results) > 20
    assert cp.bound(cp.Window(0.1295, 0.05), **options).status == "possible"
    monkeypatch.setattr(tree, "explore", None)
    assert cp.bound(cp.Window(0.131, 0.05), **options, checkpoint=path) == found


def test_a_mended_proof_does_not_believe_an_older_checkpoint(tmp_path, monkeypatch):
    monkeypatch.setattr(tree, "_FIRST_ROOTS", 64)
    monkeypatch.setattr(tree, "_ROOTS_A_TASK", 4)
    explore, ran = tree.explore, []
    monkeypatch.setattr(tree, "explore", lambda task: ran.append(task) or explore(task))
    counts = []
    for version in (1, 1, 2):
        monkeypatch.setattr(tree, "PROOF_VERSION", version)
        found = cp.bound(cp.Window(0.15, 0.1), pulses=5, checkpoint=tmp_path / "proof.json")
        assert found.status == "impossible"
        counts.append(len(ran))
    assert 0 < counts[0] == counts[1] == counts[2] / 2


def test_a_checkpoint_cannot_be_made_to_say_more(cli, tmp_path, monkeypatch):
    monkeypatch.setattr(tree, "_FIRST_ROOTS", 64)
    monkeypatch.setattr(tree, "_ROOTS_A_TASK", 4)
    path = tmp_path / "proof.json"
    first = cli(*FIVE, "--checkpoint", path)
    monkeypatch.setattr(tree, "explore", None)
    assert cli(*FIVE, "--checkpoint", path)[:2] == first[:2]
    stored = json.loads(path.read_text())
    one, other = [key for key, result in stored["results"].items() if "seal" in result][:2]
    good = stored["results"][one]
    search = next(result for result in stored["results"].values() if "seal" not in result)
    for bad in (good | {"number": 9}, good | {"tested": 1}, stored["results"][other], search):
        path.write_text(json.dumps(stored | {"results": stored["results"] | {one: bad}}))
        assert cli(*FIVE, "--checkpoint", path).refused("damaged")
