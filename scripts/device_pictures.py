"""Redraw the pictures of the manual's recipes, and that of a sweep."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

import compulse as cp

ROOT = Path(__file__).parents[1]
PICTURES = ROOT / "docs" / "img"

for name in ("detuning_pulses", "crystal", "wave_plates"):
    example = ROOT / "examples" / f"{name}.py"
    subprocess.run([sys.executable, example, PICTURES / f"{name}.png"], check=True)

stack = cp.plates(material="quartz", band="600nm:1000nm", plates=5, angle_tolerance="0.5deg")
stack.plot().savefig(PICTURES / "plates.png", dpi=130)

sweep = cp.sweep(cp.Window(area_error=0.2, phase_error=0.05), pulses="3:7")
(path,) = sweep.save(PICTURES / "sweep.png")
# It is saved for print, which is more than a page needs.
Image.open(path).convert("RGB").reduce(2).quantize(128, Image.Quantize.MAXCOVERAGE).save(path)

page = (ROOT / "docs" / "calibration.md").read_text(encoding="utf-8")
with tempfile.TemporaryDirectory() as folder:
    counts = Path(folder, "counts.csv")
    counts.write_text(re.search(r'title="counts.csv"\n(.*?)```', page, re.DOTALL)[1])
    print(cp.calibrate_fit(counts, margin="3%", plot=PICTURES / "calibration.png"))
