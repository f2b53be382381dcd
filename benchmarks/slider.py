"""From a slider's move to the painted frame that shows its answer, in a real Chromium."""

import json
import sys
from pathlib import Path

import numpy as np

import compulse as cp

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
import browsing

TRAINS = ["B5a", "BB1", "Phi13b"]
STEPS, MOVES = 100, 60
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


def waveform(seed: int) -> str:
    """No two steps share an amplitude or a phase, so that none is cheaper than another."""
    random = np.random.default_rng(seed)
    amplitudes = random.uniform(0.5, 1, STEPS)
    columns = {"amplitudes": amplitudes, "areas": 0.08 * amplitudes}
    columns["phases"] = np.cumsum(random.normal(0, 0.1, STEPS))
    listed = {key: values.tolist() for key, values in columns.items()}
    return json.dumps({"format": "compulse/1", "steps": [STEPS], **listed})


def redraws(page, sequences: list[str]) -> str:
    times, read = [], list(map(cp.get, sequences))
    for percent in range(-MOVES // 2, MOVES // 2):
        milliseconds, shown = page.evaluate(MOVE, percent)
        expected = [cp.infidelity(sequence, detuning=percent / 100) for sequence in read]
        assert shown == expected, "the page and the library disagree"
        times.append(milliseconds)
    median, high = np.percentile(times, [50, 95])
    return f"median {median:.0f} ms, 95th percentile {high:.0f} ms"


def open_tab(browser, address: str):
    # High enough for every plot of the cards to be painted.
    page = browser.new_page(viewport={"width": 1440, "height": 1200})
    page.goto(address)
    browsing.settle(page)
    return page


def measure() -> list[tuple[str, str]]:
    if reason := browsing.missing():
        return [("Redraw after a slider moves", f"not measured: {reason}")]
    waveforms = [waveform(seed) for seed in range(3)]
    with browsing.chromium() as browser:
        with browsing.explorer(*waveforms) as (url, _):
            stepped = redraws(page := open_tab(browser, url), waveforms)
            page.close()
        with browsing.explorer(*TRAINS) as (url, _):
            alone = redraws(page := open_tab(browser, url), TRAINS)
            other = open_tab(
                browser, f"{url}#area_error=0.2&phase_error=0.1&pulses=15&time_limit=300"
            )
            other.click("#design")
            other.wait_for_selector("#design-work progress[value]", timeout=300_000)
            beside = redraws(page, TRAINS)
            assert other.is_visible("#design-work"), "the search ended too early"
    return [
        (f"Redraw {len(TRAINS)} trains after a slider moves", alone),
        ("The same while another tab designs", beside),
        (f"Redraw {len(waveforms)} waveforms of {STEPS} steps", stepped),
    ]
