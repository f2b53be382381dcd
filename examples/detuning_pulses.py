"""Phase steps made by detuning pulses: the error of their height, and the floor of their length.

Run: python examples/detuning_pulses.py [PICTURE]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import compulse as cp

RABI = 1e6
figure, (timeline, heights, floors) = plt.subplots(1, 3, figsize=(11, 3.3), layout="constrained")

schedule = cp.detuning_pulses("Phi5", rabi=RABI, height="10MHz")
print(schedule)
edges = 1e6 * np.cumsum([0, *schedule.durations])
timeline.stairs(np.array(schedule.detunings) / 1e6, edges, baseline=None, label="detuning")
timeline.plot(edges[[0, -1]], [RABI / 1e6] * 2, label="Rabi frequency")
timeline.set(xlabel="Time (µs)", ylabel="MHz", title="Φ5 under a constant drive", ylim=(-11, 17))
timeline.legend(ncols=2, loc="upper center", fontsize=8)

# A wrong height scales every phase step alike: it is the phase error ε.
errors = np.linspace(-0.15, 0.15, 301)
for name in ("B5a", "Phi5"):
    result = cp.detuning_pulses(
        name, rabi=RABI, height="200MHz", area_error=0.1, phase_error=errors
    )
    (line,) = heights.semilogy(100 * errors, result.infidelity, label=name.replace("Phi", "Φ"))
    heights.semilogy(100 * errors, result.ideal, ":", color=line.get_color())
heights.plot([], [], "k:", label="instant steps")
heights.set(xlabel="Error of the height, ε (%)", ylabel="Infidelity", ylim=(1e-7, 3e-2))
heights.set_title("Height 200 MHz, α = 10%")
heights.legend(fontsize=8, loc="upper left")

ratios = np.geomspace(1e-3, 0.3, 40)
for shorten, label in ((False, "plain: order r²"), (True, "shortened: order r⁶")):
    runs = [cp.detuning_pulses("Phi5", rabi=RABI, height=RABI / r, shorten=shorten) for r in ratios]
    floors.loglog(ratios, [run.floor for run in runs], label=label)
floors.set(xlabel="r = Rabi frequency / height", ylabel="Infidelity", ylim=(1e-12, 0.1))
floors.set_title("The floor of Φ5, with no error")
floors.legend(fontsize=8)

figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "detuning_pulses.png", dpi=100)
