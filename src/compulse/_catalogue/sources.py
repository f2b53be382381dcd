"""The articles that the catalogue's sequences come from."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Source:
    """A journal article. `checked` is true only if the sequence was read in the article itself."""

    authors: tuple[str, ...]
    journal: str
    volume: int
    page: str
    year: int
    checked: bool = False

    def __str__(self) -> str:
        *others, last = (author.partition(",")[0] for author in self.authors)
        names = f"{', '.join(others)} and {last}" if others else last
        return f"{names}, {self.journal} {self.volume}, {self.page} ({self.year})"


_PRA, _PRL, _JMR = "Phys. Rev. A", "Phys. Rev. Lett.", "J. Magn. Reson."
_VITANOV = "Vitanov, N. V."
_TOROSOV_VITANOV = ("Torosov, B. T.", _VITANOV)
_GENOV_SCHRAFT = ("Genov, G. T.", "Schraft, D.")

ERRANT_PHASES = Source(_TOROSOV_VITANOV, _PRA, 100, "023410", 2019, checked=True)
BROADBAND = Source(_TOROSOV_VITANOV, _PRA, 83, "053420", 2011)
TWINS = Source(_TOROSOV_VITANOV, _PRA, 97, "043408", 2018)
THETA = Source(_TOROSOV_VITANOV, _PRA, 99, "013402", 2019)
NARROWBAND = Source((_VITANOV,), _PRA, 84, "065404", 2011)
PASSBAND = Source(("Kyoseva, E.", _VITANOV), _PRA, 88, "063410", 2013)
X_GATES = Source(("Gevorgyan, H. L.", _VITANOV), _PRA, 104, "012609", 2021)
UNIVERSAL = Source((*_GENOV_SCHRAFT, "Halfmann, T.", _VITANOV), _PRL, 113, "043001", 2014)
UR = Source((*_GENOV_SCHRAFT, _VITANOV, "Halfmann, T."), _PRL, 118, "133202", 2017)
LEVITT_FREEMAN = Source(("Levitt, M. H.", "Freeman, R."), _JMR, 33, "473", 1979)
LEVITT_REVIEW = Source(("Levitt, M. H.",), "Prog. NMR Spectrosc.", 18, "61", 1986)
TYCKO = Source(("Tycko, R.",), _PRL, 51, "775", 1983)
TYCKO_PINES = Source(("Tycko, R.", "Pines, A."), "Chem. Phys. Lett.", 111, "462", 1984)
WIMPERIS_1991 = Source(("Wimperis, S.",), _JMR, 93, "199", 1991)
WIMPERIS_1994 = Source(("Wimperis, S.",), "J. Magn. Reson. A", 109, "221", 1994)
HUSAIN = Source(("Husain, S.", "Kawamura, M.", "Jones, J. A."), _JMR, 230, "145", 2013)
BROWN = Source(("Brown, K. R.", "Harrow, A. W.", "Chuang, I. L."), _PRA, 70, "052318", 2004)
CUMMINS = Source(("Cummins, H. K.", "Llewellyn, G.", "Jones, J. A."), _PRA, 67, "042308", 2003)
BANDO = Source(
    ("Bando, M.", "Ichikawa, T.", "Kondo, Y.", "Nakahara, M."),
    "J. Phys. Soc. Jpn.",
    82,
    "014004",
    2013,
)
BALL = Source(("Ball, H.", "Biercuk, M. J."), "EPJ Quantum Technol.", 2, "11", 2015)
RYAN = Source(("Ryan, C. A.", "Hodges, J. S.", "Cory, D. G."), _PRL, 105, "200402", 2010)
LOW = Source(("Low, G. H.", "Yoder, T. J.", "Chuang, I. L."), "Phys. Rev. X", 6, "041067", 2016)
MEIBOOM_GILL = Source(("Meiboom, S.", "Gill, D."), "Rev. Sci. Instrum.", 29, "688", 1958)
MAUDSLEY = Source(("Maudsley, A. A.",), _JMR, 69, "488", 1986)
GULLION = Source(("Gullion, T.", "Baker, D. B.", "Conradi, M. S."), _JMR, 89, "479", 1990)
SOUZA = Source(("Souza, A. M.", "Álvarez, G. A.", "Suter, D."), _PRL, 106, "240501", 2011)
