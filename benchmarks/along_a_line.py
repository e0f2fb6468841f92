"""`plan` on a winding 2 km reach of 200,000 cells, against a straight one; and --aux on a million.

Usage: python benchmarks/along_a_line.py
"""

import logging
import sys
import tempfile

import geopandas as gpd
import numpy as np
import shapely
from laid_grid import command
from measuring import seconds, verdict

import geoacs

CRS = 32633


def winding(vertices):
    """A line of 2 km that swings 50 degrees to each side, with bends of 70 m radius."""
    heading = 0.9 * np.sin(np.linspace(0, 2000 / 63, vertices))
    steps = np.column_stack([np.cos(heading), np.sin(heading)]) * 2000 / vertices
    return shapely.LineString(np.cumsum([(5e5, 56e5), *steps], axis=0))


def plan_time(folder, line, along):
    area, baseline = f"{folder}/area.gpkg", f"{folder}/line.gpkg"
    gpd.GeoSeries([line.buffer(12.5, cap_style="flat")], crs=CRS).to_file(area)
    gpd.GeoSeries([line], crs=CRS).to_file(baseline)
    flags = ["--cell-size", 0.5, "--n", 100, "--seed", 1, "--overwrite"]
    flags += ["--along", baseline] if along else []
    return min(command("plan", area, *flags, "--out", f"{folder}/s.gpkg")[0] for _ in range(2))


def maps_on_a_million():
    """Print how long each kind of map takes to lay over a million cells."""
    logging.disable(logging.WARNING)
    area = gpd.GeoSeries([shapely.box(5e5, 56e5, 51e4, 561e4)], crs=CRS)
    points = gpd.GeoDataFrame(geometry=area.sample_points(20_000, rng=1).explode(), crs=CRS)
    coarse = geoacs.make_grid(area, cell_size=70, count=points)
    for name, given in {"20,000 points": points.to_crs(4326), "20,000 polygons": coarse}.items():
        time = seconds(lambda given=given: geoacs.read_frame(area, cell_size=10, aux=given), 2)
        print(f"--aux from {name} on a million cells: {time:.2f} s")


def main():
    with tempfile.TemporaryDirectory() as folder:
        straight = plan_time(folder, shapely.LineString([(5e5, 56e5), (502e3, 56e5)]), False)
        holds = [
            verdict(
                f"Along a line of {vertices:,} vertices, over straight ({straight:.2f} s)",
                plan_time(folder, winding(vertices), True) / straight,
                at_most=3,
            )
            for vertices in (100, 2000)
        ]
    maps_on_a_million()
    return all(holds)


if __name__ == "__main__":
    sys.exit(not main())
