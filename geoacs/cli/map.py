"""geoacs map: draw a survey."""

import argparse
from typing import Any

from geoacs import options
from geoacs.cli.common import Result, add_options, add_overwrite, add_survey
from geoacs.cli.estimate import add_by
from geoacs.errors import InputError
from geoacs.fieldwork.survey_file import read_survey
from geoacs.files.output import check_output
from geoacs.maps.write import VIEWS, default_view, write_map
from geoacs.readers.read import read_population
from geoacs.survey.areas import AREA_UNITS
from geoacs.wording import listing


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    add_survey(parser)
    parser.add_argument(
        "out",
        metavar="OUT",
        help="a PNG, PDF or SVG; HTML for the web view; TIF or GPKG too for density",
    )
    parser.add_argument(
        "--view",
        choices=list(VIEWS),
        help="the sampling map (default), growth wave by wave, the neighbourhood graph, "
        "a field atlas of pending units, an interactive map, the estimate for each part, "
        "or a smoothed picture of density",
    )
    add_map_options(parser)
    parser.add_argument(
        "--per", choices=list(AREA_UNITS), help="the area in densities; default to suit"
    )
    parser.add_argument("--variable", metavar="NAME", help="show another recorded variable")
    parser.add_argument("--insets", type=int, metavar="N", help="the most close-ups of clusters")
    parser.add_argument("--no-values", action="store_true", help="write no values in the units")
    parser.add_argument("--crews", type=int, metavar="K", help="an atlas for each of K crews")
    parser.add_argument("--dpi", type=int, help="pixels to the inch; default 200")
    add_overwrite(parser)


def add_map_options(parser: argparse.ArgumentParser) -> None:
    """The flags that `geoacs report` has too."""
    parser.add_argument("--title", metavar="TEXT", help="in place of the usual title")
    parser.add_argument("--backdrop", metavar="RASTER", help="a raster to draw behind the units")
    parser.add_argument(
        "--blur",
        type=float,
        metavar="M",
        help="to publish: place no find more closely than M metres",
    )
    parser.add_argument("--north-up", action="store_true", help="do not turn a long, thin area")
    parser.add_argument("--population", metavar="FILE", help="the known population, to draw too")
    parser.add_argument("--value", metavar="FIELD", help="field or band of --population's values")
    parser.add_argument("--id", metavar="FIELD", help="field of --population's unit ids")
    add_by(parser)
    add_options(parser, "breaks", "labels")


def map_options(args: argparse.Namespace) -> dict[str, Any]:
    """The keywords that `add_map_options`' flags stand for, with the population read."""
    if not args.population and (args.value or args.id):
        raise InputError("--value and --id describe --population. Give it, or leave them out.")
    population = None
    if args.population:
        population = read_population(args.population, value=args.value, id=args.id)
    given = {
        "title": args.title,
        "backdrop": args.backdrop,
        "population": population,
        "blur": args.blur,
        "north_up": args.north_up or None,
    }
    given |= {"by": args.by} | options.parse({"breaks": args.breaks, "labels": args.labels})
    return {name: value for name, value in given.items() if value is not None}


def inputs(args: argparse.Namespace) -> list[str]:
    """The files that are read, none of which the output may replace."""
    return [path for path in (args.survey, args.backdrop, args.population) if path]


def run(args: argparse.Namespace) -> Result:
    """Write the map."""
    view = args.view or default_view(args.out, args.by)
    check_output(
        args.out, args.overwrite or args.crews is not None, VIEWS[view].suffixes, inputs(args)
    )
    survey = read_survey(args.survey)
    own = {"insets": args.insets, "values": False if args.no_values else None, "dpi": args.dpi}
    own |= {"per": args.per, "variable": args.variable, "crews": args.crews}
    given = map_options(args) | {name: value for name, value in own.items() if value is not None}
    files = write_map(survey, args.out, view=view, overwrite=args.overwrite, **given)
    data = {"out": args.out, "view": view}
    if args.crews is None:
        return Result(data, f"Wrote {args.out}.")
    return Result(data | {"files": list(map(str, files))}, f"Wrote {listing(files)}.")
