"""``geoacs plan``: draw the initial sample of a field survey."""

import argparse
import logging
from pathlib import Path
from typing import Any

from geoacs import options
from geoacs.cli.common import Result, add_field_switches, add_options, add_overwrite, given_options
from geoacs.cli.progress_summary import progress_result
from geoacs.errors import InputError
from geoacs.fieldwork.survey_file import read_survey, write_survey
from geoacs.files.output import check_output
from geoacs.initial import Guided
from geoacs.readers import read
from geoacs.survey import Survey
from geoacs.survey.start import plan, plan_like
from geoacs.wording import listing

_OF_A_MAP = ("crs", "encoding", "coordinates", "nodata", "where")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "area",
        metavar="AREA",
        nargs="?",
        help="a polygon grid, a raster mask, or a boundary with --cell-size",
    )
    parser.add_argument("--out", metavar="F.gpkg", required=True, help="the survey file to make")
    parser.add_argument(
        "--like",
        metavar="OLD.gpkg",
        help="repeat this survey, in place of AREA; with --aux, as a guided one",
    )
    parser.add_argument(
        "--same-units", action="store_true", help="with --like, keep its initial units"
    )
    add_overwrite(parser)
    add_field_switches(parser)
    parser.add_argument("--value", metavar="NAME", help="what is counted, such as nests")
    add_options(parser, "variables", "measure", "frame", "design", "draw")


def run(args: argparse.Namespace) -> Result:
    check_output(
        args.out, args.overwrite, [".gpkg"], [args.like or args.area or "", args.aux or ""]
    )
    given = given_options(args)
    survey = _repeat(args, given) if args.like else _new(args, given)
    write_survey(survey, args.out, overwrite=args.overwrite)
    warning = survey.design.effort_warning(survey.frame)
    if warning:
        logging.getLogger("geoacs").warning(warning)
    tags = survey.design.initial.tags
    if "aux" in given and not (tags.guided or tags.by_size or tags.ranks):
        logging.getLogger("geoacs").warning(
            "--aux does not steer this draw, and serves only for ratio estimates. To lean the "
            "sample towards it, add --initial guided."
        )
    size = f"{survey.initial_size:,} initial units of {survey.frame.size:,}"
    return progress_result(survey, args.out, [f"Planned {size} (seed {survey.seed})."])


def _new(args: argparse.Namespace, given: dict[str, Any]) -> Survey:
    if args.area is None:
        raise InputError("Give the AREA to survey, or --like OLD.gpkg to repeat a survey.")
    if args.same_units:
        raise InputError("--same-units needs --like OLD.gpkg, in place of AREA.")
    survey = plan(
        options.build_design(given),
        read.read_frame(args.area, **options.keywords(given, "frame")),
        variables=given.get("variables", ()),
        presence_checks=args.presence_checks,
        allow_negative=args.allow_negative,
        subject=given.get("value"),
        measure=given.get("measure"),
        **options.keywords(given, "draw"),
    )
    survey.amend(source=str(Path(args.area).absolute()))
    return survey


def _repeat(args: argparse.Namespace, given: dict[str, Any]) -> Survey:
    allowed = {"seed"}
    if "aux" in given and given.get("initial", Guided.name) == Guided.name:
        allowed |= {"aux", "initial", "n", *_OF_A_MAP}
    switches = {"presence-checks": args.presence_checks, "allow-negative": args.allow_negative}
    unwanted = [f"--{name}" for name in given if name not in allowed]
    unwanted += [f"--{name}" for name, is_on in switches.items() if is_on]
    if args.area:
        unwanted.append(args.area)
    if unwanted:
        raise InputError(
            f"--like takes the area and the design from {args.like}, and only --aux MAP changes "
            f"them, to a guided start. Leave out {listing(unwanted)}."
        )
    old = read_survey(args.like)
    guided_frame = None
    if "aux" in given:
        of_the_map = {name: given[name] for name in _OF_A_MAP if name in given}
        guided_frame = read.with_aux(old.frame, given["aux"], **of_the_map)
    return plan_like(
        old,
        same_units=args.same_units,
        seed=given.get("seed"),
        guided_frame=guided_frame,
        n=given.get("n"),
    )
