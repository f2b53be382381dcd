"""The articles that the catalogue's sequences come from, and whom a sequence is owed to."""

from collections.abc import Iterable, Iterator
from dataclasses import KW_ONLY, asdict, dataclass
from typing import Any

from compulse._model.sequence import PulseSequence

UNCONFIRMED = "journal reference unconfirmed"

_MOST_REFERENCES = 100


@dataclass(frozen=True)
class Source:
    """A journal article, or a manuscript, which has a `url` and no volume or page.

    `checked` is true only if the sequence was read in the article itself. `confirmed` is true only
    if the journal, volume and page were seen elsewhere, mostly in other articles' reference lists.
    A title, DOI, arXiv number or erratum is given only if it was seen likewise.
    """

    authors: tuple[str, ...]
    journal: str
    volume: int | None
    page: str | None
    year: int
    checked: bool = False
    _: KW_ONLY
    confirmed: bool = False
    title: str | None = None
    doi: str | None = None
    arxiv: str | None = None
    erratum: str | None = None
    url: str | None = None

    @property
    def reference(self) -> str:
        """What identifies the article. To print it, use `str`, which says if it is in doubt."""
        *others, last = (author.partition(",")[0] for author in self.authors)
        names = f"{', '.join(others)} and {last}" if others else last
        place = "" if self.volume is None else f" {self.volume}, {self.page}"
        return f"{names}, {self.journal}{place} ({self.year})"

    def __str__(self) -> str:
        parts = (
            self.reference if self.confirmed else f"{self.reference} [{UNCONFIRMED}]",
            self.doi and f"doi:{self.doi}",
            self.arxiv and f"arXiv:{self.arxiv}",
            self.erratum and f"erratum {self.erratum}",
            self.url,
        )
        return ", ".join(filter(None, parts))


_PRA, _PRL, _JMR = "Phys. Rev. A", "Phys. Rev. Lett.", "J. Magn. Reson."
_VITANOV = "Vitanov, N. V."
_TOROSOV_VITANOV = ("Torosov, B. T.", _VITANOV)
_GENOV_SCHRAFT = ("Genov, G. T.", "Schraft, D.")

ERRANT_PHASES = Source(
    _TOROSOV_VITANOV,
    _PRA,
    100,
    "023410",
    2019,
    checked=True,
    title="Composite pulses with errant phases",
)
BROADBAND = Source(
    _TOROSOV_VITANOV,
    _PRA,
    83,
    "053420",
    2011,
    title="Smooth composite pulses for high-fidelity quantum information processing",
    doi="10.1103/PhysRevA.83.053420",
    confirmed=True,
)
TWINS = Source(
    _TOROSOV_VITANOV,
    _PRA,
    97,
    "043408",
    2018,
    title="Arbitrarily accurate twin composite π pulse sequences",
    arxiv="1802.00958",
)
THETA = Source(
    _TOROSOV_VITANOV,
    _PRA,
    99,
    "013402",
    2019,
    title="Arbitrarily accurate variable rotations on the Bloch sphere by composite pulse "
    "sequences",
    arxiv="1810.03833",
)
NARROWBAND = Source((_VITANOV,), _PRA, 84, "065404", 2011)
PASSBAND = Source(
    ("Kyoseva, E.", _VITANOV),
    _PRA,
    88,
    "063410",
    2013,
    title="Arbitrarily accurate passband composite pulses for dynamical suppression of "
    "amplitude noise",
    doi="10.1103/PhysRevA.88.063410",
    confirmed=True,
)
X_GATES = Source(
    ("Gevorgyan, H. L.", _VITANOV),
    _PRA,
    104,
    "012609",
    2021,
    title="Ultrahigh-fidelity composite rotational quantum gates",
    doi="10.1103/PhysRevA.104.012609",
    confirmed=True,
)
TONCHEV_GATES = Source(
    ("Tonchev, H. G.", _VITANOV),
    "manuscript",
    None,
    None,
    2026,
    checked=True,
    title="Composite quantum gates simultaneously compensated for multiple errors",
    arxiv="2604.21594",
    url="https://github.com/tongenspace/composite-quantum-gates",
    confirmed=True,
)
TONCHEV_HALF_PI = Source(
    ("Tonchev, H. G.", "Chernev, P.", "Rangelov, A. A.", _VITANOV),
    "manuscript",
    None,
    None,
    2026,
    title="Universal π/2 composite pulses",
    url="https://github.com/tongenspace/Universal-pi-2-composite-pulses",
    confirmed=True,
)
JONES = Source(
    ("Jones, J. A.",),
    _PRA,
    87,
    "052317",
    2013,
    title="Designing short robust NOT gates for quantum computation",
    doi="10.1103/PhysRevA.87.052317",
    confirmed=True,
)
ODEDRA = Source(
    ("Odedra, S.", "Thrippleton, M. J.", "Wimperis, S."),
    _JMR,
    225,
    "81",
    2012,
    title="Dual-compensated antisymmetric composite refocusing pulses for NMR",
    doi="10.1016/j.jmr.2012.10.003",
    confirmed=True,
)
KUKITA = Source(
    ("Kukita, S.", "Kiya, H.", "Kondo, Y."),
    "J. Phys. Soc. Jpn.",
    91,
    "104001",
    2022,
    title="Short Composite Quantum Gate Robust against Two Common Systematic Errors",
    doi="10.7566/JPSJ.91.104001",
    arxiv="2112.12945",
    confirmed=True,
)
UNIVERSAL = Source(
    (*_GENOV_SCHRAFT, "Halfmann, T.", _VITANOV),
    _PRL,
    113,
    "043001",
    2014,
    title="Correction of Arbitrary Field Errors in Population Inversion of Quantum Systems "
    "by Universal Composite Pulses",
    doi="10.1103/PhysRevLett.113.043001",
    arxiv="1403.1201",
    confirmed=True,
)
UR = Source(
    (*_GENOV_SCHRAFT, _VITANOV, "Halfmann, T."),
    _PRL,
    118,
    "133202",
    2017,
    title="Arbitrarily Accurate Pulse Sequences for Robust Dynamical Decoupling",
    doi="10.1103/PhysRevLett.118.133202",
    confirmed=True,
)
LEVITT_FREEMAN = Source(
    ("Levitt, M. H.", "Freeman, R."),
    _JMR,
    33,
    "473",
    1979,
    title="NMR population inversion using a composite pulse",
)
LEVITT_REVIEW = Source(
    ("Levitt, M. H.",),
    "Prog. NMR Spectrosc.",
    18,
    "61",
    1986,
    title="Composite pulses",
    doi="10.1016/0079-6565(86)80005-X",
    confirmed=True,
)
TYCKO = Source(
    ("Tycko, R.",), _PRL, 51, "775", 1983, title="Broadband population inversion", confirmed=True
)
TYCKO_PINES = Source(("Tycko, R.", "Pines, A."), "Chem. Phys. Lett.", 111, "462", 1984)
WIMPERIS_1991 = Source(("Wimperis, S.",), _JMR, 93, "199", 1991)
WIMPERIS_1994 = Source(
    ("Wimperis, S.",),
    "J. Magn. Reson. A",
    109,
    "221",
    1994,
    title="Broadband, Narrowband, and Passband Composite Pulses for Use in Advanced NMR "
    "Experiments",
    doi="10.1006/jmra.1994.1159",
    confirmed=True,
)
HUSAIN = Source(
    ("Husain, S.", "Kawamura, M.", "Jones, J. A."),
    _JMR,
    230,
    "145",
    2013,
    title="Further analysis of some symmetric and antisymmetric composite pulses for "
    "tackling pulse strength errors",
    arxiv="1203.3305",
)
BROWN = Source(
    ("Brown, K. R.", "Harrow, A. W.", "Chuang, I. L."),
    _PRA,
    70,
    "052318",
    2004,
    title="Arbitrarily accurate composite pulse sequences",
    doi="10.1103/PhysRevA.70.052318",
    erratum="Phys. Rev. A 72, 039905 (2005)",
    confirmed=True,
)
CUMMINS = Source(
    ("Cummins, H. K.", "Llewellyn, G.", "Jones, J. A."),
    _PRA,
    67,
    "042308",
    2003,
    title="Tackling systematic errors in quantum logic gates with composite rotations",
    doi="10.1103/PhysRevA.67.042308",
    confirmed=True,
)
BANDO = Source(
    ("Bando, M.", "Ichikawa, T.", "Kondo, Y.", "Nakahara, M."),
    "J. Phys. Soc. Jpn.",
    82,
    "014004",
    2013,
    title="Concatenated composite pulses compensating simultaneous systematic errors",
    doi="10.7566/JPSJ.82.014004",
    confirmed=True,
)
BALL = Source(
    ("Ball, H.", "Biercuk, M. J."),
    "EPJ Quantum Technol.",
    2,
    "11",
    2015,
    doi="10.1140/epjqt/s40507-015-0022-4",
    arxiv="1410.1624",
    confirmed=True,
)
RYAN = Source(
    ("Ryan, C. A.", "Hodges, J. S.", "Cory, D. G."),
    _PRL,
    105,
    "200402",
    2010,
    title="Robust decoupling techniques to extend quantum coherence in diamond",
    doi="10.1103/PhysRevLett.105.200402",
    confirmed=True,
)
LOW = Source(
    ("Low, G. H.", "Yoder, T. J.", "Chuang, I. L."),
    "Phys. Rev. X",
    6,
    "041067",
    2016,
    title="Methodology of Resonant Equiangular Composite Quantum Gates",
    doi="10.1103/PhysRevX.6.041067",
    arxiv="1603.03996",
    confirmed=True,
)
MEIBOOM_GILL = Source(
    ("Meiboom, S.", "Gill, D."),
    "Rev. Sci. Instrum.",
    29,
    "688",
    1958,
    title="Modified spin-echo method for measuring nuclear relaxation times",
    doi="10.1063/1.1716296",
    confirmed=True,
)
MAUDSLEY = Source(("Maudsley, A. A.",), _JMR, 69, "488", 1986, confirmed=True)
GULLION = Source(
    ("Gullion, T.", "Baker, D. B.", "Conradi, M. S."),
    _JMR,
    89,
    "479",
    1990,
    title="New, compensated Carr-Purcell sequences",
    doi="10.1016/0022-2364(90)90331-3",
    confirmed=True,
)
MLEV = Source(
    ("Levitt, M. H.", "Freeman, R.", "Frenkiel, T."), _JMR, 47, "328", 1982, confirmed=True
)
WALTZ = Source(
    ("Shaka, A. J.", "Keeler, J.", "Freeman, R."),
    _JMR,
    53,
    "313",
    1983,
    title="Evaluation of a New Broadband Decoupling Sequence: WALTZ-16",
    confirmed=True,
)
SOUZA = Source(
    ("Souza, A. M.", "Álvarez, G. A.", "Suter, D."),
    _PRL,
    106,
    "240501",
    2011,
    title="Robust dynamical decoupling for quantum computing and quantum memory",
    doi="10.1103/PhysRevLett.106.240501",
    confirmed=True,
)
LEVINE = Source(
    (
        *("Levine, H.", "Keesling, A.", "Semeghini, G.", "Omran, A.", "Wang, T. T.", "Ebadi, S."),
        *("Bernien, H.", "Greiner, M.", "Vuletić, V.", "Pichler, H.", "Lukin, M. D."),
    ),
    _PRL,
    123,
    "170503",
    2019,
    title="Parallel implementation of high-fidelity multiqubit gates with neutral atoms",
    doi="10.1103/PhysRevLett.123.170503",
    arxiv="1908.06101",
    confirmed=True,
)
JANDURA_PUPILLO = Source(
    ("Jandura, S.", "Pupillo, G."),
    "Quantum",
    6,
    "712",
    2022,
    title="Time-optimal two- and three-qubit gates for Rydberg atoms",
    arxiv="2202.00903",
    confirmed=True,
)
EVERED = Source(
    (
        *("Evered, S. J.", "Bluvstein, D.", "Kalinowski, M.", "Ebadi, S.", "Manovitz, T."),
        *("Zhou, H.", "Li, S. H.", "Geim, A. A.", "Wang, T. T.", "Maskara, N.", "Levine, H."),
        *("Semeghini, G.", "Greiner, M.", "Vuletić, V.", "Lukin, M. D."),
    ),
    "Nature",
    622,
    "268",
    2023,
    title="High-fidelity parallel entangling gates on a neutral-atom quantum computer",
    doi="10.1038/s41586-023-06481-y",
    arxiv="2304.05420",
    confirmed=True,
)

BY_REFERENCE = {s.reference: s for s in list(globals().values()) if isinstance(s, Source)}


def sources_of(sequence: PulseSequence) -> Iterator[Source]:
    """Return the sources in a sequence's `meta`, passing over any that is incomplete."""
    references = sequence.meta.get("references")
    for entry in references[:_MOST_REFERENCES] if isinstance(references, list | tuple) else ():
        match entry:
            case {
                "authors": [_, *_] as authors,
                "journal": str(journal),
                "volume": int(volume),
                "page": str(page),
                "year": int(year),
            }:
                keys = ("title", "doi", "arxiv", "erratum")
                details = {key: entry[key] for key in keys if isinstance(entry.get(key), str)}
                details["confirmed"] = entry.get("confirmed") is not False
                source = Source(tuple(map(str, authors)), journal, volume, page, year, **details)
                yield BY_REFERENCE.get(source.reference, source)
            case {"url": str(url)}:
                yield from (known for known in BY_REFERENCE.values() if known.url == url)


def is_designed(sequence: PulseSequence) -> bool:
    """Whether a search of compulse found it, or a part of it."""
    match sequence.meta:
        case {"request": {"command": str()}} | {"source": "compulse design"}:
            return True
    return sequence.meta.get("has_designed_parts") is True


def credits_of(parts: Iterable[PulseSequence]) -> dict[str, Any]:
    """The `meta` that a sequence made of `parts` inherits from them."""
    notes: dict[str, Any] = {}
    sources: dict[Source, None] = {}
    for part in parts:
        sources |= dict.fromkeys(sources_of(part))
        notes |= {"has_designed_parts": True} if is_designed(part) else {}
    references = [{k: v for k, v in asdict(s).items() if v is not None} for s in sources]
    return notes | ({"references": references} if references else {})
