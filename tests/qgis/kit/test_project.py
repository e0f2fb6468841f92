"""The folder that the command line writes, as QGIS opens it."""

import shutil
from pathlib import Path

import numpy as np
import pyproj
import pytest
import rasterio
from crew_work import column


def raster(name, crs, corner, size, bands):
    profile = {"count": len(bands), "height": bands.shape[1], "width": bands.shape[2]}
    transform = rasterio.Affine(size[0], 0, corner[0], 0, -size[1], corner[1])
    with rasterio.open(name, "w", dtype="uint8", crs=crs, transform=transform, **profile) as file:
        file.write(bands)
    return name


@pytest.fixture
def survey(cli):
    """Cells in degrees at 60° N, where a distance on the map is far from that on the ground."""
    area = raster("area.tif", 4326, (18, 60), (0.0004, 0.0002), np.ones((1, 10, 10)))
    cli.json("plan", area, "--initial-units=1,100", "--max-patch=5", "--out=site.gpkg")
    return "site.gpkg"


def test_the_folder_opens_anywhere_and_comes_back(cli, crew, survey, tmp_path, validate):
    x, y = pyproj.Transformer.from_crs(4326, 3857, always_xy=True).transform(17.99, 60.01)
    green = np.ones((3, 50, 50)) * np.array([10, 200, 30])[:, None, None]
    photo = raster("photo.tif", 3857, (x, y), (100, 100), green)
    files = cli.json("sheet", survey, "monday", "--backdrop", photo)["files"]
    assert files == ["monday/site-kit.gpkg"]
    validate(files[0])
    Path(photo).unlink()
    phone = Path(shutil.move("monday", tmp_path / "phone"))
    (project,) = phone.glob("*.qgs")
    assert project.stem != "site-kit"

    crew.open_kit(project)
    layers = crew.project_layers()
    assert [each["name"] for each in layers] == ["Navigate to", "Cells", "Study area", "Base map"]
    assert all(each["valid"] and all(each["actions"]) for each in layers)
    assert [each["name"] for each in layers if each["editable"]] == ["Cells"]
    assert [each["name"] for each in layers if each["tapped"]] == ["Navigate to", "Cells"]
    assert crew.picture(tmp_path / "map.png", 45, 7) == [10, 200, 30]
    bearing, _, metres = pyproj.Geod(ellps="WGS84").inv(18.0002, 59.9999, 18.0038, 59.9981)
    assert crew.navigate(1, 100) == pytest.approx([metres, bearing], abs=0.01)

    crew.fill(1, value=3, observer="Crew A")
    assert crew.due() == [2, 11, 100]
    crew.close()
    assert "not recorded yet" in cli.refusal("sheet", survey, phone, "--overwrite")
    cli.json("record", survey, phone)
    assert (column(survey, "value"), column(survey, "observer")) == ({1: 3}, {1: "Crew A"})


def test_what_cannot_be_a_base_map_is_refused_and_leaves_no_folder(cli, survey):
    Path("notes.tif").write_text("no raster")
    far = raster("far.tif", 4326, (20, 60), (0.001, 0.001), np.ones((1, 5, 5)))
    for cause, name in {"not a raster": "notes.tif", "does not cover": far, "no such": "a"}.items():
        assert cause in cli.refusal("sheet", survey, "out", "--backdrop", name)
    assert "folder" in cli.refusal("sheet", survey, "kit.gpkg", "--backdrop", "area.tif")
    assert not Path("out").exists()
