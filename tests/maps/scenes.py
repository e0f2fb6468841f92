"""Synthetic surveys that are hard to draw, by name."""

from functools import cache

import geopandas as gpd
import networkx as nx
import numpy as np
import shapely
from pyproj import CRS
from scipy import sparse
from support import setting

import geoacs
from geoacs import Frame, Population
from geoacs.frames import Cells, Features, Zones

UTM, CORNER = CRS(32633), (500_000, 5_200_000)
HOSTILE = '<script>alert(1)</script> $x$ $\\bad{$ =1+1 {{7*7}} `${a}` "&amp;"'
SCENES = {}


def scene(make):
    SCENES[make.__name__] = cache(make)
    return SCENES[make.__name__]


def patches(xy, count, radius, seed=0, peak=30):
    """Whole numbers that fall to 0 away from a few of the places."""
    rng = np.random.default_rng(seed)
    gaps = np.linalg.norm(xy[:, None] - xy[rng.choice(len(xy), count)], axis=2).min(axis=1)
    return rng.poisson(peak * (1 - gaps / radius).clip(0) ** 1.5).astype(float)


def grid(rows=20, columns=24, count=5, radius=2.6):
    return patches(np.argwhere(np.ones((rows, columns))), count, radius).reshape(rows, columns)


def raster(values, transform=(100, 0, CORNER[0], 0, -100, CORNER[1]), crs=UTM, **frame):
    inside = ~np.isnan(values)
    return Population(Frame(Cells.where(inside, transform, crs), **frame), values[inside])


def layer(shapes, values, crs=UTM, **frame):
    units = Features(np.arange(len(shapes)) + 1, np.array(shapes, object), crs)
    return Population(Frame(units, **frame), values)


def run(population, n, seed=1, rule=None):
    design = geoacs.Design(geoacs.SimpleRandom(n=n), rule or geoacs.Cluster())
    return design.run(population, seed=seed)


def designed(aux=None, **flags):
    population, design = setting(grid(), aux, **flags)
    return design.run(population, seed=2)


def count(survey, population, units=None):
    """Record the true values of these units, or of all that are pending."""
    ids = survey.pending if units is None else units
    survey.record(dict(zip(ids, population.values[survey.frame.locate(ids)], strict=True)))


def chain(size):
    return sparse.csr_array(nx.to_scipy_sparse_array(nx.path_graph(size)).astype(bool))


@scene
def plain():
    return run(raster(grid()), 15)


@scene
def three_by_three():
    values = np.array([[0.12, 13.75, 1250], [0, 0, 4], [0, 0, 0]])
    design = geoacs.Design(geoacs.SimpleRandom(n=2))
    return design.run(raster(values), initial_units=[2, 7])


@scene
def one_cell():
    return run(raster(np.array([[3.0]])), 1)


@scene
def nothing_found():
    return run(raster(np.zeros((8, 8))), 5)


@scene
def hexagons():
    row, column = np.argwhere(np.ones((22, 20))).T
    xy = np.column_stack([(column + row % 2 / 2) * 100, row * 100 * np.sqrt(0.75)])
    turn = np.radians(np.arange(30, 390, 60))
    corners = np.column_stack([np.cos(turn), np.sin(turn)]) * 100 / np.sqrt(3)
    shapes = shapely.polygons((xy[:, None] + corners + CORNER).round(6))
    return run(layer(shapes, patches(xy, 5, 240)), 15)


@scene
def parcels():
    xy, area = np.random.default_rng(0).random((250, 2)) * 2000, shapely.box(0, 0, 2000, 2000)
    cells = shapely.get_parts(shapely.voronoi_polygons(shapely.multipoints(xy), extend_to=area))
    shapes = shapely.transform(shapely.intersection(cells, area), lambda xy: xy + CORNER)
    values = patches(shapely.get_coordinates(shapely.centroid(shapes)), 4, 260)
    return run(layer(shapes, values), 15)


@scene
def rotated():
    cos, sin = 100 * np.cos(0.5), 100 * np.sin(0.5)
    return run(raster(grid(), (cos, sin, CORNER[0], sin, -cos, CORNER[1])), 15)


@scene
def degrees():
    return run(raster(grid(), (0.002, 0, -21.5, 0, -0.001, 64.2), CRS(4326)), 15)


@scene
def river():
    row, column = np.indices((30, 500))
    inside = np.abs(row - 15 - 11 * np.sin(column / 40)) < 1.6
    values = np.full(inside.shape, np.nan)
    values[inside] = patches(np.argwhere(inside), 12, 5)
    return run(raster(values, (20, 0, CORNER[0], 0, -20, CORNER[1])), 30)


@scene
def river_northwards():
    return run(raster(grid(300, 3, 8, 4), (20, 0, CORNER[0], 0, -20, CORNER[1])), 20)


@scene
def reaches():
    x = np.arange(61) * 100.0
    ends = np.column_stack([x, 700 * np.sin(x / 700)]) + CORNER
    lines = shapely.linestrings(np.stack([ends[:-1], ends[1:]], axis=1))
    return run(layer(lines, patches(ends[1:], 3, 350), links=chain(60), neighbours="custom"), 8)


@scene
def points():
    xy = np.random.default_rng(0).random((200, 2)) * 2000 + CORNER
    return run(layer(shapely.points(xy), patches(xy, 4, 260), neighbours="distance:180"), 12)


@scene
def needle():
    """Fifty or so cells in a million."""
    values = np.zeros((1000, 1000))
    values[300:303, 700:703], values[800:802, 200:202], values[100, 100] = 7, 12, 3
    hits = [300_701, 800_201]
    others = np.random.default_rng(0).choice(10**6, 18) + 1
    design = geoacs.Design(geoacs.SimpleRandom(n=20))
    return design.run(raster(values), initial_units=[*hits, *others])


@scene
def fine():
    return run(raster(grid(90, 110, 25, 4)), 60)


@scene
def no_geometry():
    graph = nx.karate_club_graph()
    links = sparse.csr_array(nx.to_scipy_sparse_array(graph).astype(bool))
    values = np.zeros(34)
    values[[4, 5, 6, 10, 16, 24, 25]] = 2, 5, 1, 3, 11, 4, 1
    return run(layer([None] * 34, values, None, links=links, neighbours="custom"), 6, seed=2)


@scene
def below_zero():
    return run(raster(grid() * -0.37), 15, rule=geoacs.Cluster("< -1"))


@scene
def two_stage():
    return designed(initial="two-stage", psu="5x6", m=6, n=4, boundary="closed")


@scene
def stratified():
    return designed(initial="stratified", strata="10x12", n=4)


@scene
def strips():
    return designed(initial="strips", psu="20x1", m=3)


@scene
def systematic():
    return designed(initial="systematic", psu="5x6", m=2)


@scene
def ranked_sets():
    return designed(initial="ranked-set", set_size=3, cycles=3)


@scene
def by_size():
    return designed(grid() + 1, initial="pps", n=12)


@scene
def rectangular():
    return designed(rule="rectangular", n=15)


@scene
def sequential():
    return designed(initial="two-stage", psu="5x6", m=8, n=4, rule="sequential", extra=3)


@scene
def step_limit():
    return designed(n=15, max_steps=1)


def bend(**options):
    """A reach 120 m long and 8 m wide, in cells of 1 m that follow its left bank."""
    turn = np.linspace(0, 1.2, 40)
    bank = shapely.LineString(np.column_stack([np.sin(turn), 1 - np.cos(turn)]) * 100 + CORNER)
    area, line = (
        gpd.GeoDataFrame(geometry=[shape], crs=UTM)
        for shape in (bank.buffer(-8, single_sided=True), bank)
    )
    return geoacs.read_frame(area, cell_size=1, along=line, **options)


@scene
def along_a_bank():
    frame = bend(psu="transects")
    return run(Population(frame, patches(frame.units.centres(np.arange(frame.size)), 6, 3)), 30)


@scene
def guided():
    population = raster(grid(), aux=np.roll(grid(), 1, axis=0).ravel(), aux_name="last year")
    return geoacs.Design(geoacs.Guided(30)).run(population, seed=1)


@scene
def measured():
    """Lead and arsenic, each with its own threshold, in two strata."""
    lead = raster(grid() * 23.5 + 40, strata=Zones.from_labels(np.arange(480) % 24 // 12))
    others = {"arsenic": np.round(lead.values[::-1] / 31, 1)}
    rule = geoacs.Cluster(">=400", trigger=["arsenic>=20"])
    design = geoacs.Design(geoacs.Stratified(n=20), rule)
    survey = design.run(Population(lead.frame, lead.values, "lead", others), seed=1)
    survey.amend(measure="mg/kg")
    return survey


@scene
def ended_early():
    """With initial units inaccessible and never reached, open patches, observers and dates."""
    population = raster(grid())
    survey = geoacs.Design(geoacs.SimpleRandom(40)).plan(population.frame, seed=1, subject="nests")
    inaccessible, skipped = survey.pending[:2], survey.pending[-3:]
    survey.record(inaccessible=inaccessible)
    for observer, day in (("AB", "2026-03-09"), ("CD; ab", "2026-03-03T08:00")):
        ids = [unit for unit in survey.pending if unit not in skipped]
        count(survey, population, ids)
        for unit in survey.frame.locate(ids).tolist():
            survey.records.texts["observer"][unit] = observer
            survey.records.texts["date"][unit] = day
    survey.finish()
    return survey


@scene
def planned():
    return geoacs.Design(geoacs.SimpleRandom(n=30)).plan(raster(grid()).frame, seed=1)


@scene
def to_rank():
    design = geoacs.Design(geoacs.RankedSet(set_size=3, cycles=2))
    return design.plan(raster(grid()).frame, seed=1)


@scene
def mishaps():
    """Unfinished, with an inaccessible unit, a correction, and names that look like markup."""
    names = np.array([HOSTILE, "_north $x$"], object)[(np.arange(480) % 24 < 12) * 1]
    population = raster(grid(), strata=Zones.from_labels(names))
    survey = geoacs.Design(geoacs.Stratified(n=10)).plan(population.frame, seed=1)
    count(survey, population)
    survey.record(inaccessible=survey.pending[:1])
    count(survey, population)
    units = survey.to_geodataframe().query("role == 'initial' and value > 0")
    survey.record({units["unit_id"].iloc[-1]: 0}, overwrite=True)
    return survey
