"""geoacs grid"""

import argparse
from typing import Any

from geoacs import options
from geoacs.cli.common import Result, add_options, add_overwrite, given_options
from geoacs.files.output import check_output
from geoacs.frames.ground import crs_name
from geoacs.readers.gis import gridding
from geoacs.readers.grid_file import SUFFIXES, write_grid
from geoacs.readers.options import ReadOptions


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "area",
        metavar="BOUNDARY",
        help="the study area; or with no --cell-size, your own cells to count into",
    )
    parser.add_argument("--count", metavar="POINTS", help="a layer or table of points to count")
    parser.add_argument("--weight", metavar="FIELD", help="individuals at each point; default 1")
    parser.add_argument("--out", metavar="F.gpkg", required=True, help=" or ".join(SUFFIXES))
    add_overwrite(parser)
    add_options(
        parser,
        "cell-size",
        "shape",
        "rotation",
        "align",
        "along",
        "cut-cells",
        "exclude",
        "id",
        "where",
        "crs",
        "coordinates",
        "encoding",
    )


def run(args: argparse.Namespace) -> Result:
    given = options.keywords(given_options(args), "frame")
    inputs = [args.area, args.count or "", given.get("exclude", ""), given.get("along", "")]
    out = check_output(args.out, args.overwrite, SUFFIXES, inputs)
    unit_source, counts = gridding.make(
        args.area,
        ReadOptions(
            given.get("crs"),
            given.get("encoding"),
            given.get("coordinates"),
            where=given.get("where"),
        ),
        {name: given.get(name) for name in gridding.LAYOUT},
        count=args.count,
        weight=args.weight,
        exclude=given.get("exclude"),
        id=given.get("id"),
        along=given.get("along"),
    )
    write_grid(unit_source, counts, out, args.overwrite)

    units, size = unit_source.units, given.get("cell_size")
    crs, shape = crs_name(units.crs) if units.crs else None, size and given.get("shape", "square")
    data: dict[str, Any] = {"out": str(out), "units": units.size, "crs": crs}
    data |= {"cell_size": size, "shape": shape, "notes": unit_source.options.log_notes()}
    kind = "polygons"
    if size:
        kind = "hexagons" if shape == "hex" else "squares"
        kind += f", {size:g} {'m' if crs else 'units'} wide,"
    lines = [f"Wrote {units.size:,} {kind} to {out}."]
    if counts is not None:
        data |= {"counted": counts.sum(), "occupied": (counts != 0).sum()}
        lines.append(f"Column count holds {data['counted']:,.10g}, in {data['occupied']:,} cells.")
    return Result(data, "\n".join(lines))
