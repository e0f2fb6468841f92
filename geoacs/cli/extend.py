"""``geoacs extend``: add initial units to a survey."""

import argparse

from geoacs.cli.common import Result, add_survey
from geoacs.cli.progress_summary import progress_result
from geoacs.fieldwork.survey_file import editing
from geoacs.survey.caveats import extension_notes
from geoacs.wording import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_survey(parser)
    parser.add_argument("--n", type=int, metavar="K", help="how many more initial units to draw")
    parser.add_argument(
        "--m", type=int, metavar="K", help="or how many more strips, starts or PSUs"
    )
    parser.add_argument("--max-units", type=int, metavar="B", help="raise the cap, to make room")


def run(args: argparse.Namespace) -> Result:
    with editing(args.survey) as survey:
        survey.extend(args.n, m=args.m, max_units=args.max_units)
    added = survey.metadata.extensions[-1].units
    notes = [note.text for note in extension_notes(survey.metadata, survey.initial_size)]
    lead = (
        f"Added {counted(added, 'initial unit')}, making {survey.initial_size:,}. Every count "
        "is kept."
    )
    result = progress_result(survey, args.survey, [lead, *notes])
    return result._replace(data=result.data | {"added": added, "notes": notes})
