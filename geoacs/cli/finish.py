"""``geoacs finish``: end a survey now."""

import argparse

from geoacs.cli.common import Result, add_survey
from geoacs.cli.progress_summary import progress_result
from geoacs.fieldwork.survey_file import editing
from geoacs.survey.analysis import Analysis
from geoacs.survey.caveats import no_total
from geoacs.wording import counted


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_survey(parser)
    parser.add_argument("--undo", action="store_true", help="open the survey again, to go on")


def run(args: argparse.Namespace) -> Result:
    with editing(args.survey) as survey:
        was_ended = survey.metadata.ended
        survey.finish(undo=args.undo)
    progress = survey.progress
    if args.undo:
        lead = ["The survey is open again." if was_ended else "The survey had not been ended."]
    elif not survey.metadata.ended:
        lead = ["Nothing was pending, so there was nothing to end."]
    else:
        lead = [
            f"The survey is ended. Nothing was deleted: geoacs finish {args.survey} --undo "
            "opens it again."
        ]
        if progress.unreached_initial:
            lead.append(
                "Never reached, and treated as lost, not as 0: "
                f"{counted(len(progress.unreached_initial), 'initial unit')}."
            )
        analysis = Analysis(survey)
        if analysis.has_no_total:
            lead.append(no_total(analysis).text)
        elif progress.unreached:
            lead.append("The end was not planned, so the estimate is not strictly unbiased.")
    return progress_result(survey, args.survey, lead)
