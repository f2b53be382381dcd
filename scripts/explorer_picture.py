"""Retake docs/img/explorer.png. Needs Playwright, and chromium on PATH."""

import io
import sys
from pathlib import Path

from PIL import Image, ImageOps

ROOT = Path(__file__).parents[1]
sys.path.insert(0, str(ROOT / "tests"))
import browsing  # noqa: E402

with browsing.explorer() as (url, _), browsing.chromium() as browser:
    page = browser.new_page(viewport={"width": 1360, "height": 830})
    page.set_default_timeout(300_000)
    page.goto(url)
    browsing.settle(page)
    page.click("[data-preset=Paper]")
    page.check("#prove_shortest")
    page.fill("#rabi", "10MHz")
    page.select_option("#to", "iq")
    page.fill("#sample_rate", "1GHz")
    page.click("#design")
    page.wait_for_selector("#outcome p")
    page.fill("#at_area_error", "15%")
    page.fill("#at_phase_error", "6%")
    page.locator("#at_phase_error").blur()
    browsing.settle(page)
    shot = Image.open(io.BytesIO(page.screenshot(animations="disabled")))

# Six bits a colour look the same, and keep the file small.
ImageOps.posterize(shot.convert("RGB"), 6).point(lambda value: round(value * 255 / 252)).save(
    ROOT / "docs/img/explorer.png", optimize=True
)
