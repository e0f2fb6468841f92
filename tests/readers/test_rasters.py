"""Rasters as people save them."""

import os
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
import rasterio.shutil
import shapely
from pyproj import CRS, Geod
from readers.files import COUNTS, NORTH_UP, UTM, by_id, notes, raster, refusal, values

import geoacs
from geoacs.readers.gis import raster as windows
from geoacs.readers.gis import units as raster_units

FLAT = COUNTS.ravel().tolist()


def placed(source):
    """Each unit's id, value and bounds."""
    population = geoacs.read_population(source)
    bounds = shapely.bounds(population.frame.units.geometry(np.arange(population.frame.size)))
    return by_id(population), bounds.tolist()


@pytest.mark.parametrize(
    ("driver", "name"),
    [
        *[("GTiff", "a.TIFF"), ("COG", "a.tif"), ("AAIGrid", "a.asc"), ("AAIGrid", "a.txt")],
        *[("HFA", "a.img"), ("ENVI", "a.dat"), ("EHdr", "a.bil"), ("PNG", "a.png")],
        *[("netCDF", "a.nc"), ("VRT", "a.vrt"), ("XYZ", "a.xyz"), ("GSAG", "a.grd")],
        *[("SAGA", "a.sdat"), ("RST", "a.rst"), ("GPKG", "a.gpkg"), ("GTiff", "forêt 湿地 #1.tif")],
    ],
)
def test_every_format_gives_the_same_cells(driver, name):
    kind = "float32" if driver == "GPKG" else "uint8"
    rasterio.shutil.copy(raster("clean.tif", dtype=kind), name, driver=driver)
    assert placed(name) == placed("clean.tif")
    assert values(name) == FLAT


def ascii_grid(body, encoding="ascii"):
    header = "NCOLS 2\nnrows 2\nxllcenter 0\nyllcenter 0\ncellsize 1\nNODATA_value -9\n"
    Path("a.asc").write_text(header + body, encoding, newline="\r\n")
    return "a.asc"


def test_ascii_grids_edited_as_text():
    assert (
        values(ascii_grid("1 2,5\n-9\t1e2"))
        == values(ascii_grid("1 2.5 nan\n100\n"))
        == [1, 2.5, 100]
    )
    assert "row 2, column 1 holds 'few'" in refusal(ascii_grid("1 2\nfew 4\n"))
    for mark in ("NA", "*"):
        assert values(ascii_grid(f"1 2\n{mark} 4\n")) == [1, 2, 4]
    assert "holds 6 numbers" in refusal(ascii_grid("1 2 3\n4 5 6\n"))
    for encoding in ("utf-8-sig", "utf-16"):
        assert values(ascii_grid("1 2\n-9 4\n", encoding)) == [1, 2, 4]


def test_a_zipped_raster():
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.write(raster("a.tif"), "folder/a.tif")
    assert placed("a.zip") == placed("a.tif")


@pytest.mark.parametrize("dtype", ["uint8", "int16", "uint16", "uint32", "int64", "f4", "f8"])
def test_sums_do_not_wrap_in_small_types(dtype):
    population = geoacs.read_population(raster("a.tif", dtype=dtype))
    survey = geoacs.Design(geoacs.SimpleRandom(12)).run(population, seed=1)
    assert survey.estimate().loc["ht", "total"] == pytest.approx(333)


@pytest.mark.parametrize(
    ("stored", "transform"),
    [
        (COUNTS[::-1], (10, 0, 500_000, 0, 10, 5_999_970)),
        (COUNTS[:, ::-1], (-10, 0, 500_040, 0, -10, 6_000_000)),
        (COUNTS[::-1, ::-1], (-10, 0, 500_040, 0, 10, 5_999_970)),
    ],
)
def test_ids_count_from_the_top_left_however_the_rows_are_stored(stored, transform):
    assert placed(raster("a.tif", stored, transform)) == placed(raster("clean.tif"))
    assert "flipped" in notes("a.tif")


@pytest.mark.parametrize(
    "transform", [(8, 6, 500_000, 6, -8, 6_000_000), (5, 0, 500_000, 0, -20, 6_000_000)]
)
def test_rotated_and_oblong_cells(transform):
    frame = geoacs.read_frame(raster("a.tif", transform=transform))
    with rasterio.open("a.tif") as file:
        assert frame.units.centres(np.array([6]))[0] == pytest.approx(file.xy(1, 2))
    assert frame.area == pytest.approx(1200)


def test_distance_neighbours_on_oblong_cells():
    raster("a.tif", transform=(5, 0, 500_000, 0, -20, 6_000_000))
    assert sorted(geoacs.read_frame("a.tif", neighbours="distance:10").graph[5]) == [6, 7]
    assert "no neighbours" in refusal("a.tif", neighbours="distance:4")


def test_a_raster_in_degrees_has_its_true_area():
    frame = geoacs.read_frame(raster("a.tif", transform=(0.01, 0, 10, 0, -0.01, 60), crs=4326))
    true, _ = Geod(ellps="WGS84").geometry_area_perimeter(shapely.box(10, 59.97, 10.04, 60))
    assert frame.area == pytest.approx(true, rel=1e-5)


def test_bands_by_number_and_by_name():
    raster("a.tif", [COUNTS, COUNTS + 1, COUNTS > 0], then={"descriptions": ["y", "Cover", "wet"]})
    assert "2 (Cover)" in refusal("a.tif") and "no band '4'" in refusal("a.tif", value="4")
    assert values("a.tif", value=1) == values("a.tif:y") == FLAT
    population = geoacs.read_population("a.tif", value="y", aux="cover", variables=["3"], psu="wet")
    assert population.frame.aux.tolist() == (COUNTS + 1).ravel().tolist()
    assert population.variables["3"].sum() == 5 and population.frame.psu.sizes.tolist() == [7, 5]
    assert "the first has data" in notes("a.tif")


def test_scale_and_offset_give_the_numbers_that_were_meant():
    stored = np.array([[3, 7], [-1, 0]], "int16")
    raster("a.tif", stored, nodata=-1, then={"scales": [0.1], "offsets": [2]})
    assert by_id(geoacs.read_population("a.tif")) == {1: 2.3, 2: 2.7, 4: 2}


def test_float32_meets_the_condition_that_its_decimal_does():
    assert values(raster("a.tif", [[0.32, 1.1, 1234.56]], dtype="f4")) == [0.32, 1.1, 1234.56]


def test_nodata_0_is_warned_of_and_can_be_overridden(cli):
    raster("a.tif", np.diag([4, 0, 2, 0, 1]), nodata=0)
    assert "N fell from 25 to 3" in cli("run", "a.tif", "--n", 2).err
    ran = cli("run", "a.tif", "--n", 2, "--nodata", "none")
    assert " of 25" in ran.out and not ran.err
    assert "--nodata none" in refusal(raster("b.tif", np.zeros((2, 2)), nodata=0))


def test_forms_of_nodata():
    grid = [[1, 2], [-99999, np.nan]]
    assert values(raster("tagged.tif", grid, nodata=-99999)) == [1, 2]
    assert "-99999, a suspect value" in notes(raster("untagged.tif", grid))
    assert values("untagged.tif", nodata=-99999) == [1, 2]
    assert values("tagged.tif", nodata=2) == [1]
    assert values(np.ma.masked_less(grid, 0)) == [1, 2]
    assert "--nodata takes" in refusal("tagged.tif", nodata="nothing")


@pytest.mark.parametrize("tag", [-3.4e38, -3.40282e38, float(np.finfo("f4").min)])
def test_the_least_float_is_nodata_however_it_was_rounded(tag):
    assert values(raster("a.tif", [[1, np.finfo("f4").min]], dtype="f4", nodata=tag)) == [1]


def test_mask_and_alpha_bands():
    mask = np.array([[255, 255], [0, 0]], "uint8")
    grid = np.array([[1, 2], [7, 7]], "uint8")
    assert values(raster("mask.tif", grid, then={"mask": mask})) == [1, 2]
    assert values(raster("alpha.tif", [grid, mask], alpha="yes")) == [1, 2]
    kinds = {"colorinterp": [rasterio.enums.ColorInterp[name] for name in ("gray", "alpha")]}
    assert values(raster("float.tif", [grid, mask], dtype="f4", alpha="yes", then=kinds)) == [1, 2]
    assert values(raster("both.tif", grid, nodata=2, then={"mask": mask})) == [1]


def test_a_mask_of_zeros_and_ones_for_a_plan(cli):
    raster("a.tif", COUNTS > 0, dtype="uint8")
    assert "--nodata 0" in notes("a.tif")
    planned = cli.json("plan", "a.tif", "--nodata", 0, "--n", 5, "--out", "s.gpkg")
    assert planned["pending"] == [2, 6, 7, 9, 12]


def test_an_infinite_value_is_refused_by_id(cli):
    assert "unit 2" in cli.refusal("run", raster("a.tif", [[1, np.inf]]), "--n", 2)


def test_islands_are_reported():
    grid = np.where(COUNTS > 0, 1, np.nan)
    assert "2 islands, with no rook neighbour: unit 9, 12" in notes(grid)
    assert "island" not in notes(grid, neighbours="queen")


def test_windows_give_what_reading_it_whole_does(monkeypatch):
    rng = np.random.default_rng(0)
    grid = rng.choice([-1, 0, 0, 1, 5], (70, 90)).astype("int16")
    raster("a.tif", grid, (10, 0, 500_000, 0, 10, 6_000_000), nodata=-1)
    whole = geoacs.read_population("a.tif")
    monkeypatch.setattr(windows, "_STRIP_CELLS", 500)
    monkeypatch.setattr(windows, "_TILE", 16)
    monkeypatch.setattr(raster_units, "_KEPT_IN_MEMORY", 0)
    windowed = geoacs.read_population("a.tif")
    assert isinstance(windowed.values, windows.BandValues)
    assert by_id(windowed) == by_id(whole) and windowed.frame.notes == whole.frame.notes
    assert list(by_id(whole).values()) == grid[::-1][grid[::-1] >= 0].tolist()


def test_an_npz_needs_no_rasterio():
    np.savez("a.npz", bands=[COUNTS * 1.0], transform=NORTH_UP, crs=CRS(UTM).to_wkt())
    assert placed("a.npz") == placed(raster("a.tif"))
    script = """if True:
        import sys
        sys.modules["rasterio"] = None
        from geoacs.cli import main
        assert main(["run", "a.npz", "--n", "3", "--aux", "a.npz", "--strata", "a.npz:1"]) == 0
        sys.exit(main(["run", "a.tif", "--n", "3"]))
    """
    ran = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert ran.returncode == 2 and "needs the rasterio package" in ran.stderr


def test_an_npz_of_float32_keeps_its_decimals():
    np.savez("a.npz", bands=np.array([[[0.1, np.nan, 2]]], "f4"), transform=NORTH_UP)
    assert values("a.npz") == [0.1, 2]


def test_an_npz_is_never_unpickled():
    np.savez("a.npz", bands=np.array([os.getcwd], object), transform=NORTH_UP)
    assert "a.npz is not a raster" in refusal("a.npz")


@pytest.mark.parametrize(
    ("driver", "name"),
    [
        ("GTiff", "a.tif"),
        ("AAIGrid", "a.asc"),
        ("PNG", "a.png"),
        ("HFA", "a.img"),
        ("EHdr", "a.bil"),
        ("ENVI", "a.dat"),
    ],
)
@pytest.mark.parametrize("share", [0, 0.01, 0.6])
def test_a_raster_that_is_cut_short_is_refused_by_name(driver, name, share):
    noise = np.random.default_rng(0).integers(0, 200, (200, 200))
    rasterio.shutil.copy(raster("whole.tif", noise, dtype="uint8"), name, driver=driver)
    os.truncate(name, int(Path(name).stat().st_size * share))
    assert name in refusal(name)


@pytest.mark.parametrize(
    "source", [[], [1, 2], [[1, 2], [3]], [["a"]], [[[1]]], None, 3, {"a": 1}, [[np.nan]], [[1j]]]
)
def test_what_is_not_a_matrix_is_refused(source):
    assert refusal(source)
