"""A report tells how far it is, and ends when it is asked to."""

import threading

import pytest

import compulse as cp
from compulse._analysis.train import Train


@pytest.fixture(autouse=True)
def few_rivals(monkeypatch):
    monkeypatch.setattr("compulse._catalogue.rivals.rivals", lambda *_, **__: [cp.get("B5a")])


@pytest.mark.parametrize("stage", ["proving", "comparing", "proving B", "drawing", "done"])
def test_a_cancelled_report_leaves_the_old_file(stage, tmp_path):
    cancel, heard, old = threading.Event(), [], tmp_path / "r.html"
    old.write_text("old")

    def progress(done, status):
        heard.append((done, status))
        if status.startswith(stage):
            cancel.set()

    with pytest.raises(cp.CompulseError, match="cancelled, and no file"):
        cp.report("B3", cp.Window(0.1), output=old, progress=progress, cancel=cancel)
    assert heard[-1][1].startswith(stage) and all(0 <= done <= 1 for done, _ in heard)
    assert (list(tmp_path.iterdir()), old.read_text()) == ([old], "old")
    assert cp.certify("B3", cp.Window(0.1)).holds


def test_a_long_proof_is_left_between_two_blocks_on_every_thread(monkeypatch):
    cancel, blocks, run = threading.Event(), [], Train._run

    def counted(*arguments):
        blocks.append(threading.get_ident())
        if len(blocks) == 5:
            cancel.set()
        run(*arguments)

    monkeypatch.setattr(Train, "_run", counted)
    with pytest.raises(cp.CompulseError, match="cancelled"):
        cp.report("U25a", cp.Window(0.3, 0.1, 0.2), cancel=cancel)
    assert len(blocks) < 5 + len(set(blocks))


def test_cancel_is_an_event():
    with pytest.raises(cp.CompulseError, match=r"threading\.Event"):
        cp.report("B3", cancel=True)
