"""What a report's client reads first: the answer, how far to trust it, and what was done."""

import math
from collections.abc import Callable, Iterator, Mapping

import pandas as pd

from geoacs.maps import words
from geoacs.reports import effort, page
from geoacs.reports.page import Html, tag
from geoacs.reports.summaries import Facts, Figures, Row
from geoacs.survey import Survey
from geoacs.survey.answer import answer_from
from geoacs.survey.findings import on_the_chance_of_finding, on_the_upper_limit, verdict_of
from geoacs.survey.records import VALUE
from geoacs.wording import number, span

# Why an answer is less sure than its interval says, by the code of a note.
_DOUBTS = {
    "lost_initial": "some of the sample went uncounted",
    "lost_added": "some of the sample went uncounted",
    "unchecked": "some checks could not be made",
    "ended_early": "the survey was ended early",
    "extended": "the sample was enlarged along the way",
    "not_covered": "part of the area is left out",
    "few_finds": "it rests on few finds",
    "skewed": "a few high results dominate it",
    "few_groups": "it rests on few separate samples",
    "below_counted": "more was found than the initial sample suggested",
    "zero_error": "the sample shows no spread",
    "negative_variance": "its standard error is a stand-in",
    "unequal_areas": "its units differ in area",
    "nondetects": "some results are non-detects",
}
_NOT_RECORDED = "Not recorded"


def opening(
    survey: Survey, summary: pd.DataFrame, figures: Figures, would_find: float | None
) -> list[Html]:
    """The main variable's answer, a sentence on trust, and a table of the main facts.

    Parameters
    ----------
    survey, summary
        The survey, and what `summarise` gave for it.
    figures
        The writer of the main variable's estimates.
    would_find
        A density at which to give the chance of finding anything.
    """
    facts: Facts = []
    if summary.empty:
        headline = answer_from(survey, VALUE, summary, figures.level).headline
        parts = [tag("p", tag("b", f"{headline}."), class_="warning")]
    else:
        row = summary.loc[VALUE]
        verdict = ""
        if figures.variable.is_measurement:
            verdict = " ".join(on_the_upper_limit(figures.variable, row, figures.level))
        style = "answer" if survey.complete else "warning"
        parts = [
            tag("p", tag("b", f"{row['headline']}."), verdict and f" {verdict}", class_=style),
            tag("p", trust(survey, row, figures.level), id="trust"),
        ]
        facts += _result_facts(row, figures)
    if would_find is not None:
        chance = on_the_chance_of_finding(survey, would_find, figures.per)
        facts.append(("Chance of a find", chance))

    work = effort.work_done(survey)
    if effort.counted_units(survey) and not figures.variable.is_measurement:
        found = number(effort.sum_counted(survey), 6)
        work += f" In all, {found} {figures.variable.label or ''}".rstrip() + " were found."
    area = words.area(survey.frame)
    if area:
        facts.append(("Study area", area))
    facts += [
        ("Field work", work),
        ("When", effort.dates(survey) or _NOT_RECORDED),
        ("By whom", effort.observers(survey) or _NOT_RECORDED),
    ]
    return [*parts, page.facts(facts)]


def trust(survey: Survey, row: Row, level: float) -> str:
    """One sentence on how far to trust an answer. The caveats give the detail."""
    codes = [note.code for note in row["notes"]]
    if not survey.complete:
        return "The survey is unfinished, so there is no final estimate."
    if math.isnan(row["mean"]) or "nothing_found" in codes:
        return "That says what was found, and not how much there is: see the caveats."
    if len(effort.counted_units(survey)) == survey.frame.size and "detection" not in codes:
        return "Nothing was left to chance, so it is as good as the counts themselves."
    if math.isnan(row["lower"]):
        return "The sample cannot say how far this may be from the truth: see the caveats."
    doubts = list(dict.fromkeys(_DOUBTS[code] for code in codes if code in _DOUBTS))
    if doubts:
        return (
            f"Treat it with care: the truth may lie outside the interval, since "
            f"{' and '.join(doubts[:2])} (see the caveats)."
        )
    if "biased" in codes:
        return "Treat it with care: the method is not right on average here (see the caveats)."
    return (
        f"It can be quoted with its interval, which is built to hold the truth in {level * 100:g} "
        "of 100 such surveys."
    )


def _result_facts(row: Row, figures: Figures) -> Facts:
    """The density and the occupied area, where there are any."""
    facts = {"Density": figures.density(row), "Extent": figures.occupied(row)}
    return [(name, value) for name, value in facts.items() if value]


def variable_tables(
    survey: Survey,
    summary: pd.DataFrame,
    figures: Mapping[str, Figures],
    label: Callable[[str], str],
) -> Iterator[Html]:
    """A table of all the counts, and one of all the measurements, where there are any."""
    counts, measurements = [], []
    for name, row in summary.iterrows():
        own = figures[name]
        extent = own.occupied(row, short=True) or "–"
        if own.variable.is_measurement:
            measurements.append([label(name), own.variable.unit, *_measured(row), extent])
        else:
            total, _, interval, density = own.cells(row)
            found = effort.sum_counted(survey, name)
            if not found:
                total = density = "–"
            counts.append([label(name), number(found, 6), total, interval, density, extent])
            _, _, _, density_heading = own.header()
    interval_heading = figures[VALUE].interval
    if counts:
        header = [
            "Variable",
            "Found",
            "Total",
            interval_heading,
            density_heading,
            "Extent (interval)",
        ]
        yield page.table(header, counts)
    if measurements:
        header = ["Variable", "Unit", "Mean", interval_heading, "Upper limit", "Threshold"]
        header += ["Below it", "Non-detects", "Extent (interval)"]
        yield page.table(header, measurements, text=(0, 1, len(header) - 1))
    about = (
        "The extent is the estimated area that holds as much as it says, or else that holds any."
    )
    yield tag("p", about, class_="small")


def _measured(row: Row) -> list[str]:
    below = "–"
    if pd.notna(row["threshold"]):
        below = verdict_of(row)
    return [
        number(row["mean"]),
        span(row["lower"], row["upper"], 3),
        number(row["upper_limit"], 3),
        number(row["threshold"], 6),
        below,
        number(row["nondetects"]),
    ]
