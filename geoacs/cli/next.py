"""geoacs next: take in what was typed into the survey's layers, and say what is pending."""

import argparse

from geoacs.cli.common import Result, add_survey
from geoacs.cli.progress_summary import progress_result
from geoacs.fieldwork.survey_file import editing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_survey(parser)
    parser.add_argument(
        "--repair", action="store_true", help="put back deleted rows and columns, and edited ids"
    )


def run(args: argparse.Namespace) -> Result:
    """Opening a survey takes in what was typed, and closing it writes the new queue."""
    with editing(args.survey, repair=args.repair) as survey:
        pass
    return progress_result(survey, args.survey)
