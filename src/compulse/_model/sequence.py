"""A train of pulses."""

import html
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import accumulate, islice
from typing import Any

from compulse._model.certificate import Certificate, digest
from compulse._model.model import Conditions
from compulse._model.notes import DesignNotes, FileNotes, file_notes, notes_in, waveform_notes
from compulse._model.targets import Target, as_target, bands_json
from compulse._support.angles import refuse_other_units
from compulse._support.display import as_html
from compulse._support.errors import CompulseError, quote
from compulse._support.frozen import freeze
from compulse._support.limits import MAX_MAGNITUDE, MAX_PULSES, MAX_STEPS
from compulse._support.numbers import finite, shortest, whole
from compulse._support.quantities import Meant, MeantValues, format_time, is_called_by_user

Floats = tuple[float, ...]

_MOST_PRINTED_STEPS = 12


def _listed(values: Any, what: str, most: int = MAX_STEPS) -> list[Any]:
    """Turn an iterable into a list, and refuse text, mappings, sets and too many items."""
    try:
        if isinstance(values, (str, bytes, Mapping, set)):
            raise TypeError
        items = list(islice(values, most + 1))
    except TypeError:
        raise CompulseError(f"{what} must be a list of numbers, not {quote(values)}") from None
    if len(items) > most:
        raise _too_long_error()
    return items


def _too_long_error() -> CompulseError:
    return CompulseError(
        f"the sequence is past the limit of {MAX_PULSES:,} pulses, or {MAX_STEPS:,} points of a "
        "shape; shorten it"
    )


def _read_finite_floats(values: Any, what: str, most: int = MAX_STEPS) -> Floats:
    label = f"each of the {what}"
    return tuple(finite(item, label) for item in _listed(values, what, most))


def _read_column(
    values: Any, what: str, pulses: int, default: float, *, of_gaps: bool = False
) -> Floats:
    """Read a number for each pulse or each gap. All are `default` if none was given."""
    count = pulses + 1 if of_gaps else pulses
    if values is None:
        return (default,) * count
    column = _read_finite_floats(values, what, max(count, MAX_STEPS))
    if len(column) != count:
        rule = "one before, between and after the pulses" if of_gaps else "one per phase"
        raise CompulseError(f"there are {len(column)} {what} but {count} are needed: {rule}")
    return column


def _steps(values: Any, count: int) -> tuple[int, ...]:
    """Read each pulse's count of entries, which must sum to `count`; none or all 1 mean 1 each."""
    listed = [] if values is None else _listed(values, "steps")
    steps = tuple(whole(item, "each count of steps", 1) for item in listed)
    if set(steps) <= {1}:
        steps = (1,) * count
    if sum(steps) != count:
        raise CompulseError(
            f"the steps add up to {sum(steps)}, not to the {count} phases; mend one"
        )
    if len(steps) > MAX_PULSES:
        raise _too_long_error()
    return steps


def _as_code(key: str, values: Floats) -> str:
    """Write a column as Python, inside `meant` if it would be refused as degrees or radians."""
    try:
        phases, areas = (values if key == column else () for column in ("phases", "areas"))
        refuse_other_units(phases, areas, by_size=False)
    except CompulseError:
        return f"meant({values!r})"
    return repr(values)


@dataclass(frozen=True, init=False, repr=False)
class PulseSequence:
    """A frozen train of N pulses; the first acts first. Its arguments are its attributes.

        U = U_N ··· U_2 U_1, with each U_k as `propagator` gives it

    Sequences are equal when their pulses and targets are.

    Args:
        phases: In units of π. They are never wrapped. Phases or areas that look like
            degrees or radians need `meant`.
        areas: In units of π; 1 unless given. A pulse lasts area / amplitude π times.
        amplitudes: Over the nominal Rabi frequency; 1 unless given.
        detunings: What each pulse adds to δ, over the nominal Rabi frequency.
        gaps: The N + 1 free times around the pulses, in π times.
        gap_detunings: What each gap adds to δ.
        steps: Groups the entries into pulses: `(12000,)` makes them one shaped pulse.
        target: A `Target` or its name.
        name: What tables and pictures call it.
        certificate: Its proof. One that was made for anything else is dropped, but its device,
            window and level stay with the sequence.
        meta: Notes that are stored with it, such as its source.

    Example:
        >>> import compulse as cp
        >>> levitt = cp.PulseSequence([0, 0.5, 0], [0.5, 1, 0.5])
        >>> len(levitt), levitt == cp.get("90x 180y 90x")
        (3, True)
    """

    phases: Floats
    areas: Floats
    amplitudes: Floats
    detunings: Floats
    gaps: Floats
    gap_detunings: Floats
    steps: tuple[int, ...]
    target: Target
    name: str = field(compare=False)
    certificate: Certificate | None = field(compare=False)
    meta: Mapping[str, Any] = field(compare=False)
    _conditions: Conditions | None = field(compare=False)  # where no certificate states them

    def __init__(
        self,
        phases: Iterable[float],
        areas: Iterable[float] | None = None,
        *,
        amplitudes: Iterable[float] | None = None,
        detunings: Iterable[float] | None = None,
        gaps: Iterable[float] | None = None,
        gap_detunings: Iterable[float] | None = None,
        steps: Iterable[int] | None = None,
        target: Target | str = "transfer",
        name: str = "",
        certificate: Certificate | None = None,
        meta: Mapping[str, Any] | None = None,
        _conditions: Conditions | None = None,
    ) -> None:
        checked = _read_finite_floats(phases, "phases")
        count = len(checked)
        if not count:
            raise CompulseError("the sequence is empty; give at least one phase, like 0,2/3,0")
        if not isinstance(name, str):
            raise CompulseError(f"a name must be text, not {quote(name)}")
        if meta is not None and not isinstance(meta, Mapping):
            raise CompulseError(f"meta must map names to values, not be {quote(meta)}")
        grouped = _steps(steps, count)
        vars(self).update(
            phases=MeantValues(checked),
            areas=MeantValues(_read_column(areas, "areas", count, 1.0)),
            amplitudes=_read_column(amplitudes, "amplitudes", count, 1.0),
            detunings=_read_column(detunings, "detunings", count, 0.0),
            gaps=_read_column(gaps, "gaps", count, 0.0, of_gaps=True),
            gap_detunings=_read_column(gap_detunings, "gap detunings", count, 0.0, of_gaps=True),
            steps=grouped,
            target=as_target(target),
            name=name,
            meta=freeze(meta or {}),
        )
        if is_called_by_user():
            refuse_other_units(
                () if isinstance(phases, Meant) else self.phases,
                () if isinstance(areas, Meant) else self.areas,
                by_size=False,
            )
        if min(self.areas) < 0:
            raise CompulseError("an area is negative; make it positive and add 1 to its phase")
        if min(self.amplitudes) < 1 / MAX_MAGNITUDE:
            raise CompulseError("an amplitude is not positive; write a time with no drive as a gap")
        if min(self.gaps) < 0:
            raise CompulseError("a gap is negative; gaps are free times, 0 or more")
        self._attach(certificate, _conditions)

    def _attach(self, certificate: Certificate | None, conditions: Conditions | None) -> None:
        """Keep the certificate if its digest fits these pulses, or else only its conditions."""
        if certificate is not None:
            conditions = None
            if certificate.digest != digest(certificate, physics(self)):
                conditions, certificate = certificate._conditions, None
        vars(self).update(certificate=certificate, _conditions=conditions)

    def _physics(self) -> list[Any]:
        """Return the columns and the target, as a certificate's digest covers them."""
        target = self.target
        *always, gap_detunings = (getattr(self, key) for key in COLUMNS)
        # Stored digests rest on this list, so later keys join it only where they are used.
        later = {"gap_detunings": gap_detunings} if any(gap_detunings) else {}
        later |= {"steps": self.steps} if is_stepped(self) else {}
        later |= {"dark_up_to_z": (True,)} if target.dark_up_to_z else {}
        later |= bands_json(target)
        return [*always, target.name, target.z_rotation, target.dark, *later.items()]

    def __len__(self) -> int:
        return len(self.phases)

    @property
    def total_area(self) -> float:
        """The summed area, in units of π.

        Example:
            >>> import compulse as cp
            >>> cp.get("90x 180y 90x").total_area
            2.0
        """
        return math.fsum(self.areas)

    @property
    def duration(self) -> float:
        """Σ area / amplitude + Σ gaps: pulses and gaps together, in π times.

        Example:
            >>> import compulse as cp
            >>> cp.PulseSequence([0], amplitudes=[0.5], gaps=[0, 1]).duration
            3.0
        """
        return math.fsum(durations(self)) + math.fsum(self.gaps)

    @property
    def design_notes(self) -> DesignNotes | None:
        """The `DesignNotes` of a result of `design`, saved or not; None for any other sequence.

        Example:
            >>> import compulse as cp
            >>> cp.design(cp.Window(area_error="10%")).design_notes.shortest_possible
            True
            >>> cp.get("B3").design_notes is None
            True
        """
        return self._design_notes

    @cached_property
    def _design_notes(self) -> DesignNotes | None:
        return notes_in(self.meta)

    def flipped(self) -> "PulseSequence":
        """Negate every phase, φ → -φ.

        Returns:
            A new sequence for the same device, without the name and the source.

        Example:
            >>> import compulse as cp
            >>> cp.PulseSequence([0.25, 0.5]).flipped().phases
            (-0.25, -0.5)
        """
        return self._derived(phases=[-phase for phase in self.phases])

    def reversed(self) -> "PulseSequence":
        """Play the last pulse first.

        Returns:
            A new sequence for the same device, without the name and the source.

        Example:
            >>> import compulse as cp
            >>> cp.PulseSequence([0.25, 0.5], [1, 2]).reversed()
            PulseSequence(areas=(2.0, 1.0), phases=(0.5, 0.25))
        """
        return self._derived(**{key: getattr(self, key)[::-1] for key in (*COLUMNS, "steps")})

    def shifted(self, phase: float) -> "PulseSequence":
        """Shift all phases alike, φ → φ + `phase`.

        Args:
            phase: The shift, in units of π.

        Returns:
            A new sequence for the same device, without the name and the source.

        Example:
            >>> import compulse as cp
            >>> cp.PulseSequence([0, 0.5, 0]).shifted(-0.25).phases
            (-0.25, 0.25, -0.25)
        """
        shift = finite(phase, "the shift")
        if is_called_by_user() and not isinstance(phase, Meant):
            refuse_other_units((), [shift], by_size=False)
        return self._derived(phases=[old + shift for old in self.phases])

    def turned(self, index: int, turns: int = 1) -> "PulseSequence":
        """Add whole turns to one phase, φ → φ + 2 `turns`. This is no symmetry once ε ≠ 0.

        Args:
            index: The pulse, counted from 0.
            turns: The number of turns of 2π, of either sign.

        Returns:
            A new sequence for the same device, without the name and the source.

        Example:
            >>> import compulse as cp
            >>> cp.PulseSequence([0, 0.5, 0]).turned(1, -1).phases
            (0.0, -1.5, 0.0)
        """
        if whole(index, "the index", -len(self)) >= len(self):
            raise CompulseError(f"there is no pulse {index}; count from 0 to {len(self) - 1}")
        phases = list(self.phases)
        phases[index] += 2 * whole(turns, "the number of turns", -MAX_PULSES)
        return self._derived(phases=phases)

    def _derived(self, **changes: Any) -> "PulseSequence":
        """Return a changed copy, without the name and the source."""
        # A catalogue name and its source belong to the published phases alone.
        return replace(self, name="", meta=lasting_notes(self), **changes)

    def __repr__(self) -> str:
        if is_summarised(self):
            facts = "; ".join(f"{name} {text}" for name, text in summary(self))
            return f"<PulseSequence {self.name or 'waveform'!r} for {self.target}: {facts}>"
        parts = [f"{key}={_as_code(key, values)}" for key, values in given_columns(self).items()]
        if is_stepped(self):
            parts.append(f"steps={self.steps!r}")
        if self.target != Target():
            plain = self.target == Target(self.target.name)
            parts.append(f"target={self.target.name if plain else self.target!r}")
        if self.name:
            parts.append(f"name={self.name!r}")
        return f"PulseSequence({', '.join(parts)})"

    def _repr_html_(self) -> str:
        rows = [
            [key, *map(shortest, values[:64]), *(["…"] if len(values) > 64 else [])]
            for key, values in given_columns(self).items()
        ]
        title = f"{self.name or 'Sequence'}: {len(self)} pulses for {self.target}, in units of π"
        if is_stepped(self):
            numbers = [["numbers", f"in {', '.join(given_columns(self))}"]]
            rows = [*map(list, summary(self)), *(numbers if is_summarised(self) else rows)]
            title = f"{self.name or 'Waveform'}, for {self.target}"
        proof = f"<p>{html.escape(str(self.certificate))}</p>" if self.certificate else ""
        return f"<p><b>{html.escape(title)}</b></p>{as_html(rows, by_row=True)}{proof}"


COLUMNS = ("areas", "phases", "amplitudes", "detunings", "gaps", "gap_detunings")
_DEFAULTS = {"amplitudes": 1.0, "detunings": 0.0, "gaps": 0.0, "gap_detunings": 0.0}


def given_columns(sequence: PulseSequence) -> dict[str, Floats]:
    """Return the areas, the phases, and each other column that differs from its default."""
    columns = {key: getattr(sequence, key) for key in COLUMNS}
    return {key: col for key, col in columns.items() if set(col) != {_DEFAULTS.get(key)}}


def durations(sequence: PulseSequence) -> Floats:
    """Return the length of each entry, in π times."""
    return tuple(a / s for a, s in zip(sequence.areas, sequence.amplitudes, strict=True))


def is_stepped(sequence: PulseSequence) -> bool:
    """Tell whether some pulse is made of several entries."""
    block = getattr(sequence, "block", sequence)  # a train past the limits has only that
    return len(block.steps) < len(block)


def is_waveform(sequence: PulseSequence) -> bool:
    """Tell whether it is played in steps: those of its pulses, or the points of its file."""
    return is_stepped(sequence) or file_notes(sequence.meta).sampled


def is_summarised(sequence: PulseSequence) -> bool:
    """Tell whether the sequence is a waveform of too many steps to print."""
    return is_stepped(sequence) and len(sequence) > _MOST_PRINTED_STEPS


def energy_json(waveform: PulseSequence, pi_time: float | None) -> dict[str, float]:
    """Return ∫ u² dt of flat steps in plain π pulses, and with a speed ∫B1² in Hz² s."""
    block = getattr(waveform, "block", waveform)
    count = round(waveform.total_area / block.total_area) if block.total_area else 0
    energy = count * math.fsum(a * u for a, u in zip(block.areas, block.amplitudes, strict=True))
    return {"energy": energy} | ({"energy_hz2_s": energy / (4 * pi_time)} if pi_time else {})


def energy_text(waveform: PulseSequence, pi_time: float | None) -> str:
    energy, *timed = energy_json(waveform, pi_time).values()
    in_hertz = "".join(f", ∫B1² = {value:.5g} Hz² s" for value in timed)
    return f"{energy:.5g} × that of a plain π pulse{in_hertz}"


def image_spacing(sequence: PulseSequence) -> float | None:
    """Return the δ after which a waveform of equal steps repeats its pass band, or else None."""
    block = getattr(sequence, "block", sequence)
    if not is_waveform(block):
        return None
    step, *others = sorted(durations(block))
    # A step of no drive is a gap, and equal steps may have been merged.
    counts = [length / step for length in (*others, *block.gaps[1:-1])] if step else [0.5]
    is_on_grid = all(abs(n - round(n)) < 1e-3 for n in counts)
    # If most of the time lies in longer steps, it is those whose images come first.
    is_usual = 2 * (1 + sum(round(n) == 1 for n in counts)) >= 1 + sum(counts[: len(others)])
    return 2 / step if is_on_grid and is_usual else None


def summary(sequence: PulseSequence, pi_time: float | None = None) -> list[tuple[str, str]]:
    """Return the rows that describe a waveform. `pi_time` is that of its design unless given."""

    def span(values: Iterable[float], unit: str = "") -> str:
        ends = (f"{round(end(values), 4) + 0.0:.4g}{unit}" for end in (min, max))
        return " to ".join(dict.fromkeys(ends))

    designed = waveform_notes(sequence.meta)
    pi_time = pi_time or conditions_of(sequence).model.lab.pi_time or designed.pi_time

    def time(length: float) -> str:
        return f"{length:.6g} π times" + (f", {format_time(length * pi_time)}" if pi_time else "")

    starts = set(pulse_starts(sequence))
    rests = any(gap for k, gap in enumerate(sequence.gaps[:-1]) if k not in starts)
    pulses = f"{len(sequence.steps)} in {len(sequence)} steps{', with gaps' if rests else ''}"
    rows = [
        ("pulses", f"{pulses}, total area {sequence.total_area:.6g} π"),
        ("duration", time(sequence.duration)),
        ("amplitude", span((*sequence.amplitudes, 0.0) if rests else sequence.amplitudes)),
        ("phase", span(sequence.phases, " π")),
        ("energy", energy_text(sequence, pi_time)),
    ]
    if is_detuned(sequence):
        rows.append(("own detuning", span(sequence.detunings + sequence.gap_detunings)))
    if designed.rise_time:
        rows.append(("rise time", time(designed.rise_time)))
    return rows


def pulse_starts(sequence: PulseSequence) -> list[int]:
    """Return the index of each pulse's first entry."""
    return list(accumulate(sequence.steps[:-1], initial=0))


def is_detuned(sequence: PulseSequence) -> bool:
    block = getattr(sequence, "block", sequence)
    return any(block.detunings) or any(block.gap_detunings)


def is_pi_train(sequence: PulseSequence) -> bool:
    """Tell whether the sequence is made of plain π pulses, back to back."""
    return set(sequence.areas) == {1.0} and len(given_columns(sequence)) == 2


def physics(sequence: PulseSequence) -> list[Any]:
    """Return the columns and the target, in the form that a certificate's digest covers."""
    return sequence._physics()


def lasting_notes(sequence: PulseSequence) -> dict[str, Any]:
    """Return the part of `meta` that says how a sequence is played, whatever its phases."""
    meta = sequence.meta
    kept = {key: meta[key] for key in ("train", *FileNotes._fields) if key in meta}
    return kept | waveform_notes(meta).as_meta()


def conditions_of(sequence: PulseSequence) -> Conditions:
    """Return the device, window and level that a sequence was made or proved for, if any."""
    if sequence.certificate is not None:
        return sequence.certificate._conditions
    return sequence._conditions or Conditions()


def with_conditions(sequence: PulseSequence, conditions: Conditions) -> PulseSequence:
    """Return the same pulses for these conditions, with no certificate."""
    stated = None if conditions == Conditions() else conditions
    return replace(sequence, certificate=None, _conditions=stated)
