"""``geoacs simulate``: how one design behaves on a known population."""

import argparse

from geoacs import options
from geoacs.cli.common import Result, add_options, add_overwrite, given_options
from geoacs.errors import InputError
from geoacs.files.output import check_output, new_file, same_heading
from geoacs.readers.read import read_population
from geoacs.rules.condition import split_trigger
from geoacs.simulation.simulate import REPLICATES, simulate
from geoacs.simulation.summary.text import sample_lines

_COSTS = {
    "initial": "an initial unit; default 1",
    "added": "a unit that the rule adds; default as an initial unit",
    "edge": "an edge unit; default as an added unit",
    "psu": "entering a PSU; default 0",
    "check": "a presence check, which a rectangular design's ht needs; default 0",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    parser.add_argument("population", metavar="POPULATION", help="a raster, polygon layer or table")
    add = parser.add_argument
    add("--replicates", type=int, metavar="R", help=f"samples to draw; default {REPLICATES}")
    add("--exact", action="store_true", help="go through every possible sample instead")
    add("--jobs", type=int, metavar="J", help="processes for long work; default one for each core")
    add("--samples", action="store_true", help="list every sample with its estimates")
    add("--out", metavar="F.csv", help="write the table of estimators, or that of --samples")
    add_overwrite(parser)
    add_options(parser, "value", "measure", "frame", "design", "seed", "estimate")
    costs = parser.add_argument_group("cost, in any one unit such as hours")
    for name, text in _COSTS.items():
        costs.add_argument(f"--cost-{name}", type=float, metavar="C", help=f"of {text}")


def run(args: argparse.Namespace) -> Result:
    """Simulate the design, and print or write its figures."""
    given = given_options(args)
    if "initial-units" in given:
        raise InputError(
            f"{args.design}: a simulation draws its own samples. Remove initial-units."
        )
    # Only the triggers are read, so that one design file serves the survey too.
    given["variables"] = [split_trigger(trigger)[0] for trigger in given.get("trigger", ())]
    design = options.build_design(given)
    if args.out:
        check_output(args.out, args.overwrite, [".csv"], inputs=[args.population])
    rates = {name: getattr(args, f"cost_{name}") for name in _COSTS}
    found = simulate(
        read_population(args.population, **options.keywords(given, "population", "frame")),
        design,
        replicates=args.replicates,
        exact=args.exact,
        jobs=args.jobs,
        costs={name: rate for name, rate in rates.items() if rate is not None},
        samples=args.samples,
        **options.keywords(given, "draw", "estimate"),
    )
    data = found.to_dict()
    text = repr(found)
    if args.out:
        table = found.estimators.reset_index() if found.samples is None else found.samples
        with new_file(args.out, args.overwrite, spare=same_heading) as draft:
            table.to_csv(draft, index=False, encoding="utf-8-sig")
        return Result(data | {"out": args.out}, f"{text}\nWrote {args.out}.")
    if found.samples is None:
        return Result(data, text)
    if args.json:
        return Result(data | {"samples": found.samples.to_dict("records")}, text)
    return Result(data, f"{sample_lines(found.samples, found.estimators.index)}\n\n{text}")
