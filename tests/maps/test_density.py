"""The smoothed picture: it is in its place, adds up to the estimate, and says what it is."""

import sys

import numpy as np
import pyogrio
import pytest
import rasterio
import shapely
from maps.legibility import faults, written
from maps.scenes import SCENES

from geoacs.maps.density import density_figure
from geoacs.maps.geography import Geography
from geoacs.maps.layout import map_windows


@pytest.mark.parametrize(
    ("name", "heading"),
    [
        ("plain", "Value per ha"),
        ("parcels", "Value per ha"),
        ("along_a_bank", "Value per m²"),
        ("points", "Value per unit"),
        ("measured", "Lead (mg/kg)"),
        ("nothing_found", "Value per ha"),
    ],
)
def test_the_picture_is_legible_and_says_that_it_is_smoothed(name, heading):
    figure = density_figure(SCENES[name]())
    assert faults(figure) == []
    assert heading in written(figure) and "A smoothed picture, not an estimate" in written(figure)


@pytest.mark.parametrize("name", ["rotated", "river", "along_a_bank"])
def test_each_pixel_takes_the_unit_that_lies_under_it(name):
    frame = SCENES[name]().frame
    window = map_windows(Geography(frame))[0]
    x, y, units = (
        each.ravel()[::97] for each in (*window.pixels(), Geography(frame).under_pixels(window))
    )
    inside = shapely.contains_xy(frame.outline, x, y)
    assert np.array_equal(units >= 0, inside)
    gaps = shapely.distance(frame.units.geometry(units[inside]), shapely.points(x, y)[inside])
    assert gaps.max() < 0.05


def test_the_raster_and_the_layer_keep_the_counts_and_add_up_to_the_estimate(cli, monkeypatch):
    survey = SCENES["guided"]()
    survey.to_file("s.gpkg")
    assert cli.json("map", "s.gpkg", "d.tif")["view"] == "density"
    with rasterio.open("d.tif") as raster:
        (values,) = raster.read()
        assert "smoothed picture" in raster.tags()["TIFFTAG_IMAGEDESCRIPTION"]
        units = survey.to_geodataframe()
        sampled = np.ravel(list(raster.sample(shapely.get_coordinates(units.centroid))))
    assert sampled.tolist() == units["value"].tolist()
    assert values.sum() == pytest.approx(survey.estimate().query("recommended")["total"].item())

    monkeypatch.setitem(sys.modules, "rasterio", None)
    cli.json("map", "s.gpkg", "d.gpkg", "--view", "density", "--per", "km2")
    layer = pyogrio.read_dataframe("d.gpkg", layer="density")
    assert layer["smoothed"].tolist() == values.ravel().tolist()
    assert layer["density"].to_numpy() == pytest.approx(100 * values.ravel())
    assert "smoothed" in pyogrio.read_dataframe("d.gpkg", layer="layer_styles")["styleQML"][0]


@pytest.mark.parametrize(
    ("name", "arguments", "cause"),
    [
        ("planned", "d.png", "complete"),
        ("plain", "d.tif --dpi 300", "no dpi option"),
        ("plain", "d.tif --blur 500", "cannot be blurred"),
        ("plain", "s.gpkg --overwrite", "also the input"),
        ("along_a_bank", "d.tif", "Write a .gpkg"),
        ("hexagons", "d.tif", "Write a .gpkg"),
    ],
)
def test_what_cannot_be_written_is_refused(cli, name, arguments, cause):
    SCENES[name]().to_file("s.gpkg")
    assert cause in cli.refusal("map", "s.gpkg", *arguments.split(), "--view", "density")
