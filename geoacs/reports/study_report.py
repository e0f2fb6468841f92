"""A study as one HTML page with its advice first, and as a short summary for notebooks."""

from collections.abc import Iterator, Mapping
from typing import Any

from geoacs.files.output import StrPath, check_output
from geoacs.maps.study_plots import study_figure
from geoacs.options import as_text
from geoacs.planning.studies import Study
from geoacs.planning.studies.listing import TextRows, listed, shortlist
from geoacs.reports import page
from geoacs.reports.page import Html, tag
from geoacs.wording import number, percent

_MOST_FIGURES = 24
_MOST_IN_NOTEBOOK = 4
_CAPTION = (
    "Bars are two Monte Carlo standard errors each way, or for size the 5th to the 95th "
    "percentile. Grey lines mark an efficiency of 1, the stated confidence level, and any budget "
    "or target."
)
_TERMS = {
    "Design": "How the first units are drawn (srs is a simple random sample), and then how the "
    "sample grows from the units that meet the condition, if it does.",
    "Size": "n is the number of initial units, in each stratum or PSU if the design has them. m is "
    "the number of strips, systematic starts or blocks of cells (PSUs).",
    "Estimator": "ht is Horvitz and Thompson's, hh is Hansen and Hurwitz's, and initial uses the "
    "initial sample alone. shared and murthy are unbiased where growth is limited or sequential.",
    "CV": "The root of the mean squared error, as a share of the true total. Smaller is better.",
    "Units": "The mean number of distinct units in the final sample.",
    "Overrun": "The chance that a survey costs more than the budget.",
    "Efficiency": "How this design compares with the best conventional one: in precision for the "
    "budget, in cost for the target, or else in precision at the same mean cost. Above 1 it is "
    "better. ± is the Monte Carlo standard error.",
    "Coverage": "The share of surveys whose interval holds the true value. A survey that finds "
    "nothing counts as a miss.",
}


def write_report(study: Study, path: StrPath, *, overwrite: bool = False) -> None:
    """Write the advice, the plots and the tables as one HTML page.

    Parameters
    ----------
    path : path
        The HTML file to write.
    overwrite : bool, default False
        Whether to replace a file that exists.
    """
    check_output(path, overwrite, page.SUFFIXES)
    several = len(study.advice) > 1
    body = [page.section("Advice", *(_overview(study) if several else _advice(study.advice[0])))]
    for place, (advice, facts) in enumerate(zip(study.advice, study.populations, strict=True)):
        heading = advice["population"] if several else "The designs compared"
        evidence = _evidence(study, advice, facts, plotted=place < _MOST_FIGURES)
        body.append(page.section(heading, *(_advice(advice) if several else ()), *evidence))
    body.append(page.section("Method", *_method(study)))
    page.save_page(page.document(study.settings.title, *body), path, overwrite)


def study_html(study: Study) -> str:
    """The advice and the best designs, for a notebook."""
    parts = [tag("b", study.settings.title)]
    if len(study.advice) > _MOST_IN_NOTEBOOK:
        parts += _overview(study)
    else:
        for advice in study.advice:
            parts.append(tag("p", tag("b", advice["population"], ": "), " ".join(advice["text"])))
            parts += [page.bullets(advice["warnings"]), _table(shortlist(study.table, advice))]
    return page.notebook_box(*parts)


def _overview(study: Study) -> Iterator[Html]:
    count = len(study.advice)
    verdicts = [advice["verdict"] for advice in study.advice]
    paying = verdicts.count("pays")
    where = {0: "does not pay on any", count: "pays on all"}.get(paying, f"pays on {paying}")
    if any(verdicts):
        verdict = f"Adaptive sampling {where} of the {count} populations."
        yield tag("p", tag("b", verdict), class_="answer")
    rows = []
    for advice in study.advice:
        figures = ["-", "-"]
        if advice["design"]:
            figures = [percent(advice["cv"]), number(advice["cost"], 3)]
        rows.append([advice["population"], advice["verdict"] or "-", _named(advice), *figures])
    header = ["population", "adaptive sampling", "best design", "CV", "cost"]
    yield page.table(header, rows, text=(0, 1, 2))


def _named(advice: Mapping[str, Any]) -> str:
    if not advice["design"]:
        return "one with no growth" if advice["verdict"] else "-"
    key = advice["size_option"]
    return f"{advice['design']}, {key} = {as_text(advice['options'][key])}"


def _advice(advice: Mapping[str, Any]) -> Iterator[Html]:
    first, *rest = advice["text"]
    yield tag("p", tag("b", first), " ", " ".join(rest), class_="answer")
    yield from (tag("p", text, class_="warning") for text in advice["warnings"])
    if advice["goal"] and advice["flags"]:
        command = f"geoacs plan AREA {advice['flags']} --out survey.gpkg"
        yield tag("p", "To plan it: ", tag("code", command))


def _evidence(
    study: Study, advice: Mapping[str, Any], facts: Mapping[str, Any], plotted: bool
) -> Iterator[Html]:
    mean = "on average " if facts["realisations"] > 1 else ""
    yield tag(
        "p",
        f"The population “{facts['name']}” has {facts['units']:,} units, of which {mean}"
        f"{number(facts['occupied'], 3)} are occupied, and a total of "
        f"{number(facts['total'], 3)}. ",
        " ".join(facts["notes"]),
    )
    yield _table(shortlist(study.table, advice))
    if plotted:
        alt = f"Precision, efficiency, final size and coverage of each design on {facts['name']}"
        yield page.figure(study_figure(study, [advice]), alt, _CAPTION)
    rows = study.table[study.table["population"] == advice["population"]]
    summary = tag("summary", f"Every design, size and estimator ({len(rows):,} rows)")
    yield tag("details", summary, _table(listed(rows, advice)))


def _table(listing: TextRows) -> Html:
    table = page.table(listing.header, listing.rows, text=(0, 2), marked=listing.marked)
    rest = tag("p", f"And {listing.left_out:,} more.", class_="small") if listing.left_out else None
    return page.join(table, rest)


def _method(study: Study) -> Iterator[Html]:
    settings, costs = study.settings, study.settings.costs
    text = [
        f"Each design was carried out {settings.replicates:,} times on each population (seed "
        f"{settings.seed}). Mean squared errors are exact where a formula gives them.",
        f"An initial unit costs {costs.initial:g}, an added unit {costs.added:g}, an edge unit "
        f"{costs.edge:g}, a PSU {costs.psu:g} and a presence check {costs.check:g}.",
        f"Intervals are at the {settings.interval.level * 100:g}% level and, unless a design says "
        f"otherwise, {settings.interval.method}.",
    ]
    if any(facts["realisations"] > 1 for facts in study.populations):
        text.append(
            "A synthetic population's realisations share the replicates. Its figures are averages "
            "over them, and their errors include the differences between them."
        )
    if settings.budget:
        within = "on average"
        if settings.risk:
            within = f"in all but {settings.risk * 100:g}% of surveys"
        text.append(f"Each design was given the largest size that is within the budget {within}.")
    if settings.target_cv:
        text.append("For the target, each design was given the smallest size that reaches it.")
    text.append(
        "Each design is judged by the unbiased estimator that its survey will quote. Adaptive "
        "sampling is said to pay only if it beats the best conventional design, balanced and "
        "systematic ones included, by 5% or more, and by more than the Monte Carlo error allows "
        "for the best of so many designs. The advice holds for a real population only as far as "
        "it resembles the one that was simulated."
    )
    yield tag("p", " ".join(text))
    yield page.facts(_TERMS.items())
