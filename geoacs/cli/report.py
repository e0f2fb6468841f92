"""geoacs report: write a survey up as one HTML page."""

import argparse

from geoacs import options
from geoacs.cli.common import Result, add_aux_mean, add_options, add_overwrite, add_survey
from geoacs.cli.estimate import add_questions, questions_of
from geoacs.cli.map import add_map_options, inputs, map_options
from geoacs.fieldwork.survey_file import read_survey
from geoacs.files.output import check_output
from geoacs.reports.page import SUFFIXES
from geoacs.reports.survey_report import write_report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_survey(parser)
    parser.add_argument("out", metavar="OUT.html", help="the page to write")
    add_map_options(parser)
    add_questions(parser)
    parser.add_argument("--since", metavar="OLD.gpkg", help="add the change since this survey")
    add_aux_mean(parser)
    add_overwrite(parser)
    add_options(parser, "estimate")


def run(args: argparse.Namespace) -> Result:
    """Write the report."""
    check_output(args.out, args.overwrite, SUFFIXES, inputs(args))
    given = options.parse(
        {name: getattr(args, name) for name in ("estimators", "interval", "level")}
    )
    given |= map_options(args)
    survey = read_survey(args.survey)
    questions = questions_of(args)
    write_report(
        survey,
        args.out,
        overwrite=args.overwrite,
        aux_mean=args.aux_mean,
        threshold=questions.threshold,
        per=questions.per,
        would_find=questions.would_find,
        since=args.since,
        **given,
    )
    return Result({"out": args.out, "complete": survey.complete}, f"Wrote {args.out}.")
