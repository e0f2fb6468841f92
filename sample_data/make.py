"""Make the sample data: ``python sample_data/make.py``. README.md gives the sources."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from scipy.ndimage import gaussian_filter

import geoacs

FOLDER = Path(__file__).parent
CRS = "EPSG:32633"

TEAL = """
0 0 3  5  0 0 0  0     0   0
0 0 0 24 14 0 0 10   103   0
0 0 0  0  2 3 2  0 13639   1
0 0 0  0  0 0 0  0    14 122
0 0 0  0  0 0 2  0     0 177
"""
RHODODENDRON = """
0 2 2 2 0 1 0 0 0 2
1 1 3 1 0 0 0 0 0 0
0 0 1 1 0 0 2 0 1 3
1 1 0 0 0 0 0 0 0 0
0 1 1 0 0 0 2 0 2 1
3 0 0 0 0 0 0 1 0 0
0 0 0 0 0 0 0 1 0 0
2 0 0 1 2 3 1 0 2 2
1 0 0 1 1 0 0 0 0 0
0 0 0 3 3 0 0 0 1 3
"""
CONTAMINATION = """
0.32 0.80 1.10 2.30 5.00 0.46 0.13 0.59 0.32 0.35
0.56 0.60 5.00 2.98 4.90 0.35 0.14 0.47 0.56 0.65
0.37 0.46 4.00 1.25 0.96 0.65 0.92 0.56 0.37 0.96
0.98 0.35 0.38 0.29 0.87 0.96 0.86 0.69 0.98 0.87
0.47 0.65 0.56 0.38 0.57 0.87 0.13 0.38 0.47 0.57
0.34 0.96 0.68 0.65 0.68 0.57 0.34 3.30 0.34 0.68
0.53 0.87 0.38 5.69 0.28 0.38 0.59 1.56 2.85 4.00
0.38 0.57 0.37 1.35 4.50 5.00 0.47 4.00 0.35 0.14
0.58 0.68 0.39 7.00 4.00 0.28 0.56 0.36 0.98 0.28
0.34 0.28 0.80 2.00 2.50 0.27 0.69 0.26 0.97 0.26
"""


def write_raster(name, band, values, crs, left, top, size, nodata=None):
    profile = {"height": len(values), "width": values.shape[1], "count": 1, "dtype": values.dtype}
    profile |= {"crs": crs, "transform": rasterio.Affine(size, 0, left, 0, -size, top)}
    with rasterio.open(FOLDER / name, "w", **profile, nodata=nodata, compress="deflate") as file:
        file.write(values, 1)
        file.descriptions = [band]


def write_layer(name, table):
    table.to_file(FOLDER / name, layer_options={"DBF_DATE_LAST_UPDATE": "2000-01-01"})


def published():
    def grid(text, kind):
        return np.loadtxt(text.strip().splitlines(), kind)

    teal = grid(TEAL, "int32")
    write_raster("teal.tif", "count", teal, "EPSG:32617", 440_000, 3_120_000, 10_000)
    area = gpd.GeoSeries([shapely.box(440_000, 3_070_000, 540_000, 3_120_000)], crs="EPSG:32617")
    write_layer("teal.shp", geoacs.make_grid(area, cell_size=10_000).assign(count=teal.ravel()))
    plants, levels = grid(RHODODENDRON, "int32"), grid(CONTAMINATION, "float64")
    write_raster("rhododendron.tif", "count", plants, "EPSG:32646", 410_000, 3_050_000, 10)
    write_raster("contamination.tif", "level", levels, "EPSG:32644", 350_000, 3_270_000, 10)


def boundary(rng):
    """A lobed outline with a lake, with its top left at round coordinates."""

    def blob(radius, roughness):
        angle, waves = np.linspace(0, 2 * np.pi, 160, endpoint=False), np.arange(2, 14)[:, None]
        phase = rng.uniform(0, 2 * np.pi, waves.shape)
        reach = radius * (1 + roughness * (np.sin(waves * angle + phase) / waves**1.3).sum(axis=0))
        return np.column_stack([1.25 * reach * np.cos(angle), 0.85 * reach * np.sin(angle)])

    shore, lake = blob(2000, 0.3), blob(270, 0.4) + np.array([650, -350])
    shift = np.array([500_000 - shore[:, 0].min(), 5_600_000 - shore[:, 1].max()])
    return shapely.Polygon((shore + shift).round(1), [(lake + shift).round(1)])


def patch(rng, centre):
    """A dense stand, with thinner clumps that straggle away from it."""
    steps = rng.normal(0, 65, (2, rng.integers(2, 5), 2)) + rng.normal(0, 30, (2, 1, 2))
    clumps = (centre + steps.cumsum(axis=1)).reshape(-1, 2)
    core = rng.normal(centre, 36, (rng.integers(200, 420), 2))
    return np.concatenate([core, rng.normal(clumps.repeat(14, axis=0), 42)])


def reserve():
    """Dense patches of plants, likelier on good habitat, with a few strays between them."""
    rng = np.random.default_rng(6)
    outline = gpd.GeoDataFrame({"name": ["Synthetic reserve"]}, geometry=[boundary(rng)], crs=CRS)
    frame = geoacs.read_frame(outline, cell_size=100, psu="8x8")
    units = np.arange(frame.size)
    place, xy = frame.units.rowcol(units), frame.units.centres(units)

    field = gaussian_filter(rng.normal(size=frame.units.shape), 3.5)[place]
    score = (field - field.mean()) / field.std()
    chance = np.exp(1.6 * score)
    centres = []
    while len(centres) < 8:
        centre = xy[rng.choice(frame.size, p=chance / chance.sum())]
        if all(np.hypot(*(centre - other)) > 850 for other in centres):
            centres.append(centre)
    plants = np.concatenate([patch(rng, centre) for centre in centres])
    plants = np.concatenate([plants, xy[rng.choice(frame.size, 8, p=chance / chance.sum())]])
    points = gpd.GeoSeries(shapely.points(plants), crs=CRS)
    cells = geoacs.make_grid(outline, cell_size=100, count=points)

    habitat = 1 / (1 + np.exp(1 - score - 0.45 * np.log1p(cells["count"].to_numpy())))
    cells["habitat"] = habitat.round(2).clip(0.01)
    cells["psu"] = frame.psu.of(units) + 1
    cells["stratum"] = np.array(["heath", "meadow", "marsh"])[np.digitize(score, [-0.3, 0.6])]
    write_layer("reserve.shp", cells)
    write_layer("reserve_boundary.shp", outline)
    for name, band, kind in (("reserve", "count", "int32"), ("reserve_habitat", "habitat", "f4")):
        values = np.full(frame.units.shape, -9999, kind)
        values[place] = cells[band]
        write_raster(f"{name}.tif", band, values, CRS, 500_000, 5_600_000, 100, nodata=-9999)


def write_area(name, title, shape):
    write_layer(name, gpd.GeoDataFrame({"name": [title]}, geometry=[shape], crs=CRS))


def mussel_bed():
    """A bent reach with three species in small clumps, and a crew's book of one survey of it."""
    rng = np.random.default_rng(1)
    heading = 0.2 + 0.55 * np.sin(np.linspace(0, 1.7 * np.pi, 30))
    steps = 10 * np.column_stack([np.cos(heading), np.sin(heading)])
    line = shapely.LineString(np.cumsum([(510_000, 5_590_000), *steps], axis=0).round(2))
    write_area("mussel_baseline.shp", "Synthetic baseline", line)
    write_area("mussel_bed.shp", "Synthetic mussel bed", line.buffer(12.5, cap_style="flat"))
    frame = geoacs.read_frame(
        FOLDER / "mussel_bed.shp",
        cell_size=0.5,
        along=FOLDER / "mussel_baseline.shp",
        psu="transects",
    )
    units = np.arange(frame.size)
    place = pd.DataFrame(frame.fields(units))

    clumps = np.column_stack([rng.uniform(0, 300, 260), rng.normal(5, 3.5, 260)])
    spots = np.concatenate(
        [
            rng.normal(clumps.repeat(rng.poisson(22, len(clumps)), axis=0), 0.4),
            rng.uniform((0, -12.5), (300, 12.5), (1500, 2)),
        ]
    )
    shares = {"Unio pictorum": 0.6, "Anodonta anatina": 0.33, "Unio crassus": 0.07}
    mussels = pd.DataFrame(
        {
            "unit": frame.at_stations(*spots.T),
            "species": rng.choice(list(shares), len(spots), p=list(shares.values())),
            "length_mm": rng.normal(62, 12, len(spots)).round().astype(int),
            "seen": rng.random(len(spots)) < 0.7,
        }
    ).query("unit >= 0")
    seen = mussels[mussels["seen"]]
    print(f"The bed holds {len(mussels):,} mussels, and {len(seen):,} can be seen.")

    counts = np.bincount(seen["unit"], minlength=frame.size).astype(float)
    design = geoacs.Design(geoacs.TwoStage(m=30, n=8), geoacs.Cluster(">=2"))
    sample = design.run(geoacs.Population(frame, counts), seed=1).to_geodataframe()
    searched = place.loc[np.sort(frame.locate(sample["unit_id"]))]
    book = searched.join(seen.set_index("unit")[["species", "length_mm"]].convert_dtypes())
    book = book.fillna({"species": "none"}).sort_values(["station", "offset"], kind="stable")
    book.to_csv(FOLDER / "mussel_book.csv", index=False, lineterminator="\n")
    initial = place.loc[frame.locate(sample.loc[sample["role"] == "initial", "unit_id"])]
    dug = initial.sort_values(["station", "offset"])[::2]
    dug = dug.assign(dug=np.bincount(mussels["unit"], minlength=frame.size)[dug.index])
    dug.to_csv(FOLDER / "mussel_dug.csv", index=False, lineterminator="\n")


def old_works():
    """Soil with hot spots of lead and of arsenic, and a laboratory's results for one survey."""
    rng = np.random.default_rng(1)
    corners = np.array([(0, 0), (200, 0), (200, 90), (150, 140), (0, 140)])
    site = shapely.Polygon(corners + np.array([520_000, 5_580_000]))
    write_area("works_boundary.shp", "Synthetic old works", site)
    frame = geoacs.read_frame(FOLDER / "works_boundary.shp", cell_size=10)
    xy = frame.units.centres(np.arange(frame.size)) - site.bounds[:2]

    def levels(background, *hot_spots):
        mean = np.full(frame.size, float(background))
        for x, y, peak in hot_spots:
            mean += peak * np.exp(-(np.hypot(*(xy - (x, y)).T) ** 2) / (2 * 11**2))
        return (mean * rng.lognormal(0, 0.45, frame.size)).round(2)

    truth = {
        "lead": levels(70, (55, 95, 1800), (150, 35, 900)),
        "arsenic": levels(6, (110, 70, 70)),
        "cadmium": levels(0.4, (55, 95, 3)),
    }
    print(
        "The true means are",
        {name: round(float(values.mean()), 2) for name, values in truth.items()},
    )
    others = {name: values for name, values in truth.items() if name != "lead"}
    design = geoacs.Design(geoacs.Balanced(70), geoacs.Cluster(">=400", trigger="arsenic>=20"))
    survey = design.run(geoacs.Population(frame, truth["lead"], "lead", others), seed=1)
    ids = sorted(survey.to_geodataframe()["unit_id"])
    rows = []
    for unit_id, unit in zip(ids, frame.locate(ids), strict=True):
        for analyte, limit in {"lead": 10, "arsenic": 4, "cadmium": 0.5}.items():
            value = truth[analyte][unit]
            rows.append(
                [unit_id, analyte, max(value, limit), "U" if value < limit else "", "mg/kg"]
            )
    results = pd.DataFrame(rows, columns=["unit_id", "analyte", "result", "qualifier", "units"])
    results.to_csv(FOLDER / "works_results.csv", index=False, lineterminator="\n")


if __name__ == "__main__":
    published()
    reserve()
    mussel_bed()
    old_works()
