"""geoacs record: take in kits, sheets, copies of the survey, or finds as points."""

import argparse
from pathlib import Path

from geoacs.cli.common import Result, add_options, add_survey
from geoacs.cli.progress_summary import progress_result
from geoacs.errors import InputError
from geoacs.fieldwork.returns import record
from geoacs.fieldwork.returns.reading import layer_file
from geoacs.fieldwork.survey_file import editing
from geoacs.wording import counted

_KEYWORDS = (
    *("overwrite", "encoding", "finds", "searched", "weight", "coordinates", "crs"),
    *("value", "measure", "split", "where"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_survey(parser)
    parser.add_argument(
        "files",
        metavar="FILE",
        nargs="*",
        help="filled sheets, kits or their folders, or copies of the survey",
    )
    parser.add_argument(
        "--finds",
        metavar="POINTS",
        action="append",
        help="GPX waypoints, a point layer or a table; repeat it to add up several",
    )
    parser.add_argument(
        "--searched",
        metavar="SHEET|all|patches",
        help="where the finds are counted: in a sheet's units; in all that are pending now; or in "
        "those and on to the end of every patch",
    )
    parser.add_argument("--weight", metavar="FIELD", help="the finds' field to add up")
    parser.add_argument(
        "--overwrite", action="store_true", help="correct recorded values; the old ones are logged"
    )
    parser.add_argument(
        "--coordinates", metavar="X,Y", help="a table's columns of coordinates, if they are unclear"
    )
    parser.add_argument("--encoding", help="the sheet's encoding, where it cannot be told")
    parser.add_argument(
        "--value", metavar="FIELD", help="a table's column of counts or results, if not value"
    )
    add_options(parser, "split", "sum-rows", "where", "measure", "crs")


def run(args: argparse.Namespace) -> Result:
    """Record the files, and say where the survey then stands."""
    if not (args.files or args.finds or args.searched):
        raise InputError("Name what to record: a sheet, a kit, a copy of the survey, or --finds.")
    layers = [path.resolve() for path in map(layer_file, args.files) if path]
    if Path(args.survey).resolve() in layers:
        raise InputError(
            f"{args.survey} is the survey itself. Use `geoacs next` for what it holds."
        )
    options = {name: getattr(args, name) for name in _KEYWORDS}
    with editing(args.survey) as survey:
        before = survey.records
        record(survey, args.files, sum_rows=bool(args.sum_rows), **options)
        after = survey.records
    new = set()
    for name, column in after.numbers.items():
        old = before.numbers.get(name, {})
        new |= {unit for unit, number in column.items() if old.get(unit) != number}
    corrected = len(after.log) - len(before.log)
    lead = f"Recorded {counted(len(new), 'unit')}" if new else "No new numbers"
    lead += f", with {counted(corrected, 'correction')}." if corrected else "."
    result = progress_result(survey, args.survey, [lead])
    return result._replace(data=result.data | {"recorded": len(new), "corrected": corrected})
