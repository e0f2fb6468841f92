"""geoacs report: write a survey up as one HTML page."""

import argparse

from geoacs import options
from geoacs.cli.common import Result, add_aux_mean, add_options, add_overwrite, add_survey
from geoacs.cli.estimate import add_by
from geoacs.cli.map import add_map_options, inputs, map_options
from geoacs.errors import InputError
from geoacs.fieldwork.survey_file import read_survey
from geoacs.files.output import check_output
from geoacs.reports.page import SUFFIXES
from geoacs.reports.survey_report import write_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_survey(parser)
    parser.add_argument("out", metavar="OUT.html", help="the page to write")
    add_map_options(parser)
    add_by(parser)
    parser.add_argument("--since", metavar="OLD.gpkg", help="add the change since this survey")
    add_aux_mean(parser)
    add_overwrite(parser)
    add_options(parser, "estimate")


def run(args: argparse.Namespace) -> Result:
    """Write the report."""
    check_output(args.out, args.overwrite, SUFFIXES, inputs(args))
    if args.blur is not None:
        raise InputError("A report cannot be blurred yet. Leave out --blur.")
    given = options.parse(
        {name: getattr(args, name) for name in ("estimators", "interval", "level")}
    )
    survey = read_survey(args.survey)
    given |= map_options(args) | {"by": args.by, "since": args.since and read_survey(args.since)}
    write_report(survey, args.out, overwrite=args.overwrite, aux_mean=args.aux_mean, **given)
    return Result({"out": args.out, "complete": survey.complete}, f"Wrote {args.out}.")
