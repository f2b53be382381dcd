"""Whole commands in a new process, best of three once compiled; `certify` within one."""

import re
import tempfile

from timing import Rows, best_of, command

import compulse as cp

MAIN_JOB = "design --area-error 30% --phase-error 10%"


def certifying(name, window):
    proof = cp.certify(name, window)
    took = best_of(5, lambda: cp.certify(name, window))
    gap = proof.upper / proof.lower - 1
    return (f"`certify` {name} on {window}", f"{1e3 * took:.0f} ms, bounds {gap:.1%} apart")


def measure() -> Rows:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        for line in ("--help", "eval Phi13b --area-error 10%", MAIN_JOB):
            rows.append((f"`{line}`", f"{min(command(line)[0] for _ in range(4)):.2f} s"))
        for k, line in enumerate(("eval Phi13b", "solve --pulses 5", MAIN_JOB)):
            took, text = command(line, NUMBA_CACHE_DIR=f"{folder}/cache{k}")
            assert "compiling" in text
            rows.append((f"`{line}`, the first time ever", f"{took:.1f} s"))
        command("solve --pulses 5")
        rows.append(("`paper -o out`, once", f"{command('paper -o out', folder)[0]:.0f} s"))
    for pulses in (15, 17, 21, 25):
        took, text = command(f"solve --pulses {pulses}")
        count = re.match(r"\d+", text)[0]
        rows.append((f"`solve --pulses {pulses}`, once", f"{count} roots in {took:.0f} s"))
    for name in ("record-13-e10", "record-triple-13-e5"):
        rows.append(certifying(name, cp.get(name).certificate.window))
    return rows
