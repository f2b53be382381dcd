import dataclasses
import json
from importlib.resources import files

import jsonschema
import numpy as np
import pytest
import reference

import compulse as cp
from compulse._formats.stored.document import KEYS, from_document, json_text, to_document
from compulse._model.composition import repeated
from compulse._model.targets import BAND_KEYS

SCHEMA = json.loads(files("compulse._formats").joinpath("sequence.schema.json").read_text())


@pytest.mark.parametrize("seed", range(5))
def test_everything_round_trips_exactly_and_fits_the_schema(seed):
    target = cp.Target("rotation:1/3@0.1", z_rotation=0.2, dark=(0.05, 0.1), dark_up_to_z=True)
    sequence = reference.random_sequence(np.random.default_rng(seed), 4, target)
    sequence = dataclasses.replace(sequence, gap_detunings=[0, 0.5, 0, 0, -1], steps=[1, 3])
    sequence = repeated(sequence, 2)
    proof = cp.certify(sequence, cp.Window("-10%:130%", 0.01))
    sequence = dataclasses.replace(sequence, name='"Φ"\n', certificate=proof, meta={"a": [1.5]})
    document = json.loads(json_text(to_document(sequence)))
    jsonschema.validate(document, SCHEMA)
    # A certificate states the conditions itself, and bands have their own tests.
    assert {*document, "conditions", *BAND_KEYS} == set(KEYS) == set(SCHEMA["properties"])
    assert vars(from_document(document)) == vars(sequence)


@pytest.mark.parametrize(
    ("document", "word"),
    [
        ({"phases": [0], "detuning": [1]}, "did you mean 'detunings'"),
        ({"areas": [1]}, "no 'phases'"),
        ({"phases": [0], "format": "compulse/2"}, "upgrade"),
        ({"phases": [0], "areas": [-1]}, "negative"),
        ({"phases": ["0"]}, "real number"),
        ({"phases": [0], "certificate": {"holds": True}}, "certify again"),
    ],
)
def test_the_reader_and_the_schema_refuse_alike(document, word):
    with pytest.raises(cp.CompulseError, match=word):
        from_document(document)
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(document, SCHEMA)


def test_an_edited_phase_drops_the_certificate_with_a_warning():
    proved = dataclasses.replace(cp.get("B3"), certificate=cp.certify("B3", cp.Window(0.1)))
    document = to_document(proved)
    document["phases"][1] = 0.7
    with pytest.warns(cp.CompulseWarning, match="dropped"):
        assert from_document(document).certificate is None
