"""Samples of I and Q, ours or anyone's, in a table or in NumPy's files."""

import io
import math
import re
import zipfile
import zlib

import numpy as np

from compulse._files import table_values as values
from compulse._files.escaping import from_comment
from compulse._files.table_layout import SETTING
from compulse._files.tables import Table, account_for_others, header_names, read_table, table_of
from compulse._files.text import check_size
from compulse._formats import stated
from compulse._formats.consoles import shape_rows
from compulse._formats.read import segments
from compulse._formats.read.input_formats import IQ_SIGNS
from compulse._formats.read.samples import (
    MAX_SAMPLES,
    NOISE,
    Reals,
    at_its_speed,
    even_step,
    steps_of,
)
from compulse._formats.stated import Facts, unknown_format
from compulse._formats.write.iq import FORMAT
from compulse._hardware.segments import Segment, from_segments
from compulse._model.sequence import PulseSequence
from compulse._support.errors import CompulseError, parameter_error, quote
from compulse._support.limits import check_limit
from compulse._support.quantities import format_frequency, hertz_in, parse_frequency

COLUMNS = {
    "i": ("in-phase", "real", "omega_x", "rabi_x"),
    "q": ("quadrature", "imag", "imaginary", "omega_y", "rabi_y"),  # i_mhz would match im
    "time": ("t",),
    "duration": ("durations", "dt"),
}
_NUMBERS = ("sample_rate_hz", "full_scale_rabi_hz", "carrier_hz")
_FACTS = ("format", "name", "mixer", *_NUMBERS, *stated.KEYS)
_COMMENT = re.compile(r'^[ \t"]*#[ \t]*(\w[\w ()/-]{0,40}?) *[:=](.{0,2000})$', re.MULTILINE)
_MIXER = re.compile(r"I cos\(wt\) ([+-]) Q sin\(wt\)", re.IGNORECASE)
_FULL_SCALE = {"": 1.0, "fs": 1.0, "full scale": 1.0, "%": 0.01, "percent": 0.01}
_UNSCALED = {"v": 1.0, "mv": 1e-3, **dict.fromkeys(("a.u.", "au", "lsb", "codes"), 1.0)}
_BARE_ROWS = shape_rows.RowForm(
    ("i", "q"), 2, "I and Q, unless a header like time (ns),i,q names them"
)
_NPY = b"\x93NUMPY"
_HEAD = 100_000
_EVEN = 1e-3  # times may be printed with few digits


def is_iq_table(head: str) -> bool:
    """Return whether a table holds I and Q. One with a phase is a table of pulses instead."""
    has_both = {"i", "q"} <= header_names(head, COLUMNS)
    return has_both and "phase" not in header_names(head, segments.COLUMNS)


def read_csv(text: str, total_area: float | None, kind: str | None) -> tuple[PulseSequence, str]:
    if header_names(text[:_HEAD], COLUMNS) & {"i", "q"}:
        table = read_table(text, COLUMNS, required=("i", "q"), max_rows=MAX_SAMPLES)
    else:
        body = shape_rows.body_of(shape_rows.numbered(text))
        if body.titled:
            raise CompulseError("the header names no I and Q; head the columns i and q")
        i, q = zip(*shape_rows.numbers_of(body, _BARE_ROWS), strict=True)
        table = table_of({"i": i, "q": q}, COLUMNS)
    return _sequence_and_how_read(table, _check_and_read_comments(text), total_area, kind)


def _check_and_read_comments(text: str) -> Facts:
    """Return the facts in the comments, and refuse unknown settings and conflicting values."""
    facts: dict[str, str] = {}
    for key, rest in _COMMENT.findall(text):
        name, value = key.lower(), rest.strip(shape_rows.PADDING + "|")
        if (in_hertz := name.replace(" ", "_") + "_hz") in _NUMBERS:
            name, value = in_hertz, repr(parse_frequency(value, f"the {name}"))
        if name not in _FACTS:
            if SETTING.search(f"{key}: {value[:200]}") or name.endswith("hz"):
                raise CompulseError(
                    f"the comment on {quote(key)} is not known, and may change the pulse; "
                    f"name it one of {', '.join(_NUMBERS)}, or delete it"
                )
        elif facts.setdefault(name, value) != value:
            raise CompulseError(f"the comments give {name} twice; keep one waveform in the file")
    return facts | {"name": from_comment(facts.get("name", ""))}


def is_npz(data: bytes) -> bool:
    return data.startswith(_NPY) or (data.startswith(b"PK\x03\x04") and b".npy" in data[:300])


def read_npz(data: bytes, total_area: float | None, kind: str | None) -> tuple[PulseSequence, str]:
    if kind not in (None, "samples", *IQ_SIGNS):
        raise parameter_error("this is a NumPy file, not {}; leave out {input_format}", kind)
    facts, columns = {}, {}
    for key, array in _load_plain_arrays(data).items():
        if key in _FACTS and array.size == 1:
            facts[key] = str(array.item())
        elif array.ndim == 1 and array.dtype.kind in "fiu":
            check_limit(len(array), MAX_SAMPLES, "samples", "keep only the pulse")
            columns[key] = array.tolist()
        else:
            raise CompulseError(
                f"the array {quote(key)} is no row of real numbers; save the samples as i and q, "
                f"and beside them only {', '.join(_NUMBERS)}"
            )
    if not {"i", "q"} <= header_names(",".join(columns) + "\n", COLUMNS):
        raise CompulseError("this NumPy archive has no arrays i and q; save the samples as those")
    return _sequence_and_how_read(table_of(columns, COLUMNS), facts, total_area, kind)


def _load_plain_arrays(data: bytes) -> dict[str, np.ndarray]:
    """Load .npz arrays by name, or a .npy as I and Q. Refuse pickles and huge archives."""
    try:
        if data.startswith(_NPY):
            return _split_quadratures(
                np.lib.format.read_array(io.BytesIO(data), allow_pickle=False).squeeze()
            )
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            check_size(sum(member.file_size for member in archive.infolist()))
            return {
                name.removesuffix(".npy"): np.lib.format.read_array(
                    io.BytesIO(archive.read(name)), allow_pickle=False
                )
                for name in archive.namelist()
            }
    except CompulseError:
        raise
    except (zipfile.BadZipFile, zlib.error, ValueError, EOFError, RuntimeError, MemoryError):
        raise CompulseError(
            "the file is damaged, or holds Python objects, which are never loaded; "
            "save plain arrays, as numpy.savez(file, i=i, q=q) does"
        ) from None


def _split_quadratures(samples: np.ndarray) -> dict[str, np.ndarray]:
    """Split one array into I and Q: it is real, complex, or has the two side by side."""
    if samples.ndim == 1:
        return {"i": samples.real, "q": samples.imag}
    if samples.ndim != 2 or samples.shape.count(2) != 1:
        raise CompulseError(f"the array has the shape {samples.shape}; save one row, or I and Q")
    return dict(zip("iq", samples if len(samples) == 2 else samples.T, strict=True))


def _positive_frequency(facts: Facts, key: str) -> float | None:
    number = stated.stated_number(facts, key)
    if number is not None and number <= 0 and key != "carrier_hz":
        raise CompulseError(f"{key} is {number:g}; give a frequency above 0")
    return number


def _check_format_tag(facts: Facts) -> None:
    """Refuse an unknown compulse format, or a file of ours that has lost one of its facts."""
    tag = facts.get("format", "").lower()
    if tag.startswith("compulse") and tag != FORMAT:
        raise unknown_format(tag, FORMAT)
    if tag == FORMAT and (lost := [key for key in (*_NUMBERS, "mixer") if key not in facts]):
        raise CompulseError(f"this {FORMAT} file has lost its {lost[0]}; export it again")


def _quadratures(table: Table, full_scale: float | None) -> tuple[Reals, Reals, bool]:
    """Return I and Q, and whether they are in hertz."""
    found, kinds = [], set()
    for name in ("i", "q"):
        numbers, units = table.by_unit(name)
        sizes = {}
        for unit in set(units):
            if (size := hertz_in(unit)) is not None:
                kind = "hertz"
            elif (size := _FULL_SCALE.get(unit.lower())) is not None:
                kind, size = "fraction", size * (full_scale or 1.0)
            elif (size := _UNSCALED.get(unit.lower())) is not None:
                kind = unit.lower().removeprefix("m")
            else:
                raise CompulseError(
                    f"the column {name} is in {quote(unit)}; use MHz, rad/s, %, V or no unit"
                )
            sizes[unit] = size
            kinds |= {kind} if any(numbers) else set()
        found.append(np.array(numbers) * [sizes[unit] for unit in units])
    if not kinds:
        raise CompulseError("every sample is 0; check the columns i and q")
    if len(kinds) > 1:
        raise CompulseError("I and Q are in different kinds of unit; give both the same")
    if not max(abs(column).max() for column in found) < 1e30:
        raise CompulseError("a sample is too large for a drive; check the columns i and q")
    if full_scale and kinds not in ({"fraction"}, {"hertz"}):
        raise CompulseError("full_scale_rabi_hz needs I and Q as fractions of it; convert them")
    return found[0], found[1], kinds == {"hertz"} or (kinds == {"fraction"} and bool(full_scale))


def _sample_durations(table: Table, rate: float | None) -> tuple[Reals, bool]:
    """Return how long each sample is held, and whether that is in seconds."""
    if "duration" in table:
        if "time" in table or rate:
            raise CompulseError("both durations and a clock give the times; delete one")
        durations = values.times(table, "duration")
        return np.array(values.not_negative(table, "duration", durations)), True
    step = 1 / rate if rate else None
    if "time" in table and (len(table) > 1 or not rate):
        spacing = even_step(table)
        if values.has_units(table, "time"):
            if step and not math.isclose(spacing, step, rel_tol=_EVEN):
                raise CompulseError("the times do not follow sample_rate_hz; mend or delete one")
            step = step or spacing
    return np.full(len(table), step or 1.0), step is not None


def _mixer_q_sign(facts: Facts, kind: str | None, has_q: bool) -> int:
    """Return Q's sign as the file or `kind` states it. Refuse a conflict, or Q with no sign."""
    match = _MIXER.fullmatch(facts.get("mixer", ""))
    if "mixer" in facts and not match:
        raise CompulseError(
            f"the mixer {quote(facts['mixer'])} is not understood; write I cos(wt) + Q sin(wt), "
            "or the same with a minus"
        )
    own, chosen = int(f"{match[1]}1") if match else None, IQ_SIGNS.get(kind or "")
    if own and chosen and own != chosen:
        raise parameter_error(
            "the file states the mixer {}; leave out {input_format}", facts["mixer"]
        )
    if has_q and not (own or chosen):
        raise parameter_error(
            "mixers differ in the sign of Q, and these I/Q samples do not state it; add "
            "{input_format:iq-plus} for I cos ωt + Q sin ωt or H = (I σx + Q σy)/2, or iq-minus "
            "for I cos ωt − Q sin ωt"
        )
    return own or chosen or 1


def _with_pulse_numbers(steps: list[Segment]) -> list[Segment]:
    """Number the driven steps by pulse, where each step with no drive starts a new number."""
    found, pulse = [], 1
    for step in steps:
        pulse += not step.rabi
        found.append(step._replace(pulse=pulse) if step.rabi else step)
    return found


def _sequence_and_how_read(
    table: Table, facts: Facts, total_area: float | None, kind: str | None
) -> tuple[PulseSequence, str]:
    """Return the I/Q samples as a sequence, with any carrier removed, and words for the echo."""
    _check_format_tag(facts)
    account_for_others(table)
    rate, full_scale, carrier = (_positive_frequency(facts, key) for key in _NUMBERS)
    i, q, in_hertz = _quadratures(table, full_scale)
    lengths, in_seconds = _sample_durations(table, rate)
    heights = np.hypot(i, q)
    area = 2 * math.fsum(lengths * heights)
    if not area:
        raise CompulseError("no sample has both a drive and a duration; check the columns")
    if not (in_hertz and in_seconds):
        if total_area is None:
            raise parameter_error(
                "these I/Q samples have no scale; add {total_area}, their summed area in units of "
                "π, or give the columns time (ns), i (MHz) and q (MHz)"
            )
        if in_hertz:
            lengths = lengths * (total_area / area)
        else:
            heights = heights * (total_area / area)
    sign = _mixer_q_sign(facts, kind, bool(carrier or abs(q).max() > NOISE * abs(i).max()))
    samples, how = i + 1j * q, "I/Q samples"
    if carrier:
        if not in_seconds:
            raise CompulseError("a carrier needs a clock; add the column time (ns)")
        starts = np.arange(len(i)) / rate if rate else np.cumsum(lengths) - lengths
        samples *= np.exp(1j * sign * math.tau * (starts * carrier % 1))
        how += f" on a carrier of {format_frequency(carrier)}"
    # So that noise does not carry a phase of π to the other end of the turn.
    samples.imag[abs(samples.imag) <= NOISE * abs(samples)] = 0.0
    steps = _with_pulse_numbers(steps_of(lengths, heights, -sign * np.angle(samples) / math.pi))
    name = facts.get("name", "")
    if in_hertz or in_seconds:
        sequence, how = at_its_speed(steps, how, name)
    else:
        sequence = from_segments(steps, max(step.rabi for step in steps), name=name)
    lost = facts.get("format", "").lower() == FORMAT and "target" not in facts
    sequence = stated.noted(sequence, sampled=True, target_unknown=lost)
    # The mixer's sign has already undone flip_q.
    facts = {**facts, "switches": facts.get("switches", "").lower().replace("flip_q", "")}
    sequence = stated.unswitched(sequence, facts)
    if stated.PREDISTORTED in sequence.meta:
        sequence = stated.noted(sequence, max_rabi_hz=full_scale)
    return stated.with_target(sequence, facts), how
