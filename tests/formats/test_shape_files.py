"""Shape files of NMR and MRI consoles: which format a file is, and the pulse that it holds."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from scipy.linalg import expm

import compulse as cp
from compulse._files.text import decode
from compulse._formats.consoles.shape_readers import SHAPE_FORMATS, shape_format
from compulse._formats.read.curves import read_curve
from compulse._formats.stored.device_file import as_device
from compulse._model.sequence import COLUMNS

pytestmark = pytest.mark.filterwarnings("error::compulse.CompulseWarning")

LEVITT = cp.PulseSequence([0, 0.5, 0], [0.5, 1, 0.5])


def bruker(rows, **header):
    records = "".join(f"##$SHAPE_{key}= {value}\n" for key, value in header.items())
    points = "".join(f"{amplitude}, {phase}\n" for amplitude, phase in rows)
    head = f"##JCAMP-DX= 5.00\n{records}##NPOINTS= {len(rows)}\n"
    return f"{head}##XYPOINTS= (XY..XY)\n{points}##END=\n"


def read(text, suffix="", total_area=None):
    return SHAPE_FORMATS[shape_format(text, suffix, "choose")].read(text, total_area)


def read_samples(path):
    return read_curve(path, "shape")


def same(found, expected):
    return all(
        getattr(found, key) == pytest.approx(getattr(expected, key), abs=1e-8) for key in COLUMNS
    )


def transfer(sequence):
    total = np.eye(2)
    for area, phase in zip(sequence.areas, sequence.phases, strict=True):
        drive = np.pi * area / 2 * np.exp(1j * np.pi * phase)
        total = expm(-1j * np.array([[0, drive], [drive.conjugate(), 0]])) @ total
    return abs(total[0, 1]) ** 2


LOBES = [(25, 180), (50, 0), (100, 0), (50, 0), (25, 180)]
PTA = "PULSENAME:\tmade_up\nAMPINT:\t2.828\n\n" + "".join(
    f"1.0\t{phase}\t; ({k})\n" for k, phase in enumerate([0.0, 1.570796327, 1.570796327, 0.0])
)
HERTZ = "25000 0\n25000 90\n25000 90\n25000 0\n"


@pytest.mark.parametrize(
    ("text", "suffix", "names"),
    [
        ("0 1023 1\n90 1023 2", "", "varian"),
        ("0 4095 0\n90 2000 2", ".txt", "varian"),
        ("0 500 1\n90 600 2", ".rf", "varian"),
        ("# EXCITEWIDTH 1.37\n0 500 1", "", "varian"),
        ("0 512\n90 1023", ".rf", "varian"),
        ("90 0 1023 1\n180 270 1023 1", "", "varian-dec"),
        ("90 0\n180 270", ".dec", "varian-dec"),
        (PTA, "", "siemens"),
        ("# amplitude in Hz, phase in degrees\n250 0\n250 90", "", "hertz-degrees"),
        (HERTZ, ".rf", "varian hertz-degrees"),
        ("250 0\n250 90", ".rf", "varian hertz-degrees"),
        ("250 0\n250 700", ".rf", "varian hertz-degrees"),
        ("90 0 1023 1\n180 270 1023 1", ".rf", "varian varian-dec"),
        ("0 1023 1\n90 1023 2", ".dec", "varian-dec varian"),
        (HERTZ, ".csv", ""),
        ("1 120 1\n2 240 1\n3 120 1", "", ""),
        ("1,180,0,1\n2,180,120,1", ".csv", ""),
        ("phase,amplitude,duration_ns\n0,1023,10\n1,1023,10", ".csv", ""),
        ("# detuning in Hz, phase in degrees\n250 0\n250 90", "", ""),
        ("0, 2/3, 0", "", ""),
        ("", "", ""),
    ],
)
def test_which_formats_fit(text, suffix, names):
    if " " in names:
        with pytest.raises(cp.CompulseError, match=f"format. {names.replace(' ', ' or ')}$"):
            shape_format(text, suffix)
    else:
        assert shape_format(text, suffix, "choose") == (names or None)


@pytest.mark.parametrize(
    ("text", "suffix", "total_area"),
    [
        ("# tip angle, phase, amplitude, gate\n90 0 1023 1\n180 90 1023 1\n90 0 1023 1", "", None),
        ("90.0\t0.0\n180.0\t90.0\n90.0\t0.0", ".dec", None),
        ("90 0 4095\n180 90 4095\n90 0 4095", ".dec", None),
        ("45 0\n90 90\n45 0", ".dec", 2),
        ("0 4095 1\n90 4095 2\n0 4095 1", ".rf", 2),
        ("0 1023\n90 1023\n90 1023\n0 1023", ".rf", 2),
        (PTA, ".pta", 2),
        ("# amplitude in Hz, phase in degrees\n" + HERTZ, ".rf", 2),
    ],
)
def test_one_pulse_in_every_format(text, suffix, total_area):
    assert same(read(text, suffix, total_area), LEVITT)


def test_a_row_of_no_duration_sets_the_full_scale():
    found = read("0 4095 0 0\n0 819 1 1\n90 1638 1 1", total_area=1.5)
    assert same(found, cp.PulseSequence([0, 0.5], [0.5, 1], amplitudes=[0.2, 0.4]))


def test_a_shut_gate_is_a_gap():
    expected = cp.PulseSequence([0, 0.5], [0.5, 1], gaps=[0, 0.5, 0])
    assert same(read("90 0 1023 1\n90 270 1023 0\n180 90 1023 1"), expected)
    assert same(SHAPE_FORMATS["inova"].read("0 1023 1\n270 1023 1 0\n90 1023 2", 1.5), expected)


def test_tip_angles_are_at_full_amplitude():
    with pytest.raises(cp.CompulseError, match=r"may only count time.* 1.5 if"):
        read("180 0 511.5\n180 90 1023")
    found = read("180 0 511.5\n180 90 1023", total_area=1.5)
    assert same(found, cp.PulseSequence([0, 0.5], [0.5, 1], amplitudes=[0.5, 1]))


@pytest.mark.parametrize(
    ("rows", "rotation", "factor", "area"),
    [
        (LOBES, 180, 0.3, 5 / 3),
        (LOBES, 90, 0.3, 5 / 6),
        (LOBES, 270, 0.3, 2.5),
        ([(50.002, 0), (100.004, 0), (50.002, 0)], 180, 0.6667, 1),
        ([(49, 0), (98, 0), (49, 0)], 90, 0.65333, 0.5),
    ],
)
def test_a_bruker_shape_makes_its_stated_rotation(rows, rotation, factor, area):
    found = read(bruker(rows, TOTROT=rotation, INTEGFAC=factor))
    assert found.total_area == pytest.approx(area, rel=1e-4)
    assert transfer(found) == pytest.approx(np.sin(np.radians(rotation) / 2) ** 2, abs=1e-4)


def test_a_given_area_overrides_the_header():
    assert read(bruker(LOBES, TOTROT=180, INTEGFAC=1), total_area=2).total_area == pytest.approx(2)


def test_a_total_area_in_place_of_the_rotation():
    rows = [(100, 0), (100, 120), (100, 0)]
    assert read(bruker(rows, TOTROT=540, INTEGFAC=1)).areas == (1, 1, 1)


def chirp(points):
    u = (np.arange(points) + 0.5) / points
    return list(zip(100 * np.sin(np.pi * u), 360 * 20 * (u - 0.5) ** 2 % 360, strict=True))


def test_a_sweep_may_fall_a_little_short():
    text = bruker(chirp(200), EXMODE="Adiabatic", TOTROT=180, INTEGFAC=0.105)
    assert 0.989 < transfer(read(text)) < 0.9997
    with pytest.raises(cp.CompulseError, match="not the stated 180°"):
        read(text.replace("0.105", "0.2"))


def test_a_long_sweep_is_one_pulse():
    long, short = (read(bruker(chirp(n)), total_area=5) for n in (12_000, 400))
    assert long.steps == (12_000,)
    assert 1 - cp.infidelity(long) == pytest.approx(transfer(short), abs=1e-4)


@pytest.mark.parametrize(
    ("name", "head", "row"),
    [
        ("bruker", "##XYPOINTS= (XY..XY)\n", "100, 0\n"),
        ("varian", "", "0 1023 1\n"),
        ("varian-dec", "", "90 0\n"),
        ("siemens", "", "1 0\n"),
        ("hertz-degrees", "", "250 0\n"),
    ],
)
def test_the_limit_counts_equal_points_too(name, head, row):
    with pytest.raises(cp.CompulseError, match=r"100,001 points .* limit of 100,000"):
        SHAPE_FORMATS[name].read(head + row * 100_001, 1)


@pytest.mark.parametrize(
    ("text", "suffix", "words"),
    [
        (bruker(LOBES, TOTROT=180, INTEGFAC=1), "", r"by 54°, not the stated 180°.*\(1.66667 "),
        (bruker(LOBES, TOTROT=180, INTEGFAC=0), "", "by 108°, not the stated 180°"),
        (bruker(LOBES, TOTROT=0, INTEGFAC=0.3), "", "add `total_area`"),
        (bruker(LOBES) + "100, 0", "", "line 10 comes after ##END"),
        (bruker(LOBES) * 2, "", "comes twice"),
        (bruker(LOBES).replace("(XY..XY)", "(X++(Y..Y))"), "", r"only \(XY..XY\)"),
        (bruker(LOBES).replace("100, 0", "100, 0, 1"), "", "line 6 has 3 values"),
        (PTA, "", "add `total_area`, .* π$"),
        (PTA.replace("(2)", "(3)"), "", r"line 6: point \(3\) follows \(1\)"),
        ("1 0\n1 90", ".pta", "probably degrees"),
        ("# amplitude, phase, duration\n1023 0 1", ".rf", "line 1 names the columns"),
        ("# phase (rad), amplitude, duration\n1.57 1023 1", ".rf", "another unit of phase"),
        ("0 1023 1\n90 1023", ".rf", "line 2 has 2 values"),
        ("0 1023 1 1 1", ".rf", "line 1 has 5 values"),
        ("0,1023,1\n90,,1", ".rf", "line 2, column 2: the cell is empty"),
        ("90\t0\t1023\t1\n90\t\t1023\t1", ".dec", "line 2, column 2"),
        ("O 1023 1\n90 1023 1", ".rf", "line 1, column 1: 'O' is not a number"),
        ("0 1023 1\n#DIV/0! 1023 1", ".rf", "line 2"),
        ("0;512;1\n0;1.023;1", ".rf", "line 2, column 2: '1.023' may be"),
        ("0\t1 023\t1", ".rf", "line 1: a blank may"),
        ("0 1023 1 0.5", ".rf", "a gate of 0.5"),
        ("-90 0", ".dec", "line 1: .* negative"),
        ("90 0 0", ".dec", "no area"),
        ("# nothing", ".rf", "no rows"),
    ],
)
def test_refusals(text, suffix, words):
    with pytest.raises(cp.CompulseError, match=words):
        read(text, suffix)


@pytest.mark.parametrize(
    ("text", "suffix", "words"),
    [
        ("0 1023 0.5", ".rf", "whole durations"),
        ("1023 90 1", ".rf", "may hold phases"),
        ("1 1023 0\n2 1023 0\n3 1023 90", ".rf", "2 rows, from line 1 on, have no duration"),
        ("ABSINT: 3\n1 0\n1 0", "", "add up to 2"),
        (bruker([(270, 100)]), "", "above 100%"),
    ],
)
def test_what_looks_wrong_is_refused(text, suffix, words):
    with pytest.raises(cp.CompulseError, match=words):
        read(text, suffix, 1)


# One envelope in each format: its header, its suffix, and a row from an amplitude of at most 1.
HEIGHTS = [0.25, 1.0, 1.0, 0.75]
ENVELOPES = {
    "bruker": ("##JCAMP-DX= 5.00\n##XYPOINTS= (XY..XY)\n", "", lambda h: [100 * h, 0.0]),
    "varian": ("# 90° pulse\n", "", lambda h: [0.0, 1023 * h, 1.0]),
    "varian-dec": ("# length phase amplitude\n", "", lambda h: [4.5, 0.0, 1023 * h]),
    "siemens": ("COMMENT: 90° pulse\n", ".pta", lambda h: [h, 0.0]),
    "hertz-degrees": ("# amplitude (Hz), phase (°, deg)\n", ".rf", lambda h: [2500 * h, 0.0]),
}
SEPARATORS = [" ", "\t", ",", ", ", ";", "; ", " \t ", "\xa0 "]
NUMBERS = {
    "points": str,
    "commas": lambda x: str(x).replace(".", ","),
    "quoted commas": lambda x: f'"{x}"'.replace(".", ",") if x % 1 else f"{x:g}",
    "quoted": lambda x: f'"{x}"',
    "exponents": lambda x: f"{x:.6E}",
    "thousands": lambda x: f"{x:,.4f}",
    "continental": lambda x: f"{x:,.4f}".translate({44: 46, 46: 44}),
}
SAVINGS = [
    (encoding, ending)
    for encoding in ("utf-8", "utf-8-sig", "cp1252", "utf-16", "utf-32")
    for ending in ("\n", "\r\n", "\r")
]


@pytest.mark.parametrize("name", ENVELOPES)
def test_a_file_saved_again_is_never_misread(name):
    head, suffix, row = ENVELOPES[name]
    expected = cp.PulseSequence([0] * 3, [0.25, 2, 0.75], amplitudes=[0.25, 1, 0.75])
    for separator in SEPARATORS:
        for style, written in NUMBERS.items():
            if separator == "," and style in ("commas", "thousands", "continental"):
                continue  # no program leaves its separator unquoted in a cell
            text = head + "".join(separator.join(map(written, row(h))) + "\n" for h in HEIGHTS)
            assert shape_format(text, suffix, "choose") == name, text
            assert same(read(text, suffix, 3), expected), text
    for encoding, ending in SAVINGS:
        assert same(read(decode(text.replace("\n", ending).encode(encoding)), suffix, 3), expected)


@pytest.mark.parametrize("name", ENVELOPES)
def test_a_shape_file_is_an_envelope(name, tmp_path):
    head, suffix, row = ENVELOPES[name]
    path = tmp_path / f"envelope{suffix}"
    path.write_text(head + "".join(" ".join(map(str, row(h))) + "\n" for h in HEIGHTS), "utf-8")
    (tmp_path / "device.toml").write_text(f'rabi = "10kHz"\nshape = "{path.name}"')
    assert as_device(tmp_path / "device.toml").shape == pytest.approx(HEIGHTS)


def test_an_envelope_holds_each_row_for_its_duration(tmp_path):
    path = tmp_path / "envelope.RF"
    path.write_text("0 1023 0\n0 300 2\n360 1000 4\n90 0 2 0")
    assert read_samples(path) == [300, 1000, 1000, 0]
    faults = {bruker(LOBES): "has a phase", "90 1023 1": "has a phase", "250 0\n250 90": "shape or"}
    for text, words in faults.items():
        path.write_text(text)
        with pytest.raises(cp.CompulseError, match=words):
            read_samples(path)


@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ","), ("\t", ","), (" ", ".")])
def test_curves_saved_again(separator, mark, tmp_path):
    def saved(text, encoding, ending):
        text = text.replace(",", separator).replace(".", mark).replace("\n", ending)
        (tmp_path / "curve").write_bytes(text.encode(encoding))
        return tmp_path / "curve"

    for saving in SAVINGS:
        assert read_samples(saved("0.25\n1\n0.5\n", *saving)) == [0.25, 1, 0.5]
        assert read_samples(saved("t (µs),amplitude\n0,0.25\n0.5,1\n", *saving)) == [0.25, 1]
        spectrum = saved("frequency (kHz),density (Hz²/Hz)\n0.5,2.5\n2,1e-3\n", *saving)
        assert read_curve(spectrum, "detuning_spectrum") == [(500, 2.5), (2000, 1e-3)]


def test_a_curve_uses_or_names_every_cell(tmp_path):
    path = tmp_path / "curve.csv"
    path.write_text("time,amplitude\n0 ns,50%\n0.5 us,1\n1000 ns,25 %")
    assert read_samples(path) == [0.5, 1, 0.25]
    path.write_text("amplitude\n-3 dB\n0 dB")
    with pytest.raises(cp.CompulseError, match="decibels"):
        read_samples(path)
    path.write_text("amplitude,detuning\n1,5 kHz")
    with pytest.raises(cp.CompulseError, match="'detuning'"):
        read_samples(path)
    path.write_text("frequency,density,floor\n10 mHz,2,3\n2 MHz,1,3")
    with pytest.raises(cp.CompulseError, match="'floor'"):
        read_curve(path, "detuning_spectrum")
    path.write_text("frequency,density,note\n10 mHz,2,3\n2 MHz,1,3")
    assert read_curve(path, "detuning_spectrum") == [(0.01, 2), (2e6, 1)]


def exported(sequence, to, **options):
    result = cp.export(sequence, to=to, rabi="10kHz", **options)
    return result, result.content.decode()


@pytest.mark.parametrize(
    ("sequence", "rotation"),
    [
        ("90x 180y 90x", 180),
        ("BB1", 180),
        (replace(cp.get("90x 180y 180-y"), target="sx"), 90),
        (replace(cp.get("180x 180-x"), target="identity"), 360),
        ("45x", 45),
    ],
)
@pytest.mark.parametrize("shape", ["rectangular", "sin2"])
def test_a_console_computes_the_right_power(sequence, rotation, shape):
    for to, key in {"bruker": "INTEGFAC=", "varian": "# INTEGRAL"}.items():
        result, text = exported(sequence, to, device=cp.Device(shape=shape))
        assert float(re.search(r"(?:TOTROT=|flip angle of) (\S+)", text)[1]) == rotation
        factor = float(re.search(rf"{key} (\S+)", text)[1])
        assert rotation / (360 * result.duration * factor) == pytest.approx(result.rabi, rel=1e-6)


def test_our_bruker_header_alone_gives_the_area():
    _, text = exported("90x 180y 90x", "bruker")
    text = re.sub(r"\$\$.*\n", "", text)
    assert same(read(text), LEVITT.shifted(-0.5))
    assert same(read(text.replace("compulse", "TopSpin")), LEVITT.shifted(-0.5))


def test_the_varian_header_as_a_console_searches_it():
    words = exported(replace(LEVITT, name="TYPE 2 INTEGRAL 7"), "varian")[1].split()
    found = [
        next(value for word, value in pairwise(words) if key in word)
        for key in ("TYPE", "MODULATION", "EXCITEWIDTH", "INVERTWIDTH", "INTEGRAL")
    ]
    assert found == ["nonselective", "amplitude", "-1.0", "-1.0", "0.5"]


@pytest.mark.parametrize("to", ["bruker", "varian", "vnmrs"])
@pytest.mark.parametrize("short", [1e-5, 1e-7, 1e-9, 1e-12, 1e-15])
def test_printing_never_wraps_a_phase(to, short):
    sequence = cp.PulseSequence([0, 2 - short, 1 / 7], amplitudes=[1, 0.5, 1 / 3])
    result, text = exported(sequence, to, window=cp.Window(phase_error=0.01))
    shifted = np.add(sequence.phases, result.phase_shift)
    word = {"bruker": 2e-6, "varian": 1 / 720, "vnmrs": 2**-15}[to]
    assert result.played.phases == pytest.approx(shifted, abs=1.01 * word)
    for key in COLUMNS:
        assert getattr(read(text), key) == pytest.approx(getattr(result.played, key), abs=1e-12)
