"""geoacs import: analyse a survey that was done without geoacs."""

import argparse
import textwrap
from pathlib import Path

import numpy as np

from geoacs import limits, options
from geoacs.cli.common import Result, add_field_switches, add_options, add_overwrite, given_options
from geoacs.cli.estimate import estimates_of
from geoacs.cli.estimate_summary import estimates_result
from geoacs.declaration import rows_by_columns
from geoacs.fieldwork.imported import import_survey, list_with_places
from geoacs.fieldwork.survey_file import write_survey
from geoacs.files.output import check_output
from geoacs.readers.read import read_frame


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        "table", metavar="TABLE", help="a CSV or XLSX of the sampled units, initial ones marked"
    )
    parser.add_argument(
        "area", metavar="AREA", help="the frame, as for plan, or its rows and columns: 20x20"
    )
    parser.add_argument("--out", metavar="F.gpkg", help="write the survey, finished or not")
    add_overwrite(parser)
    add_field_switches(parser)
    parser.add_argument(
        "--aux-mean", type=float, metavar="X", help="known mean of the table's aux column"
    )
    add_options(parser, "population", "frame", "design", "draw", "estimate")


def run(args: argparse.Namespace) -> Result:
    """Import the table, write the survey if asked, and give its estimates."""
    given = given_options(args)
    design = options.build_design(given)
    if args.out:
        check_output(args.out, args.overwrite, [".gpkg"], inputs=[args.area])
    area = args.area
    frame_options = options.keywords(given, "frame")
    table_options = {name: frame_options.pop(name, None) for name in ("coordinates", "where")}
    shape = rows_by_columns(area)
    if shape:
        rows, columns = shape
        size = max(rows, columns, rows * columns)
        limits.check(size, limits.CELLS_IN_MEMORY, "cells", "Give a raster.")
        area = np.ones(shape, np.uint8)
        frame_options.pop("id", None)  # it names the table's column
    survey = import_survey(
        args.table,
        read_frame(area, **frame_options),
        design,
        id=given.get("id"),
        encoding=given.get("encoding"),
        crs=given.get("crs"),
        presence_checks=args.presence_checks,
        allow_negative=args.allow_negative,
        **table_options,
        **options.keywords(given, "population", "draw"),
    )
    if not shape:
        survey.amend(source=str(Path(args.area).absolute()))
    estimates = estimates_of(survey, given, aux_mean=args.aux_mean)
    if args.out:
        write_survey(survey, args.out, overwrite=args.overwrite, estimates=estimates)
    result = estimates_result(survey, estimates, "estimators" in given)
    if survey.complete:
        return result
    pending = list_with_places(survey.frame, survey.progress.tasks)
    missing = f"Missing from {args.table}: {pending}."
    way_out = f", or go on with: geoacs sheet {args.out} SHEET.csv" if args.out else "."
    lines = [result.text, "", textwrap.fill(missing, 100, subsequent_indent="  ")]
    lines.append(f"Add them to the table, with 0 where nothing was found{way_out}")
    return result._replace(text="\n".join(lines))
