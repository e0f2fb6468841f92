"""What lies under a sample: a backdrop, the units' mesh, the outline, PSUs and strata."""

import math
import warnings
from collections.abc import Collection
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from matplotlib.colors import LinearSegmentedColormap
from pyproj import CRS

from geoacs._arrays import Array, Floats, Ints
from geoacs.errors import InputError
from geoacs.files.output import StrPath
from geoacs.frames import CellsAlong, Zones
from geoacs.maps.canvas import wrap
from geoacs.maps.geography import Geography
from geoacs.maps.layout import full_window, round_steps
from geoacs.maps.panel import HALO, Panel, Window, merged
from geoacs.maps.symbols import Key, area_key, line_key, ramp_keys
from geoacs.readers.coordinates import reproject_xy
from geoacs.readers.gis.raster import Raster
from geoacs.readers.gis.raster_files import FileRaster
from geoacs.readers.gis.sources import open_source, split
from geoacs.readers.options import ReadOptions
from geoacs.wording import number

MOST_ZONES = 2_500  # more PSUs or strata than this are not drawn
OUTLINE = {"color": "#333333", "linewidth": 1.1}

_MOST_NAMED_ZONES = 40
_MOST_MESH_UNITS = 20_000
_MOST_SURFACE_SHAPES = 5_000
_NARROWEST_ZONE = 3.0  # points: the borders of many thinner strips would be a grey smear
_FINEST_MESH = 4.0  # points
_STATION_GAP = 70  # points, at least
_BASELINE: dict[str, Any] = {"color": "#005a8c", "linewidth": 0.8, "linestyle": (0, (6, 2, 1, 2))}
_LAND = "#f7f7f5"
_SELECTED_PSU = {"facecolor": "#56B4E938", "edgecolor": "none"}
_STRATUM_TINTS = ["#fdfcf6", "#e7eedb", "#e0d8e6", "#f6e9dc", "#cbd8d3"]
# Pale, and steadily darker, so that the sample stands out in colour and in grey.
_BACKDROP_RAMP = LinearSegmentedColormap.from_list("backdrop", ["#fdfdf8", "#dbe1cf", "#a9b4a8"])
_GUIDE_RAMP = LinearSegmentedColormap.from_list("guide", ["#fbfbf7", "#d5e8cb", "#8fbf8f"])
_PICTURE_OPACITY = 0.6


class Border(NamedTuple):
    """How one kind of zone is named, and how the line between two of them is drawn."""

    singular: str
    plural: str
    colour: str
    width: float
    dashes: Any = "solid"


_BORDERS = {
    "strip": Border("Strip", "strips", "#666666", 0.6),
    "PSU": Border("PSU", "PSUs", "#666666", 0.6),
    "block": Border("Block", "blocks", "#666666", 0.6),
    "stratum": Border("Stratum", "strata", "black", 1, (0, (4, 2))),
}


class Basemap:
    """The layers that show a frame, which can be drawn in any number of panels.

    Parameters
    ----------
    geography
        The frame's places.
    backdrop
        A raster file to draw behind them.
    selected
        The PSUs, by their place in the frame's list, that a first stage selected.
    psu
        What the design calls a PSU.
    guide
        What a guided design expected of each unit, over the average. A backdrop takes its place.
    tinted
        Whether a few strata are told apart by their tints, if nothing else is shaded.

    Attributes
    ----------
    zonings
        The PSUs and strata that are drawn, by the name of their `Border`.
    remarks
        What the footer should say of those that are not.
    """

    def __init__(
        self,
        geography: Geography,
        backdrop: StrPath | None = None,
        selected: Collection[int] = (),
        psu: str = "PSU",
        guide: Floats | None = None,
        tinted: bool = True,
    ) -> None:
        self.geography = geography
        self.selected = list(selected)
        self.backdrop = None
        if backdrop is not None:
            geography.require_geometry("A backdrop")
            self.backdrop = Backdrop(backdrop, geography.crs, full_window(geography))
        self.guide = guide if backdrop is None else None
        self._tinted = tinted and backdrop is None and guide is None
        self.zonings: dict[str, Zones] = {}
        self.remarks: list[str] = []
        for name, zones in ((psu, geography.frame.psu), ("stratum", geography.frame.strata)):
            if zones and len(zones) > MOST_ZONES:
                plural = _BORDERS[name].plural
                self.remarks.append(f"The {len(zones):,} {plural} are too many to draw")
            elif zones:
                self.zonings[name] = zones

    def draw(self, panel: Panel, under_graph: bool = False) -> list[Key]:
        """Draw it, and return its keys. A graph brings its own mesh, and needs heavier borders."""
        keys: list[Key] = []
        shades: list[Key] = []
        for name, zones in self.zonings.items():
            shapes = self._zone_shapes(panel, zones)
            keys += self._draw_borders(panel, _BORDERS[name], shapes, under_graph)
            if name == "PSU" and self.selected:
                panel.areas(shapes[self.selected], zorder=1.5, **_SELECTED_PSU)
                style = _SELECTED_PSU | {"edgecolor": "#555555", "linewidth": 0.7}
                keys.append(area_key(f"Selected PSU ({len(self.selected):,})", **style))
            if name == "stratum" and len(zones) <= len(_STRATUM_TINTS) and self._tinted:
                tints = _STRATUM_TINTS[: len(zones)]
                panel.areas(shapes, facecolor=tints, edgecolor="none", zorder=0.4)
                names = [_zone_name(name, label) for label in zones.labels]
                shades = ramp_keys("Strata", names, tints)
        keys += self._draw_outline(panel)
        keys += self._draw_baseline(panel)
        if not under_graph:
            self._draw_mesh(panel)
        if self.backdrop:
            shades = self.backdrop.draw(panel)
        if self.guide is not None:
            shades = self._draw_guide(panel, self.guide)
        return keys + shades

    def name_zones(self, panel: Panel, **style: Any) -> None:
        """Name each zone as near its top left as there is room. Call it when all else is drawn."""
        self.name_stations(panel)
        for name, zones in reversed(self.zonings.items()):
            if len(zones) > _MOST_NAMED_ZONES or name == "block":
                continue
            shapes = self._zone_shapes(panel, zones)
            emphasis = {"fontweight": "bold"} if name == "stratum" else {"fontstyle": "italic"}
            text_style = {"color": "#444", "path_effects": HALO, **emphasis, **style}
            for label, shape in zip(zones.labels.tolist(), shapes, strict=True):
                seen = shapely.intersection(shape, panel.box)
                if seen.area:
                    text = wrap(_zone_name(name, label), 7, 90, bold=True)
                    panel.label(_places_from_top_left(seen), text, 7, seen, **text_style)
            panel.taken += shapely.get_parts(shapely.boundary(shapes)).tolist()

    def _zone_shapes(self, panel: Panel, zones: Zones) -> Array:
        """Each zone as a polygon on the page, with no hairline gaps between its units."""
        shapes = panel.window.shapes_to_page(self.geography.zone_shapes(zones))
        if self.geography.dimension == 2:
            closed = shapely.buffer(shapes, 0.05, join_style="mitre")
            return np.asarray(shapely.buffer(closed, -0.05, join_style="mitre"))
        reach = max(self.geography.unit_size(panel.window), 4.5) / 2 + 2
        return np.asarray(shapely.buffer(shapely.convex_hull(shapes), reach))

    def _draw_borders(self, panel: Panel, border: Border, shapes: Array, heavy: bool) -> list[Key]:
        breadths = 2 * shapely.area(shapes) / np.maximum(shapely.length(shapes), 1e-9)
        if len(shapes) > _MOST_NAMED_ZONES and np.median(breadths) < _NARROWEST_ZONE:
            return []
        zone_size = np.sqrt(np.median(shapely.area(shapes)))
        shapes = shapes[shapely.intersects(shapes, shapely.buffer(panel.box, 1))]
        # Shared borders are drawn once, or their dashes would fill each other in.
        lines = shapely.union_all(shapely.boundary(shapes), grid_size=0.05)
        if self.geography.dimension == 2:
            lines = shapely.intersection(lines, shapely.buffer(merged(shapes), -0.3))
        if not shapely.intersects(lines, panel.box):
            return []
        width = (1.3 if heavy else border.width) * np.clip(zone_size / 25, 0.3, 1)
        style = {"color": border.colour, "linewidth": width, "linestyle": border.dashes}
        panel.lines(shapely.line_merge(lines), zorder=6, **style)
        return [line_key(f"{border.singular} boundary", **style)]

    def _draw_outline(self, panel: Panel) -> list[Key]:
        if self.geography.outline is None:
            return []
        area = merged(panel.window.shapes_to_page(self.geography.outline))
        panel.areas([area], facecolor=_LAND, edgecolor="none", zorder=0)
        panel.lines(area.boundary, zorder=2.5, **OUTLINE)
        return [line_key("Study area", **OUTLINE)] if area.boundary.intersects(panel.box) else []

    def _draw_guide(self, panel: Panel, guide: Floats) -> list[Key]:
        """Shade by ratio, since a guide's high places may be a hundred times its low ones."""
        low, high = guide.min(), guide.max()
        colours = _GUIDE_RAMP(np.log(guide / low) / np.log(high / low))
        draw_surface(
            panel, self.geography, colours, zorder=0.5 if self.geography.dimension == 2 else 2.1
        )
        shares = np.linspace(0, 1, 3)
        labels = [f"{number(low * (high / low) ** share, 2)} × average" for share in shares]
        name = self.geography.frame.aux_name
        return ramp_keys(f"Guide: {name}" if name else "Guide", labels, _GUIDE_RAMP(shares))

    def _draw_baseline(self, panel: Panel) -> list[Key]:
        baseline = self.geography.baseline
        if baseline is None:
            return []
        panel.lines(panel.window.shapes_to_page(baseline), zorder=2.6, **_BASELINE)
        return [line_key("Baseline, with stations", **_BASELINE)]

    def name_stations(self, panel: Panel) -> None:
        """Mark round distances along the baseline, if there is one."""
        units, window = self.geography.frame.units, panel.window
        if not isinstance(units, CellsAlong):
            return
        line, metres = units.baseline.line, units.baseline.metres
        least = _STATION_GAP / window.scale[0] * metres
        step = next(step for step, _ in round_steps(least) if step >= least)
        stations = np.arange(0, line.length * metres + step / 1000, step)
        points = shapely.line_interpolate_point(line, stations / metres)
        xy = window.to_page(shapely.get_coordinates(points))
        seen = window.holds(xy)
        colour = _BASELINE["color"]
        panel.taken.append(window.shapes_to_page(line))
        panel.marks(xy[seen], 3, color=colour, linewidth=0, zorder=6.6)
        for station, place in zip(stations[seen], xy[seen], strict=True):
            text = f"{number(station, 6)} m"
            panel.label_beside(shapely.Point(place), text, 6.5, 12, color=colour)

    def _draw_mesh(self, panel: Panel) -> None:
        """Draw every unit faintly, unless they are too many or too small."""
        geography, window = self.geography, panel.window
        if geography.dimension == 2:
            units = geography.within(window, _MOST_MESH_UNITS)
            if units is not None and geography.unit_size(window) >= _FINEST_MESH:
                shapes = geography.shapes(units, window, 0)
                panel.mesh(shapes, edgecolor="#00000022", linewidth=0.3, zorder=1)
            return
        units = geography.all_within(window)
        if len(units) > _MOST_MESH_UNITS:
            xy = geography.page_centres(units, window)
            panel.marks(xy, 1, color="#bbbbbb", linewidth=0, zorder=1)
            return
        if geography.dimension == 0:
            _, ends = geography.links(geography.frame.neighbourhood, units)
            panel.lines(window.to_page(ends), color="#aaaaaa", linewidth=0.5, zorder=1)
        shapes = geography.shapes(units, window, 2)
        panel.areas(shapes, facecolor="white", edgecolor="#999999", linewidth=0.4, zorder=2)
        panel.taken += shapes.tolist()


def draw_surface(panel: Panel, geography: Geography, colours: Floats, zorder: float) -> None:
    """Fill every unit with its colour: as shapes if there are few, and else as an image."""
    window = panel.window
    units = geography.within(window, _MOST_SURFACE_SHAPES)
    if units is None and geography.dimension == 2:
        under = geography.under_pixels(window)
        panel.image(np.where(under[..., None] >= 0, colours[under], 0), zorder)
        return
    if units is None:
        units = geography.all_within(window)
    shapes = geography.shapes(units, window, 0 if geography.dimension == 2 else 4)
    # Without smoothed edges, or a hairline would show between neighbours.
    panel.areas(shapes, facecolor=colours[units], linewidth=0, antialiased=False, zorder=zorder)


def _zone_name(zoning: str, label: object) -> str:
    """A zone's label, with the kind of zone before a bare number, which could pass for a count."""
    text = " ".join(str(label).split())
    if any(letter.isalpha() for letter in text):
        return text
    return f"{_BORDERS[zoning].singular} {text}"


def _places_from_top_left(shape: shapely.Geometry) -> Floats:
    left, bottom, right, top = shape.bounds
    step = max(2.0, np.sqrt((right - left) * (top - bottom) / 2500))
    x, y = np.mgrid[left:right:step, top:bottom:-step].reshape(2, -1)
    return np.column_stack([x, y])[np.argsort(x - 2 * y, kind="stable")]


class Backdrop:
    """A raster behind the map: one band as a pale ramp, or a picture in its own colours.

    It is read at the page's resolution and no finer.

    Attributes
    ----------
    raster, bands, name
        The file, the one or three bands that are shown, and their name in the legend.
    palette
        The file's colour table, if it has one.
    range
        The values at the ends of the ramp, from those in the window on the `whole` frame.
    """

    def __init__(self, source: StrPath, crs: CRS | None, whole: Window) -> None:
        path, _ = split(source)
        raster = open_source(source, ReadOptions(), "raster")
        if not isinstance(raster, Raster):
            raise InputError(f"{path} is not a raster. Give --backdrop one, such as a GeoTIFF.")
        self.raster = raster
        names = [name.lower() for name in raster.names[:3]]
        if raster.band is None and names in (["", "", ""], ["red", "green", "blue"]):
            self.bands = [0, 1, 2]
        else:
            self.bands = [raster.need_band(None, "--backdrop FILE:BAND")]
        self.name = raster.names[self.bands[0]] or Path(path).stem
        self.palette = _palette(raster)
        self._crs = crs
        pixels = self._read(whole)
        if np.isnan(pixels).all():
            raise InputError(
                f"{raster.name} has no data where the units lie. Check its extent and "
                "its coordinate system, or leave out --backdrop."
            )
        self.range = _value_range(pixels[np.isfinite(pixels)], len(self.bands) == 3)

    def draw(self, panel: Panel) -> list[Key]:
        """Draw it, and return its keys."""
        pixels = self._read(panel.window)
        empty = np.isnan(pixels).all(axis=0)
        low, high = self.range
        levels = np.nan_to_num((pixels - low) / (high - low or 1)).clip(0, 1)
        keys = []
        if self.palette is not None:
            colours = self.palette.take(np.nan_to_num(pixels[0]).astype(int), axis=0, mode="clip")
        elif len(self.bands) == 3:
            colours = np.dstack([*levels, np.full(empty.shape, _PICTURE_OPACITY)])
        else:
            colours = _BACKDROP_RAMP(levels[0])
            steps = np.linspace(0, 1, 3 if high > low else 1)
            labels = [number(low + step * (high - low), 3) for step in steps]
            keys = ramp_keys(self.name, labels, _BACKDROP_RAMP(steps))
        colours[empty] = 0
        panel.image(colours, zorder=0.5)
        return keys

    def _read(self, window: Window) -> Floats:
        """Bands × rows × columns of the page, each with the value of the cell beneath it."""
        x, y = window.pixels()
        xy = np.column_stack([x.ravel(), y.ravel()])
        x, y = reproject_xy(xy, self._crs, self.raster, self.raster.name).T.reshape(2, *x.shape)
        with np.errstate(invalid="ignore"):
            rows, columns = self.raster.cell_at(x, y)
        height, width = self.raster.shape
        inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        pixels = np.full((len(self.bands), *x.shape), np.nan)
        if inside.any():
            rows_read, row = _thinned(rows[inside], 2 * max(x.shape))
            columns_read, column = _thinned(columns[inside], 2 * max(x.shape))
            for plane, band in zip(pixels, self.bands, strict=True):
                (values,) = self.raster.read(band, [(rows_read, columns_read)], exact=False)
                plane[inside] = values[row, column]
        return np.where(np.isfinite(pixels), pixels, np.nan)


def _thinned(places: Floats, most: int) -> tuple[slice, Ints]:
    """At most `most` of the rows or columns that span these places, and each place's among them."""
    start, stop = int(places.min()), int(places.max()) + 1
    step = math.ceil((stop - start) / most)
    return slice(start, stop, step), ((places - start) // step).astype(np.int64)


def _value_range(values: Floats, is_picture: bool) -> tuple[float, float]:
    """The range without its outliers, unless they are all that there is to see."""
    least, most = float(values.min()), float(values.max())
    if is_picture and least >= 0 and 1 < most <= 255:
        return 0, 255
    low, high = np.percentile(values, [1, 99]).tolist()
    return (low, high) if high > low else (least, most)


def _palette(raster: Raster) -> Floats | None:
    """The colour table of a scanned map or a land-cover map."""
    if not isinstance(raster, FileRaster):
        return None
    import rasterio

    with warnings.catch_warnings(action="ignore"), rasterio.open(raster.address) as file:
        if file.count > 1 or file.colorinterp[0].name != "palette":
            return None
        table = file.colormap(1)
    colours = np.array([table.get(code, (0, 0, 0, 0)) for code in range(max(table) + 1)]) / 255
    return np.asarray(colours * [1, 1, 1, _PICTURE_OPACITY])
