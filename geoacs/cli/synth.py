"""``geoacs synth``: a synthetic clustered population."""

import argparse
import logging
from typing import Any

import numpy as np

from geoacs import options
from geoacs.cli.common import Result, add_options, add_overwrite, given_options
from geoacs.files.output import check_output
from geoacs.planning.population_file import SUFFIXES, write_population
from geoacs.planning.synthetic import KERNELS, synthesize
from geoacs.survey.design import settle_seed

_PROCESS = {
    "clusters": ("K", "mean number of clusters in the area; default 5"),
    "cluster-size": ("N", "mean number of individuals in a cluster; default 50"),
    "spread": ("M", "their mean distance from its centre, in metres; default one cell's width"),
    "correlation": ("R", "add an auxiliary count, so correlated with each cluster's own"),
    "aux-size": ("N", "mean auxiliary count of a cluster; default --cluster-size"),
    "aux-clusters": ("K", "mean number of further clusters with the auxiliary count alone"),
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's flags."""
    parser.add_argument("area", nargs="?", metavar="AREA", help="a boundary, grid or raster mask")
    parser.add_argument("--grid", metavar="RxC", help="a plain grid instead; default 100x100")
    parser.add_argument("--out", required=True, metavar="FILE", help=".gpkg or .tif")
    add_overwrite(parser)
    process = parser.add_argument_group("population")
    for name, (metavar, text) in _PROCESS.items():
        process.add_argument(f"--{name}", type=float, metavar=metavar, help=text)
    process.add_argument("--kernel", metavar="|".join(KERNELS), help="default exponential")
    add_options(parser, "cell-size", "shape", "exclude", "id", "seed")


def run(args: argparse.Namespace) -> Result:
    """Make the population, write it, and describe it."""
    out = check_output(args.out, args.overwrite, SUFFIXES, inputs=[args.area or ""])
    given = given_options(args)
    seed = settle_seed(given.get("seed"))
    keywords = [name.replace("-", "_") for name in (*_PROCESS, "kernel")]
    process = {key: getattr(args, key) for key in keywords if getattr(args, key) is not None}
    frame_options = options.keywords(given, "frame")
    population = synthesize(args.area, grid=args.grid, seed=seed, **process, **frame_options)
    frame = population.frame
    label = frame.notes[-1]  # the note that says how it was made
    write_population(
        population, out, layer="synthetic_population", description=label, overwrite=args.overwrite
    )

    y = population.look_up(np.arange(frame.size))
    data: dict[str, Any] = {
        "out": str(out),
        "synthetic": True,
        "seed": seed,
        "units": frame.size,
        "occupied": np.count_nonzero(y),
        "total": y.sum(),
        "mean": y.mean(),
        "variance": y.var(),
        "value": population.name,
        "aux": None if frame.aux is None else "aux",
    }
    lines = [
        label,
        f"{y.sum():,.0f} individuals in {data['occupied']:,} of {frame.size:,} units "
        f"(mean {y.mean():.4g}, variance {y.var():.4g}).",
    ]
    if frame.aux is not None and y.var() and frame.aux.var():
        data["unit_correlation"] = np.corrcoef(y, frame.aux)[0, 1]
        lines.append(f"Unit by unit, count and aux correlate at {data['unit_correlation']:.2f}.")
    if not y.any():
        logging.getLogger("geoacs").warning(
            "By chance the area is empty. Try another --seed, or more --clusters."
        )
    use = "--value count" + ("" if frame.aux is None else " --aux aux")
    return Result(data, "\n".join([*lines, f"Wrote {out}."]), f"Use it with {use}.")
