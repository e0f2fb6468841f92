"""Draws the pictures of docs/maps.md and docs/comparing.md: python docs/gallery/make.py"""

import shlex
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
from PIL import Image

import geoacs
from geoacs.cli import main
from geoacs.maps.atlas import Atlas

DPI = 110
COMMANDS = f"""
sample-data sample_data
run sample_data/reserve.tif --max-units 200 --seed 1 --map reserve.png
run sample_data/reserve.tif --n 40 --seed 1 --out survey.gpkg
map survey.gpkg waves.png --view waves --dpi {DPI}
run sample_data/reserve.shp --initial stratified --strata stratum --n 14 --seed 1 --out strata.gpkg
map strata.gpkg strata.png --insets 0 --dpi {DPI}
map strata.gpkg parts.png --view parts --dpi {DPI}
run sample_data/reserve.tif --n 60 --max-patch 20 --max-units 150 --seed 3 --out capped.gpkg
map capped.gpkg capped.png --dpi {DPI}
run sample_data/rhododendron.tif --initial two-stage --psu 5x5 --m 2 --n 4 --boundary closed \
    --seed 1 --out psus.gpkg
map psus.gpkg graph.png --view graph --dpi {DPI}
run sample_data/reserve.tif --rule rectangular --n 60 --seed 1 --out blocks.gpkg
run sample_data/reserve.tif --initial guided --aux sample_data/reserve_habitat.tif --rule none \
    --n 150 --seed 1 --out guided.gpkg
map guided.gpkg guided.png --dpi {DPI}
map guided.gpkg density.png --view density --dpi {DPI}
map survey.gpkg blurred.png --blur 1000 --dpi {DPI}
map blocks.gpkg backdrop.png --backdrop sample_data/reserve_habitat.tif --insets 0 --dpi {DPI}
"""


def draw_reach() -> None:
    """Synthetic beds in a bent reach, 300 m by 15 m, with cells that follow its bank."""
    turn = np.linspace(0, 2, 60)
    bank = shapely.LineString(150 * np.c_[np.sin(turn), 1 - np.cos(turn)] + [500_000, 5_200_000])
    area = gpd.GeoDataFrame(geometry=[bank.buffer(-15, single_sided=True)], crs=32633)
    line = gpd.GeoDataFrame(geometry=[bank], crs=32633)
    frame = geoacs.read_frame(area, cell_size=1.5, along=line)
    rng = np.random.default_rng(1)
    xy = frame.units.centres(np.arange(frame.size))
    to_bed = np.linalg.norm(xy[:, None] - xy[rng.choice(len(xy), 9)], axis=2).min(axis=1)
    counts = rng.poisson(8 * (1 - to_bed / 6).clip(0)).astype(float)
    design = geoacs.Design(geoacs.Balanced(n=60))
    survey = design.run(geoacs.Population(frame, counts, "mussels"), seed=1)
    survey.to_map("reach.png", population=False, insets=0, dpi=DPI)


def draw() -> None:
    """Draw every picture in the working folder."""
    for command in COMMANDS.strip().splitlines():
        if main(shlex.split(command)):
            raise SystemExit(f"geoacs {command} failed.")

    population = geoacs.read_population("sample_data/reserve.tif")
    survey = geoacs.Design(geoacs.SimpleRandom(n=40)).plan(population.frame, seed=1)
    counts = population.look_up(population.frame.locate(survey.pending))
    survey.record(dict(zip(survey.pending, counts, strict=True)))
    _, page, *_ = Atlas(survey)
    page.savefig("atlas.png", dpi=DPI * 0.8)

    draw_reach()

    needles = np.zeros((1000, 1000))
    needles[300:303, 700:703] = [[1, 4, 2], [6, 21, 9], [0, 5, 3]]
    needles[800:802, 200:202] = [[2, 12], [1, 7]]
    initial = [300_701, 800_201, *np.random.default_rng(0).integers(1, 10**6, 18)]
    design = geoacs.Design(geoacs.SimpleRandom(n=20))
    design.run(geoacs.read_population(needles), initial_units=initial).to_map(
        "million.png", dpi=DPI
    )


def make(folder: Path) -> None:
    """Draw the pictures, and keep them small in `folder`."""
    with tempfile.TemporaryDirectory() as scratch, chdir(scratch):
        draw()
        for path in Path().glob("*.png"):
            picture = Image.open(path).convert("RGB")
            if path.name != "reserve.png":  # the README's picture keeps every pixel as it is drawn
                picture = picture.quantize(
                    255, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE
                )
            picture.save(folder / path.name, optimize=True)


if __name__ == "__main__":
    gallery = Path(__file__).resolve().parent
    make(gallery)
    study = gallery.parents[1] / "studies" / "reserve.toml"
    sys.exit(main(["compare", str(study), "--plot", str(gallery / "study.png"), "--overwrite"]))
