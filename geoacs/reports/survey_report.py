"""A survey's report: one HTML page that needs no network."""

import shlex
from collections.abc import Iterable
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from geoacs import options
from geoacs.errors import InputError
from geoacs.estimators.intervals import METHODS, Interval
from geoacs.fieldwork.survey_file import read_survey
from geoacs.files.output import StrPath, check_output
from geoacs.frames import Population
from geoacs.maps import words
from geoacs.maps.choropleths import shaded_parts
from geoacs.maps.geography import LAYOUT_NODES, lacks_geometry
from geoacs.maps.sampling import survey_figure
from geoacs.readers.parts import zones_of
from geoacs.reports import accounts, glossary, page
from geoacs.reports.methods import Methods
from geoacs.reports.page import Html, section, tag
from geoacs.survey import Survey
from geoacs.survey.analysis import quoted
from geoacs.survey.answer import answer_from, subject
from geoacs.survey.caveats import distinct_notes
from geoacs.survey.change import change
from geoacs.survey.parts import estimate_parts
from geoacs.survey.records import VALUE
from geoacs.wording import counted, listing, named_units, number

_NETWORKS = 50


def write_report(
    survey: Survey,
    path: StrPath,
    *,
    overwrite: bool = False,
    title: str | None = None,
    population: Population | bool = True,
    backdrop: StrPath | None = None,
    north_up: bool = False,
    estimators: str | Iterable[str] | None = None,
    interval: str = METHODS[0],
    level: float = 0.95,
    aux_mean: float | None = None,
    by: Any = None,
    since: Survey | StrPath | None = None,
) -> None:
    """Write the map, design, effort, estimates, warnings and methods as one HTML page.

    The options are those of `Survey.plot`, `Survey.estimate` and `Survey.parts`. `since` is an
    earlier survey of the area, or its file, to report the change from.
    """
    check_output(path, overwrite, page.SUFFIXES)
    old = read_survey(since) if isinstance(since, str | PathLike) else since
    if estimators is not None and estimators not in ("all", ["all"]):
        named = estimators.split(",") if isinstance(estimators, str) else list(estimators)
        estimators = [quoted(survey), *(name.strip() for name in named)]
    request: dict[str, Any] = {"interval": interval, "level": level, "aux_mean": aux_mean}
    estimates = survey.estimate(estimators, **request)
    tables, warnings = {VALUE: estimates}, _warnings(survey, estimates)
    for variable in survey.records.variables if len(estimates) else ():
        try:
            tables[variable] = survey.estimate(estimators, variable=variable, **request)
        except InputError as error:
            warnings.append(f"There is no estimate of {variable}: {error}")

    document = page.document(
        title or f"{survey.design.rule.title}: survey report",
        *_answers(survey, tables, level),
        *(
            _map(survey, name, population, backdrop, north_up)
            for name in (VALUE, *survey.records.variables)
        ),
        _parts(survey, by, tables, Interval(interval, level)),
        old and _change(old, survey, tables, level),
        _estimates(survey, tables, level),
        section("Warnings", page.bullets(warnings) if warnings else tag("p", "None.")),
        _design(survey),
        section("Effort", page.facts(accounts.effort_facts(survey))),
        _networks(survey),
        _corrections(survey),
        _methods(Methods(survey, estimates, Interval(interval, level))),
        section("Words used here", page.facts(glossary.terms_of(survey))),
    )
    page.save_page(document, path, overwrite)


def _answers(survey: Survey, tables: dict[str, pd.DataFrame], level: float) -> list[Html]:
    said, kind = [], "answer" if survey.complete else "warning"
    for variable, table in tables.items():
        headline, caveat = answer_from(survey, variable, table, level)
        said.append(tag("p", tag("b", f"{headline}."), caveat and f" {caveat}", class_=kind))
    if not survey.complete and len(tables[VALUE]):
        said.append(tag("p", "The survey is unfinished, so there is no final estimate."))
    return said


def _map(
    survey: Survey,
    variable: str,
    population: Population | bool,
    backdrop: StrPath | None,
    north_up: bool,
) -> Html | None:
    if lacks_geometry(survey.frame) and survey.frame.size > LAYOUT_NODES:
        reason = "There is no map: the units have no geometry, and are too many to lay out."
        return tag("p", reason) if variable == VALUE else None
    figure = survey_figure(
        survey,
        title="",
        population=population,
        backdrop=backdrop,
        variable=variable,
        north_up=north_up,
        _numbered=True,
    )
    numbers = " Labels such as N1 name the patches." * bool(survey.progress.networks.any())
    return page.figure(figure, "The sampling map", f"{words.summary(survey, variable)}.{numbers}")


def _parts(survey: Survey, by: Any, variables: Iterable[str], interval: Interval) -> Html | None:
    if by is None and not (survey.frame.strata and survey.complete):
        return None
    zones, shown = zones_of(survey, by), list[Html | None]()
    for variable in variables:
        table, name = estimate_parts(survey, zones, variable, interval), subject(survey, variable)
        header, rows, notes = accounts.parts_table(
            survey.frame, table.reset_index(), interval.level
        )
        shown += [tag("h3", name) if name and survey.records.variables else None]
        if survey.frame.area > 0:
            figure = shaded_parts(survey, table, interval.level)
            shown.append(page.figure(figure, "The estimated density of each part"))
        shown += [page.table(header, rows), page.bullets(notes)]
    about = (
        "Each part's total comes from the same estimator as the whole, with every unit outside the "
        "part taken as 0. The totals add up to the whole; the intervals do not."
    )
    return section("Strata" if by is None else "Parts of the area", tag("p", about), *shown)


def _change(old: Survey, new: Survey, variables: Iterable[str], level: float) -> Html:
    shown = []
    for variable in (name for name in variables if name in (VALUE, *old.records.variables)):
        found = change(old, new, variable=variable, level=level)
        shown += [tag("p", found, class_="answer"), page.facts(accounts.change_facts(found, level))]
    return section("Change since the earlier survey", *shown)


def _estimates(survey: Survey, tables: dict[str, pd.DataFrame], level: float) -> Html | None:
    if tables[VALUE].empty:
        return None
    parts = []
    if survey.complete and tables[VALUE]["total"].any():
        parts += [tag("p", text) for text in accounts.which_to_quote(survey, tables[VALUE])]
    parts += _tables(survey, tables[VALUE], level)
    for variable, table in list(tables.items())[1:]:
        own = [note for note in distinct_notes(table) if note not in distinct_notes(tables[VALUE])]
        parts += [
            tag("h3", f"Variable {variable}"),
            *_tables(survey, table, level),
            page.bullets(own),
        ]
    return section("Estimates" if survey.complete else "Provisional estimate", *parts)


def _tables(survey: Survey, estimates: pd.DataFrame, level: float) -> list[Html]:
    """The one to quote; and the others, folded away."""
    first = estimates.index == quoted(survey)
    if first.all():
        return [_table(survey, estimates, level)]
    others = tag("summary", "Other estimators"), _table(survey, estimates[~first], level)
    return [_table(survey, estimates[first], level), tag("details", *others)]


def _table(survey: Survey, estimates: pd.DataFrame, level: float) -> Html:
    per_area = survey.frame.crs and estimates["density"].notna().any()
    header = ["Estimator", "Total", "Std. error", f"{level * 100:g}% interval", "Mean per unit"]
    rows = []
    for name, row in estimates.iterrows():
        rows.append(
            [
                page.join(name, tag("div", accounts.estimator_name(name), class_="small")),
                *accounts.figures(row),
                *([number(row["density"])] if per_area else []),
                "yes" if row["unbiased"] else "no",
            ]
        )
    header += ["Per hectare", "Unbiased"] if per_area else ["Unbiased"]
    marked = np.flatnonzero(estimates["recommended"] & (estimates["total"] != 0))
    return page.table(header, rows, marked=marked.tolist())


def _warnings(survey: Survey, estimates: pd.DataFrame) -> list[str]:
    frame, progress, said = survey.frame, survey.progress, []
    if not survey.complete:
        said.append(f"Still pending: {named_units(survey.pending, 30)}.")
    if survey.supplied:
        said.append(
            "The initial sample was supplied. The estimates hold only if it was really drawn at "
            "random under the stated design, which geoacs cannot check."
        )
    if lost := list(survey.records.numbers["inaccessible"]):
        said.append(f"Inaccessible: {named_units(frame.ids(sorted(lost)), 30)}.")
    if progress.outside:
        said.append(
            "Kept on record, but no longer in the sample and not used: "
            f"{named_units(frame.ids(progress.outside), 30)}."
        )
    if log := survey.records.log:
        said.append(f"{counted(len(log), 'change')} to recorded numbers: see Corrections.")
    notes = [note for note in distinct_notes(estimates) if not note.startswith("Not final")]
    return [*said, *notes, *frame.notes]


def _design(survey: Survey) -> Html:
    flags = " ".join(
        f"--{name}" if value is True else f"--{name} {shlex.quote(options.as_text(value))}"
        for name, value in options.describe(survey.design).items()
    )
    facts = accounts.frame_facts(survey.frame, survey.psu_word)
    facts += accounts.design_facts(survey)
    return section("Area and design", page.facts([*facts, ("Options", tag("code", flags))]))


def _networks(survey: Survey) -> Html | None:
    units = survey.to_geodataframe().dropna(subset="network")
    if units.empty:
        return None
    groups = sorted(units.groupby("network"), key=lambda pair: -abs(pair[1][VALUE].sum()))
    states = {patch.number: patch.state for patch in survey.progress.patches}
    rows = [
        [
            f"N{network}",
            f"{len(members):,}",
            *(number(figure) for figure in members[VALUE].agg(["sum", "mean", "max"])),
            listing(members["unit_id"][members["role"] == "initial"], 5),
            states[network],
        ]
        for network, members in groups[:_NETWORKS]
    ]
    about = "A patch, or network, is a connected group of sampled units that meet the condition."
    if set(states.values()) != {"finished"}:
        about += " Those that are not finished may be parts of larger ones."
    if len(groups) > _NETWORKS:
        about += f" These are the {_NETWORKS} with the largest totals, of {len(groups):,}."
    header = ["Patch", "Units", "Total", "Mean", "Largest", "Reached from initial unit", "State"]
    return section("Patches", tag("p", about), page.table(header, rows, text=(0, 5, 6)))


def _corrections(survey: Survey) -> Html | None:
    if not (log := survey.records.log):
        return None

    def shown(value: object) -> str:
        if value is None:
            return "blank"
        return f"{value:.15g}" if isinstance(value, float) else str(value)

    rows = [
        [label, change.field, shown(change.old), shown(change.new), change.time, change.source]
        for label, change in zip(survey.frame.ids(c.unit for c in log), log, strict=True)
    ]
    header = ["Unit", "Field", "Was", "Became", "When", "From"]
    return section("Corrections", page.table(header, rows, text=(0, 1, 4, 5)))


def _methods(methods: Methods) -> Html:
    references = [
        tag(
            "p",
            f"{work.authors} ({key[-4:]}). {work.title}. ",
            tag("i", work.journal),
            f" {work.place}.",
            class_="small",
        )
        for key, work in methods.references.items()
    ]
    heading = tag("h3", "References") if references else None
    return section("Methods", tag("p", methods.text, id="methods"), heading, *references)
