"""``geoacs run``: a whole survey of a known population."""

import argparse
from contextlib import ExitStack
from pathlib import Path

from geoacs import options
from geoacs.cli.common import Result, add_options, add_overwrite, given_options
from geoacs.cli.estimate import (
    add_by,
    add_detection,
    add_questions,
    estimates_of,
    questions_of,
    take_detection,
)
from geoacs.cli.estimate_summary import estimates_result
from geoacs.fieldwork.survey_file import write_survey
from geoacs.files.output import check_output, new_file
from geoacs.readers.read import read_population
from geoacs.survey import start


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("population", metavar="POPULATION", help="a raster, polygon layer or table")
    parser.add_argument("--out", metavar="F.gpkg", help="write the survey")
    parser.add_argument("--map", metavar="F.png", help="draw the sampling map: PNG, PDF or SVG")
    add_by(parser)
    add_detection(parser)
    add_questions(parser)
    add_overwrite(parser)
    add_options(parser, "population", "frame", "design", "draw", "estimate")


def run(args: argparse.Namespace) -> Result:
    given = given_options(args)
    design = options.build_design(given)
    for path, suffixes in ((args.out, [".gpkg"]), (args.map, [".png", ".pdf", ".svg"])):
        if path:
            check_output(path, args.overwrite, suffixes, inputs=[args.population])
    population = read_population(args.population, **options.keywords(given, "population", "frame"))
    survey = start.run(design, population, **options.keywords(given, "draw"))
    survey.amend(source=str(Path(args.population).absolute()))
    take_detection(survey, args)
    estimates = estimates_of(survey, given, by=args.by)
    result = estimates_result(survey, estimates, "estimators" in given, questions_of(args))
    with ExitStack() as drafts:  # the map appears only once the survey is written too
        if args.map:
            from geoacs.maps.write import write_map  # only a map needs matplotlib

            write_map(survey, drafts.enter_context(new_file(args.map, args.overwrite)))
        if args.out:
            write_survey(survey, args.out, overwrite=args.overwrite, estimates=estimates)
    return result
