"""What a report opens with: the figure that a lab would measure, and its scans beside rivals."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple
from xml.etree.ElementTree import Element

import numpy as np

from compulse._kernels.arrays import Reals
from compulse._model.certificate import Certificate, bound_text, ideal_label
from compulse._model.composition import block_of
from compulse._model.device import Device, has_levels, has_random_errors, is_ideal
from compulse._model.error_kinds import KINDS
from compulse._model.labels import extent, label, repeats_text, target_headings
from compulse._model.model import IDEAL_PULSES
from compulse._model.problem import Problem, band_label, has_further_bands, is_selective
from compulse._model.sequence import PulseSequence
from compulse._model.systems.devices import scheme_of
from compulse._model.targets import Target, goal_of
from compulse._model.window import (
    ZERO,
    Range,
    Window,
    has_tolerance,
    in_hertz,
    ranges,
    sides,
)
from compulse._present.plots.canvas import title_of
from compulse._present.plots.profiles import draw_profile, offset_scale
from compulse._present.plots.scans import Curve, Scan, draw_error, draw_signal
from compulse._present.report.data import CatalogueComparison, ReportData, ReportEntry
from compulse._present.report.markup import badge, fields, picture, table, tag
from compulse._studies.maps import infidelity_at, middles, speed_of, surroundings
from compulse._studies.profiles import profile_of, proof_in
from compulse._studies.ranking import Standing, is_bound, scaled_word
from compulse._support.quantities import format_frequency, format_time
from compulse._systems.integrated import system_of
from compulse._systems.shapes import as_timed

# A qubit's average gate error is (2 I + L) / 3, for a leakage L and an infidelity I.
_GATE_SHARE = 2 / 3

_POINTS, _DEVICE_POINTS, _FEWEST_POINTS = 801, 241, 61
_WORK_A_PICTURE = 2e9  # products of two ideal pulses; a few seconds
# How far a signal's scan reaches: until the plain pulse has gone, or the fringes crowd.
_REACH = {"area_error": 1.0, "detuning": 2.0}
_MOST_FRINGES = 30


class Reported(NamedTuple):
    """What a lab measures: the error's name, the signal's name, and its `share` of infidelity."""

    name: str
    signal: str
    share: float = 1.0

    def bound(self, infidelity: float, *, up: bool) -> str:
        value = self.share * infidelity
        if self.share != 1:
            value = math.nextafter(value, math.inf if up else 0.0)
        return bound_text(value, up=up)


def _is_gate_with_leakage(target: Target, device: Device) -> bool:
    return goal_of(target).is_gate and not is_selective(target) and has_levels(device)


def _reported_quantity(target: Target, device: Device) -> Reported:
    goal = goal_of(target)
    second = "Population of the second state" if device.system else "Population of |1⟩"
    if _is_gate_with_leakage(target, device) or (goal.is_gate and is_selective(target)):
        found = Reported("Gate infidelity", "Gate fidelity")
    elif goal.is_gate:
        found = Reported("Average gate error", "Average gate fidelity", _GATE_SHARE)
    elif goal.ends:
        found = Reported("Population not transferred", "Population of the end state")
    elif goal.is_echo:
        found = Reported("Echo signal lost", "Echo signal")
    elif goal.has_axis:
        found = Reported("State error", "Overlap² with the target state")
    elif goal.name == "transfer":
        found = Reported("Population not transferred", second)
    else:
        found = Reported("Population error", second)
    return found._replace(name="Infidelity") if is_selective(target) else found


def affordable_points(sequence: PulseSequence, device: Device) -> int:
    levels = sequence.certificate.levels if sequence.certificate and device.system else 0
    system = system_of(sequence, device, levels)
    return int(_WORK_A_PICTURE / (system.cost if system.is_costly else len(sequence)))


def scanned(window: Window) -> list[str]:
    """Return the errors to scan: amplitude and detuning if they vary, or else one that does."""
    varied = [key for key, (low, high) in ranges(window).items() if low != high]
    return [key for key in varied if key in _REACH] or varied[:1] or ["area_error"]


def _wide_range(key: str, near: Range, sequences: Sequence[PulseSequence]) -> Range:
    """Widen the range `near` for the scan of the signal, as far as its fringes allow."""
    if key not in _REACH:
        return near
    longest = max(s.duration if key == "detuning" else s.total_area for s in sequences)
    reach = min(_REACH[key], _MOST_FRINGES / max(longest, 1.0))
    return min(near[0], -reach), max(near[1], reach)


def _measured_error(sequence: PulseSequence, problem: Problem, errors: dict[str, Reals]) -> Reals:
    """Return the error in the lab's quantity at `errors`, with no errors of single pulses."""
    share = _reported_quantity(sequence.target, problem.device).share
    return share * infidelity_at(sequence, problem.with_exact_pulses, errors)


def _measured_signal(sequence: PulseSequence, problem: Problem, errors: dict[str, Reals]) -> Reals:
    """Return the fidelity at `errors`, or the population of |1⟩ for a target with no axis."""
    goal = goal_of(sequence.target)
    read = sequence if goal.has_axis or goal.ends else replace(sequence, target=Target())
    return 1 - _measured_error(read, problem, errors)


def _sequences_to_plot(comparison: CatalogueComparison) -> list[tuple[PulseSequence, str, str]]:
    """Return each sequence to plot, with its name in the legend and its role."""
    found = [(sequence, title_of(sequence), "") for sequence in comparison.own]
    if comparison.plain:
        found.append((comparison.plain.sequence, "plain pulse", "plain"))
    if (rival := comparison.best_published(comparison.own[0])) and rival is not comparison.plain:
        found.append((rival.sequence, title_of(rival.sequence), "published"))
    return found


def _scan_pictures(
    data: ReportData, comparison: CatalogueComparison, window: Window, key: str
) -> Iterator[Element]:
    """Yield two plots against the error `key`: the signal far out, and the error close by."""
    device = comparison.problem.device
    plotted = [
        (s, data.problem_of(s, comparison), n, role)
        for s, n, role in _sequences_to_plot(comparison)
    ]
    quantity, near = _reported_quantity(comparison.own[0].target, device), surroundings(window)[key]
    others = {other: np.asarray(middle) for other, middle in middles(window).items()}
    points = min(
        _DEVICE_POINTS, max(_FEWEST_POINTS, affordable_points(comparison.own[0], device) // 12)
    )
    points, name = _POINTS if is_ideal(device) else points | 1, KINDS[key].name

    def scan(measured: Callable[..., Reals], ends: Range) -> Scan:
        errors = np.linspace(*ends, points)
        curves = [Curve(n, measured(s, p, others | {key: errors}), r) for s, p, n, r in plotted]
        return Scan(key, errors, curves, window, device.rabi)

    wide, level = _wide_range(key, near, comparison.own), quantity.share * comparison.problem.level
    figure = draw_signal(scan(_measured_signal, wide), quantity.signal)
    yield picture(figure, f"{quantity.signal} against the {name}", is_half=True)
    figure = draw_error(scan(_measured_error, near), quantity.name, level)
    yield picture(figure, f"{quantity.name} against the {name}", is_half=True)


def _has_profile(entry: ReportEntry) -> bool:
    return has_further_bands(entry.sequence.target) and not entry.problem.device.system


def _profile_figure(entry: ReportEntry) -> Element:
    found = profile_of(entry.sequence, entry.problem, entry.proof)
    scale = offset_scale(found, speed_of(entry.problem))
    figure = draw_profile(found, entry.sequence, entry.proof, scale)
    text = "What becomes of Mz = 1, against the spin's offset from the carrier, which is −δ."
    return tag("figure", picture(figure, "Mz and Mxy against offset"), tag("figcaption", text))


def _scan_figures(data: ReportData, comparison: CatalogueComparison) -> Iterator[Element]:
    first = next(s for s in data.entries if s.sequence is comparison.own[0])
    window, device = first.proof.window, first.problem.device
    whose = " of the first sequence" if comparison.by_width and len(comparison.own) > 1 else ""
    model = "for ideal rectangular pulses" if is_ideal(device) else "on the whole device"
    caption = f"the signal, and closer up its error. The window{whose} is grey. "
    caption += f"These curves are computed {model}, with any other error at its middle"
    caption += ", each pulse's own too" if has_tolerance(window) else ""
    caption += ", for the addressed qubit" if first.sequence.target.dark else ""
    has_bands = has_further_bands(first.sequence.target)
    caption += ", for the pass band's target" if has_bands else ""
    for key in scanned(window):
        if key == "detuning" and _has_profile(first):
            continue
        name = "drive's amplitude" if key == "area_error" else KINDS[key].name
        text = f"A scan of the {name}: {caption}."
        yield tag("figure", *_scan_pictures(data, comparison, window, key), tag("figcaption", text))


def _pi_times_text(length: float, device: Device) -> str:
    """Write a length that is given in π times, converted to seconds if the speed is known."""
    if device.pi_time:
        return format_time(length * device.pi_time)
    return f"{length:.6g} π time{'s' if length != 1 else ''}"


def _window_and_hertz_rows(window: Window, rabi: float | None) -> list[tuple[str, str]]:
    """Return the window's row, and one for its Rabi and detuning ranges in hertz if known."""
    parts = []
    for key, name, offset in (("area_error", "a Rabi frequency", 1), ("detuning", "a detuning", 0)):
        is_range = isinstance(sides(window)[key], tuple) and sides(window)[key] != ZERO
        if rabi and is_range and not (key == "detuning" and in_hertz(window)):
            low, high = (format_frequency(rabi * (offset + end)) for end in ranges(window)[key])
            parts.append(f"{name} from {low} to {high}")
    return [("window", str(window)), *([("in hertz", " and ".join(parts))] if parts else [])]


def _headline(entry: ReportEntry) -> tuple[str, str]:
    """Return the name of the lab's quantity, and the text of its bound."""
    proof, target, device = entry.proof, entry.sequence.target, entry.problem.device
    is_estimate = proof.status == "estimated"
    if not is_selective(target) and (bounds := proof._average_gate_bounds(target)):
        ends = f"{bound_text(bounds[0], up=False)} to {bound_text(bounds[1], up=True)}"
        return "Average gate error", f"about {ends}" if is_estimate else ends
    quantity = _reported_quantity(target, device)
    figure = quantity.bound(proof.upper, up=True)
    return quantity.name, f"{'about' if is_estimate else 'at most'} {figure}"


def _headline_note(entry: ReportEntry) -> str:
    """Say whether the headline is proved or estimated, and how it relates to the infidelity."""
    proof, target, device = entry.proof, entry.sequence.target, entry.problem.device
    text = f"This bound is proved, for {proof.model}"
    if proof.status == "estimated":
        text = f"This estimate counts jitter and noise to leading order, for {proof.model}"
    if _is_gate_with_leakage(target, device):
        states = scheme_of(device)._dimension
        text += f". The lower end is {states}/{states + 1} of the infidelity; the more of that is "
        text += "leakage, the higher the error lies"
    elif _reported_quantity(target, device).share != 1:
        text += ". It is 2/3 of the infidelity"
    if any(band.infidelity != proof.infidelity for band in proof.bands):
        text += ". It is the pass band's; the stop bands have a level of their own"
    elif proof.bands:
        text += ". It is the largest of all the bands'"
    elif target.dark:
        text += ". It is the larger of the qubit's and its neighbour's"
    return f"{text}."


def _bounds_text(proof: Certificate) -> str:
    if proof.status == "estimated":
        return f"about {bound_text(proof.upper, up=True)}"
    if proof.status == "refuted":
        text = f"at least {bound_text(proof.lower, up=False)}"
        return text + (f", at {proof.worst}" if proof.objective == "worst" else "")
    if proof.status == "proved":
        return f"at most {bound_text(proof.upper, up=True)}"
    return f"between {bound_text(proof.lower, up=False)} and {bound_text(proof.upper, up=True)}"


def _level_row(proof: Certificate) -> tuple[str, Element]:
    text = f" the {'mean ' if proof.objective == 'mean' else ''}infidelity is {_bounds_text(proof)}"
    return f"level {proof.infidelity:g}", tag("span", badge(proof), text)


def _level_rows(proof: Certificate) -> Iterator[tuple[str, Element]]:
    """Yield the verdict, and then that of each band at its own level."""
    yield ("all bands", badge(proof)) if proof.bands else _level_row(proof)
    for band in proof.bands:
        level, verdict = _level_row(proof_in(proof, band.name))
        where = "δ from {:.4g} to {:.4g}".format(*band.detuning)
        yield band_label(band.name), tag("span", verdict, f" ({level}; {where})")


def _duration_and_count_text(sequence: PulseSequence, device: Device) -> str:
    pulses = repeats_text(sequence, "pulse")
    text = _pi_times_text(as_timed(sequence, device).duration, device)
    text += " before the filter" if device.bandwidth or device.response else ""
    if device.rabi:
        text += f" at a peak Rabi frequency of {format_frequency(device.rabi)}"
    return f"{text}; {pulses}"


def _summary_card(entry: ReportEntry, data: ReportData) -> Element:
    problem, proof = entry.problem, entry.proof
    name, figure = _headline(entry)
    name += ", as a mean" if proof.objective == "mean" else ", at worst"
    name += (f" on {proof.window}" if problem.growing else "") + ideal_label(problem.model)
    rows: list[tuple[str, Element | str]] = [
        ("target", str(entry.sequence.target)),
        *_window_and_hertz_rows(proof.window, problem.device.rabi),
        ("duration", _duration_and_count_text(entry.sequence, problem.device)),
        *_level_rows(proof),
    ]
    return tag(
        "div",
        *([tag("h2", label(entry.sequence))] if len(data.entries) > 1 else []),
        tag("p", name),
        tag("p", figure, class_="headline"),
        tag("p", _headline_note(entry), class_="quiet"),
        fields(rows),
        class_="card",
    )


def _summary_remarks(data: ReportData) -> Iterator[str]:
    if data.problem.growing:
        yield f"On {data.problem.asked}, a range that is max grows as far as a proof goes."
    has_rivals = any(comparison.others for comparison in data.comparisons)
    if has_rivals and any(any(block_of(s.sequence)[0].gaps) for s in data.entries):
        yield "Rivals are played without the waits; compare --train ranks pulses within a train."
    if not data.problem.device.rabi:
        yield "No speed was given; --rabi or --pi-time brings seconds and hertz."


def _rows_with_roles(comparison: CatalogueComparison) -> list[tuple[Standing, str]]:
    """Return the report's own rows, the plain pulse and the best rivals, each with its roles."""
    named = [(row, "") for row in comparison.ranking if comparison.is_own(row)]
    named += [(row, "plain pulse") for row in [comparison.plain] if row]
    for sequence in comparison.own:
        if rival := comparison.best_published(sequence):
            named.append((rival, f"best published, up to {extent(sequence):.4g} π"))
    if rival := comparison.shortest_holding:
        named.append((rival, "shortest in the catalogue that holds"))
    rows = {id(row): row for row, _ in named}.values()
    return [(row, "; ".join(dict.fromkeys(r for o, r in named if o is row))) for row in rows]


def _meets_level_text(row: Standing) -> str:
    if row.certificate and row.certificate.status == "undecided":
        return "undecided"
    return "yes" if row.holds else "no"


def _summary_table(data: ReportData, comparison: CatalogueComparison) -> Iterator[Element]:
    """Yield the table that sets the report's sequences beside their nearest rivals."""
    device = comparison.problem.device
    rows: list[list[Element | str]] = []
    quantity = _reported_quantity(comparison.own[0].target, device)
    for row, role in (roles := _rows_with_roles(comparison)):
        figure = f"{quantity.share * row.infidelity:.2e}"
        own = data.problem_of(row.sequence, comparison).device
        rows.append(
            [
                tag("span", row.name, *([tag("small", role)] if role else [])),
                _pi_times_text(as_timed(row.sequence, own).duration, own),
                *([str(row.window) if row.holds else "none"] if comparison.by_width else []),
                f"≤ {quantity.bound(row.infidelity, up=True)}" if is_bound(row) else f"≈ {figure}",
                _meets_level_text(row),
            ]
        )
    over = "mean" if data.problem.is_mean else "worst"
    header = ["sequence", "duration", *(["window"] if comparison.by_width else [])]
    header += [
        f"{scaled_word(comparison.ranking)}{quantity.name.lower()}, {over}",
        "meets the level",
    ]
    yield table(header, rows, [k for k, (row, _) in enumerate(roles) if comparison.is_own(row)])
    model = IDEAL_PULSES if is_ideal(device) else "the whole device"
    text = f"Each ≤ is a bound that is proved for {model}."
    if has_random_errors(device):
        text = "Each ≈ is an estimate for the whole device, with its jitter and noise."
    yield tag("p", text, class_="quiet")


def opening(data: ReportData) -> Element:
    parts = [_summary_card(entry, data) for entry in data.entries]
    if remarks := " ".join(_summary_remarks(data)):
        parts.append(tag("p", remarks, class_="quiet"))
    parts += map(_profile_figure, filter(_has_profile, data.entries))
    for comparison in data.comparisons:
        if len(data.comparisons) > 1:
            targets = target_headings(sequence.target for sequence in comparison.own)
            parts.append(tag("h2", f"Target: {'; '.join(targets)}"))
        parts += [*_scan_figures(data, comparison), *_summary_table(data, comparison)]
    return tag("section", *parts, id="summary")
