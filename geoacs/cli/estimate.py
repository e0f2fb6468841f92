"""``geoacs estimate``: print and store a survey's estimates."""

import argparse
import logging
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from geoacs.cli.common import Result, add_aux_mean, add_options, add_survey, given_options
from geoacs.cli.estimate_summary import Questions, estimates_result
from geoacs.errors import InputError
from geoacs.fieldwork.survey_file import StoredEstimates, editing, read_survey
from geoacs.intervals import Interval
from geoacs.readers.parts import zones_of
from geoacs.survey import Survey
from geoacs.survey.areas import AREA_UNITS
from geoacs.survey.estimates import estimate
from geoacs.survey.parts import estimate_parts
from geoacs.survey.records import VALUE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_survey(parser)
    parser.add_argument("--variable", default=VALUE, help="another recorded variable to estimate")
    add_by(parser)
    add_detection(parser)
    add_questions(parser)
    add_aux_mean(parser)
    add_options(parser, "measure", "breaks", "labels", "estimate")


def add_by(parser: argparse.ArgumentParser) -> None:
    """The flag that asks for parts of the area."""
    parser.add_argument(
        "--by",
        metavar="ZONES",
        help="a total for each part, such as each habitat: a field, a polygon layer "
        "(FILE or FILE:FIELD) or a raster; default the strata",
    )


def add_detection(parser: argparse.ArgumentParser) -> None:
    """The flags that correct counts for what was overlooked."""
    parser.add_argument(
        "--detection",
        type=float,
        metavar="G",
        help="the chance of seeing each individual, such as 0.8; kept with the survey, until 1",
    )
    parser.add_argument("--detection-se", type=float, metavar="S", help="its standard error")
    parser.add_argument(
        "--detection-from",
        metavar="VARIABLE",
        help="work that chance out from the units in which this fuller count was made",
    )


def add_questions(parser: argparse.ArgumentParser) -> None:
    """The flags that `questions_of` reads."""
    parser.add_argument(
        "--threshold",
        metavar="X",
        help="say whether a measurement's mean is shown to be under X; or NAME=X,...",
    )
    parser.add_argument(
        "--per", choices=list(AREA_UNITS), help="the area in printed densities; default to suit"
    )
    parser.add_argument(
        "--would-find",
        type=float,
        metavar="D",
        help="the chance of finding a species that has D individuals for each hectare, or --per",
    )


def questions_of(args: argparse.Namespace) -> Questions:
    """What the flags of `add_questions` ask."""
    threshold: float | dict[str, float] | None = None
    try:
        if args.threshold is not None and "=" in args.threshold:
            pairs = [pair.split("=") for pair in args.threshold.split(",")]
            threshold = {name.strip(): float(number) for name, number in pairs}
        elif args.threshold is not None:
            threshold = float(args.threshold)
    except ValueError:
        raise InputError(
            "--threshold takes a number, such as 400, or one for each name, such as "
            f"lead=400,arsenic=20; not {args.threshold!r}."
        ) from None
    return Questions(threshold, args.per, args.would_find)


def take_detection(survey: Survey, args: argparse.Namespace) -> None:
    """Keep what the flags of `add_detection` say with the survey."""
    has_figures = args.detection is not None or args.detection_se is not None
    if args.detection_from and has_figures:
        raise InputError("Give either --detection or --detection-from, not both.")
    if args.detection_from:
        survey.amend(detection_from=args.detection_from)
    elif has_figures:
        chance = survey.metadata.detection if args.detection is None else args.detection
        if chance is None:
            raise InputError("--detection-se needs --detection. Give both.")
        survey.amend(detection=chance, detection_se=args.detection_se or 0.0)


def run(args: argparse.Namespace) -> Result:
    given = given_options(args)
    to_store: list[StoredEstimates] = []

    def work_out(survey: Survey) -> Result:
        take_detection(survey, args)
        if "measure" in given:
            survey.amend(measure=given["measure"])
        estimates = estimates_of(survey, given, args.variable, args.aux_mean, args.by)
        to_store.append(estimates)
        return estimates_result(survey, estimates, "estimators" in given, questions_of(args))

    # SQLite keeps its journal beside the file, so the folder must take writing too.
    path = Path(args.survey).resolve()
    if os.access(path, os.W_OK) and os.access(path.parent, os.W_OK):
        with editing(args.survey, estimates=to_store) as survey:
            return work_out(survey)
    survey = read_survey(args.survey)
    metadata = survey.metadata
    result = work_out(survey)
    note = f"{args.survey} is read-only, so the estimates were not stored."
    if survey.metadata != metadata:
        note += " Nor was --detection or --measure: reports and maps will lack it. Work on a copy."
    logging.getLogger("geoacs").warning(note)
    return result


def estimates_of(
    survey: Survey,
    given: Mapping[str, Any],
    variable: str = VALUE,
    aux_mean: float | None = None,
    by: Any = None,
) -> StoredEstimates:
    """The estimates that parsed options ask for, with those of the parts `by` or of any strata."""
    variable = survey.variable(variable).name
    interval = Interval(given.get("interval", Interval.method), given.get("level", Interval.level))
    table = estimate(
        survey,
        given.get("estimators"),
        variable=variable,
        interval=interval.method,
        level=interval.level,
        aux_mean=aux_mean,
    )
    if by is None and not (survey.frame.strata and survey.complete):
        return StoredEstimates(variable, table, interval)
    classes = (given.get("breaks"), given.get("labels")) if by else (None, None)
    parts = estimate_parts(survey, zones_of(survey, by, *classes), variable, interval)
    return StoredEstimates(variable, table, interval, parts.reset_index())
