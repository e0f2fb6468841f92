"""A survey's estimates, as JSON and as text."""

import logging
import math
import textwrap
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import pandas as pd

from geoacs import options
from geoacs.cli.common import Result
from geoacs.cli.progress_summary import pending_lines
from geoacs.estimators import ESTIMATORS, EstimatorName
from geoacs.fieldwork.survey_file import StoredEstimates
from geoacs.survey import Survey
from geoacs.survey.analysis import Analysis
from geoacs.survey.answer import answer_from, answer_notes, undeclared_measurement
from geoacs.survey.areas import AreaUnit, density_unit, printed_unit
from geoacs.survey.caveats import distinct_notes
from geoacs.survey.findings import (
    IN_DOUBT,
    NOT_SHOWN,
    UNDER,
    findings,
    occupied_test,
    occupied_units,
    on_the_chance_of_finding,
    on_the_extent,
    verdict_of,
)
from geoacs.survey.metadata import Variable
from geoacs.survey.records import VALUE
from geoacs.survey.summary import chance_of_finding, patch_table, summarise
from geoacs.wording import Note, counted, number, prose, span, text_table

_MOST_PARTS = 30
_MOST_SENTENCES = 3  # further variables that get a sentence each, as well as their row in a table
_WIDTH = 100
_VERDICTS = {UNDER: "under it", NOT_SHOWN: "not shown under it", IN_DOUBT: IN_DOUBT}

Row = Mapping[str, Any]


class Questions(NamedTuple):
    """What is asked beyond the estimates: ``--threshold``, ``--per`` and ``--would-find``."""

    threshold: float | Mapping[str, float] | None = None
    per: str | None = None
    would_find: float | None = None


def estimates_result(
    survey: Survey, estimates: StoredEstimates, show_all: bool, questions: Questions | None = None
) -> Result:
    """What `run`, `import` and `estimate` print. `show_all` lists every estimator that was made."""
    questions = questions or Questions()
    name, table, interval = estimates.variable, estimates.table, estimates.interval
    per = printed_unit(survey.frame, questions.per)
    answer = answer_from(survey, name, table, interval.level)
    said = answer_notes(survey, name, table)
    summary = summarise(survey, interval, questions.threshold, None if name == VALUE else name)
    rows: dict[str, Row] = summary.to_dict("index")
    main = rows.pop(name, None)
    remarks = [note.text for note in undeclared_measurement(survey, name)]
    for remark in remarks:
        logging.getLogger("geoacs").warning(remark)

    data = answer._asdict() | _survey_data(survey, estimates)
    data |= _findings_data(main) if main else {}
    data["variables"] = {other: _variable_data(row) for other, row in rows.items()}
    data["notes"] = [*survey.frame.notes, *remarks]

    lines = [f"{answer.headline}.", *_wrapped(answer.caveat or "")]
    for sentence in findings(survey, name, main, interval.level, per) if main else ():
        lines += _wrapped(sentence)
    if questions.would_find is not None:
        data["chance_of_finding"] = chance_of_finding(survey, questions.would_find, questions.per)
        lines += _wrapped(on_the_chance_of_finding(survey, questions.would_find, questions.per))
    if rows:
        lines += _variable_lines(survey, summary, said, interval.level, per)
    if estimates.parts is not None:
        lines += ["", *_part_lines(survey, estimates, per)]
    lines += ["", _effort(survey, estimates)]
    if not survey.complete:
        lines += pending_lines(survey)
    if table["mean"].any():
        lines += ["", *_estimator_lines(survey, estimates, show_all, said, per)]
    return Result(data, "\n".join(lines))


def _survey_data(survey: Survey, estimates: StoredEstimates) -> dict[str, Any]:
    frame = survey.frame
    table = estimates.table
    parts = [] if estimates.parts is None else estimates.parts.to_dict("records")
    chance, error = survey.metadata.detection, survey.metadata.detection_se
    if survey.metadata.detection_from and len(table):
        detection = Analysis(survey).detection
        chance, error = (detection.chance, detection.se) if detection else (None, 0.0)
    patches = patch_table(survey).reset_index()
    return {
        "units": frame.size,
        "initial_size": survey.initial_size,
        "final_size": survey.final_size,
        "complete": survey.complete,
        "pending": survey.pending,
        "seed": survey.seed,
        "design": options.describe(survey.design),
        "variable": estimates.variable,
        "unit": survey.variable(estimates.variable).unit,
        "area": frame.area,
        "density_unit": density_unit(frame).label,
        "interval": estimates.interval.method,
        "level": estimates.interval.level,
        "detection": chance,
        "detection_se": error if chance else None,
        "recommended": next(iter(table.index[table["recommended"]]), None),
        "estimates": {name: _estimate_data(row) for name, row in table.to_dict("index").items()},
        "parts": {row["part"]: _part_data(row) for row in parts},
        "patches": patches.to_dict("records"),
    }


def _ends(row: Row, prefix: str = "") -> list[float] | None:
    lower, upper = row[f"{prefix}lower"], row[f"{prefix}upper"]
    return None if math.isnan(lower) else [lower, upper]


def _figures_data(row: Row) -> dict[str, Any]:
    return {key: row[key] for key in ("mean", "se", "total", "total_se", "density")} | {
        "interval": _ends(row),
        "total_interval": _ends(row, "total_"),
        "density_interval": _ends(row, "density_"),
    }


def _estimate_data(row: Row) -> dict[str, Any]:
    others = {key: row[key] for key in ("variance", "unbiased", "monte_carlo_error")}
    return _figures_data(row) | others | {"note": row["note"] or None}


def _part_data(row: Row) -> dict[str, Any]:
    return _figures_data(row) | {key: row[key] for key in ("units", "sampled", "note")}


def _variable_data(row: Row) -> dict[str, Any]:
    words = {"headline": row["headline"], "caveat": row["note"] or None}
    unit = row["unit"] if isinstance(row["unit"], str) else None
    return words | {"unit": unit} | _figures_data(row) | _findings_data(row)


def _findings_data(row: Row) -> dict[str, Any]:
    data: dict[str, Any] = {"occupied": None}
    if isinstance(row["occupied_if"], str):
        data["occupied"] = {
            "condition": row["occupied_if"],
            "units": row["occupied_units"],
            "se": row["occupied_se"],
            "interval": _ends(row, "occupied_"),
            "area": row["occupied_area"],
            "area_interval": _ends(row, "occupied_area_"),
        }
    if not math.isnan(row["nondetects"]):
        means = [row["nondetects_as_zero"], row["nondetects_at_limit"]]
        data["upper_limit"] = row["upper_limit"]
        data["cautious_limit"] = row["cautious_limit"]
        data["nondetects"] = int(row["nondetects"])
        data["nondetect_range"] = means if row["nondetects"] else None
    if not math.isnan(row["threshold"]):
        data["threshold"] = row["threshold"]
        data["below_threshold"] = bool(row["below_threshold"])
    return data


def _variable_lines(
    survey: Survey, summary: pd.DataFrame, said: list[Note], level: float, per: AreaUnit
) -> list[str]:
    """Every variable in one table: counts first, and then measurements."""
    others = summary.iloc[1:]
    lines = []
    in_sentences = len(others) <= _MOST_SENTENCES
    for name, row in others.to_dict("index").items() if in_sentences else ():
        own = [note for note in row["notes"] if note not in said]
        lines += [f"{row['headline']}.", *_wrapped(prose(own))]
        variable = survey.variable(name)
        if variable.is_measurement and isinstance(row["occupied_if"], str):
            lines += _wrapped(on_the_extent(survey.frame, variable, row, level, per))
    interval = f"{level * 100:g}% interval"
    scale = per.size / density_unit(survey.frame).size
    counts = [["variable", "total", interval, f"per {per.label}", interval, "units occupied"]]
    measured = [["variable", "mean", interval, "unit", "upper limit", "non-detects", "threshold"]]
    for name, row in summary.to_dict("index").items():
        variable = survey.variable(name)
        label = variable.label or name
        if variable.is_measurement:
            threshold = ""
            if not math.isnan(row["threshold"]):
                threshold = f"{row['threshold']:g}: {_VERDICTS[verdict_of(row)]}"
            figures = [number(row["mean"], 3), _span(row, digits=3), variable.unit or ""]
            limits = [number(row["upper_limit"], 3), number(row["nondetects"])]
            measured.append([label, *figures, *limits, threshold])
        else:
            totals = [number(row["total"], 3), _span(row, "total_", digits=3)]
            densities = [number(row["density"] * scale, 3), _span(row, "density_", scale, 3)]
            counts.append([label, *totals, *densities, _units_occupied(variable, row)])
    if not any(row[-1] for row in measured[1:]):
        measured[0][-1] = ""
    for table in (counts, measured):
        if len(table) > 1:
            lines += ["", *text_table(table)]
    if not in_sentences:
        lines += _note_lines(distinct_notes(others["notes"].to_dict(), unless=said))
    return lines


def _units_occupied(variable: Variable, row: Row) -> str:
    if not isinstance(row["occupied_if"], str):
        return number(math.nan)
    estimate, _ = occupied_units(row)
    units = number(estimate, 2)
    test = occupied_test(variable, row)
    return f"with {test}: {units}" if test else units


def _part_lines(survey: Survey, estimates: StoredEstimates, per: AreaUnit) -> list[str]:
    parts = pd.DataFrame(estimates.parts).set_index("part")
    shown = parts.head(_MOST_PARTS)
    table = [["part", "units", "counted", *_figure_headings(survey, estimates, per)]]
    for name, row in shown.to_dict("index").items():
        sizes = [f"{row['units']:,}", f"{row['sampled']:,}"]
        table.append([name, *sizes, *_figures(survey, estimates, row, per)])
    lines = text_table(table)
    if len(parts) > len(shown):
        lines.append(f"{len(parts) - len(shown):,} more are in --json, and in the layer parts.")
    return lines + _note_lines(distinct_notes(shown["notes"].to_dict()))


def _effort(survey: Survey, estimates: StoredEstimates) -> str:
    depends_on_seed = (
        not survey.supplied
        or len(survey.draw.reserve)
        or estimates.interval.definition.resamples
        or estimates.table["monte_carlo_error"].notna().any()
    )
    seed = f" (seed {survey.seed})" if depends_on_seed else ""
    text = (
        f"{counted(survey.initial_size, 'initial unit')} grew to {survey.final_size:,} "
        f"of {survey.frame.size:,}{seed}."
    )
    if not survey.complete:
        text += " The survey is unfinished, so there is no final estimate."
    return text


def _estimator_lines(
    survey: Survey, estimates: StoredEstimates, show_all: bool, said: list[Note], per: AreaUnit
) -> list[str]:
    table = estimates.table
    is_plain = table.index.map(lambda name: not EstimatorName.parse(name).form).to_numpy(bool)
    shown = table if show_all else table[table["recommended"] | is_plain]
    rows = [["  estimator", *_figure_headings(survey, estimates, per), "unbiased"]]
    best_first = shown.sort_values("recommended", ascending=False, kind="stable")
    for name, row in best_first.to_dict("index").items():
        label = f"{'*' if row['recommended'] else ' '} {name}"
        figures = _figures(survey, estimates, row, per)
        rows.append([label, *figures, "yes" if row["unbiased"] else "no"])
    lines = text_table(rows)
    if shown.loc[shown["recommended"], "mean"].any():
        lines.append("* Quote this one. It is chosen by the design, not by its number.")
    bases = dict.fromkeys(EstimatorName.parse(name).base for name in shown.index)
    lines += _wrapped("; ".join(f"{base} = {ESTIMATORS[base].label}" for base in bases) + ".")
    # What went uncounted is the same for every estimator, though its wording is not.
    on_losses = {note.code for note in said} & {"lost_initial", "lost_added"}
    notes = distinct_notes(shown["notes"].to_dict(), unless=said)
    lines += _note_lines(note for note in notes if note.code not in on_losses)
    if len(table) > len(shown):
        more = counted(len(table) - len(shown), "more estimator")
        lines.append(f"For statisticians, --estimators all shows {more}.")
    return lines


def _figure_headings(survey: Survey, estimates: StoredEstimates, per: AreaUnit) -> list[str]:
    interval = f"{estimates.interval.level * 100:g}% interval"
    if survey.variable(estimates.variable).is_measurement:
        return ["mean", "std. error", interval]
    return [
        "total",
        "std. error",
        interval,
        "per unit",
        f"per {per.label}" if survey.frame.crs else "",
    ]


def _figures(survey: Survey, estimates: StoredEstimates, row: Row, per: AreaUnit) -> list[str]:
    """The cells under `_figure_headings`."""
    if survey.variable(estimates.variable).is_measurement:
        return [number(row["mean"]), number(row["se"]), _span(row)]
    density = row["density"] * per.size / density_unit(survey.frame).size
    totals = [number(row["total"]), number(row["total_se"]), _span(row, "total_")]
    return [*totals, number(row["mean"]), number(density) if survey.frame.crs else ""]


def _span(row: Row, prefix: str = "", scale: float = 1, digits: int = 4) -> str:
    return span(row[f"{prefix}lower"] * scale, row[f"{prefix}upper"] * scale, digits)


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH)


def _note_lines(notes: Iterable[Note]) -> list[str]:
    return [textwrap.fill(note.text, _WIDTH, subsequent_indent="  ") for note in notes]
