"""Stacks of half-wave plates for 780 nm, as circular converters and as retarders.

Run: python examples/wave_plates.py [PICTURE]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import compulse as cp

wavelengths = np.linspace(500e-9, 1400e-9, 451)
figure, panels = plt.subplots(1, 2, figsize=(9, 3.3), layout="constrained", sharey=True)
jobs = (
    ("Swapping circular polarisations", "transfer", ("single", "B3", "B5a", "B9")),
    ("As a half-wave plate at 0°", "x", ("single", "SCROFULOUS", "BB1")),
)
for panel, (title, target, names) in zip(panels, jobs, strict=True):
    for name in names:
        stack = cp.wave_plates(
            name,
            design_wavelength="780nm",
            wavelength=wavelengths,
            birefringence=0.009,
            target=target,
        )
        print(f"{name}, {target}\n{stack}\n")
        panel.semilogy(1e9 * wavelengths, stack.infidelity, label=name)
    panel.set(xlabel="Wavelength (nm)", title=title, ylim=(1e-6, 9))
    panel.legend(fontsize=8, loc="upper center", ncols=4)
panels[0].set_ylabel("Infidelity")
figure.savefig(sys.argv[1] if len(sys.argv) > 1 else "wave_plates.png", dpi=100)
