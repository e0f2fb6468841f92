"""The QGIS project beside a kit, which QField and Mergin Maps open, and its offline base map."""

import importlib.util
import shutil
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree import ElementTree  # nosec B405 # it only handles our own XML
from xml.etree.ElementTree import Element, SubElement  # nosec B405

import shapely
from pyproj import CRS

from geoacs.errors import InputError
from geoacs.fieldwork.kit.cells import LAYER
from geoacs.fieldwork.kit.style import add_options
from geoacs.fieldwork.kit.writing import STUDY_AREA, WAYPOINTS, KitLayer
from geoacs.files.output import StrPath, as_path, new_file
from geoacs.frames import Frame, ground
from geoacs.readers.options import ReadOptions

_TITLES = {WAYPOINTS: "Navigate to", LAYER: "Cells", STUDY_AREA: "Study area"}  # from the top
_BACKDROP_FOLDER = "basemap"
# The rasters that are whole in one file, apart from companions, and that both apps draw.
_BACKDROP_SUFFIXES = (".tif", ".tiff", ".mbtiles", ".gpkg", ".jpg", ".jpeg", ".png", ".jp2")
_COMPANIONS = (".tfw", ".jgw", ".pgw", ".j2w", ".wld", ".prj")


class BaseMap(NamedTuple):
    """A raster to show under a kit's cells, and its coordinate system."""

    path: Path
    crs: CRS | None


def check_base_map(source: StrPath, frame: Frame, crs: Any = None) -> BaseMap:
    """Refuse a raster that a phone cannot show under this frame. `crs` overrides its own."""
    path = as_path(source)
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the name and the folder.")
    if path.suffix.lower() not in _BACKDROP_SUFFIXES:
        raise InputError(
            f"{path} cannot go onto a phone as a base map. Give a GeoTIFF or an MBTiles file."
        )
    stated = ReadOptions(crs=crs).crs
    if importlib.util.find_spec("rasterio") is None:
        if stated is None and frame.crs is not None:
            raise InputError(f"Without rasterio, {path} needs --crs, its coordinate system.")
        return BaseMap(path, stated)

    own_crs, extent = _place_of(path)
    raster_crs = stated or own_crs or frame.crs
    area = shapely.envelope(frame.outline)
    if raster_crs and frame.crs:
        area = ground.moved(area, ground.transformer(frame.crs, raster_crs))
    if not extent.intersects(area):
        raise InputError(
            f"{path} does not cover the study area. Give another raster, or its --crs if that is "
            "missing or wrong."
        )
    return BaseMap(path, raster_crs)


def write_project(
    path: Path, kit: Path, layers: Mapping[str, KitLayer], base_map: BaseMap | None, overwrite: bool
) -> None:
    """Write the project for a kit in the same folder, and copy any base map in.

    Parameters
    ----------
    path : Path
        The project, a ``.qgs`` file.
    kit : Path
    layers : mapping
        The kit's layers, as `write_kit` gives them.
    base_map : BaseMap or None
    overwrite : bool
    """
    cells = layers[LAYER].features
    root = Element("qgis", projectname=kit.stem, version="3.22.0")
    SubElement(root, "title").text = kit.stem
    _add_crs(SubElement(root, "projectCrs"), cells.crs)
    tree = SubElement(root, "layer-tree-group")

    map_layers = [_vector(kit, name, layers[name]) for name in _TITLES if name in layers]
    if base_map is not None:
        map_layers.append(_raster(_copied(base_map.path, path.parent), base_map.crs))
    for layer in map_layers:
        entry = {"id": layer.findtext("id", ""), "name": layer.findtext("layername", "")}
        SubElement(tree, "layer-tree-layer", entry, checked="Qt::Checked", expanded="1")
    SubElement(root, "projectlayers").extend(map_layers)

    corners = zip(("xmin", "ymin", "xmax", "ymax"), cells.total_bounds.tolist(), strict=True)
    extent = {name: repr(number) for name, number in corners}
    canvas = SubElement(root, "mapcanvas", name="theMapCanvas")
    _add_texts(SubElement(canvas, "extent"), extent)
    _add_crs(SubElement(canvas, "destinationsrs"), cells.crs)
    view = SubElement(root, "ProjectViewSettings")
    _add_crs(SubElement(view, "DefaultViewExtent", extent), cells.crs)
    root.append(_properties(cells.crs))

    ElementTree.indent(root)
    with new_file(path, overwrite, spare=_is_as_we_wrote_it) as draft:
        draft.write_bytes(ElementTree.tostring(root, encoding="UTF-8", xml_declaration=True))


def _place_of(path: Path) -> tuple[CRS | None, shapely.Polygon]:
    import rasterio

    try:
        with warnings.catch_warnings(action="ignore"), rasterio.open(path) as raster:
            return CRS(raster.crs.to_wkt()) if raster.crs else None, shapely.box(*raster.bounds)
    except rasterio.errors.RasterioError:
        raise InputError(f"{path} is not a raster. Give a GeoTIFF or an MBTiles file.") from None


def _is_as_we_wrote_it(old: Path, new: Path) -> bool:
    """A project that QGIS has saved begins otherwise."""
    with old.open("rb") as one, new.open("rb") as other:
        return one.readline() == other.readline()


def _copied(raster: Path, folder: Path) -> str:
    """Copy a raster with its world file and overviews, and give its path within the folder."""
    target = folder / _BACKDROP_FOLDER
    files = [raster, *(raster.with_suffix(suffix) for suffix in _COMPANIONS)]
    files += [raster.with_name(raster.name + suffix) for suffix in (".aux.xml", ".ovr", ".msk")]
    try:
        target.mkdir(exist_ok=True)
        for file in filter(Path.is_file, files):
            copy = target / file.name
            if not (copy.exists() and copy.samefile(file)):
                shutil.copyfile(file, copy)
    except OSError as error:
        raise InputError(
            f"{raster} could not be copied to {target}: {error.strerror}. Check the disk space."
        ) from error
    return f"./{_BACKDROP_FOLDER}/{raster.name}"


def _vector(kit: Path, name: str, layer: KitLayer) -> Element:
    style = ElementTree.fromstring(layer.style)  # nosec B314 # our own XML
    geometry = layer.geometry_type.removeprefix("Multi").removesuffix("String")
    element = Element("maplayer", style.attrib, type="vector", geometry=geometry)
    for attribute in ("version", "styleCategories"):
        del element.attrib[attribute]
    element.set("readOnly", "0" if name == LAYER else "1")
    element.extend(style)
    source = f"./{kit.name}|layername={name}"
    _add_texts(element, {"id": f"geoacs_{name}", "datasource": source, "layername": _TITLES[name]})
    SubElement(element, "provider", encoding="UTF-8").text = "ogr"
    _add_crs(SubElement(element, "srs"), layer.features.crs)
    # QFieldCloud carries the crew's edits back only from a layer that it takes offline.
    _add_behaviour(element, name != STUDY_AREA, "offline" if name == LAYER else "no_action")
    return element


def _raster(source: str, crs: CRS | None) -> Element:
    element = Element("maplayer", type="raster")
    names = {"id": "geoacs_base_map", "datasource": source, "layername": "Base map"}
    _add_texts(element, names | {"provider": "gdal"})
    _add_crs(SubElement(element, "srs"), crs)
    _add_behaviour(element, False, "no_action")
    return element


def _add_behaviour(layer: Element, answers_a_tap: bool, cloud_action: str) -> None:
    """Whether a tap finds the layer, and what QFieldSync is to do with it."""
    flag = "1" if answers_a_tap else "0"
    _add_texts(SubElement(layer, "flags"), {"Identifiable": flag, "Searchable": flag})
    properties = layer.find("customproperties")
    if properties is None:
        properties = SubElement(layer, "customproperties")
        add_options(properties, {})
    (settings,) = properties
    add_options(settings, "copy", name="QFieldSync/action")
    add_options(settings, cloud_action, name="QFieldSync/cloud_action")


def _properties(crs: CRS | None) -> Element:
    """QField works out distance and bearing on the project's ellipsoid."""
    ellipsoid = "NONE"
    if crs is not None and crs.ellipsoid is not None:
        ellipsoid = f"PARAMETER:{crs.ellipsoid.semi_major_metre}:{crs.ellipsoid.semi_minor_metre}"
    properties = Element("properties")
    for group, name, kind, text in [
        ("Measure", "Ellipsoid", "QString", ellipsoid),
        ("Measurement", "DistanceUnits", "QString", "meters"),
        ("Paths", "Absolute", "bool", "false"),
        ("SpatialRefSys", "ProjectionsEnabled", "int", "1"),
    ]:
        SubElement(SubElement(properties, group), name, type=kind).text = text
    return properties


def _add_crs(parent: Element, crs: CRS | None) -> None:
    if crs is None:
        return
    texts = {"wkt": crs.to_wkt()}
    authority = crs.to_authority(min_confidence=100)
    if authority:
        texts["authid"] = ":".join(authority)
    _add_texts(SubElement(parent, "spatialrefsys", nativeFormat="Wkt"), texts)


def _add_texts(parent: Element, texts: Mapping[str, str]) -> None:
    for tag, text in texts.items():
        SubElement(parent, tag).text = text
