"""Where the thing probably is: a survey's smoothed surface as a picture, a raster or a layer."""

from dataclasses import replace
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from geoacs import limits
from geoacs._arrays import Floats
from geoacs.errors import InputError
from geoacs.files import geopackage
from geoacs.files.output import StrPath
from geoacs.files.styles import shaded_style
from geoacs.frames import Population
from geoacs.maps import words
from geoacs.maps.basemap import Basemap, draw_surface
from geoacs.maps.canvas import INK, figure_of
from geoacs.maps.choropleths import Shading
from geoacs.maps.geography import Geography
from geoacs.maps.layout import Layout
from geoacs.maps.symbols import area_key, marker_key
from geoacs.planning.population_file import write_population
from geoacs.survey import Survey
from geoacs.survey.areas import printed_unit, unit_areas
from geoacs.survey.density import density_surface
from geoacs.survey.records import VALUE
from geoacs.wording import number

DATA_SUFFIXES = (".tif", ".tiff", ".gpkg")
LABEL = "A smoothed picture, not an estimate for any one place"

_COUNTED = {"color": INK, "marker": "o"}
_NOT_COVERED = "#cccccc"
_CLASSES = 8  # of a layer's style


class Surface:
    """The smoothed values of one variable, for every unit of a survey's frame.

    Attributes
    ----------
    variable
        What they are of.
    per_unit
        The value of each unit. Those of a count add up to its estimate.
    values, heading
        What is drawn, which for a count is per area where there is one, and its name.
    shading
        The colour of a value. The highest few share the darkest, or all else would be pale.
    """

    def __init__(self, survey: Survey, variable: str, per: str | None, alpha: float = 1) -> None:
        frame = survey.frame
        self.variable = survey.variable(variable)
        self.per_unit = density_surface(survey, variable)
        self.values = self.per_unit
        label = words.variable_heading(self.variable)
        if self.variable.is_measurement:
            self.heading = label
        elif frame.crs and frame.area > 0 and Geography(frame).dimension == 2:
            unit = printed_unit(frame, per)
            self.values = self.per_unit / _areas(survey) * unit.size
            self.heading = f"{label} per {unit.label}"
        else:
            self.heading = f"{label} per unit"
        low, high = np.nanpercentile(self.values, [0, 99.5]).tolist()
        if high == low:
            high = float(np.nanmax(self.values))
        self.shading = Shading(low, high, 0, 0.85, alpha)

    def colours(self) -> Floats:
        """The red, green, blue and alpha of each unit."""
        colours = self.shading(np.nan_to_num(self.values, nan=self.shading.low))
        colours[np.isnan(self.values)] = to_rgba(_NOT_COVERED)
        return colours


def _areas(survey: Survey) -> Floats | float:
    """The area of each unit; or of a grid, that of a whole cell, which is what is smoothed."""
    frame = survey.frame
    if frame.grid is None:
        areas = unit_areas(replace(frame, study_area=None), np.arange(frame.size))
        return np.where(areas > 0, areas, np.nan)
    return frame.units.area / frame.size


def density_figure(
    survey: Survey,
    *,
    variable: str = VALUE,
    per: str | None = None,
    title: str | None = None,
    backdrop: StrPath | None = None,
    north_up: bool = False,
) -> Figure:
    """The surface as a map, with a dot in each unit that was counted."""
    geography = Geography(survey.frame)
    geography.require_geometry("A density map")
    surface = Surface(survey, variable, per, alpha=0.65 if backdrop else 1)
    basemap = Basemap(geography, backdrop, psu=survey.psu_word, tinted=False)
    if title is None:
        title = f"Smoothed picture of {surface.variable.label or 'the values'}"
    layout = Layout(geography, None, title, words.summary(survey, variable), north_up=north_up)
    colours = surface.colours()
    counted = np.fromiter(survey.records.numbers[surface.variable.name], np.int64)
    keys = [marker_key("Counted unit", markersize=2, markeredgewidth=0, **_COUNTED)]
    for panel in layout.panels:
        keys += basemap.draw(panel)
        draw_surface(panel, geography, colours, zorder=2.2)
        size = np.clip(geography.unit_size(panel.window) / 3, 1, 3)
        xy = geography.page_centres(counted, panel.window)
        panel.marks(xy, size, linewidth=0, zorder=3, **_COUNTED)
        basemap.name_zones(panel)
    if np.isnan(surface.values).any():
        keys.append(area_key("Not covered", facecolor=_NOT_COVERED))
    keys += surface.shading.keys(surface.heading, open_ended=True)
    remark = f"{LABEL}: counted units keep their values, and others follow the nearby initial units"
    return figure_of(layout.finish(keys, remark, *basemap.remarks))


def write_surface(
    survey: Survey, path: Path, overwrite: bool, *, variable: str = VALUE, per: str | None = None
) -> None:
    """Write the surface as data.

    A GeoTIFF has one band, the value of each cell. A GeoPackage, which needs no rasterio and takes
    any frame, has a styled layer ``density``, with that value as ``smoothed`` and what the picture
    shows as ``density``.
    """
    frame = survey.frame
    geography = Geography(frame)
    geography.require_geometry("A density map")
    is_raster = path.suffix.lower() != ".gpkg"
    if is_raster and geography.baseline is not None:
        raise InputError(f"{path}: cells along a line do not form a raster. Write a .gpkg instead.")
    surface = Surface(survey, variable, per)
    if is_raster:
        name = f"smoothed {surface.variable.label or 'value'}"
        population = Population(replace(frame, aux=None), surface.per_unit, name)
        description = f"{LABEL}. Each cell has its own smoothed value."
        write_population(population, path, layer=name, description=description, overwrite=overwrite)
        return

    limits.check(frame.size, limits.POLYGONS, "polygons", "Write a .tif instead.")
    units = np.arange(frame.size)
    shapes = frame.units.geometry(units)
    columns = {"unit_id": frame.ids(units), "smoothed": surface.per_unit, "density": surface.values}
    layer = gpd.GeoDataFrame(columns, geometry=shapes, crs=frame.crs)
    is_simple = len(set(shapely.get_type_id(shapes).tolist())) == 1
    kind = (
        shapes[0].geom_type
        if is_simple
        else f"Multi{('Point', 'LineString', 'Polygon')[geography.dimension]}"
    )
    with geopackage.new_geopackage(path, overwrite, repeatable=True) as draft:
        geopackage.add_layer(draft, "density", layer, kind)
        with geopackage.transaction(draft, write=True) as db:
            db.execute("UPDATE gpkg_contents SET description = ?", [f"{LABEL}. {surface.heading}."])
            styles = {"density": _style(surface)} if geography.dimension == 2 else {}
            geopackage.add_styles(db, styles)


def _style(surface: Surface) -> str:
    """QML with the picture's shades."""
    classes = {}
    for least in surface.shading.steps(_CLASSES).tolist():
        colour = ",".join(str(round(255 * part)) for part in surface.shading(least))
        classes[least] = (f"From {number(least, 2)} ({surface.heading}, smoothed)", colour)
    return shaded_style("density", classes)
