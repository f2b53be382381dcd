"""What a second core gains, best of three, and what a task costs to hand out.

The Dask cluster is local: a scheduler and a single-threaded worker process per core, on
loopback. Overhead is the time per task when real tasks are sent out and answered at once. The
projection supposes that one scheduler pays that overhead serially, that each round has four tasks
per worker (`--effort 500`), and that a round lasts until its slowest worker ends, with task times
drawn from those measured. It leaves out the network.
"""

import heapq
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from operator import attrgetter

import numpy as np
from distributed import Client, LocalCluster
from timing import Rows, best_of, cores, seconds

import compulse as cp
from compulse._search.runner import Runner
from compulse._search.trains.search import LengthSearch, explore

WINDOW = cp.Window("max", 0.1)
WORKERS, TASKS_EACH = 1000, 4


class Recorder(ThreadPoolExecutor):
    """Keeps the tasks of a real search, and cancels it after those of its second round."""

    def __init__(self):
        super().__init__(cores())
        self.tasks, self.cancel = [], threading.Event()

    def submit(self, call):
        self.tasks.append(call.args[1])
        if len(self.tasks) == 16:
            self.cancel.set()
        return super().submit(call)


def real_tasks(pulses):
    """Tasks of a real search, as long as they are at the effort that fills the cluster."""
    with Recorder() as recorder:
        cp.design(WINDOW, pulses=pulses, fresh=True, cluster=recorder, cancel=recorder.cancel)
    runner = Runner(recorder, effort=WORKERS * TASKS_EACH // 8)
    depth = LengthSearch(recorder.tasks[0].request, runner, pulses)._depth
    tasks = [replace(task, depth=depth) for task in recorder.tasks[8:16]]
    with ThreadPoolExecutor(cores()) as pool:
        return tasks, Runner(pool).map(lambda task: seconds(lambda: explore(task)), tasks)


def overhead(executor, task):
    return best_of(3, lambda: Runner(executor).map(attrgetter("parents"), [task] * 500)) / 500


def projected(times, cost):
    drawn = np.random.default_rng(0).choice(times, WORKERS * TASKS_EACH)
    free = [0.0] * WORKERS
    for index, length in enumerate(drawn):
        heapq.heappush(free, max(heapq.heappop(free), index * cost) + length)
    return drawn.sum() / max(free)


def measure() -> Rows:
    searches = {
        "`design`, 13 pulses": lambda n: cp.design(WINDOW, pulses=13, fresh=True, workers=n),
        "`design`, 21 pulses": lambda n: cp.design(WINDOW, pulses=21, fresh=True, workers=n),
        "`solve`, 17 pulses": lambda n: cp.solve(17, workers=n),
    }
    rows = []
    for name, search in searches.items():
        pairs = [[seconds(lambda n=n, s=search: s(n)) for n in (1, 2)] for _ in range(3)]
        one, two = np.min(pairs, axis=0)
        rows.append((f"Second core: {name}", f"{one / two:.2f}× ({one:.1f} s to {two:.1f} s)"))

    measured = {pulses: real_tasks(pulses) for pulses in (25, 51)}
    sample = max(measured[51][0], key=lambda task: len(task.parents))
    with ThreadPoolExecutor(cores()) as pool:
        threads = overhead(pool, sample)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=cores(), **local) as cluster, Client(cluster) as client:
        time.sleep(1)
        dask = overhead(client.get_executor(pure=False), sample)
    rows.append(("Overhead of a task", f"threads {1e6 * threads:.0f} µs; Dask {1e3 * dask:.1f} ms"))
    for pulses, (_, times) in measured.items():
        figure = f"{projected(times, dask):.0f}× one worker, from tasks of {np.mean(times):.2f} s"
        rows.append((f"Projection, not measured: 1,000 workers, {pulses} pulses", figure))
    return rows
