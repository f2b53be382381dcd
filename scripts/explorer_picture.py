"""Retake docs/img/explorer.png. Needs Playwright, and chromium on PATH."""

import io
import sys
from pathlib import Path

from PIL import Image, ImageOps

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))
import browsing  # noqa: E402

with browsing.explorer("B5a", "U9", "Phi13b") as (url, _), browsing.chromium() as browser:
    page = browser.new_page(viewport={"width": 1440, "height": 844})
    page.goto(url)
    browsing.settle(page)
    page.fill("#slide-area_error", "15")
    page.fill("#slide-phase_error", "6")
    page.locator("#slide-phase_error").blur()
    browsing.settle(page)
    shot = Image.open(io.BytesIO(page.screenshot()))

# Six bits a colour look the same, and keep the file small.
ImageOps.posterize(shot.convert("RGB"), 6).point(lambda value: round(value * 255 / 252)).save(
    ROOT / "docs/img/explorer.png", optimize=True
)
