"""Draws the pictures of docs/maps.md and docs/comparing.md: python docs/gallery/make.py"""

import shlex
import sys
import tempfile
from contextlib import chdir
from pathlib import Path

import numpy as np
from PIL import Image

import geoacs
from geoacs.cli import main
from geoacs.maps.atlas import Atlas

DPI = 110
COMMANDS = f"""
sample-data sample_data
run sample_data/reserve.tif --n 40 --seed 1 --out survey.gpkg --map reserve.png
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
map blocks.gpkg backdrop.png --backdrop sample_data/reserve_habitat.tif --insets 0 --dpi {DPI}
"""


def draw() -> None:
    for command in COMMANDS.strip().splitlines():
        if main(shlex.split(command)):
            raise SystemExit(f"geoacs {command} failed.")

    population = geoacs.read_population("sample_data/reserve.tif")
    survey = geoacs.Design(geoacs.SimpleRandom(n=40)).plan(population.frame, seed=1)
    counts = population.look_up(population.frame.locate(survey.pending))
    survey.record(dict(zip(survey.pending, counts, strict=True)))
    _, page, *_ = Atlas(survey)
    page.savefig("atlas.png", dpi=DPI * 0.8)

    needles = np.zeros((1000, 1000))
    needles[300:303, 700:703] = [[1, 4, 2], [6, 21, 9], [0, 5, 3]]
    needles[800:802, 200:202] = [[2, 12], [1, 7]]
    initial = [300_701, 800_201, *np.random.default_rng(0).integers(1, 10**6, 18)]
    design = geoacs.Design(geoacs.SimpleRandom(n=20))
    design.run(geoacs.read_population(needles), initial_units=initial).to_map(
        "million.png", dpi=DPI
    )


def make(folder: Path) -> None:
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
