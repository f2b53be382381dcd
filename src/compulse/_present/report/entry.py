"""The report's section on one sequence: its pulses, its certificate and what its design stated."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any
from xml.etree.ElementTree import Element

from compulse._model.certificate import Certificate
from compulse._model.composition import block_of, is_long, spacing_of
from compulse._model.device import Device, has_levels, is_closed_form, is_ideal
from compulse._model.error_kinds import KINDS, is_own
from compulse._model.labels import label, repeats_text
from compulse._model.notes import DesignNotes, claim, gains
from compulse._model.problem import DARK, Problem, band_label, has_further_bands, is_selective
from compulse._model.sequence import (
    PulseSequence,
    durations,
    given_columns,
    is_stepped,
    is_summarised,
    summary,
)
from compulse._model.spreads import Lines, Span
from compulse._model.targets import FIT, Target, goal_of, target_from_json
from compulse._model.window import (
    TOLERANCES,
    Window,
    has_tolerance,
    ranges,
    sides,
    spreads,
    with_sides,
)
from compulse._present.plots.maps import draw_map
from compulse._present.plots.populations import draw_populations
from compulse._present.plots.sequence import draw_path, draw_train
from compulse._present.report.commands import (
    band_flags,
    command_line,
    device_flags,
    goal_flags,
    window_flags,
)
from compulse._present.report.data import ReportData, ReportEntry
from compulse._present.report.markup import badge, fields, folded, picture, table, tag
from compulse._present.report.opening import affordable_points, scanned
from compulse._present.report.remaking import exporting
from compulse._studies.maps import compute_map, middles, plan_grid, surroundings, tabled
from compulse._studies.populations import populations_of
from compulse._support.messages import for_command
from compulse._support.numbers import shortest
from compulse._support.progress import stop_if_cancelled
from compulse._support.quantities import TIME_UNITS, format_time, unit_for
from compulse._systems.shapes import as_timed

_MOST_UNFOLDED_PULSES = 25
# In digits: what A4 has room for in the widest of the usual fonts, and a column's margins.
_PAGE_WIDTH, _MARGINS = 92, 2
_LONGEST_TITLE_WORD = 9
_TITLES = {
    "areas": "area / π",
    "phases": "phase / π",
    "amplitudes": "amplitude",
    "detunings": "detuning",
    "gaps": "gap before / π time",
    "gap_detunings": "detuning in that gap",
}

ByName = dict[str, list[str]]

_FEWEST_POINTS = 25  # on an axis
_HALF_WIDTH, _TRAIN_WIDTH = 3.85, 4.9  # inches: two maps fit on a line, as do a train and its path


def _without_ensemble_hash(window: Window) -> Window:
    """Drop the hash of a long ensemble's file, which may have been saved anew since."""
    if (table := window.ensemble) is None or "sha256" not in table._json():
        return window
    return replace(window, ensemble=replace(table, sha256=""))


def _requested_target(request: Mapping[str, Any], own: Target) -> Target:
    """Return the target that a design was asked for. A free z rotation is taken from `own`."""
    asked = target_from_json({key: value for key, value in request.items() if value is not None})
    asked = replace(asked, rephase=own.rephase) if asked.rephase == FIT else asked
    is_free = request["up_to_z"] or (goal_of(asked).has_free_z and asked.z_rotation is None)
    return replace(asked, z_rotation=own.z_rotation) if is_free else asked


def _is_as_designed(entry: ReportEntry, notes: DesignNotes) -> bool:
    """Return whether the report's pulses, window, level and target are those of the design."""
    proof, request = entry.proof, entry.given.meta["request"]
    held = {key: getattr(proof.window, key) for key, s in sides(notes.window).items() if s == "max"}
    return (
        entry.stored is not None
        and _without_ensemble_hash(proof.window)
        == _without_ensemble_hash(with_sides(held, notes.window))
        and proof.infidelity == request["infidelity"]
        and proof.objective == request.get("objective", "worst")
        and entry.sequence.target == _requested_target(request, entry.given.target)
    )


def _design_note_rows(entry: ReportEntry, notes: DesignNotes) -> Iterator[tuple[str, str]]:
    meta = entry.given.meta
    yield "result", f"the {claim(notes, entry.proof)}"
    yield from gains(notes, entry.proof).items()
    if notes.advice:
        yield "advice", for_command(notes.advice)
    search = f"seed {meta['request']['seed']}, compulse {meta['version']}"
    yield "search", search + ("; it was stopped early" if notes.interrupted else "")


def _command_to_prove_again(entry: ReportEntry) -> str:
    problem = entry.problem
    request, target = entry.given.meta["request"], entry.sequence.target
    goal = {
        "target": target.name != "transfer" and target.name,
        "up_to_z": bool(request["up_to_z"]),
    }
    return command_line(
        "design",
        (),
        **window_flags(entry.proof.window),
        objective=problem.is_mean and "mean",
        infidelity=problem.level,
        **goal_flags(goal | {"dark": target.dark, "dark_up_to_z": target.dark_up_to_z}),
        **band_flags(target),
        phase_range=":".join(map(shortest, request["phase_range"] or ())) or None,
        **device_flags(problem.model.lab),
        ideal=not problem.model.on_device,
        prove_shortest=bool(entry.given.meta.get("shortest_proof")),
    )


def _design_note_elements(entry: ReportEntry, notes: DesignNotes) -> list[Element]:
    if not _is_as_designed(entry, notes):
        text = f"It was designed for {notes.window}. What its design stated is left out, as the "
        return [tag("p", f"{text}window, level, target, model or pulses are not the design's.")]
    text = "This was stored with the sequence, and is not proved afresh here."
    parts = [tag("p", text, class_="quiet"), fields(_design_note_rows(entry, notes))]
    if entry.proof.holds and (notes.shortest_proof or notes.shortest_possible):
        command = _command_to_prove_again(entry)
        parts.append(tag("p", "This proves again what it says of shorter trains:"))
        parts.append(tag("pre", command, class_="proof"))
    return parts


def stated(entry: ReportEntry) -> list[Element]:
    """Build the section on what the design stated. Notes that cannot be read are left out."""
    if (notes := entry.given.design_notes) is None:
        return []
    try:
        return [tag("h3", "What its design stated"), *_design_note_elements(entry, notes)]
    except (ArithmeticError, KeyError, TypeError, ValueError):
        return []


def _columns(block: PulseSequence, pi_time: float | None) -> ByName:
    """Return the pulse table's columns as text. The gaps' columns have one cell more."""
    columns: ByName = {}
    for key, values in given_columns(block).items():
        stop_if_cancelled()
        columns[_TITLES[key]] = list(map(shortest, values))
    columns["phase / °"] = [f"{180 * phase:.10g}" for phase in block.phases]
    if pi_time:
        unit, size = unit_for(pi_time, TIME_UNITS)
        scale = pi_time / size
        columns[f"length / {unit}"] = [f"{scale * length:.7g}" for length in durations(block)]
        if any(block.gaps):
            columns[f"gap before / {unit}"] = [f"{scale * gap:.7g}" for gap in block.gaps]
    return columns


def _side_by_side(columns: ByName, room: int) -> Iterator[list[str]]:
    """Yield the columns' titles in groups that each fit in `room` digits."""
    titles: list[str] = []
    left = room
    for title, cells in columns.items():
        width = max(_LONGEST_TITLE_WORD, *map(len, cells)) + _MARGINS
        if titles and width > left:
            yield titles
            titles, left = [], room
        titles.append(title)
        left -= width
    yield titles


def listing(sequence: PulseSequence, pi_time: float | None) -> Iterator[Element]:
    """Yield the tables of the pulses. Of a train that repeats, only the block is listed."""
    block, count = block_of(sequence)
    numbers = [f"{k + 1}" for k in range(len(block))]
    if is_stepped(block):
        numbers = [f"{k + 1}:{j + 1}" for k, n in enumerate(block.steps) for j in range(n)]
    numbers += ["end"] if block.gaps[-1] else []
    columns, first = _columns(block, pi_time), "pulse:step" if is_stepped(block) else "pulse"
    tables = [
        table(
            [first, *titles],
            (
                [number, *("".join(columns[title][k : k + 1]) for title in titles)]
                for k, number in enumerate(numbers)
            ),
            class_="pulses",
        )
        for titles in _side_by_side(columns, _PAGE_WIDTH - len(first) - _MARGINS)
    ]
    if count > 1:
        text = f"This block is played {count:,} times; its last gap adds to the next one's first."
        yield tag("p", text)
    if is_summarised(block) or len(numbers) > _MOST_UNFOLDED_PULSES:
        yield folded("Every step" if is_stepped(block) else "Every pulse", *tables)
    else:
        yield from tables


def _fact_rows(sequence: PulseSequence, device: Device) -> Iterator[tuple[str, str]]:
    """Yield the target and the size, and any spacing, source, note and warnings from reading."""
    yield "target", str(sequence.target)
    if is_stepped(sequence) and not is_long(sequence):
        yield from summary(sequence, device.pi_time)
    else:
        yield "pulses", f"{repeats_text(sequence)}, of total area {sequence.total_area:.6g} π"
    if spaced := spacing_of(sequence.meta):
        spacing, pi_time = map(format_time, spaced)
        yield "spacing", f"{spacing} from centre to centre, at a π time of {pi_time}"
    if source := sequence.meta.get("source"):
        unread = sequence.meta.get("source_checked") is False
        yield "source", f"{source}{'; not checked against the article itself' if unread else ''}"
    if note := sequence.meta.get("note"):
        yield "note", str(note)
    if isinstance(warnings := sequence.meta.get("warnings"), list | tuple) and warnings:
        yield "on reading it", "; ".join(map(str, warnings))


def _certificate_fields(proof: Certificate, target: Target) -> Element:
    status = tag("span", badge(proof), proof._headline.removeprefix(proof._verdict))
    rows = proof._fields(target)
    return fields([("status", status), *rows, ("digest", tag("code", proof.digest))])


def _older_certificate_note(stored: Certificate | None) -> Iterator[Element]:
    """Yield a paragraph if the stored certificate is for an older model, and else nothing."""
    if stored and stored._covers.stored_text:
        text = f"Its document came with a certificate for an older model, which says {stored}."
        yield tag("p", text, class_="quiet")


def _worst_corner_table(proof: Certificate) -> Iterator[Element]:
    if not proof.worst_offsets:
        return
    rows = [
        [f"{k + 1}", f"{180 * phase:+.6g}" if phase else "0", f"{100 * area:+.6g}" if area else "0"]
        for k, (phase, area) in enumerate(proof.worst_offsets)
    ]
    offsets = table(["pulse", "phase off by / °", "area off by / %"], rows)
    yield folded("The worst corner found, pulse by pulse", offsets)


def _pulse_path_figure(sequence: PulseSequence, proof: Certificate, device: Device) -> Element:
    where = "the worst point" + (" and corner" if proof.worst_offsets else "")
    if proof.objective == "mean":
        where = "the point that adds most to the mean"
    caption = f"{'The waveform' if is_stepped(sequence) else 'The pulses as rectangles'}, "
    if is_long(sequence):
        caption, sequence = f"{caption}in the first block, ", block_of(sequence)[0]
    if has_levels(device):
        found = populations_of(sequence, device, proof.worst, proof.levels, proof.worst_offsets)
        motion = picture(draw_populations(found, device.rabi), "Populations against time")
        caption += f"and the levels' populations on the device at {where}."
    else:
        path = draw_path(sequence, proof.worst, device.rabi, proof.worst_offsets)
        motion = picture(path, "Bloch path", is_half=True)
        caption += f"and {'the path' if is_ideal(device) else 'the path of an ideal qubit'}"
        caption += f" from |0⟩ at {where}."
    if proof.worst_band == DARK:
        share = 100 * (1 + proof.worst.area_error)
        caption += f" It is the dark neighbour's, which sees {share:.4g}% of the Rabi frequency."
    elif proof.bands:
        caption += f" That point lies in {band_label(proof.worst_band, in_a_sentence=True)}."
    if sequence.target.rephase:
        caption += " The rephaser comes after it, and is not drawn."
    train = draw_train(sequence, device.pi_time)
    train.set_figwidth(_TRAIN_WIDTH)
    pictures = [picture(train, "Amplitude and phase against time"), motion]
    if not has_levels(device):
        pictures = [tag("div", *pictures, class_="pair")]
    return tag("figure", *pictures, tag("figcaption", caption))


def _maps_show_corners(problem: Problem) -> bool:
    """Return whether maps show the tolerances' worst corner, which needs a closed form."""
    return has_tolerance(problem.window) and is_closed_form(problem.device) and problem.is_two_level


def _map_picture(
    sequence: PulseSequence, window: Window, swept: tuple[str, ...], problem: Problem
) -> Element:
    """Return a picture of the infidelity over `swept`, with the other errors at their middles."""
    around = surroundings(window)
    box = {k: around[k] if k in swept else (middle,) * 2 for k, middle in middles(window).items()}
    tolerances = {key: getattr(window, key) for key in TOLERANCES if _maps_show_corners(problem)}
    mapped = Problem(with_sides(box, Window(**tolerances)), model=problem.model)
    grid, most = plan_grid(mapped, {}), affordable_points(sequence, problem.device)
    if math.prod(map(len, grid.axes.values())) > most:
        grid = plan_grid(mapped, {}, max(_FEWEST_POINTS, int(most ** (1 / len(swept))) | 1))
    figure = draw_map(compute_map([(sequence, mapped)], grid), window)
    if len(swept) == 2:
        figure.set_figwidth(_HALF_WIDTH if is_ideal(problem.device) else figure.get_figwidth())
    against = " and ".join(KINDS[key].symbol for key in swept)
    return picture(figure, f"Infidelity against {against}", is_half=len(swept) == 2)


def _map_axes(window: Window) -> list[tuple[str, ...]]:
    """Choose the axes of the maps: α with each other error, related pairs, and profiles."""
    first, *others = box = ranges(window)
    varied = [key for key, (low, high) in box.items() if low != high]
    mixer = [key for key in others if KINDS[key].enters == "mixer"]
    columns = [key for key in box if key in tabled(window)]
    pairs = [keys[:2] for keys in (others, mixer, columns, [*filter(is_own, box)])]
    planes = [(first, other) for other in others]
    planes += [(pair[0], pair[1]) for pair in pairs if len(set(pair) & set(varied)) == 2]
    # A profile hides a spread's shape unless it runs along it.
    spread = [
        key for key in varied if key in tabled(window) or type(spreads(window)[key]) is not Span
    ]
    profiles = [(key,) for key in [*varied[:1], *spread] or [first]]
    return list(dict.fromkeys([*planes, *profiles]))


def _map_figures(sequence: PulseSequence, window: Window, problem: Problem) -> Iterator[Element]:
    """Yield the maps two to a figure, so that a printed page may end between figures."""
    cuts = _map_axes(window)
    if has_further_bands(sequence.target):
        # Any other map would search a whole band at each of its points.
        cuts = [swept for swept in cuts if "detuning" in swept]
    if not (is_selective(sequence.target) or _maps_show_corners(problem)):
        cuts = [swept for swept in cuts if len(swept) > 1 or swept[0] not in scanned(window)]
    caption = "The window is orange on a map"
    caption += " and grey on a profile" if len(cuts[-1]) == 1 else ""
    caption += ". An error that is on no axis is at the middle of its range"
    if any(isinstance(side, Lines) for side in spreads(window).values()):
        caption += ", or on its most central line"
    caption += ", or at its mean in the ensemble" if window.ensemble is not None else ""
    if has_tolerance(window) and not _maps_show_corners(problem):
        caption += ". So is each pulse's own error, whose worst case the certificate has"
    for first in range(0, len(cuts), 2):
        pictures = (_map_picture(sequence, window, cut, problem) for cut in cuts[first : first + 2])
        yield tag("figure", *pictures, *([tag("figcaption", f"{caption}.")] if first == 0 else []))


def section_on(entry: ReportEntry, data: ReportData) -> Element:
    sequence, proof, device = entry.sequence, entry.proof, entry.problem.device
    timed = as_timed(sequence, device)
    return tag(
        "section",
        tag("h2", label(sequence) if len(data.entries) > 1 else "The pulses"),
        fields(_fact_rows(timed, device)),
        _pulse_path_figure(timed, proof, device),
        *listing(timed, device.pi_time),
        tag("h3", "Certificate"),
        _certificate_fields(proof, sequence.target),
        *_older_certificate_note(entry.stored),
        *_worst_corner_table(proof),
        *stated(entry),
        tag("h3", "Maps"),
        *_map_figures(sequence, proof.window, entry.problem),
        *exporting(entry, data.files),
        class_="subject",
    )
