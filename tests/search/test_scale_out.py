import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import pytest

import compulse as cp

WINDOW, OPTIONS = cp.Window("max", 0.1), {"pulses": 11, "fresh": True, "seed": 2}
COMMAND = [sys.executable, "-m", "compulse", "design", "--json", "--pulses", "11", "--fresh"]
COMMAND += ["--area-error", "max", "--phase-error", "10%", "--seed", "2"]


@pytest.fixture(scope="module")
def threaded():
    return cp.design(WINDOW, **OPTIONS)


@pytest.fixture(scope="module")
def client():
    from distributed import Client, LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    workers = {"n_workers": 2, "threads_per_worker": 1, "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(**local, **workers) as cluster, Client(cluster) as connected:
        yield connected


def test_a_dask_cluster_gives_the_threaded_result(client, threaded, cli):
    address = client.scheduler.address
    assert tuple(cli(*COMMAND[3:], "--cluster", address).json["phases"]) == threaded.phases
    assert cp.solve(7, cluster=client) == cp.solve(7)


def test_also_when_a_worker_is_killed_midway(client, threaded):
    victims = list(client.run(os.getpid).values())[:1]
    killed = []

    def kill_during_the_next_round(*_):
        if victims:
            killed.append(victims.pop())
            threading.Timer(0.05, os.kill, (killed[0], signal.SIGKILL)).start()

    assert (
        cp.design(WINDOW, **OPTIONS, cluster=client, progress=kill_during_the_next_round)
        == threaded
    )
    client.wait_for_workers(2, timeout=60)
    assert killed[0] not in client.run(os.getpid).values()


def test_any_executor_will_do(threaded):
    with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as pool:
        assert cp.design(WINDOW, **OPTIONS, cluster=pool) == threaded


def test_an_unreachable_scheduler_is_named(cli):
    with socket.socket() as ours:  # bound but not listening, so nothing else can answer
        ours.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert cli(*COMMAND[3:], "--cluster", address).refused(address, "dask scheduler")


def start_and_await_checkpoint(path, *more, tasks=1):
    process = subprocess.Popen([*COMMAND, "--checkpoint", path, *more], stdout=subprocess.PIPE)
    while not (path.exists() and len(json.loads(path.read_text())["results"]) >= tasks):
        assert process.poll() is None
        time.sleep(0.01)
    return process


def test_a_search_killed_outright_resumes_to_the_same_result(tmp_path, threaded, monkeypatch):
    from compulse._search import rounds

    path = tmp_path / "search.json"
    with start_and_await_checkpoint(path, "--workers", "1", tasks=2) as process:
        process.kill()
    saved = len(json.loads(path.read_text())["results"])
    explore, ran = rounds.explore, []
    monkeypatch.setattr(rounds, "explore", lambda task: ran.append(task) or explore(task))
    assert cp.design(WINDOW, **OPTIONS, checkpoint=path) == threaded
    assert 0 < len(ran) == len(json.loads(path.read_text())["results"]) - saved


def test_ctrl_c_prints_and_saves_the_best_so_far(tmp_path):
    saved, more = tmp_path / "best.json", ("--time-limit", "600", "-o")
    with start_and_await_checkpoint(tmp_path / "search.json", *more, saved, tasks=9) as process:
        process.send_signal(signal.SIGINT)
        printed = json.loads(process.communicate(timeout=60)[0])
    assert printed["meta"]["interrupted"] and printed["certificate"]["holds"]
    assert cp.get(saved).phases == tuple(printed["phases"])


def test_a_checkpoint_of_another_request_is_refused_and_kept(tmp_path):
    path = tmp_path / "search.json"
    cp.solve(5, checkpoint=path)
    before = path.read_bytes()
    with pytest.raises(cp.CompulseError, match=r"another request.*seed"):
        cp.solve(5, seed=1, checkpoint=path)
    assert path.read_bytes() == before
    path.write_text("my notes")
    with pytest.raises(cp.CompulseError, match="not a checkpoint"):
        cp.solve(5, checkpoint=path)
    assert path.read_text() == "my notes"


def test_a_stored_checkpoint_opens(tmp_path):
    path = tmp_path / "search.json"
    path.write_bytes((Path(__file__).parents[1] / "stored/checkpoint.json").read_bytes())
    stored = json.loads(path.read_text())["results"]
    assert [root.phases[1] for root in cp.solve(3, checkpoint=path)] == pytest.approx(
        [2 / 3, 4 / 3]
    )
    assert json.loads(path.read_text())["results"] == stored
