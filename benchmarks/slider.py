"""From a slider's move to the painted frame that shows its answer, in a real Chromium."""

import sys
from pathlib import Path

import numpy as np

import compulse as cp

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import browsing

NAMES = ["B5a", "BB1", "Phi13b"]
MOVES = 60
# Detuning is the costly slider: it changes the whole map, and leaves the resonant fast path.
MOVE = """async (percent) => {
  const [slider, cards] = ["slide-detuning", "cards"].map((id) => document.getElementById(id));
  const start = performance.now();
  slider.value = percent;
  slider.dispatchEvent(new Event("input"));
  await new Promise((drawn) => new MutationObserver((_, observer) => {
    if (cards.ariaBusy === "false") drawn(observer.disconnect());
  }).observe(cards, { attributes: true }));
  await new Promise((painted) => requestAnimationFrame(() => setTimeout(painted)));
  const shown = [...cards.querySelectorAll(".infidelity")].map((figure) => +figure.title);
  return [performance.now() - start, shown];
}"""


def redraws(page) -> str:
    times = []
    for percent in range(-MOVES // 2, MOVES // 2):
        milliseconds, shown = page.evaluate(MOVE, percent)
        expected = [cp.infidelity(name, detuning=percent / 100) for name in NAMES]
        assert shown == expected, "the page and the library disagree"
        times.append(milliseconds)
    median, high = np.percentile(times, [50, 95])
    return f"median {median:.0f} ms, 95th percentile {high:.0f} ms"


def measure() -> list[tuple[str, str]]:
    if reason := browsing.missing():
        return [("Redraw after a slider moves", f"not measured: {reason}")]
    with browsing.explorer(*NAMES) as (url, _), browsing.chromium() as browser:
        other, page = (browser.new_page(viewport={"width": 1440, "height": 900}) for _ in range(2))
        for tab in (other, page):
            tab.goto(url)
            browsing.settle(tab)
        rows = [(f"Redraw {len(NAMES)} sequences after a slider moves", redraws(page))]
        other.fill("#design [name=pulses]", "15")
        other.fill("#design [name=time_limit]", "300")
        other.click("#start")
        other.wait_for_selector("#progress:not([value='0'])", timeout=300_000)
        rows.append(("The same while another tab designs", redraws(page)))
        assert other.is_enabled("#cancel"), "the search ended too early"
    return rows
