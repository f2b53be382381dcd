"""What a user of SLfRank would run, in a process that never loads compulse.

    python slice_peer.py FOLDER KIND

It prints each 50th iterate as the clock's time and the flip angles of its 64 steps.
"""

import json
import sys
import time

sys.path.insert(0, sys.argv[1])

import slfrank

EVERY = 50
iterates = []


def keep(solver):
    """This takes the place of its progress report, which costs a second diagonalisation."""
    if solver.alg.iter % EVERY == 0:
        iterates.append((solver.alg.iter, time.time(), solver.a.copy(), solver.b.copy()))


slfrank.DesignPaulynomials._summarize = keep
slfrank.design_rf(n=64, tb=8, ptype=sys.argv[2], d1=0.01, d2=0.01, phase="linear")
for count, clock, a, b in iterates:
    angles = slfrank.inverse_slr(a, 1j * b)
    print(json.dumps([count, clock, angles.real.tolist(), angles.imag.tolist()]))
