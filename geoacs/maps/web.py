"""An interactive map, through folium. Its reader's browser fetches Leaflet and the base tiles."""

import re
from collections.abc import Iterable
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from geoacs import limits
from geoacs._arrays import Array, Floats
from geoacs.errors import InputError
from geoacs.frames import Frame
from geoacs.maps import words
from geoacs.maps.basemap import MOST_ZONES
from geoacs.maps.geography import lacks_geometry
from geoacs.maps.sample_layers import units_to_draw
from geoacs.maps.symbols import CUT_SHORT, NETWORK_LINE, SYMBOLS, UNIT_LINE
from geoacs.survey import Survey, layers
from geoacs.survey.records import VALUE

MOST_UNITS = 100_000

_FINEST_ZOOM = {"OpenStreetMap": 19, "OpenTopoMap": 17}  # of each source of tiles
_SPECK = 150  # in a sample that is this many units wide, one would be overlooked without a marker
_LEGEND_STYLE = (
    "position: fixed; z-index: 1000; right: 10px; bottom: 26px; max-width: 240px; padding: 8px "
    "12px; background: #fff; border-radius: 4px; font: 13px/1.5 system-ui, sans-serif; "
    "box-shadow: 0 1px 4px #0006; overflow-wrap: break-word"
)


class WebMap:
    """A folium map of a frame, to which layers are added until it is rendered."""

    def __init__(self, frame: Frame) -> None:
        try:
            import folium
        except ImportError:
            raise InputError(
                "An interactive map needs the folium package: pip install folium. "
                "Or draw the map as PNG, PDF or SVG."
            ) from None
        if frame.crs is None or frame.crs.geodetic_crs is None or lacks_geometry(frame):
            raise InputError(
                "An interactive map needs units with a place on the earth, and these have no "
                "coordinate system or no geometry. Draw the map as PNG, PDF or SVG."
            )
        self._folium = folium
        self._crs = frame.crs
        self._extents: list[Floats] = []
        self._map = folium.Map(control_scale=True, tiles=None, zoom_snap=0.25)
        for place, (name, finest) in enumerate(_FINEST_ZOOM.items()):
            # A quadrat needs a closer zoom than any tile has.
            zooms: dict[str, Any] = {"max_native_zoom": finest, "max_zoom": 24}
            folium.TileLayer(name, name=name, show=place == 0, **zooms).add_to(self._map)
        # Of the libraries that folium would fetch, only the first, Leaflet, is needed.
        self._map.default_js = self._map.default_js[:1]
        self._map.default_css = self._map.default_css[:1]

    def layer(self, name: str) -> Any:
        """A new, empty layer that the reader can switch off."""
        return self._folium.FeatureGroup(name).add_to(self._map)

    def add(self, layer: Any, shapes: Array, tips: list[str] | None = None, **style: Any) -> None:
        """Add shapes to a layer, in a Leaflet style. `tips` are the HTML to show on hover."""
        data = gpd.GeoDataFrame(geometry=shapes, crs=self._crs).to_crs(4326).assign(tip=tips or "")
        self._folium.GeoJson(
            data.to_json(),
            style_function=lambda _: style,
            marker=self._folium.CircleMarker(radius=4, fill=True),
            tooltip=self._folium.GeoJsonTooltip(["tip"], labels=False) if tips else None,
            interactive=bool(tips),
        ).add_to(layer)
        self._extents.append(data.total_bounds)

    def render(self, title: str, subtitle: str, keys: Iterable[tuple[str, str]]) -> str:
        """The page as HTML. `keys` are the label and colour of each entry of its legend."""
        west, south, _, _ = np.min(self._extents, axis=0).tolist()
        _, _, east, north = np.max(self._extents, axis=0).tolist()
        self._map.fit_bounds([[south, west], [north, east]])
        self._folium.LayerControl().add_to(self._map)
        legend = f"<b>{inert(title)}</b><div>{inert(subtitle)}</div>"
        for label, colour in keys:
            legend += (
                '<div><span style="display: inline-block; width: 11px; height: 11px; border: 1px '
                f'solid #333; background: {colour}"></span> {inert(label)}</div>'
            )
        page: Any = self._map.get_root()
        page.header.add_child(self._folium.Element(f"<title>{inert(title)}</title>"))
        page.html.add_child(self._folium.Element(f'<div style="{_LEGEND_STYLE}">{legend}</div>'))
        return str(page.render())


def web_page(survey: Survey, *, title: str | None = None) -> str:
    """The sampling map as HTML: a layer for each kind of unit, and each unit's record on hover."""
    frame = survey.frame
    web = WebMap(frame)
    table = units_to_draw(survey)
    limits.check(len(table), MOST_UNITS, "units for an interactive map", "Open the survey in QGIS.")
    shapes = frame.units.geometry(table.index.to_numpy())
    dimensions = shapely.get_dimensions(shapes)
    area = frame.outline if (dimensions == 2).all() else frame.study_area
    if area:
        web.add(web.layer("Study area"), np.array([area]), color="#333", weight=2, fill=False)
        for name, zones, dashes in (("PSUs", frame.psu, None), ("Strata", frame.strata, "6 4")):
            if zones and len(zones) <= MOST_ZONES:
                line = {"color": "#333", "weight": 1, "dashArray": dashes, "fill": False}
                web.add(web.layer(name), frame.units.outlines(zones), None, **line)

    left, bottom, right, top = shapely.total_bounds([*shapes, area])
    speck = max(right - left, top - bottom) / _SPECK
    needs_markers = 0 < np.median(shapely.area(shapes)) < speck**2
    counts = table["kind"].value_counts()
    symbols = {kind: symbol for kind, symbol in SYMBOLS.items() if kind in counts}
    for kind, symbol in reversed(symbols.items()):
        these = (table["kind"] == kind).to_numpy()
        tips = [_tip(survey, unit, row) for unit, row in table[these].to_dict("index").items()]
        style = {"fillColor": symbol.fill, "fillOpacity": 0.85, "color": UNIT_LINE, "weight": 0.7}
        if (dimensions == 1).any():
            style |= {"color": symbol.fill, "weight": 5}
        layer = web.layer(symbol.label)
        web.add(layer, shapes[these], tips, **style)
        if needs_markers:
            web.add(layer, shapely.point_on_surface(shapes[these]), tips, **style)
    if area and table["network"].any():
        _add_patches(web, survey, table)

    keys = [(f"{symbol.label} ({counts[kind]:,})", symbol.fill) for kind, symbol in symbols.items()]
    if title is None:
        title = survey.design.rule.title
    return web.render(title, words.summary(survey), keys)


def _add_patches(web: WebMap, survey: Survey, table: pd.DataFrame) -> None:
    outlines = layers.networks_layer(survey.progress).geometry.to_numpy()
    states = table[table["network"] > 0].groupby("network")["patch"].first().to_numpy()
    for state in np.unique(states):
        label, style = CUT_SHORT.get(state, ("Networks", NETWORK_LINE))
        line = {"color": style["edgecolor"], "dashArray": "6 5" if state else None}
        web.add(web.layer(label), outlines[states == state], None, weight=2.5, fill=False, **line)


def _tip(survey: Survey, unit: int, row: dict[str, Any]) -> str:
    lines = [f"<b>Unit {inert(row['unit_id'])}</b>", SYMBOLS[row["kind"]].label]
    for name in (VALUE, "aux", *survey.records.variables, "wave", "network", "psu", "stratum"):
        value = row.get(name)
        if pd.isna(value) or (name == "network" and value == 0):
            continue
        text = f"{value:.10g}" if isinstance(value, float) else str(value)
        if name in (VALUE, *survey.records.variables):
            if unit in survey.records.nondetects.get(name, ()):
                text = f"<{text}"
            text = survey.variable(name).with_unit(text)
        lines.append(inert(f"{name}: {text}"))
    return "<br>".join(lines)


def inert(text: object) -> str:
    """Text as HTML in which nothing is markup: to a browser, a script or folium's templates."""
    return re.sub(r"[^\w .,:;()-]", lambda match: f"&#{ord(match[0])};", str(text))
