"""``geoacs advise``: one design for an area and a budget."""

import argparse

from geoacs import options
from geoacs.cli.common import Result, add_options, add_overwrite
from geoacs.files.output import check_output
from geoacs.planning.advising import advise


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    add = parser.add_argument
    add(
        "area", metavar="AREA", help="a polygon grid, a raster mask, or a boundary with --cell-size"
    )
    add("--aim", default="precision", metavar="precision|finds", help="default precision")
    add("--out", metavar="DESIGN.toml", help="write the design, for geoacs plan --design")
    add_overwrite(parser)
    add("--seed", type=int, default=1, metavar="SEED", help="default 1")
    add("--jobs", type=int, metavar="J", help="processes; default one for each core")
    add = parser.add_argument_group("what you can afford").add_argument
    add(
        "--budget",
        type=float,
        required=True,
        metavar="B",
        help="cells; or hours, with the next two: 20 crew-days of 6 hours are 120",
    )
    add("--search-minutes", type=float, metavar="M", help="the time to search one cell")
    add("--speed", type=float, metavar="KMH", help="walking speed in a straight line, in km/h")
    add = parser.add_argument_group("what you know of the population, if anything").add_argument
    add(
        "--like",
        metavar="FILE",
        help="last year's map, points, or a finished pilot survey; also weighed as a guide",
    )
    add("--value", metavar="FIELD", help="its field or band that holds the counts")
    add("--occupied", metavar="PERCENT", help="of cells that hold any, such as 5, or 1-10")
    add("--patch-width", metavar="M", help="metres across a patch, such as 200, or 100-400")
    add_options(parser, "frame")


def run(args: argparse.Namespace) -> Result:
    """Find the advice, and write its design if asked."""
    if args.out:
        check_output(args.out, args.overwrite, [".toml"])
    frame_flags = {
        name: getattr(args, name.replace("-", "_"), None)
        for name, option in options.table().items()
        if option.group == "frame"
    }
    advice = advise(
        args.area,
        budget=args.budget,
        search_minutes=args.search_minutes,
        speed=args.speed,
        aim=args.aim,
        like=args.like,
        value=args.value,
        occupied=args.occupied,
        patch_width=args.patch_width,
        seed=args.seed,
        jobs=args.jobs,
        **options.keywords(options.parse(frame_flags), "frame"),
    )
    text = advice.to_text()
    hint = f"\nTo plan it: {advice.flags}"
    if args.out:
        advice.to_file(args.out, overwrite=args.overwrite)
        text += f"\n\nWrote {args.out}."
        hint += f"\nOr give geoacs plan --design {args.out} in place of those flags."
    return Result(advice.to_dict() | {"out": args.out}, text, hint)
