"""A survey's report: one HTML page that needs no network, and opens with what a client needs."""

import logging
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from os import PathLike
from typing import Any

import numpy as np
import pandas as pd

from geoacs.estimators import EstimatorName
from geoacs.fieldwork.survey_file import read_survey
from geoacs.files.output import StrPath, check_output
from geoacs.frames import Population, Zones
from geoacs.intervals import DEFAULT_METHOD, Interval
from geoacs.maps import words
from geoacs.maps.blur import blurred_figure, refuse_with_blur
from geoacs.maps.choropleths import shaded_parts
from geoacs.maps.geography import LAYOUT_NODES, lacks_geometry
from geoacs.maps.sampling import map_and_insets, survey_figure
from geoacs.readers.parts import zones_of
from geoacs.reports import effort, opening, page, summaries
from geoacs.reports.appendix import appendix
from geoacs.reports.methods import Methods
from geoacs.reports.page import Html, section, tag
from geoacs.reports.summaries import Figures
from geoacs.survey import Survey
from geoacs.survey.analysis import quoted
from geoacs.survey.answer import undeclared_measurement
from geoacs.survey.areas import unit_areas
from geoacs.survey.caveats import FEW_FINDS, distinct_notes
from geoacs.survey.change import change, change_notes
from geoacs.survey.estimates import estimate
from geoacs.survey.parts import estimate_parts
from geoacs.survey.records import VALUE
from geoacs.survey.summary import summarise
from geoacs.wording import Note, number

_MOST_PATCHES = 50
_MOST_IN_FULL = 6  # variables with a map and tables of their own
_FEW = Note(
    "few_finds",
    f"With fewer than {FEW_FINDS} finds or patches, the interval is rough, and may miss more often "
    "than it says.",
)


def write_report(
    survey: Survey,
    path: StrPath,
    *,
    overwrite: bool = False,
    title: str | None = None,
    population: Population | bool = True,
    backdrop: StrPath | None = None,
    north_up: bool = False,
    blur: float | None = None,
    estimators: str | Iterable[str] | None = None,
    interval: str = DEFAULT_METHOD,
    level: float = 0.95,
    aux_mean: float | None = None,
    threshold: float | Mapping[str, float] | None = None,
    per: str | None = None,
    would_find: float | None = None,
    by: Any = None,
    breaks: Sequence[float] | None = None,
    labels: Sequence[str] | None = None,
    since: Survey | StrPath | None = None,
) -> None:
    """Write the answer, map, caveats, effort, estimates and methods as one HTML page.

    Parameters
    ----------
    path : path
        The HTML file to write.
    overwrite : bool, default False
        Whether to replace a file that exists.
    title, population, backdrop, north_up
        As for `Survey.plot` and `Survey.to_map`.
    blur : float, optional
        Make a report that can be published: nothing in it places a find more closely than so many
        metres. It then has no unit ids, no seed and no parts.
    estimators, interval, level, aux_mean
        As for `Survey.estimate`.
    threshold : float or dict, optional
        What the mean of a measurement is judged against, or one for each by name.
    per : {"m2", "ha", "km2"}, optional
        The area that densities are for. By default, one that suits the cells.
    would_find : float, optional
        Add the chance that the survey would have found anything at this density.
    by, breaks, labels
        As for `Survey.parts`. By default, the parts are the strata.
    since : Survey or path, optional
        An earlier survey of the area, to report the change from.

    Examples
    --------
    >>> import geoacs, pathlib, tempfile
    >>> population = geoacs.read_population([[0, 3, 9], [0, 0, 4], [0, 0, 0]])
    >>> survey = geoacs.Design(geoacs.SimpleRandom(n=2)).run(population, seed=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     survey.to_report(pathlib.Path(folder, "report.html"), title="Orchids")
    """
    check_output(path, overwrite, page.SUFFIXES)
    if blur is not None:
        refuse_with_blur(backdrop=backdrop, population=population, by=by)
    zones = None
    has_strata = survey.frame.strata and survey.complete and blur is None
    if has_strata or any(option is not None for option in (by, breaks, labels)):
        zones = zones_of(survey, by, breaks=breaks, labels=labels)
    if estimators is not None and estimators not in ("all", ["all"]):
        named = estimators.split(",") if isinstance(estimators, str) else estimators
        estimators = [name.strip() for name in named]
    report = Report(
        survey=survey,
        interval=Interval(interval, level),
        estimators=estimators,
        aux_mean=aux_mean,
        threshold=threshold,
        per=per,
        blur=blur,
        map_options={"population": population, "backdrop": backdrop},
        north_up=north_up,
    )
    for note in undeclared_measurement(survey):
        logging.getLogger("geoacs").warning(note.text)
    old = read_survey(since) if isinstance(since, str | PathLike) else since
    document = page.document(
        title or f"{survey.design.rule.title}: survey report",
        *opening.opening(survey, report.summary, report.figures(VALUE), would_find),
        report.map(VALUE),
        report.caveats(),
        report.variables(),
        zones and report.parts(zones, "Strata" if by is None else "Parts of the area"),
        old and report.change(old),
        report.field_work(),
        report.patches(),
        report.estimates(),
        report.methods(),
        section("Words used here", page.facts(summaries.glossary(survey, level))),
        appendix(survey, blurred=blur is not None),
    )
    page.save_page(document, path, overwrite)


@dataclass(kw_only=True)
class Report:
    """Makes the sections of a report. Its attributes are the arguments of `write_report`."""

    survey: Survey
    interval: Interval
    estimators: str | Iterable[str] | None
    aux_mean: float | None
    threshold: float | Mapping[str, float] | None
    per: str | None
    blur: float | None
    map_options: dict[str, Any]
    north_up: bool

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row for each variable; none until the initial sample is in."""
        return summarise(self.survey, self.interval, self.threshold)

    @cached_property
    def in_full(self) -> list[str]:
        """The variables that get a map and tables: the main one, the triggers, and then others."""
        estimated = self.summary.index[self.summary["estimator"].notna()]
        others = [name for name in estimated if name != VALUE]
        others.sort(key=lambda name: name not in self.survey.design.rule.triggers)
        return [VALUE, *others][:_MOST_IN_FULL]

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The estimates of each variable `in_full`, which always include the one to quote."""
        tables = {}
        for name in self.in_full:
            wanted = self.estimators
            if wanted is not None and wanted not in ("all", ["all"]):
                wanted = [quoted(self.survey, name), *wanted]
            tables[name] = estimate(
                self.survey,
                wanted,
                variable=name,
                interval=self.interval.method,
                level=self.interval.level,
                aux_mean=self.aux_mean,
            )
        return tables

    @cached_property
    def notes(self) -> dict[str, tuple[Note, ...]]:
        """The caveats of each variable's answer, by its label."""
        return {self._label(name): notes for name, notes in self.summary["notes"].items()}

    def figures(self, variable: str) -> Figures:
        """The writer of one variable's estimates."""
        survey = self.survey
        return Figures(survey.frame, survey.variable(variable), self.interval.level, self.per)

    def map(self, variable: str) -> Html:
        """The sampling map, or the blurred one, with its caption."""
        survey = self.survey
        caption = f"{words.summary(survey, variable)}."
        options: dict[str, Any] = {"title": "", "variable": variable, "north_up": self.north_up}
        if self.blur is not None:
            figure = blurred_figure(survey, self.blur, **options)
            return page.figure(figure, "What was counted in each block of the area", caption)
        if lacks_geometry(survey.frame) and survey.frame.size > LAYOUT_NODES:
            reason = "the units have no geometry, and are too many to lay out"
            return tag("p", f"There is no map: {reason}.")
        if survey.progress.patch_numbers.any():
            caption += " Labels such as N1 name the patches."
        figure = survey_figure(survey, _numbered=True, **options, **self.map_options)
        parts = map_and_insets(figure)
        if not parts:
            return page.figure(figure, "The sampling map", caption)
        main, insets = parts
        return page.join(
            page.figure(figure, "The sampling map", caption, main),
            page.figure(
                figure, "Close-ups", "Close-ups of the places lettered on the map.", insets
            ),
        )

    def caveats(self) -> Html | None:
        """All that qualifies the answers, once each. No other section repeats any of it."""
        by_variable = dict(self.notes)
        if len(by_variable) > _MOST_IN_FULL:  # or each number of finds would have its own line
            for label, own in by_variable.items():
                by_variable[label] = tuple(_FEW if each.code == _FEW.code else each for each in own)
        notes = distinct_notes(by_variable)
        if self.survey.supplied:
            text = (
                "The initial sample was supplied. The estimates hold only if it was really drawn "
                "at random under the stated design, which geoacs cannot check."
            )
            notes.append(Note("supplied", text))
        notes = [note for note in notes if note.code not in ("pending", "how_to_extend")]
        return section("Caveats", self._bullets(notes)) if notes else None

    def variables(self) -> Html | None:
        """One table of all the variables, and the maps of the further ones."""
        if len(self.summary) < 2:
            return None
        figures = {name: self.figures(name) for name in self.summary.index}
        parts = list(opening.variable_tables(self.survey, self.summary, figures, self._label))
        for name in self.in_full[1:]:
            parts += [tag("h3", self._label(name)), self.map(name)]
        if len(self.in_full) < len(self.summary):
            text = (
                f"The first {len(self.in_full)} variables are mapped. geoacs map draws any other."
            )
            parts.append(tag("p", text, class_="small"))
        return section("All variables", *parts)

    def parts(self, zones: Zones, heading: str) -> Html:
        """A map and a table of each variable's estimates in the parts of the area."""
        survey = self.survey
        shown: list[Html] = []
        for name in self.in_full:
            table = estimate_parts(survey, zones, name, self.interval)
            figures = self.figures(name)
            header, rows = summaries.parts_table(figures, table)
            sizes = (f"{table[column].sum():,}" for column in ("units", "sampled"))
            rows.append(["Whole area", *sizes, *figures.cells(self.summary.loc[name])])
            if len(self.in_full) > 1:
                shown.append(tag("h3", self._label(name)))
            shown.append(page.table(header, rows, sums=True))
            shown.append(self._bullets(distinct_notes(dict(table["notes"]), self._said)))
            if survey.frame.area > 0:
                figure = shaded_parts(
                    survey, table, name, self.interval.level, north_up=self.north_up, per=self.per
                )
                shown.append(page.figure(figure, "The estimate for each part"))
        about = "Each part's figures come from the same estimator as the whole."
        if not all(survey.variable(name).is_measurement for name in self.in_full):
            about += " The totals add up to the whole, but for rounding; the intervals do not."
        return section(heading, tag("p", about), *shown)

    def change(self, old: Survey) -> Html:
        """The change in each variable that an earlier survey has too."""
        level = self.interval.level
        shown = []
        for name in self.in_full:
            if name not in (VALUE, *old.records.variables):
                continue
            found = change(old, self.survey, variable=name, level=level)
            quantity = "mean" if self.survey.variable(name).is_measurement else "total"
            notes = change_notes(old, self.survey, name, found, level)
            shown += [
                tag("p", f"{found.headline}.", class_="answer"),
                page.facts(summaries.change_facts(found, level, quantity)),
                self._bullets(note for note in notes if note.code != "new_survey"),
            ]
        return section("Change since the earlier survey", *shown)

    def field_work(self) -> Html:
        """What became of the units that the design called for."""
        header, rows = effort.effort_table(self.survey)
        table = page.table(header, rows, sums=len(rows) > 1)
        others = effort.other_effort(self.survey)
        return section("Effort", table, page.facts(others) if others else None)

    def patches(self) -> Html | None:
        """The largest patches, and rows for all else that was counted, so that it adds up."""
        survey = self.survey
        patches = survey.progress.patches
        if not patches:
            return None
        values = pd.Series(survey.progress.values_of(VALUE)).loc[effort.counted_units(survey)]
        areas = pd.Series(unit_areas(survey.frame, values.index.to_numpy()), values.index)
        area_unit = words.area_unit(areas.sum() / len(patches))
        # The area of a cell that the boundary cuts would tell which cell it is.
        has_area = bool(survey.frame.crs and areas.sum() > 0) and self.blur is None
        is_count = not survey.variable(VALUE).is_measurement

        def row(name: str, units: Iterable[int], state: str = "") -> list[str]:
            own = values[values.index.isin(units)]
            cells = [name, f"{len(own):,}"]
            if has_area:
                cells.append(number(areas[own.index].sum() / area_unit.size))
            if is_count:
                cells.append(number(own.sum(), 6))
            return [*cells, number(own.mean()), number(own.max()), state]

        patches = sorted(patches, key=lambda patch: -abs(values.reindex(patch.units).sum()))
        listed, others = patches[:_MOST_PATCHES], patches[_MOST_PATCHES:]
        rows = [row(f"N{patch.number}", patch.units, patch.state) for patch in listed]
        if self.blur is not None:  # patches are numbered from north to south
            for place, cells in enumerate(rows, 1):
                cells[0] = str(place)
        if others:
            rows.append(row(f"{len(others):,} more", np.hstack([each.units for each in others])))
        outside = values.index.difference(np.hstack([patch.units for patch in patches]))
        if len(outside):
            rows.append(row("In no patch", outside))
        rows.append(row("All counted", values.index))

        header = ["Patch", "Units"]
        if has_area:
            header.append(f"Area ({area_unit.label})")
        if is_count:
            header.append("Total")
        header += ["Mean", "Largest", "State"]
        about = (
            "A patch, or network, is a connected group of sampled units that meet the condition."
        )
        if survey.records.variables:
            about += f" Its figures are of {survey.variable(VALUE).label or 'the main value'}."
        if survey.design.rule.triggers:
            about += " It may be a patch for another variable's sake."
        if any(patch.state != "finished" for patch in patches):
            about += " Those that are not finished may be parts of larger ones."
        table = page.table(header, rows, text=(0, len(header) - 1), sums=True)
        return section("Patches", tag("p", about), table)

    def estimates(self) -> Html | None:
        """Which estimator to quote and why, with the others folded away."""
        main = self.tables[VALUE]
        if main["mean"].isna().all():
            return None
        parts = []
        if self.survey.complete and main["mean"].any():
            parts += [tag("p", text) for text in summaries.which_to_quote(self.survey, main)]
        for name, table in self.tables.items():
            if name != VALUE:
                parts.append(tag("h3", self._label(name)))
            to_quote = table.index == quoted(self.survey, name)
            parts.append(self._estimators_table(name, table[to_quote]))
            if not to_quote.all():
                others = table[~to_quote]
                said = {note.code for note in self._said}
                notes = [n for n in distinct_notes(dict(others["notes"])) if n.code not in said]
                folded = self._estimators_table(name, others), self._bullets(notes)
                parts.append(tag("details", tag("summary", "Other estimators"), *folded))
        return section("Estimates" if self.survey.complete else "Provisional estimate", *parts)

    def methods(self) -> Html:
        """The methods paragraph, and the works that it cites."""
        with_seed = self.blur is None
        methods = Methods(self.survey, self.tables[VALUE], self.interval, self.per, with_seed)
        references = []
        for work in methods.bibliography.works:
            *_, year = work.cited_as.split()
            source = f"{work.authors} ({year}). {work.title}. ", tag("i", work.journal)
            references.append(tag("p", *source, f" {work.place}.", class_="small"))
        heading = tag("h3", "References") if references else None
        return section("Methods", tag("p", methods.text, id="methods"), heading, *references)

    @property
    def _said(self) -> list[Note]:
        """The notes that `caveats` gives."""
        return [note for notes in self.notes.values() for note in notes]

    def _label(self, variable: str) -> str:
        return words.capitalised(self.survey.variable(variable).label or "value")

    def _bullets(self, notes: Iterable[Note]) -> Html:
        """Notes in the form that has no unit ids."""
        return page.bullets(note.brief or note.text for note in notes)

    def _estimators_table(self, variable: str, estimates: pd.DataFrame) -> Html:
        figures = self.figures(variable)
        rows = []
        for name, row in estimates.iterrows():
            label = tag("div", EstimatorName.parse(name).label, class_="small")
            unbiased = "yes" if row["unbiased"] else "no"
            rows.append([page.join(name, label), *figures.cells(row), unbiased])
        marked = np.flatnonzero(estimates["recommended"] & (estimates["mean"] != 0)).tolist()
        return page.table(["Estimator", *figures.header(), "Unbiased"], rows, marked=marked)
