"""Files as people save them give the clean file's sequence, or a message that names the cause."""

import random
import re
import warnings
from dataclasses import replace

import numpy as np
import pytest
from consumers import RICH, T

import compulse as cp
from compulse._api.resolve import read_typed
from compulse._files.text import decode
from compulse._model.sequence import COLUMNS

WRAPPED = replace(T, phases=[0.1, 1.65, 0.3, 0.8])
FALLING = WRAPPED.shifted(-2)  # a Bruker shape holds −φ, from 0 up
BY_HAND = "Pulse,Area (deg),Phase (deg)\n1,90,18\n2,180,-63\n3,135,414.0\n4,225,144\n"


def exported(sequence, to):
    return (
        cp.export(sequence, to=to, rabi="10kHz" if to == "varian" else "10MHz")
        .content.decode()
        .replace("\r\n", "\n")
    )


@pytest.fixture(scope="module")
def samples():
    turned = replace(RICH, phases=[0.1, -0.35, 0.3, 0.8])
    tables = {"csv": RICH, "open-controls": RICH, "open-controls-xy": turned}
    others = {"json": RICH, "open-controls-json": RICH, "bruker": FALLING, "varian": WRAPPED}
    found = {to: (exported(s, to), s) for to, s in (tables | others).items()}
    document = '{"areas": [0.5, 1, 0.75, 1.25],\n"phases": [0.1, -0.35, 2.3, 0.8]}\n'
    row = "90_18 180_-63 135_414 225_144 deg\n"
    return found | {"by hand": (BY_HAND, T), "document": (document, T), "row": (row, T)}


TABLES = ["csv", "open-controls", "open-controls-xy", "by hand"]
ALL = [*TABLES, "json", "open-controls-json", "bruker", "varian", "document", "row"]


def same(found, expected):
    return all(
        getattr(found, key) == pytest.approx(getattr(expected, key), abs=1e-9) for key in COLUMNS
    )


@pytest.fixture
def load(tmp_path):
    def call(content, **options):
        (tmp_path / "file").write_bytes(content if isinstance(content, bytes) else content.encode())
        return cp.get(tmp_path / "file", **options)

    return call


def by_cell(change, join=","):
    return lambda text: "".join(
        join.join(change(cell) for cell in line.split(",")) + "\n" for line in text.splitlines()
    )


def by_row(change):
    return lambda text: "".join(",".join(change(r.split(","))) + "\n" for r in text.splitlines())


def under_header(row):
    return lambda text: text.replace("\n", f"\n{row(text.splitlines()[0])}\n", 1)


SAVINGS = {
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last newline": str.rstrip,
    "blank lines": lambda text: "\n" + text.replace("\n", " \n\n"),
    **{
        encoding: lambda text, encoding=encoding: text.encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-32")
    },
}
RESAVINGS = {
    "semicolons and decimal commas": by_cell(lambda cell: cell.replace(".", ","), ";"),
    "quoted decimal commas": by_cell(lambda cell: f'"{cell.replace(".", ",")}"'),
    "tabs": by_cell(str, "\t"),
    "padded": by_cell(lambda cell: f" {cell}\xa0"),
    "upper case": str.upper,
    "title": lambda text: (
        f"Phase table of Monday,,\n# area and phase by pulse, in order\n,,\n{text}"
    ),
    "separator line": lambda text: "sep=;\n" + text.replace(",", ";"),
    "columns reversed": by_row(lambda row: row[::-1]),
    "trailing delimiter": by_row(lambda row: [*row, ""]),
    "empty rows": lambda text: text.replace("\n", "\n,,\n"),
    "header repeated": under_header(str),
    "total": lambda text: text + "Total,630\n",
    "unicode minus": lambda text: re.sub(r"-(?=\d)", "−", text),
    "accounting": by_cell(lambda cell: f"({cell[1:]})" if cell.startswith("-") else cell),
    "code page": lambda text: ("Café\n" + text.replace("(deg)", "(°)")).encode("cp1252"),
}


@pytest.mark.parametrize("saving", SAVINGS)
def test_any_file_saved_again(saving, samples, load):
    for kind in ALL:
        text, expected = samples[kind]
        assert same(load(SAVINGS[saving](text)), expected), kind


@pytest.mark.filterwarnings("error::compulse.CompulseWarning")
@pytest.mark.parametrize("saving", RESAVINGS)
@pytest.mark.parametrize("kind", TABLES)
def test_a_table_saved_again(kind, saving, samples, load):
    text, expected = samples[kind]
    assert same(load(RESAVINGS[saving](text)), expected)


@pytest.mark.parametrize("kind", ["bruker", "varian"])
@pytest.mark.parametrize(
    ("join", "mark"), [("\t", "."), (";", ","), (",", "."), ("\t", ","), (", ", ","), (" ", ",")]
)
@pytest.mark.parametrize("case", [str.lower, str.upper])
def test_a_shape_saved_again(kind, join, mark, case, samples, load):
    lines = [
        line if line[0] in "#$" else join.join(line.replace(",", "").replace(".", mark).split())
        for line in samples[kind][0].splitlines()
        if "compulse " not in line
    ]
    assert same(load(case("\n".join(lines)), total_area=3.5), samples[kind][1])


@pytest.mark.parametrize(
    "text",
    [
        "area,phase\n0.5,0\n1,1/2",
        "area phase\nπ/2 0\nπ 90°",
        "Flip angle [deg]  Phase [rad]\n90 0\n180 1.57079632679",
        "area (pi),phase\n,-\n0.5,0\n1,0.5",
        "name,area,phase\ncaf\xe9,0.5,0\ncafe\u0301,1,0.5",
        "theta/pi,phi/turns\n0.5,0\n1,0.25",
        "area,phase\ndeg,deg\n90,0\n180,90",
        "| area (pi) | phase (deg) |\n|---|---|\n| 0.5 | 0 |\n| 1 | 90 |",
        "# area_pi phase_deg\n0.5 0\n1 90",
        ",area,phase\n0,0.5,0\n1,1,0.5",
        "duration (µs);Rabi (kHz);phase in degrees\n2,5;100;0\n5;100;90",
        "duration,rabi,phase_deg\n25 ns,10 MHz,0\n0.05us,10000kHz,90",
        "duration_ns,rabi_rad_per_us,phase_deg\n25,62.8318530718,0\n50,62.8318530718,90",
        "duration (ns),amplitude (MHz),phase (deg)\n25,10,0\n50,10,90",
        "duration (ns),amplitude (%),phase (deg)\n25,100,0\n50,100,90",
        "duration_ns;rabi_hz;phase_deg\n1.000;250.000;0,0\n2.000,0;250.000;90",
        "0 1023 1\n90 1023 1\n90 1023 1",
        "##JCAMP-DX=\n##NPOINTS = 3 $$ c\n##XYPOINTS=(XY..XY)\n1.0E02,0\n100,-90\n100,-90\n##END",
    ],
)
def test_other_peoples_tables(text, load):
    assert same(load(text, total_area=1.5), cp.get("90x 180y"))


def test_start_times_and_idle_rows_become_gaps(load):
    text = "start_ns,duration_ns,rabi_mhz,phase_deg\n0,50,10,0\n75,50,5,90\n125,100,0,\n"
    assert load(text) == cp.PulseSequence([0, 0.5], [1, 0.5], amplitudes=[1, 0.5], gaps=[0, 0.5, 2])


def test_the_older_open_controls_header(load):
    header = "rabi_rate,azimuthal_angle,detuning,duration,maximum_rabi_rate\n"
    found = load(f"{header}0,0,{np.pi / 4},1,{np.pi}\n0.5,{np.pi / 2},0,1,{np.pi}")
    wait = {"gaps": [1, 0], "gap_detunings": [0.25, 0]}
    assert found == cp.PulseSequence([-0.5], [0.5], amplitudes=[0.5], **wait)


def test_a_bruker_shape_with_only_its_rotation(load):
    assert load("##$SHAPE_TOTROT= 90\n##XYPOINTS= (XY..XY)\n100, 0\n").areas == (0.5,)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32", "cp1252"])
@pytest.mark.parametrize(
    "text", ["90° 0°", "t (µs)\n", "1\xa0000;2", "# Café\n0\n", "2,−63\n", "φ"]
)
def test_short_texts_in_each_encoding(text, encoding):
    kept = text.encode(encoding, "ignore")
    assert decode(kept) == kept.decode(encoding)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("area,phase\n1,0\n1,120", "line 3, column phase: 120 .* probably degrees"),
        ("area,phase\n90,0", "line 2, column area"),
        ("area,phase\n1,90°\n1,5", "line 3, column phase has no unit"),
        ("area,phase (grad)\n1,0", "grad"),
        ("area;phase (deg)\n1;1,250", "line 2.* may be 1.25 or 1250"),
        ("area;phase (deg)\n0,5;1.250", "line 2.* may be 1.25 or 1250"),
        ("area,phase\n0,5,0,25", "line 2 has 4 cells"),
        ("area,phase\n1,0\n#DIV/0!,1", "line 3, column area"),
        ("area,phase\n1,0\n1,", "line 3, column phase: the cell is empty"),
        ('phase\n""\n1', "line 2: the cell is empty"),
        ("area;phase (deg)\n1.5e0;1.250", "may be 1.25 or 1250"),
        ("area,phase,phi\n1,0,0", "two columns"),
        ("area,phase\n", "no rows"),
        ("area,duration_ns\n1,50", "column named phase"),
        ("duration,rabi_mhz,phase\n50,10,0", "line 2, column duration has no unit"),
        ("duration_ns,phase\n50,0", "`total_area`"),
        ("duration_ns,rabi_mhz,area,phase\n50,10,2,0", "line 2: .* area of 1 π, not 2 π"),
        ("duration_ns,rabi_mhz,phase,detuning\n50,10,0,0.1", "column detuning has no unit"),
        ("start_ns,duration_ns,rabi_mhz,phase\n50,50,10,0\n0,50,10,1", "line 3, column start"),
        ("phase,format\n0,compulse-segments/2", "upgrade"),
        ("rabi_rates,azimuthal_angles,duration,maximum_rabi_rate\n6e6,0,1,6e6", "fractions"),
        ("0 1023 1\n90 1023 1", "`total_area`"),
        ("##$SHAPE_TOTROT= 0\n##XYPOINTS= (XY..XY)\n100, 0", "`total_area`"),
        ("##$SHAPE_TOTROT= 90\n##NPOINTS= 2\n##XYPOINTS= (XY..XY)\n100, 0", "cut short"),
        ("$$ compulse total_area_pi: 1\n##XYPOINTS= (XY..XY)\n270, 100", "line 3: .* above 100%"),
        ("##$SHAPE_EXMODE= Gradient\n##XYPOINTS= (XY..XY)\n100, 0", "gradient"),
        ('{"phases": [0, 1,]} // edited', "not valid JSON"),
        ('// edited\n{"phases": [0, 1]}', "not valid JSON"),
        ('{"phases": ["0", "0.5"]}', "phases"),
        ("```\nphase\n0\n```\n", "line 4"),
        ('{"phases": [0, 120]}', "probably degrees"),
        ('{"phases": [0], "phases": [1]}', "twice"),
        ('{"phases": [0,\n NaN]}', "NaN"),
        ('{"phases": [0\n 1]}', "line 2"),
        ('{"sequences": [{"phases": [0]}, {"phases": [1]}]}', "unknown key"),
        ("OPENQASM 3.0;\n", "not read"),
        (b"PK\x03\x04", "save the table as CSV"),
    ],
)
def test_ambiguity_is_named(text, words, load):
    with pytest.raises(cp.CompulseError, match=words):
        load(text)


@pytest.mark.parametrize(
    "text",
    [
        lambda: "0," * 10_001 + "0",
        lambda: "0," * 1_000_000,
        lambda: "phase\n" + "0\n" * 10_001,
        lambda: "phase\n" + "0\n" * 1_000_000,
        lambda: '{"phases": [' + "0," * 1_000_000 + "0]}",
        lambda: "phase\n" + "0," * 1_000_000,
        lambda: "0 1023 1\n" * 1_000_000,
    ],
)
def test_input_past_the_limits(text):
    with pytest.raises(cp.CompulseError, match="past the limit"):
        read_typed(text())


def test_a_file_past_the_limit_is_not_read(tmp_path):
    with (tmp_path / "big").open("wb") as stream:
        stream.truncate(64_000_001)
    with pytest.raises(cp.CompulseError, match="past the limit of 64,000,000"):
        cp.get(tmp_path / "big")


SPLINTERS = [
    *'0-.,;:"\\{}[]()_/#π°e\n\t\0 ²①٣',
    "1e308",
    "1e-320",
    "nan",
    "null",
    "[]",
    "{}",
    "9" * 400,
]
SPLINTERS += [r"\frac", "deg", "true", "\ud800", "0 ", '"phases"']


def mutated(rng, text):
    for _ in range(rng.randint(1, 3)):
        numbers = list(re.finditer(r'-?\d[\d.e+-]*|"\w+"', text))
        start = rng.randrange(len(text) + 1)
        end = start + rng.choice([0, 0, 1, 5, 50])
        if numbers and rng.random() < 0.5:
            start, end = rng.choice(numbers).span()
        text = text[:start] + rng.choice([*SPLINTERS, ""]) + text[end:]
    return text


def fuzz(text, seed, rounds):
    rng, refused = random.Random(seed), 0
    for _ in range(rounds):
        broken = mutated(rng, text)
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("error")
                warnings.simplefilter("ignore", cp.CompulseWarning)
                assert len(read_typed(broken)[0]) > 0
        except cp.CompulseError as error:
            assert "\n" not in str(error), broken
            assert len(str(error)) < 400, broken
            refused += 1
    return refused


@pytest.mark.parametrize("kind", ALL)
def test_fuzzing_gives_clean_errors_only(kind, samples):
    assert 0 < fuzz(samples[kind][0], kind, 200) < 200
