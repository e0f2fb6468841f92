"""``geoacs status``: what is done and what is pending."""

import argparse

from geoacs.cli.common import Result, add_survey
from geoacs.cli.progress_summary import progress_result
from geoacs.fieldwork.survey_file import read_survey


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_survey(parser)


def run(args: argparse.Namespace) -> Result:
    return progress_result(read_survey(args.survey), args.survey)
