"""The works that designs, estimators and intervals cite."""

from typing import NamedTuple


class Work(NamedTuple):
    """A published paper.

    Attributes
    ----------
    cited_as
        Its authors and year as the text gives them, such as ``Thompson 1990``.
    authors, title, journal
        As the list of references gives them.
    place
        Its volume and pages.
    """

    cited_as: str
    authors: str
    title: str
    journal: str
    place: str


class Bibliography:
    """The works that one text has cited so far."""

    def __init__(self) -> None:
        self._cited: set[Work] = set()

    def cite(self, *works: Work) -> str:
        """The citation to put after a word, such as `` (Thompson 1990)``; nothing for no works."""
        self._cited.update(works)
        names = dict.fromkeys(work.cited_as for work in works)
        return f" ({'; '.join(names)})" if names else ""

    @property
    def works(self) -> list[Work]:
        """Those cited, in alphabetical order."""
        return sorted(self._cited)


BROWN_2008 = Work(
    "Brown et al. 2008",
    "Brown, J. A., Salehi, M. M., Moradi, M., Bell, G. and Smith, D. R.",
    "An adaptive two-stage sequential design for sampling rare and clustered populations",
    "Population Ecology",
    "50, 239–245",
)
CHANDRA_2011 = Work(
    "Chandra et al. 2011",
    "Chandra, G., Tiwari, N. and Chandra, H.",
    "Adaptive cluster sampling based on ranked sets",
    "Metodološki zvezki",
    "8, 39–55",
)
CHANDRA_2019 = Work(
    "Chandra et al. 2019",
    "Chandra, G., Tiwari, N. and Nautiyal, R.",
    "Two stage adaptive cluster sampling based on ordered statistics",
    "Metodološki zvezki",
    "16, 43–60",
)
FAY_FEUER_1997 = Work(
    "Fay and Feuer 1997",
    "Fay, M. P. and Feuer, E. J.",
    "Confidence intervals for directly standardized rates: a method based on the gamma "
    "distribution",
    "Statistics in Medicine",
    "16, 791–801",
)
GATTONE_DI_BATTISTA_2011 = Work(
    "Gattone and Di Battista 2011",
    "Gattone, S. A. and Di Battista, T.",
    "Adaptive cluster sampling with a data driven stopping rule",
    "Statistical Methods and Applications",
    "20, 1–21",
)
HANSEN_HURWITZ_1943 = Work(
    "Hansen and Hurwitz 1943",
    "Hansen, M. H. and Hurwitz, W. N.",
    "On the theory of sampling from finite populations",
    "Annals of Mathematical Statistics",
    "14, 333–362",
)
HORVITZ_THOMPSON_1952 = Work(
    "Horvitz and Thompson 1952",
    "Horvitz, D. G. and Thompson, D. J.",
    "A generalization of sampling without replacement from a finite universe",
    "Journal of the American Statistical Association",
    "47, 663–685",
)
MCINTYRE_1952 = Work(
    "McIntyre 1952",
    "McIntyre, G. A.",
    "A method for unbiased selective sampling, using ranked sets",
    "Australian Journal of Agricultural Research",
    "3, 385–390",
)
MURTHY_1957 = Work(
    "Murthy 1957",
    "Murthy, M. N.",
    "Ordered and unordered estimators in sampling without replacement",
    "Sankhyā",
    "18, 379–390",
)
PANAHBEHAGH_2016 = Work(
    "Panahbehagh 2016",
    "Panahbehagh, B.",
    "Adaptive rectangular sampling: an easy, incomplete, neighbourhood-free adaptive cluster "
    "sampling design",
    "Survey Methodology",
    "42(2)",
)
ROESCH_1993 = Work(
    "Roesch 1993",
    "Roesch, F. A., Jr.",
    "Adaptive cluster sampling for forest inventories",
    "Forest Science",
    "39, 655–669",
)
SALEHI_SEBER_1997 = Work(
    "Salehi and Seber 1997",
    "Salehi, M. M. and Seber, G. A. F.",
    "Two-stage adaptive cluster sampling",
    "Biometrics",
    "53, 959–970",
)
THOMPSON_1990 = Work(
    "Thompson 1990",
    "Thompson, S. K.",
    "Adaptive cluster sampling",
    "Journal of the American Statistical Association",
    "85, 1050–1059",
)
THOMPSON_1991_STRIPS = Work(
    "Thompson 1991",
    "Thompson, S. K.",
    "Adaptive cluster sampling: designs with primary and secondary units",
    "Biometrics",
    "47, 1103–1115",
)
THOMPSON_1991_STRATA = Work(
    "Thompson 1991",
    "Thompson, S. K.",
    "Stratified adaptive cluster sampling",
    "Biometrika",
    "78, 389–397",
)
THOMPSON_1996 = Work(
    "Thompson 1996",
    "Thompson, S. K.",
    "Adaptive cluster sampling based on order statistics",
    "Environmetrics",
    "7, 123–133",
)
THOMPSON_SEBER_1994 = Work(
    "Thompson and Seber 1994",
    "Thompson, S. K. and Seber, G. A. F.",
    "Detectability in conventional and adaptive sampling",
    "Biometrics",
    "50, 712–724",
)
