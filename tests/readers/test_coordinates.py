"""The same places, however they are written, fall in the same cells."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Transformer
from readers.files import layer, notes, raster, save, zones
from shapely import MultiPolygon, box

import geoacs
from geoacs.readers.gis.points import count_points
from geoacs.readers.options import ReadOptions
from geoacs.readers.tables.book import Book
from geoacs.readers.tables.headers import XY
from geoacs.readers.tables.places import locate_rows, row_places

# Ten by ten cells of 20 m in UTM zone 17N, across its border with zone 18N.
ZONE, LEFT, TOP = 32617, 759_500, 4_330_200
SITE = box(LEFT, TOP - 200, LEFT + 200, TOP)


@pytest.fixture(scope="module")
def frame():
    return geoacs.read_frame(layer(SITE, crs=ZONE), cell_size=20)


def moved(xy, crs, source=ZONE):
    move = Transformer.from_crs(source, crs, always_xy=True).transform
    return np.array([move(*point) for point in xy])


def table(header, rows):
    Path("places.csv").write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]))
    return "places.csv"


def columns(header, crs, /, *more, order=1, **options):
    return lambda xy: (table(header, [[*p[::order], *more] for p in moved(xy, crs)]), options)


def alternating(header, *systems, **options):
    def write(xy):
        turns = [systems[i % len(systems)] for i in range(len(xy))]
        rows = [[*moved([p], crs)[0], *more] for p, (crs, *more) in zip(xy, turns, strict=True)]
        return table(header, rows), options

    return write


def one_column(header, form, **options):
    return lambda xy: (table(header, [[1, form.format(*p)] for p in moved(xy, 4326)]), options)


TABLES = {
    "map": columns("x,y", ZONE),
    "degrees": columns("lat,lon", 4326, order=-1),
    "degrees under x and y": columns("x,y", 4326),
    "0 to 360": lambda xy: (table("lon,lat", moved(xy, 4326) + np.array([360, 0])), {}),
    "--crs of a datum": columns("longitude,latitude", 4230, crs=4230),
    "--crs of a projection": columns("x,y", 3857, crs=3857),
    "--crs for another input": columns("lon,lat", 4326, crs=ZONE),
    "--crs over a column": columns("lon,lat,datum", 4267, "WGS84", crs=4267),
    "a datum column": columns("decimalLongitude,decimalLatitude,geodeticDatum", 4267, "NAD27"),
    "a GPS's datum": columns("lon,lat,Map Datum", 4267, "NAD27 CONUS"),
    "a date column": columns("lon,lat,Datum", 4326, "01.05.2024"),
    "a code column": columns("x,y,epsg", 3857, 3857),
    "a datum each": alternating("lon,lat,datum", (4267, "EPSG:4267"), (4326, "WGS 84"), (4326, "")),
    "a zone each": alternating("easting,northing,utm_zone", (ZONE, "17N"), (32618, "18N")),
    "a band each": alternating("x,y,zone", (32618, "18S"), (ZONE, "17 S")),
    "a zone's number": columns("x,y,Zone", 32618, 18),
    "a hemisphere": columns("x,y,UTM Zone (WGS84),hemisphere", 32618, 18, "N"),
    "a zone and a datum": columns("x,y,zone,datum", 26718, "18N", "NAD27"),
    "a datum in the frame's zone": columns("x,y,datum", 26717, "NAD27"),
    "a habitat's zone": columns("x,y,zone", ZONE, 2),
    "X is north": columns("X,Y", ZONE, order=-1, coordinates="Y,X"),
    "north named first": columns("easting,northing", ZONE, coordinates="northing,easting"),
    "ODK": one_column("key,spot", "{1} {0} 412.0 4.5"),
    "a pasted place": one_column("key,where", '"{1}, {0}"', coordinates="where"),
}
LAYERS = {
    "WKT": lambda xy: (table("WKT,n", [[p.wkt, 1] for p in shapely.points(moved(xy, 4326))]), {}),
    "GeoDataFrame": lambda xy: (layer(*shapely.points(moved(xy, 4267)), crs=4267), {}),
    "no system": lambda xy: (layer(*shapely.points(xy)), {}),
    "no .prj": lambda xy: (save(layer(*shapely.points(moved(xy, 4326))), "p.shp"), {}),
    "GeoJSON": lambda xy: (
        save(layer(*shapely.points(xy), crs=ZONE).to_crs(4326), "p.geojson"),
        {},
    ),
}


@pytest.mark.parametrize("way", [*TABLES, *LAYERS])
@settings(max_examples=4, deadline=None, derandomize=True)
@given(cells=st.lists(st.integers(0, 99), min_size=3, max_size=6), nudge=st.floats(-6, 6))
def test_every_way_of_writing_places_gives_the_same_cells(frame, way, cells, nudge):
    xy = frame.units.centres(np.array(cells)) + nudge + 0.123
    source, said = (TABLES | LAYERS)[way](xy)
    expected = np.bincount(cells, minlength=100).tolist()
    site = layer(SITE, crs=ZONE)
    assert geoacs.make_grid(site, cell_size=20, count=source, **said)["count"].tolist() == expected
    assert geoacs.read_frame(site, cell_size=20, aux=source, **said).aux.tolist() == expected
    if way in TABLES:
        rows = Book(source, ReadOptions(**said)).table([("longitude", "latitude"), XY])
        assert locate_rows(rows, frame).tolist() == cells and not rows.problems


NEED_A_FRAME = ("degrees under x and y", "a datum in the frame's zone")


@pytest.mark.parametrize("way", [name for name in TABLES if name not in NEED_A_FRAME])
def test_a_boundary_takes_the_same_road(way):
    source, said = TABLES[way](shapely.get_coordinates(SITE)[:4])
    if way in ("map", "X is north", "north named first", "a habitat's zone", "a band each"):
        said = said | {"crs": ZONE}  # since nothing else shows the map, or the hemisphere
    if way == "a zone's number":
        said = {"crs": 32618}
    found = geoacs.read_frame(source, cell_size=20, **said)
    there = layer(found.study_area, crs=found.crs).to_crs(ZONE).geometry[0]
    assert there.hausdorff_distance(SITE) < 3


def test_guesses_and_overruled_columns_are_noted(frame):
    def said(way):
        source, options = TABLES[way](frame.units.centres(np.arange(3)))
        options = ReadOptions(**options)
        count_points(source, frame.units, options)
        return " ".join(options.notes)

    for way in ("degrees", "degrees under x and y", "a datum each"):
        assert "taken to be in degrees (WGS 84)" in said(way)
    assert "though 'datum' says WGS 84" in said("--crs over a column")
    assert "'utm_zone'" in said("a zone each") and "east first" in said("north named first")
    lost = table(
        "lon,lat,geodeticDatum", [[*moved([SITE.centroid.coords[0]], 4326)[0], "Atlantis"]]
    )
    assert "'Atlantis'" in notes(layer(SITE, crs=ZONE), cell_size=20, aux=lost)


def test_swapped_columns_name_the_way_out(frame):
    source, _ = TABLES["X is north"](frame.units.centres(np.arange(3)))
    with pytest.raises(geoacs.InputError, match="--coordinates"):
        count_points(source, frame.units, ReadOptions())


def test_a_geoshape_is_a_boundary_and_an_exclusion():
    def geoshape(shape):
        fixes = moved(shapely.get_coordinates(shape), 4326)
        return table("name,geometry", [["a", ";".join(f"{y} {x} 0.0 5.0" for x, y in fixes)]])

    assert geoacs.read_frame(geoshape(SITE), cell_size=20).area == pytest.approx(4e4, rel=0.01)
    lake = geoshape(box(LEFT - 9, TOP - 50, LEFT + 50, TOP + 9))
    left = geoacs.read_frame(layer(SITE, crs=ZONE), cell_size=20, exclude=lake)
    assert left.area == pytest.approx(4e4 - 2500)


def test_a_phone_with_no_fix(frame):
    fixes = [*moved(frame.units.centres(np.arange(2)), 4326), (0, 0)]
    rows = Book(table("x,y", fixes)).table([XY])
    xy, rounding = row_places(rows, frame.units, XY)
    assert np.allclose(xy[:2], frame.units.centres(np.arange(2))) and np.isnan(xy[2]).all()
    assert "row 4 is at 0, 0" in " ".join(rows.notes) and 2 <= rounding < 3


@pytest.mark.parametrize("west", [179.95, -180.05])
@pytest.mark.parametrize("form", ["split", "jumping", "past 180", "projected"])
def test_both_sides_of_the_180th_meridian(west, form):
    reef = raster("reef.tif", np.ones((2, 10)), (0.01, 0, west, 0, -0.01, -16.7), 4326)
    south, north = -16.73, -16.69
    middle = {
        "split": layer(
            MultiPolygon([box(179.98, south, 180, north), box(-180, south, -179.98, north)]),
            crs=4326,
        ),
        "jumping": layer(box(179.98, south, -179.98, north), crs=4326),
        "past 180": layer(box(179.98, south, 180.02, north), crs=4326),
        "projected": layer(box(179.98, south, 180.02, north), crs=4326).to_crs(32760),
    }[form]
    under = [0, 0, 0, 1, 1, 1, 1, 0, 0, 0] * 2
    assert geoacs.read_frame(reef, aux=middle).aux.tolist() == under
    assert list(geoacs.read_frame(reef, exclude=middle).graph) == [
        i + 1 for i in range(20) if not under[i]
    ]
    clams = table("lon,lat", [(179.975, -16.705), (-179.985, -16.715), (180.016, -16.716)])
    assert geoacs.read_frame(reef, aux=clams).aux[[2, 16]].tolist() == [1, 2]
    world = raster("world.tif", [[1, 2, 3, 4]], (90, 0, -180, 0, -180, 90), 4326)
    assert zones(geoacs.read_frame(reef, strata=world)) == ([4] * 5 + [1] * 5) * 2


def test_a_frame_from_0_to_360():
    world = raster("world.tif", np.ones((1, 36)), (10, 0, 0, 0, -10, 5), 4326)
    frame = geoacs.read_frame(world, exclude=layer(box(-20, -9, 10, 9), crs=4326))
    assert list(frame.graph) == list(range(2, 35))


def gpx(name, marks):
    body = "".join(
        f'<wpt lat="{lat:.7f}" lon="{lon:.7f}"><time>2024-05-01T09:{minute}:00Z</time>'
        f"<name>N{minute}</name></wpt>"
        for minute, (lon, lat) in marks
    )
    Path(name).write_text(f'<?xml version="1.0"?><gpx version="1.1" creator="t">{body}</gpx>')
    return name


def test_the_same_point_twice_counts_once(frame):
    def total(source):
        options = ReadOptions()
        return count_points(source, frame.units, options).counts.sum(), " ".join(options.notes)

    here, there = moved(frame.units.centres(np.array([3, 40])) + 0.4, 4326)
    monday = [(10, here), (14, here)]
    one, two = gpx("1.gpx", monday), gpx("2.gpx", [*monday, (30, there)])
    rows = [[f"N{minute}", f"2024-05-01 09:{minute}:00", *p.round(6)] for minute, p in monday]
    exported = table("name,time,lon,lat", rows)
    for source in ([one, two], gpx("merged.gpx", monday * 2 + [(30, there)]), [two, exported]):
        count, said = total(source)
        assert count == 3 and "same name, time and place" in said
    assert total([one, Path(one).absolute(), os.curdir + "/1.gpx"])[0] == 2
    # Individuals that were given the place of their plot are not repeats.
    assert total(table("name,date,lon,lat", [["Unio", "2024-05-01", *here]] * 3))[0] == 3
    plain = [pd.DataFrame([here, here, there][:size], columns=["lon", "lat"]) for size in (2, 3)]
    for day, rows in enumerate(plain):
        rows.to_csv(f"{day}.csv", index=False)
    assert total(["0.csv", "1.csv"])[0] == 3


@pytest.mark.parametrize("header", ["name,x,y", "lon,lat,n,species", "WKT,n"])
def test_a_day_with_no_finds(frame, header):
    found = count_points(
        table(header, []), frame.units, ReadOptions(), "n" if ",n" in header else None
    )
    assert not found.had_points and not found.per_unit(100).any()


@pytest.mark.parametrize(
    ("heading", "datum"),
    [
        ("LatLongDatum", "NAD27"),
        ("horiz_datum", "D_North_American_1927"),
        ("verbatimSRS", "http://www.opengis.net/def/crs/EPSG/0/4267"),
    ],
)
def test_other_ways_to_name_a_datum(frame, heading, datum):
    (place,) = moved([(LEFT + 50, TOP - 30)], 4267)
    finds = table(f"lon,lat,{heading}", [(*place, datum)])
    assert count_points(finds, frame.units, ReadOptions()).units.tolist() == [12]


@pytest.mark.parametrize("header", ["UTM_E,UTM_N,UTM_Zone", "x,y,huso", "x,y,GZD"])
def test_other_headings_of_a_zone(frame, header):
    (place,) = moved([(LEFT + 50, TOP - 30)], ZONE + 1)
    finds = table(header, [(*place, "18S")])
    assert count_points(finds, frame.units, ReadOptions()).units.tolist() == [12]


@pytest.mark.parametrize("heading", ["_spot_precision", "error_m", "coordinate"])
def test_other_headings_of_a_vague_place(frame, heading):
    options = ReadOptions()
    count_points(table(f"x,y,{heading}", [(LEFT + 50, TOP - 30, 5000)]), frame.units, options)
    assert f"{heading!r} is more than a cell's width" in " ".join(options.notes)


def test_a_form_with_no_finds(frame):
    found = count_points(table("KEY,nest-location", []), frame.units, ReadOptions())
    assert not found.had_points and not found.per_unit(100).any()


def test_a_table_of_cell_centres_across_the_180th_meridian():
    rows = [(x, y, 1) for x in (179.85, 179.95, -179.95) for y in (-16.05, -16.15)]
    assert len(geoacs.read_frame(table("lon,lat,count", rows)).graph.edges) == 7


@pytest.mark.parametrize(
    ("time", "count", "said"),
    [("46156.4167", 1, "counted once"), ("1778752800", 1, "counted once"), ("", 2, "any repeat")],
)
def test_a_repeat_with_another_kind_of_time(frame, time, count, said):
    options = ReadOptions()
    finds = table("name,time,x,y", [("w1", time, LEFT + 50, TOP - 30)] * 2)
    assert count_points(finds, frame.units, options).counts.tolist() == [count]
    assert said in " ".join(options.notes)
