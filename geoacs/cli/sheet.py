"""geoacs sheet"""

import argparse

from geoacs.cli.common import Result, add_overwrite, add_survey
from geoacs.fieldwork.handouts import KIT, TO_FILL, write_sheet
from geoacs.fieldwork.survey_file import read_survey
from geoacs.wording import counted, listing

_HOW = {
    "rank": "rank: number the units of each set from 1, the lowest; "
    "then count the one whose rank is rank_to_count.",
    "count": "count: fill in value{subject}. Write 0 where nothing is found; "
    "a blank stays pending.",
    "presence": "presence: write yes under present where the value is {condition}, and else no.",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_survey(parser)
    parser.add_argument(
        "out",
        metavar="OUT",
        help="a .gpkg field kit, a .csv or .xlsx to fill in, or a .gpx or .kml to navigate by",
    )
    parser.add_argument(
        "--crews", type=int, metavar="K", help="split the work into K files: NAME-1.ext and so on"
    )
    add_overwrite(parser)


def run(args: argparse.Namespace) -> Result:
    survey = read_survey(args.survey)
    files = write_sheet(survey, args.out, overwrite=args.overwrite, crews=args.crews)
    status, suffix, names = survey.status(), files[0].suffix.lower(), [str(f) for f in files]
    data = {key: status[key] for key in ("complete", "pending", "tasks")}
    data |= {"out": args.out, "files": names}
    if survey.complete:
        text = f"The survey is complete, so no unit is listed in {listing(names)}."
        return Result(data, f"{text}\nNext: geoacs estimate {args.survey}")
    lines = [f"Wrote {counted(len(status['pending']), 'pending unit')} to {listing(names)}"]
    lines[0] += ". Open it in QGIS or QField." if suffix == KIT else ", in walking order."
    if suffix in TO_FILL:
        subject = f" with the {survey.terms.subject} found" if survey.terms.subject else ""
        words = {"condition": survey.design.rule.meets, "subject": subject}
        lines += [f"  {how.format(**words)}" for task, how in _HOW.items() if status["tasks"][task]]
    if status["next_patch"] is not None:
        lines.append(f"Follow the patch of unit {status['next_patch']} next.")
    if suffix in (*TO_FILL, KIT):
        lines.append(f"Next: geoacs record {args.survey} {' '.join(names)}")
    return Result(data, "\n".join(lines))
