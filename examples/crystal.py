"""A segmented crystal for 1550 nm + 1064 nm, against pump power, wavelength and temperature.

The dispersion is made up, but of a usual size; put in your materials' own.
Run: python examples/crystal.py [PICTURE]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import compulse as cp

SIGNAL = 1550e-9


def dispersion(at_design, group_index_gap, per_kelvin):
    """Δk in rad/m, to first order in the signal's frequency and the temperature."""

    def mismatch(wavelength, temperature):
        colour = 2 * np.pi * group_index_gap * (1 / wavelength - 1 / SIGNAL)
        return at_design + colour + per_kelvin * temperature

    return mismatch


def convert(sequence, **conditions):
    return cp.crystal(
        sequence,
        coupling=np.pi / 0.01,  # a slab of 5 mm converts fully
        signal=SIGNAL,
        pump="1064nm",
        mismatch=dispersion(0, 0.1, 50),
        spacer_mismatch=(dispersion(1e5, 0.1, 200), dispersion(-1e5, 0.1, -200)),
        **conditions,
    )


print(convert("Phi5"))
power, shift = np.linspace(0, 3, 301), np.linspace(-3, 3, 601)
sweeps = (
    ("Pump power / design", "α alone", power, {"pump_power": power}),
    ("Signal − 1550 nm (nm)", "mostly δ", shift, {"wavelength": SIGNAL + 1e-9 * shift}),
    ("Temperature − design (K)", "δ and ε", 5 * shift, {"temperature": 5 * shift}),
)
figure, panels = plt.subplots(1, 3, figsize=(11, 3.3), layout="constrained", sharey=True)
for panel, (label, title, values, conditions) in zip(panels, sweeps, strict=True):
    for name, legend in (("single", "one slab"), ("Phi5", "Φ5"), ("U5a", "U5a")):
        panel.plot(values, convert(name, **conditions).efficiency, label=legend)
    panel.set(xlabel=label, title=title)
panels[0].set_ylabel("Photons converted")
panels[0].legend(fontsize=8)
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "crystal.png", dpi=100)
