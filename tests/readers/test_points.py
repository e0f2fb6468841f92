"""Finds, as forms, GPS units and occurrence databases export them."""

import zipfile

import pytest
from hypothesis import given
from hypothesis import strategies as st
from readers.files import UTM, layer, refusal, squares
from shapely import Point, box

import geoacs
from geoacs.readers.tables.numbers import latitude, longitude

AREA = layer(box(15, 45, 15.005, 45.005), crs=4326)


def count(points, **options):
    cells = geoacs.make_grid(AREA, cell_size=100, count=points, **options)
    return cells[cells["count"] > 0].set_index("unit_id")["count"].to_dict()


FORMS = [
    "{d}°{m:02}'{s:04.1f}\"{h}",
    "{h} {d}º {m}′ {s}″",
    "{d}d{m}m{s}s{h}",
    "{d} {m} {s} {h}",
    "{d}-{m:02}-{s}{h}",
    "{sign}{d}:{m:02}:{s}",
    "{sign}{d}° {m}’ {s}''",
    "{h}{d:03} {dm:09.6f}",
    "{d}° {dm:.6f}' {h}",
    "{h}{dd:.8f}°",
    "{sign}{dd:.8f}",
]


@given(
    st.integers(0, 90 * 36_000),
    st.booleans(),
    st.booleans(),
    st.sampled_from(FORMS),
    st.sampled_from([str, str.lower, lambda text: text.replace(".", ",")]),
)
def test_any_written_angle(tenths, negative, east, form, spell):
    d, m, s = tenths // 36_000, tenths // 600 % 60, tenths % 600 / 10
    h, dd = ("EW" if east else "NS")[negative], tenths / 36_000
    text = spell(form.format(d=d, m=m, s=s, h=h, dm=m + s / 60, dd=dd, sign="-" * negative))
    assert (longitude if east else latitude)(text) == pytest.approx(
        -dd if negative else dd, abs=2e-8
    )


@pytest.mark.parametrize(
    "text", ["45°75'N", "45.5°30'N", "-45°30'N", "N45°S", "45°30'E", "45°30'O", "45 030"]
)
def test_an_angle_in_doubt_is_refused(text):
    with pytest.raises(ValueError, match="which is"):
        latitude(text)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("KEY,spot-Latitude,spot-Longitude,spot-Accuracy\nuuid:1,45.001,15.003,5\n", {}),
        ("spot;_spot_latitude;_spot_longitude\n45.001 15.003 400;45.001;15.003\n", {}),
        ("gpsLat,gpsLong,lat_error,long_error\n45.001,15.003,3,3\n", {}),
        ("row,col,lon,lat\n1,1,15.003,45.001\n", {}),
        ("lat,lon\n45°00'03.6\"N,15°00'10.8\"E\n", {}),
        ("Breite;Länge\n45,001;15,0030\n", {"coordinates": "Länge,Breite"}),
        ("B,L\nN45 00.060,E015 00.180\n", {"coordinates": ["L", "B"]}),
        ("a_lat,a_lon,b_lat,b_lon\n1,1,45.001,15.003\n", {"coordinates": "b_lat,b_lon"}),
        ("x,y,RW,HW\n1,1,500236,4983061\n", {"coordinates": "RW,HW"}),
        ("lon,lat\ndegrees_east,degrees_north\n15.003,45.001\n", {}),
    ],
)
def test_the_same_point(text, options, save):
    assert count(save(text), **options) == count(layer(Point(15.003, 45.001), crs=4326))


def test_unclear_columns_name_the_option(save):
    assert "--coordinates" in refusal(
        save("lat_deg,lat_min,lon_deg,lon_min\n45,0.1,15,0.1\n"), count
    )
    for text in ("a_lat,a_lon,b_lat,b_lon\n1,1,45.001,15.003\n", "B,L\n45.001,15.003\n"):
        assert "--coordinates" in refusal(save(text), count)
    assert "It has: B, L" in refusal(save(text), count, coordinates="E,N")


GBIF = """gbifID\toccurrenceStatus\tindividualCount\tdecimalLongitude\tdecimalLatitude\t\
informationWithheld
1\tPRESENT\t7\t15.001\t45.001\t
2\tABSENT\t\t15.002\t45.002\t
3\tABSENT\t0\t\t\t
4\tPRESENT\t2\t15.003\t45.003\tCoordinate uncertainty increased to 27km to protect the taxon
"""


def test_absences_and_hidden_places_add_nothing(save, caplog):
    assert list(count(save(GBIF), weight="individualCount").values()) == [7]
    assert "absences, and are not counted (row 3, 4)" in caplog.text
    assert "obscured coordinates, and are not counted (row 5)" in caplog.text
    assert list(count(save(GBIF)).values()) == [1] and "--weight individualCount" in caplog.text


def test_inaturalist(save, caplog):
    text = "id,latitude,longitude,coordinates_obscured,positional_accuracy,scientific_name\n"
    text += "1,45.001,15.001,false,900,Orchis\n2,45.002,15.002,true,,Orchis\n"
    text += "3,45.003,15.003,false,4,Ophrys\n"
    assert sum(count(save(text)).values()) == 2
    assert "cell's width for row 2" in caplog.text and "counted together" in caplog.text


def test_a_weight_for_unknown_is_refused(save):
    assert "-9999 for row 3" in refusal(
        save("lon,lat,n\n15.001,45.001,2\n15.002,45.002,-9999\n"), count, weight="n"
    )


def test_a_darwin_core_archive():
    with zipfile.ZipFile("0012345.zip", "w") as archive:
        for name in ("occurrence.txt", "verbatim.txt", "citations.txt", "meta.xml"):
            archive.writestr(name, GBIF if name == "occurrence.txt" else "words")
    assert list(count("0012345.zip").values()) == [1]


def test_counting_into_polygons_of_ones_own(cli):
    own = squares(id=range(101, 113), habitat="heath")[2:].drop(columns="count")
    own.to_file("own.shp")
    layer(Point(500_025, 5_999_995), Point(500_030, 5_999_995), Point(0, 0), crs=UTM).to_file(
        "p.shp"
    )
    assert cli.json("grid", "own.shp", "--count", "p.shp", "--out", "g.gpkg")["counted"] == 2
    population = geoacs.read_population("g.gpkg", strata="habitat")
    assert population.look_up(population.frame.locate([103, 104])).tolist() == [2, 0]
    assert geoacs.make_grid(own, count="p.shp")["count"].tolist() == [2] + [0] * 9
