"""The sampling map is true to its survey, and can be read."""

import itertools
import math
import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st
from maps import scenes
from maps.legibility import faults, texts, written
from maps.scenes import HOSTILE, SCENES
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import to_rgb
from pyproj import CRS, Geod, Transformer

import geoacs
from geoacs.maps.geography import Geography
from geoacs.maps.layout import add_coordinates, bearings, map_windows
from geoacs.maps.panel import Panel, Window
from geoacs.maps.sampling import survey_figure
from geoacs.maps.symbols import SYMBOLS


@pytest.fixture(autouse=True)
def close_figures():
    yield
    plt.close("all")


def colours_at(ax, xy):
    canvas = FigureCanvasAgg(ax.figure)
    canvas.draw()
    column, row = ax.transData.transform(xy).astype(int).T
    return np.asarray(canvas.buffer_rgba())[-1 - row, column, :3] / 255


@pytest.mark.parametrize("name", SCENES)
def test_no_text_overlaps_is_cut_off_or_is_tiny(name):
    assert faults(survey_figure(SCENES[name]())) == []


@pytest.mark.parametrize("name", ["plain", "hexagons", "rotated", "degrees", "rectangular"])
def test_each_unit_has_the_colour_of_its_role_at_its_place(name):
    survey = SCENES[name]()
    units, ax = survey.to_geodataframe(), survey.plot(values=False)
    centres = shapely.get_coordinates(shapely.centroid(units.geometry.to_numpy()))
    expected = [to_rgb(SYMBOLS[role].fill) for role in units["role"]]
    assert colours_at(ax, centres) == pytest.approx(np.array(expected), abs=0.01)


def test_the_guide_is_darkest_where_it_is_highest():
    survey = SCENES["guided"]()
    unsampled = np.setdiff1d(np.arange(480), survey.progress.units)
    by_guide = unsampled[np.argsort(survey.frame.aux[unsampled], kind="stable")]
    ax = survey.plot(population=False)
    lowest, highest = colours_at(ax, survey.frame.units.centres(by_guide[[0, -1]])).sum(axis=1)
    assert highest < lowest - 0.2


def test_each_value_is_written_in_its_own_unit():
    survey = SCENES["three_by_three"]()
    ax = survey.plot()
    found = {}
    for text in ax.texts:
        if re.fullmatch(r"[\d.]+", text.get_text()):
            place = (text.get_transform() - ax.transData).transform(text.get_position())
            found[tuple(place.round())] = float(text.get_text())
    units = survey.to_geodataframe()
    assert found == {(p.x, p.y): v for p, v in zip(units.centroid, units["value"], strict=True)}


def test_the_legend_counts_what_was_drawn_and_nothing_else():
    labels = [text.get_text() for text in SCENES["three_by_three"]().plot().get_legend().texts]
    roles = ["Initial unit (2)", "Added, in a patch (3)", "Edge of a patch (3)"]
    assert labels == [*roles, "Patch, or network (1)", "Study area"]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("plain", ["Adaptive cluster sampling", "value > 0", "| N |", "(EPSG:32633)", "500 m"]),
        ("two_stage", ["Selected PSU (6)", "PSU 7", "closed boundaries", "No coordinate system"]),
        ("systematic", ["Block boundary"]),
        ("strips", ["Strip boundary"]),
        ("ranked_sets", ["Ranked, not counted"]),
        ("rectangular", ["radius 1", "Checked: present"]),
        ("step_limit", ["at most 1 step"]),
        ("guided", ["Guide: last year", "× average"]),
        ("along_a_bank", ["Baseline, with stations", "| 40 m |", "Each row goes on"]),
        ("ended_early", ["Never reached (", "Inaccessible (2)"]),
        ("measured", ["values are lead (mg/kg)"]),
        ("degrees", ["°W", "°N"]),
        ("needle", ["larger than life", "| A |", "| B |", "| 12 |"]),
        ("no_geometry", ["no geometry"]),
        ("mishaps", ["unfinished", "Inaccessible (1)", "Outside the sample", "_north $x$"]),
    ],
)
def test_the_map_says_what_it_shows(name, words):
    text = f"| {written(survey_figure(SCENES[name]()))} |"
    assert [word for word in words if word not in text] == []


def test_a_pending_unit_shows_no_value():
    assert not [t for t in texts(survey_figure(SCENES["planned"]())) if t.get_text() == "0"]


def test_kinds_that_share_a_map_differ_in_grey_or_in_their_glyph():
    def lightness(kind):  # CIE L*
        linear = ((np.array(to_rgb(SYMBOLS[kind].fill)) + 0.055) / 1.055) ** 2.4
        return 116 * np.cbrt(linear @ [0.2126, 0.7152, 0.0722]) - 16

    for one, other in itertools.combinations(SYMBOLS, 2):
        a, b = SYMBOLS[one], SYMBOLS[other]
        if (a.glyph, a.dashes) == (b.glyph, b.dashes) and {one, other} != {"network", "added"}:
            assert abs(lightness(one) - lightness(other)) > 9, (one, other)


@pytest.mark.parametrize(
    ("crs", "cell", "x", "y"),
    [
        (32633, 100, 500_000, 5_200_000),
        (4326, 0.001, -21.5, 64.2),
        (3857, 100, 1_000_000, 9_000_000),  # stretched over twice
        (2263, 300, 1_000_000, 200_000),  # feet
    ],
)
def test_the_scale_bar_is_true_on_the_ground_even_in_resized_axes(crs, cell, x, y):
    population = scenes.raster(scenes.grid(6, 6), (cell, 0, x, 0, -cell, y), CRS(crs))
    ax = scenes.run(population, 2).plot()
    ax.figure.set_size_inches(4, 3)
    ax.figure.draw_without_rendering()
    pieces = ax.figure.findobj(lambda artist: artist.get_gid() == "scale-bar")
    pixels = sum(piece.get_window_extent().width for piece in pieces)
    middle = ax.transAxes.transform((0.5, 0.5))
    ends = ax.transData.inverted().transform([middle, middle + np.array([pixels, 0])])
    lon, lat = Transformer.from_crs(crs, 4326, always_xy=True).transform(*ends.T)
    stated = re.search(r"(\d+) m\b", written(ax.figure))[1]
    assert Geod(ellps="WGS84").line_length(lon, lat) == pytest.approx(float(stated), rel=0.002)


def test_the_arrow_points_to_true_north():
    # On a map centred on the north pole, north is towards the centre.
    for x, y in [(1e6, 0), (-1e6, -1e6), (0, 1e6)]:
        window = Window((x - 50, y - 50, x + 50, y + 50), 100, 100)
        turn = math.radians(bearings(CRS(3413), window).north)
        towards = -np.array([x, y]) / math.hypot(x, y)
        assert [-math.sin(turn), math.cos(turn)] == pytest.approx(towards, abs=1e-3)


def test_a_title_stays_text_and_wraps():
    figure = survey_figure(SCENES["three_by_three"](), title=f"{HOSTILE} {'long ' * 20}")
    assert HOSTILE in written(figure)
    assert faults(figure) == []


def test_the_markers_of_a_large_sample_do_not_hide_the_map():
    ax = scenes.run(scenes.raster(np.zeros((300, 300))), 4000).plot()
    spots = np.random.default_rng(0).random((500, 2)) * [30_000, -30_000] + scenes.CORNER
    assert (colours_at(ax, spots)[:, 0] < 0.5).mean() < 0.25


def test_a_long_cluster_gets_a_long_inset():
    wide, square = survey_figure(SCENES["river"](), north_up=True).axes[0].child_axes
    assert np.ptp(wide.get_xlim()) > 2 * np.ptp(wide.get_ylim())
    assert np.ptp(square.get_xlim()) == pytest.approx(np.ptp(square.get_ylim()))
    assert not survey_figure(SCENES["river"](), insets=0, north_up=True).axes[0].child_axes


@pytest.mark.parametrize("name", ["river", "river_northwards", "along_a_bank"])
def test_a_long_thin_area_is_drawn_larger_in_rows_that_hold_every_unit(name):
    geography = Geography(SCENES[name]().frame)
    rows, (upright,) = map_windows(geography), map_windows(geography, north_up=True)
    assert len(rows) > 1 and rows[0].scale[0] > 1.7 * upright.scale[0]
    shapes = geography.frame.units.geometry(np.arange(geography.frame.size))
    shown = shapely.union_all([shapely.Polygon(row.corners) for row in rows])
    assert shapely.covers(shown, shapes).all()
    assert "Each row goes on" in written(survey_figure(SCENES[name]()))
    assert len(map_windows(Geography(SCENES["fine"]().frame))) == 1


def test_a_turned_map_has_true_coordinates_and_a_true_arrow():
    window = Window((499_900, 5_199_950, 500_100, 5_200_050), 400, 200, angle=90)
    assert window.to_page(np.array([500_000, 5_200_050])) == pytest.approx([300, 100])
    assert bearings(scenes.UTM, window).north == pytest.approx(-90, abs=0.01)
    panel = Panel(plt.figure().add_subplot(), window)
    add_coordinates(panel, Geography(SCENES["plain"]().frame))
    labels = panel.ax.get_xticklabels()
    assert len(labels) > 1
    for label in labels:
        across = (label.get_position()[0] - 499_900) * 2
        assert label.get_text() == f"y {window.to_map(np.array([across, 0]))[1]:.0f}"


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_plot_takes_and_returns_axes(layout):
    population = scenes.raster(scenes.grid(8, 8))
    figure, axes = plt.subplots(1, 3, figsize=(16, 5), layout=layout)
    for thing, ax in zip(
        [population.frame, population, scenes.run(population, 3)], axes, strict=True
    ):
        assert thing.plot(ax) is ax
    assert faults(figure, figure.bbox) == []
    assert plt.get_fignums() == [figure.number]


def test_a_population_from_elsewhere_must_be_the_surveys_own(caplog):
    survey = SCENES["plain"]()
    with pytest.raises(geoacs.InputError, match="not the survey's"):
        survey.plot(population=scenes.raster(scenes.grid(5, 5)))
    survey.plot(population=scenes.raster(scenes.grid() + 1))
    assert "differs from what was recorded" in caplog.text


@settings(max_examples=12)
@given(st.integers(1, 40), st.integers(1, 40), st.integers(-3, 7), st.floats(0, 6.3), st.data())
def test_any_grid_is_legible(rows, columns, power, turn, data):
    values = scenes.grid(rows, columns, 2) * 10.0**power
    cos, sin = 30 * math.cos(turn), 30 * math.sin(turn)
    population = scenes.raster(values, (cos, sin, 500_000, sin, -cos, 5_200_000))
    survey = scenes.run(population, data.draw(st.integers(1, min(8, values.size))))
    assert faults(survey_figure(survey)) == []
