"""The sequence document, format `compulse/1`, which `sequence.schema.json` describes."""

import difflib
import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from compulse._files.outputs import (
    Content,
    PathLike,
    check_output,
    check_writable,
    content_of,
    is_input,
    names_beside,
    refusal,
    write_text,
)
from compulse._files.text import decode, parse_json
from compulse._formats.stated import unknown_format
from compulse._model.certificate import BandBounds, Certificate
from compulse._model.composition import block_of, repeated
from compulse._model.envelopes import is_shape_name
from compulse._model.error_kinds import in_use
from compulse._model.model import (
    IDEAL_PULSES,
    Conditions,
    Model,
    device_from_json,
    model_from_json,
    model_to_json,
    named_tables,
    with_tables_in,
)
from compulse._model.point import Point
from compulse._model.problem import DARK, DRIVEN, Objective, bands_of
from compulse._model.sequence import (
    COLUMNS,
    PulseSequence,
    conditions_of,
    given_columns,
    is_stepped,
    with_conditions,
)
from compulse._model.targets import BAND_KEYS, Target, dark_range, target_from_json, target_json
from compulse._model.window import Window, ranges, window_from_json, window_to_json
from compulse._support.errors import CompulseError, held_warnings, quote, warn
from compulse._support.frozen import thaw
from compulse._support.limits import MAX_STORED_ROWS
from compulse._support.numbers import finite, int_if_whole, level

FORMAT = "compulse/1"
KEYS = (
    "format",
    "name",
    "target",
    *COLUMNS,
    "steps",
    "repeats",
    "z_rotation",
    "dark",
    "dark_up_to_z",
    *BAND_KEYS,
    "certificate",
    "conditions",
    "meta",
)
_CONDITIONS = ("window", "objective", "infidelity", "device", "predistort", "designed")


def certificate_to_json(certificate: Certificate) -> dict[str, Any]:
    later: dict[str, Any] = {"shape": certificate.shape, "worst_offsets": certificate.worst_offsets}
    later["bands"] = [band._json() for band in certificate.bands]
    later |= {"objective": "mean"} if certificate.objective == "mean" else {}
    later |= {"worst_band": certificate.worst_band} if certificate.worst_band != DRIVEN else {}
    return (
        {
            "holds": certificate.holds,
            "status": certificate.status,
            "lower": certificate.lower,
            "upper": certificate.upper,
            "worst": certificate.worst._asdict(),
            "window": window_to_json(certificate.window),
            "infidelity": certificate.infidelity,
            "model": certificate.model,
            "digest": certificate.digest,
        }
        | {key: thaw(value) for key, value in later.items() if value}
        | model_to_json(certificate._covers)
    )


def stored_objective(data: Mapping[str, Any]) -> Objective | None:
    objective: Objective | None = data.get("objective")
    if objective not in (None, "worst", "mean"):
        raise CompulseError(f"unknown objective {quote(objective)}; use worst or mean")
    return objective


def _version_1_model(data: Mapping[str, Any], samples: tuple[float, ...] | None) -> Model:
    """Read the model of a version 1 certificate, which holds a device or names a shape in words.

    Any dead time that it names is in the sequence's gaps.
    """
    text = str(data["model"])
    if "device" in data:
        lab = device_from_json(data["device"])
        return Model(lab, levels=3 if lab.anharmonicity else 2, stored_text=text)
    if text == IDEAL_PULSES:
        return Model()
    name, is_sliced, _ = text.partition(" pulses in ")
    shape: dict[str, Any] = {}
    digest = hashlib.sha256(repr(samples).encode()).hexdigest()[:8]
    if is_sliced and samples and name == f"sampled ({digest})":
        shape = {"shape": samples}
    elif is_sliced and is_shape_name(name):
        # The slices had no DRAG, and no weight is stored that a later flag would have to undo.
        shape = {"shape": name.replace("drag", "gaussian")}
    elif is_sliced:
        shape = {"shape": {"name": "", "sha256": "", "rows": MAX_STORED_ROWS + 1}}
    return Model(device_from_json(shape), on_device=False, stored_text=text)


def _conditions_to_json(conditions: Conditions) -> dict[str, Any]:
    model = replace(conditions.model, on_device=True, stored_text="")
    window = conditions.window and window_to_json(conditions.window)
    stated = {"window": window, "objective": conditions.objective, "infidelity": conditions.level}
    data = {key: value for key, value in stated.items() if value} | model_to_json(model)
    data.pop("levels", None)
    return data


def _conditions_from_json(data: Any) -> Conditions:
    try:
        if not set(data) <= set(_CONDITIONS):
            raise ValueError
        return Conditions(
            model_from_json(data),
            window_from_json(data["window"]) if "window" in data else None,
            stored_objective(data),
            level(data["infidelity"]) if "infidelity" in data else None,
        )
    except (AttributeError, KeyError, TypeError, ValueError):
        raise CompulseError(
            "the document's 'conditions' are damaged; delete them, and give the device and the "
            "window as flags"
        ) from None


def _unnamed_band(worst: Point, target: Target, window: Window) -> str:
    """Return the band of a worst point for which the document names none."""
    (low, high), (least, most) = ranges(window)["area_error"], dark_range(target)
    is_dark = target.dark is not None and least - 1 <= worst.area_error <= most - 1
    return DARK if is_dark and not low <= worst.area_error <= high else DRIVEN


def _point_from_json(data: Mapping[str, Any]) -> Point:
    return Point(**{key: finite(data.get(key, 0), key) for key in in_use(data)})


def _band_from_json(data: Mapping[str, Any], target: Target) -> BandBounds:
    """Read a band's bounds. A range of its own is taken from the target, which a digest covers."""
    own = (band.sides for band in bands_of(target) if band.name == data["name"])
    data = {**data, **next(own, {})}
    (low, high), figures = data["detuning"], (finite(data[key], key) for key in ("lower", "upper"))
    ends, (lower, upper) = (finite(low, "a band"), finite(high, "a band")), figures
    worst = _point_from_json(data["worst"])
    return BandBounds(str(data["name"]), ends, level(data["infidelity"]), lower, upper, worst)


def _certificate_from_json(data: Any, target: Target) -> Certificate:
    try:
        window = window_from_json(data["window"])
        samples = tuple(finite(x, "shape") for x in data["shape"]) if "shape" in data else None
        worst = _point_from_json(data["worst"])
        return Certificate(
            lower=finite(data["lower"], "lower"),
            upper=finite(data["upper"], "upper"),
            worst=worst,
            worst_band=str(data.get("worst_band") or _unnamed_band(worst, target, window)),
            window=window,
            infidelity=level(data["infidelity"]),
            digest=str(data["digest"]),
            shape=samples,
            bands=tuple(_band_from_json(band, target) for band in data.get("bands", ())),
            objective=stored_objective(data) or "worst",
            worst_offsets=tuple(
                (finite(p, "an offset"), finite(a, "an offset"))
                for p, a in data.get("worst_offsets", ())
            )
            or None,
            _covers=model_from_json(data) if "levels" in data else _version_1_model(data, samples),
        )
    except (AttributeError, KeyError, TypeError, ValueError):
        raise CompulseError(
            "the certificate is incomplete or damaged; delete it and run certify again"
        ) from None


def to_document(sequence: PulseSequence) -> dict[str, Any]:
    target = sequence.target
    document: dict[str, Any] = {"format": FORMAT, "name": sequence.name, "target": target.name}
    block, count = block_of(sequence)
    document |= {key: list(values) for key, values in given_columns(block).items()}
    if is_stepped(block):
        document["steps"] = list(block.steps)
    if count > 1:
        document["repeats"] = count
    document |= target_json(target)
    if proof := sequence.certificate:
        document["certificate"] = certificate_to_json(proof)
        document["certificate"].pop("worst_band", None)
        if _unnamed_band(proof.worst, target, proof.window) != proof.worst_band:
            document["certificate"]["worst_band"] = proof.worst_band
    elif conditions := _conditions_to_json(conditions_of(sequence)):
        document["conditions"] = conditions
    if sequence.meta:
        document["meta"] = thaw(sequence.meta)
    return document


def from_document(document: object) -> PulseSequence:
    if not isinstance(document, Mapping):
        raise CompulseError('a sequence document is an object, like {"phases": [0, 0.5, 0]}')
    if document.get("format", FORMAT) != FORMAT:
        raise unknown_format(document["format"], FORMAT)
    for key in document:
        if key not in KEYS:
            close = difflib.get_close_matches(str(key).lower(), KEYS, n=1)
            remedy = f"did you mean {close[0]!r}?" if close else "move it under 'meta'"
            raise CompulseError(f"unknown key {quote(key)} in the sequence document; {remedy}")
    if "phases" not in document:
        raise CompulseError("the sequence document has no 'phases'; add them, in units of π")
    stored = document.get("certificate")
    columns: dict[str, Any] = {key: document.get(key) for key in (*COLUMNS, "steps")}
    if isinstance(columns["steps"], list):
        columns["steps"] = map(int_if_whole, columns["steps"])
    sequence = repeated(
        PulseSequence(**columns),
        int_if_whole(document.get("repeats", 1)),
        target=(target := target_from_json(document)),
        name=document.get("name", ""),
        certificate=None if stored is None else _certificate_from_json(stored, target),
        meta=document.get("meta"),
        _conditions=_conditions_from_json(document.get("conditions", {})),
    )
    if stored is not None and sequence.certificate is None:
        warn("the certificate does not match this sequence and was dropped; run certify again")
    return sequence


def read_from(sequence: PulseSequence, path: PathLike) -> PulseSequence:
    """Note the document's folder, so that tables which it only names are looked for there."""
    stated, folder = conditions_of(sequence), str(Path(path).absolute().parent)
    window, model = stated.window, stated.model
    if window and (table := window.ensemble) and not table.columns:
        window = replace(window, ensemble=replace(table, _folder=folder))
    if named_tables(model.lab):
        model = replace(model, lab=with_tables_in(model.lab, folder))
    if window is stated.window and model is stated.model:
        return sequence
    if proof := sequence.certificate:
        moved = replace(proof, window=window or proof.window, _covers=model)
        return replace(sequence, certificate=moved)
    return with_conditions(sequence, replace(stated, window=window, model=model))


def json_text(value: Any, indent: str = "") -> str:
    """Indented JSON that keeps each list of numbers on one line."""
    inner = indent + "  "
    if isinstance(value, Mapping) and value:
        lines = [f"{inner}{json.dumps(key)}: {json_text(v, inner)}" for key, v in value.items()]
        return "{\n" + ",\n".join(lines) + f"\n{indent}}}"
    if isinstance(value, (list, tuple)) and any(isinstance(v, (Mapping, list)) for v in value):
        return "[\n" + ",\n".join(inner + json_text(v, inner) for v in value) + f"\n{indent}]"
    return json.dumps(value, allow_nan=False)


def check_document_path(path: PathLike) -> None:
    check_writable(path)
    if Path(path).suffix.lower() != ".json":
        raise CompulseError(
            f"{quote(str(path))} does not end in .json; save the document as JSON, "
            "then write other formats with export"
        )


def _peek_at_json(path: Path) -> Mapping[str, Any]:
    """Read a file's JSON object, or {} if there is none, without counting it as an input."""
    try:
        found = parse_json(decode(path.read_bytes()))
    except (OSError, CompulseError):
        return {}
    return found if isinstance(found, Mapping) else {}


def _verdict(document: Mapping[str, Any]) -> bool | None:
    """Return whether a document's certificate holds or its fit is good, or None if it has none."""
    proof = document.get("certificate")
    return proof.get("holds") if isinstance(proof, Mapping) else document.get("fits")


def _is_free_for_a_failure(path: Path, content: Content) -> bool:
    """Return whether a failed result may go here: to a new file, or over another failure."""
    if not os.path.lexists(path):
        return True
    return (
        _verdict(_peek_at_json(path)) is False
        and content_of(path) == content
        and not is_input(path)
    )


def save_verdict(path: PathLike, document: Mapping[str, Any], content: Content) -> Path:
    """Save a document, but never a failure over a good result. Return the file written."""
    place = Path(path)
    old = _peek_at_json(check_output(path, content))
    # A window that was written by hand has no verdict, and is good as it stands.
    is_good = _verdict(old) or (content is Content.WINDOW and old and _verdict(old) is None)
    is_kept = is_good and _verdict(document) is False
    if is_kept:
        place = next(p for p in names_beside(path, "failed") if _is_free_for_a_failure(p, content))
    write_text(place, json_text(document) + "\n", content)
    if is_kept:
        warn(
            f"{quote(os.fspath(path), 200)} holds a good result and was kept; "
            f"this one failed, and is saved as {quote(str(place), 200)}"
        )
    return place


def picture_beside(path: PathLike) -> Path:
    """Return the path for the picture of a failure that was saved beside a good result."""
    place = next(names_beside(path, "failed"))
    warn(f"its picture is saved as {quote(str(place), 200)}")
    return place


def _is_certified_anew(real: Path, sequence: PulseSequence) -> bool:
    """Return whether the file holds these very pulses, and would not lose its certificate."""
    try:
        with held_warnings():
            old = from_document(_peek_at_json(real))
    except CompulseError:
        return False
    same = (given_columns(old), old.steps) == (given_columns(sequence), sequence.steps)
    return same and (sequence.certificate is not None or old.certificate is None)


def save_sequence(path: PathLike, sequence: PulseSequence) -> Path:
    real = check_output(path, Content.DOCUMENT)
    if is_input(real) and not _is_certified_anew(real, sequence):
        raise refusal(path, "it is one of the inputs")
    return save_verdict(path, to_document(sequence), Content.DOCUMENT)


def check_for_a_search(path: PathLike) -> None:
    """Refuse an output that is one of the search's inputs, since it finds other pulses."""
    if is_input(check_output(path, Content.DOCUMENT)):
        raise refusal(path, "it is one of the inputs")
