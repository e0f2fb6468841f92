"""geoacs sheet: write the pending units for a crew to take to the field."""

import argparse
from pathlib import Path

from geoacs.cli.common import Result, add_overwrite, add_survey
from geoacs.fieldwork.handouts import KIT, TO_FILL, is_folder, write_kit_folders, write_sheet
from geoacs.fieldwork.survey_file import read_survey
from geoacs.wording import counted, listing

_HOW = {
    "rank": "rank: number the units of each set from 1, the lowest; "
    "then count the one whose rank is rank_to_count.",
    "count": "count: fill in value{subject}. Write 0 where nothing is found; "
    "a blank stays pending.",
    "presence": "presence: write yes under present where the value is {condition}, and else no.",
}
_HOW_TO_MEASURE = (
    "count: fill in value{subject}. Write a non-detect with its limit, as <0.5; "
    "a blank stays pending."
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_survey(parser)
    parser.add_argument(
        "out",
        metavar="OUT",
        help="a folder for QField or Mergin Maps, a bare .gpkg field kit, a .csv or .xlsx to fill "
        "in, or a .gpx or .kml to navigate by",
    )
    parser.add_argument(
        "--crews", type=int, metavar="K", help="split the work into K files: NAME-1.ext and so on"
    )
    parser.add_argument(
        "--backdrop", metavar="RASTER", help="for a folder: a raster to take as an offline base map"
    )
    parser.add_argument("--crs", help="that raster's coordinate system, if it is missing or wrong")
    add_overwrite(parser)


def run(args: argparse.Namespace) -> Result:
    """Write the files, and say how to use them."""
    survey = read_survey(args.survey)
    out = Path(args.out)
    chosen = {name: getattr(args, name) for name in ("overwrite", "crews", "backdrop", "crs")}
    in_folder = is_folder(out)
    if in_folder:
        files = write_kit_folders(survey, out, Path(args.survey).stem, **chosen)
    else:
        files = write_sheet(survey, out, **chosen)
    status = survey.status()
    suffix = files[0].suffix.lower()
    names = [str(file) for file in files]
    data = {key: status[key] for key in ("complete", "pending", "tasks")}
    data |= {"out": args.out, "files": names}
    if survey.complete:
        text = f"The survey is complete, so no unit is listed in {listing(names)}."
        return Result(data, f"{text}\nNext: geoacs estimate {args.survey}")

    wrote = f"Wrote {counted(len(status['pending']), 'pending unit')} to {listing(names)}"
    if in_folder:
        folders = listing(file.parent for file in files)
        lines = [f"{wrote}.", f"Copy {folders} to a phone, and open it in QField or Mergin Maps."]
    elif suffix == KIT:
        lines = [f"{wrote}. Open it in QGIS or QField."]
    else:
        lines = [f"{wrote}, in walking order."]
    if suffix in TO_FILL:
        subject = f" with the {survey.metadata.subject} found" if survey.metadata.subject else ""
        instructions = dict(_HOW)
        if survey.variable().is_measurement:
            subject = f" with the {survey.metadata.subject or 'result'} in {survey.variable().unit}"
            instructions["count"] = _HOW_TO_MEASURE
        for task, how in instructions.items():
            if status["tasks"][task]:
                lines.append("  " + how.format(condition=survey.design.rule.meets, subject=subject))
    if status["next_patch"] is not None:
        lines.append(f"Follow the patch of unit {status['next_patch']} next.")
    if in_folder:  # a sync service may leave the crew's work in another file of the folder
        lines.append(f"Next: copy it back, and run geoacs record {args.survey} {args.out}")
    elif suffix in (*TO_FILL, KIT):
        lines.append(f"Next: geoacs record {args.survey} {' '.join(names)}")
    return Result(data, "\n".join(lines))
