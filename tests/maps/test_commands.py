"""`geoacs map` and `geoacs report`, from files to files."""

import re
import runpy
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
from maps import scenes
from maps.legibility import faults, written
from maps.scenes import HOSTILE, SCENES
from matplotlib.image import imread
from pyproj import Transformer
from support import shared_file

import geoacs
from geoacs.maps.sampling import survey_figure


@pytest.fixture
def survey(cli):
    SCENES["three_by_three"]().to_file("survey.gpkg")
    return "survey.gpkg"


def write_raster(path, bands, transform, crs):
    count, height, width = bands.shape
    affine = rasterio.Affine(*transform)
    with rasterio.open(path, "w", "GTiff", width, height, count, crs, affine, bands.dtype) as file:
        file.write(bands)
    return path


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("pdf", b"%PDF"), ("svg", b"<?xml")]
)
def test_a_map_is_written_alike_each_time_and_never_over_a_file(cli, survey, suffix, start):
    out, before = Path(f"map.{suffix}"), Path(survey).read_bytes()
    assert cli.json("map", survey, out) == {"out": out.name, "view": "sample"}
    first = out.read_bytes()
    assert first.startswith(start)
    assert "--overwrite" in cli.refusal("map", survey, out)
    cli.json("map", survey, out, "--overwrite")
    assert out.read_bytes() == first
    assert Path(survey).read_bytes() == before
    assert b"/Type3" not in first


def test_a_saved_survey_gives_the_map_that_run_drew(cli):
    teal = geoacs.sample_path("teal.tif")
    cli.json("run", teal, "--n", 8, "--seed", 4, "--out", "s.gpkg", "--map", "run.png")
    cli.json("map", "s.gpkg", "map.png", "--population", teal)
    assert np.array_equal(imread("run.png"), imread("map.png"))


def test_any_title_gives_a_valid_svg_and_at_most_one_note(cli, survey):
    ran = cli("map", survey, "map.svg", "--title", f"{HOSTILE} --> \x01 \U00013000")
    assert ran.code == 0
    assert ran.err.count("Note:") <= 1
    assert not [e for e in ElementTree.parse("map.svg").iter() if e.tag.endswith("script")]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("map survey.gpkg map.jpg", ".png or .pdf or .svg"),
        ("map survey.gpkg map.png --view atlas", ".pdf"),
        ("map survey.gpkg map.png --view graph --insets 2", "no insets option"),
        ("map survey.gpkg map.png --insets 99", "26 insets"),
        ("map survey.gpkg map.png --dpi 5", "--dpi"),
        ("map survey.gpkg map.png --value count", "--population"),
        ("map survey.gpkg map.png --backdrop none.tif", "none.tif"),
        ("map survey.gpkg map.png --backdrop survey.gpkg", "survey.gpkg"),
        ("map survey.gpkg map.png --title " + "x" * 201, "Shorten"),
        ("map none.gpkg map.png", "none.gpkg"),
        ("report survey.gpkg report.pdf", ".html"),
        ("report survey.gpkg report.html --level 95", "0.95"),
        ("report survey.gpkg report.html --estimators murthy", "does not apply"),
    ],
)
def test_bad_input_is_refused_and_leaves_nothing(cli, survey, arguments, cause):
    assert cause in cli.refusal(*arguments.split())
    assert [path.name for path in Path().iterdir()] == [survey]


def test_report(cli, survey):
    assert cli.json("report", survey, "r.html", "--title", "Bog") == {
        "out": "r.html",
        "complete": True,
    }
    assert "<h1>Bog</h1>" in Path("r.html").read_text("utf-8")


def test_a_backdrop_in_another_crs_lands_in_its_place(tmp_path):
    # High ground lies north-east of the frame's centre.
    lon, lat = Transformer.from_crs(32633, 4326, always_xy=True).transform(500_150, 5_199_850)
    transform = (0.01, 0, lon - 0.01, 0, -0.01, lat + 0.01)
    path = write_raster(
        tmp_path / "hill.tif", np.array([[[0.0, 9], [0, 0]]]), transform, "EPSG:4326"
    )
    figure = survey_figure(SCENES["three_by_three"](), backdrop=path)
    green = figure.axes[0].images[0].get_array()[:, :, 1]
    assert green[5, -5] < green[5, 5] == green[-5, 5] == green[-5, -5]
    assert "hill" in written(figure)


def test_a_photograph_keeps_its_colours_and_a_distant_backdrop_is_refused(tmp_path):
    red = np.array([200, 0, 0], np.uint8).reshape(3, 1, 1)
    near = write_raster(tmp_path / "a.tif", red, (900, 0, 499_700, 0, -900, 5_200_300), scenes.UTM)
    far = write_raster(tmp_path / "b.tif", red, (900, 0, 300_000, 0, -900, 5_200_300), scenes.UTM)
    picture = survey_figure(SCENES["three_by_three"](), backdrop=near).axes[0].images[0]
    assert picture.get_array()[9, 9, :3].tolist() == pytest.approx([200 / 255, 0, 0])
    with pytest.raises(geoacs.InputError, match="no data where the units lie"):
        survey_figure(SCENES["three_by_three"](), backdrop=far)


def test_the_gorilla_nests(cli):
    nests, hills = shared_file("data/gorillas.gpkg"), shared_file("data/gorillas_elevation.tif")
    cli.json(
        "grid", f"{nests}:boundary", "--cell-size=100", f"--count={nests}:points", "--out=g.gpkg"
    )
    cli.json("run", "g.gpkg", "--n=60", "--seed=1", "--condition=>=2", "--out=s.gpkg")
    assert faults(survey_figure(geoacs.read_survey("s.gpkg"), backdrop=hills)) == []


def test_the_gallery_script_makes_each_picture_of_the_manual(tmp_path):
    docs = Path(__file__).parents[2] / "docs"
    runpy.run_path(docs / "gallery" / "make.py")["make"](tmp_path)
    shown = set(re.findall(r"gallery/(\w+\.png)", (docs / "maps.md").read_text("utf-8")))
    assert {path.name for path in tmp_path.iterdir()} == shown
    assert all((docs / "gallery" / name).exists() for name in shown)
