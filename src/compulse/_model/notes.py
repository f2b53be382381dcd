"""What a sequence's `meta` says of its file, its waveform and its design."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from compulse._model.certificate import Certificate, bound_text, ceiling_text
from compulse._model.window import Window, is_open, window_from_json
from compulse._support.errors import CompulseError
from compulse._support.messages import PythonText, for_command
from compulse._support.quantities import format_time

PLAIN_WITH_DRAG = "single with DRAG"


class FileNotes(NamedTuple):
    rabi_hz: float | None = None
    """The Rabi frequency of an amplitude of 1, if the file is in real units."""
    max_rabi_hz: float | None = None
    """The full scale that it was pre-distorted for."""
    sampled: bool = False
    """Whether it holds its own shape."""
    predistorted: bool = False
    target_unknown: bool = False
    """Whether its format has no place for the target, which must then be asked for."""


def file_notes(meta: Mapping[str, Any]) -> FileNotes:
    """Read what `meta` says of a sequence's file. Values of the wrong kind are left out."""
    rabi, full_scale, *stored = map(meta.get, FileNotes._fields)
    switches = (switch is True for switch in stored)
    return FileNotes(_quantity(rabi), _quantity(full_scale), *switches)


def _quantity(value: Any) -> float | None:
    """Return a stored speed or time, or None if it is no plausible number."""
    return float(value) if type(value) in (int, float) and 1e-30 < value < 1e30 else None


class WaveformNotes(NamedTuple):
    """`pi_time` is in seconds, and the others are in π times. What was not given is None."""

    pi_time: float | None = None
    tick: float | None = None
    rise_time: float | None = None

    def as_meta(self) -> dict[str, Any]:
        rules = {"tick": self.tick, "rise_time": self.rise_time}
        return {"pi_time": self.pi_time, "request": {"waveform": rules}} if any(self) else {}


def waveform_notes(meta: Mapping[str, Any]) -> WaveformNotes:
    """Read a waveform's times from `meta`. Values that are no times are left out."""
    request = meta.get("request")
    rules = request.get("waveform") if isinstance(request, Mapping) else None
    if not isinstance(rules, Mapping):
        return WaveformNotes()
    found = (meta.get("pi_time"), rules.get("tick"), rules.get("rise_time"))
    return WaveformNotes(*map(_quantity, found))


class Rival(NamedTuple):
    """The best published sequence that is no longer than a design.

    Attributes:
        name: Its name in the catalogue. For a waveform on a transmon it is `single with DRAG`: one
            Gaussian pulse of the same duration, with the DRAG weight that suits it best.
        infidelity: A proved bound on its worst case on `window`, or on its mean if that was asked.
        window: The window asked for, with each `max` side turned into the width that it holds.

    Example:
        >>> import compulse as cp
        >>> rival = cp.design(cp.Window(area_error="10%")).design_notes.rival
        >>> print(rival.window, f"{rival.infidelity:.1e}")
        α ±10% 1.5e-05
    """

    name: str
    infidelity: float
    window: Window


@dataclass(frozen=True)
class DesignNotes:
    """What a design gained, and what bounds say of it. What does not apply is None.

    Attributes:
        window: As it was asked for.
        pulses: As they were asked for.
        duration: A waveform's, as it was asked for, in π times.
        interrupted: Whether the search was stopped early.
        shortest_possible: Whether a bound rules out every shorter train of such pulses.
        shortest_proof: With `prove_shortest`, what is proved of shorter trains, or how far it got.
        rival: The best published sequence that is no longer, as a `Rival`.
        widest_possible: The area error past which, by Chebyshev's bound, no train of this length
            holds the level.
        least_possible: The infidelity that, by that bound, no train of this length gets under.
        on_device: For a design of version 1 whose certificate is not of the whole device, the
            sampled infidelity on that.
        left_out: What of the device that certificate leaves out.
        by_length: Each length that was tried on the device, paired with a bound on its infidelity.
        best_duration: For a waveform under decay or noise: the duration in π times with the
            lowest infidelity found, paired with that.
        past_a_turn: Whether its phases need more than one turn, so that under its phase error a
            format that wraps them would play another pulse.
        advice: What limits a design that falls short, and what would help.

    Example:
        >>> import compulse as cp
        >>> notes = cp.design(cp.Window(area_error="10%")).design_notes
        >>> notes.shortest_possible, round(notes.widest_possible, 4)
        (True, 0.2156)
    """

    window: Window
    pulses: int | None
    interrupted: bool
    shortest_possible: bool
    rival: Rival | None
    widest_possible: float | None
    least_possible: float | None
    on_device: float | None
    by_length: tuple[tuple[int, float], ...]
    advice: str | None
    duration: float | None = None
    left_out: tuple[str, ...] = ()
    best_duration: tuple[float, float] | None = None
    shortest_proof: str | None = None
    past_a_turn: bool = False


def minimises_infidelity(notes: DesignNotes) -> bool:
    """Return whether the window and the length were both given, which leaves only the figure."""
    has_length = notes.pulses is not None or notes.duration is not None
    return has_length and not is_open(notes.window)


def claim(notes: DesignNotes, proof: Certificate) -> str:
    """Say what a design is, in words that may follow "the"."""
    if not proof.holds:
        return "best found, which falls short"
    if is_open(notes.window):
        return "widest found"
    if minimises_infidelity(notes):
        return f"lowest {'mean' if proof.objective == 'mean' else 'worst case'} found"
    if notes.shortest_possible and notes.shortest_proof:
        return "shortest possible π train in this phase range"
    return "shortest possible with such pulses" if notes.shortest_possible else "shortest found"


def gains(notes: DesignNotes, proof: Certificate) -> dict[str, str]:
    """Word what a design gained and what bounds say of it, under a label for each."""
    rows = {"shorter": for_command(notes.shortest_proof)} if notes.shortest_proof else {}
    rows["published"] = _rival_text(notes, proof)
    if notes.widest_possible:
        widest = ceiling_text(notes.widest_possible)
        rows["Chebyshev"] = f"no train of so many π pulses holds more than α {widest}"
        if notes.least_possible:
            least = bound_text(notes.least_possible, up=False)
            rows["Chebyshev"] += f", or leaves less than {least} here"
    if notes.best_duration:
        duration, lowest = notes.best_duration
        time = f"{duration:.3g} π times"
        if proof.device and (pi_time := proof.device.pi_time):
            time += f" ({format_time(float(f'{duration * pi_time:.3g}'))})"
        rows["best duration"] = f"{time}, which leaves about {lowest:.2e}"
    if notes.by_length:
        rows["by length"] = ", ".join(f"{n}: {worst:.2e}" for n, worst in notes.by_length)
    if notes.by_length and not proof.holds:
        best = min(notes.by_length, key=lambda pair: pair[1])[0]
        rows["best length"] = f"{best}, on this device and window"
    return rows


def _rival_text(notes: DesignNotes, proof: Certificate) -> str:
    """Say how the best sequence of the catalogue fares on the design's problem."""
    if (rival := notes.rival) is None:
        return "the catalogue has none of this length or less for this target and phase range"
    if not is_open(notes.window):
        mean = "a mean of " if proof.objective == "mean" else ""
        figure = f"leaves {mean}up to {bound_text(rival.infidelity, up=True)}"
        if any(band.infidelity != proof.infidelity for band in proof.bands):
            figure = (
                f"leaves {mean}up to {rival.infidelity / proof.infidelity:.3g} times a band's level"
            )
    elif rival.infidelity <= proof.infidelity:
        figure = f"holds {rival.window}"
    else:
        figure = "holds no width"
    if rival.name == PLAIN_WITH_DRAG:
        return f"a plain Gaussian pulse with DRAG, of this duration, {figure}"
    return f"the best in the catalogue of this length or less, {rival.name}, {figure}"


def notes_in(meta: Mapping[str, Any]) -> DesignNotes | None:
    """Read a design's notes from `meta`, or return None if they are missing or incomplete."""
    try:
        rival, bound, device = (meta.get(key, {}) for key in ("rival", "chebyshev", "device"))
        lowest = device.get("best_duration")
        held = window_from_json(rival["window"]) if rival else None
        return DesignNotes(
            window=window_from_json(meta["request"]["window"]),
            pulses=meta["request"]["pulses"],
            interrupted=meta.get("interrupted", False),
            shortest_possible=meta.get("shortest_possible", False),
            rival=Rival(rival["name"], rival["infidelity"], held) if held else None,
            widest_possible=bound.get("area_error"),
            least_possible=bound.get("infidelity"),
            on_device=device.get("sampled_worst"),
            by_length=tuple((r["pulses"], r["sampled_worst"]) for r in device.get("lengths", ())),
            best_duration=(lowest["duration"], lowest["sampled"]) if lowest else None,
            left_out=tuple(device.get("left_out", ())),
            shortest_proof=PythonText(proof) if (proof := meta.get("shortest_proof")) else None,
            past_a_turn=meta.get("past_a_turn", False),
            advice=PythonText(advice) if (advice := meta.get("advice")) else None,
            duration=meta["request"].get("waveform", {}).get("duration"),
        )
    except (AttributeError, CompulseError, KeyError, TypeError):
        return None
