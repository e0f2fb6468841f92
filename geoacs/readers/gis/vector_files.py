"""Vector files: which layer is meant, reading it whole, and catching what GDAL lets pass."""

import json
import re
import struct
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import shapely
from pyproj.exceptions import ProjError

from geoacs import limits
from geoacs.errors import InputError
from geoacs.files.geopackage import readable
from geoacs.files.output import for_pyogrio
from geoacs.readers.coordinates import Extent, reproject
from geoacs.readers.gis import boundaries, polygons
from geoacs.readers.gis.layer import Layer
from geoacs.readers.options import ReadOptions
from geoacs.readers.tables.delimited import decode
from geoacs.wording import listing

_FAILURES = (
    pyogrio.errors.DataSourceError,
    pyogrio.errors.DataLayerError,
    shapely.errors.ShapelyError,
    ProjError,
    ValueError,
    IndexError,
)
NOTES_KEY = "Made by geoacs grid."  # heads the notes in the description of a layer
LAYOUT_KEY = "Layout: "  # and may follow them
_OWN = {"units": "units", "boundary": "study_area", "map": "units", "line": "baseline"}
_WITH_FIELD = ("zones", "map")  # the inputs whose name may end in :FIELD
_DRAWINGS = (".kml", ".kmz")  # whose folders are no more than tidiness
_SURVEY = {"units", "estimates", "log"}


_MOST_TEXT_BYTES = 100_000_000  # to check; nobody edits more by hand


_SHAPEFILE_HEADER = 100


def list_layers(path: Path) -> dict[str, str | None]:
    """Each layer's kind of geometry. Nothing, if this is no vector file."""
    check_shapefile(path)
    with _gdal_path(path) as address, warnings.catch_warnings(action="ignore"):
        try:
            layers = pyogrio.list_layers(address).tolist()
        except _FAILURES:
            return {}
    return {name: kind for name, kind in layers if name != "layer_styles"}


def open_layer(
    path: Path, part: str, layers: dict[str, str | None], options: ReadOptions, want: str
) -> Layer:
    """Read the layer that `part` names, or the one that suits what is wanted.

    For zones and maps, `part` may also be ``LAYER:FIELD``, or ``FIELD`` alone.
    """
    named = {name.casefold(): name for name in layers} | {name: name for name in layers}
    first, field = part, ""
    if part not in named and want in _WITH_FIELD:
        first, _, field = part.partition(":")
    name = named.get(first) or named.get(first.casefold())
    suffix = path.suffix.lower()
    one_layer = len(layers) == 1 or suffix in (*_DRAWINGS, ".gpx") or _OWN.get(want) in layers
    if name is None and part and not (want in _WITH_FIELD and one_layer):
        raise InputError(f"{path} has no layer {first!r}. Its layers are: {listing(layers, 30)}.")
    chosen = (field if name else part) or None
    if name is None and suffix == ".gpx":
        walked = _gpx_tracks(path, options) if want in ("boundary", "exclusion", "line") else None
        return walked or replace(_read(path, "waypoints", str(path), options), chosen=chosen)
    if suffix in _DRAWINGS:
        layer = _merge_kml_folders(path, [name] if name else list(layers), options)
        layer = polygons.among(layer) if want in ("units", "zones") else layer
        return replace(layer, chosen=chosen)
    name = name or _default_layer(path, layers, options, want)
    if want == "units" and name == "units" and layers.keys() >= _SURVEY:
        raise InputError(
            f"{path} is a survey, and its layer 'units' holds only the sample. Give the grid or "
            "raster that it was drawn from."
        )
    layer = _read(path, name, f"{path}:{name}" if len(layers) > 1 else str(path), options)
    if want == "units" and name == "units" and layers.get("study_area") and len(layer):
        area = _read(path, "study_area", f"{path}:study_area", options).settled()
        units = Extent(layer.settled().crs, shapely.total_bounds(layer.shapes))
        outline = np.array([boundaries.area_of(area)])
        layer = replace(
            layer, study_area=reproject(outline, area.crs, units, area.name, options)[0]
        )
    return replace(layer, chosen=chosen)


def open_geojson(path: Path, text: bytes, part: str, options: ReadOptions, want: str) -> Layer:
    """The file has one layer, so `part` matters only as the field of zones."""
    layer = _read(path, None, str(path), options, text)
    return replace(layer, chosen=part.rpartition(":")[2] if want in _WITH_FIELD else None)


def read_fields(path: Path, layer: str, name: str, options: ReadOptions) -> Layer:
    """A sound layer's fields alone, which is much quicker."""
    with _gdal_path(path) as address:
        table = pyogrio.read_dataframe(address, layer, read_geometry=False, fid_as_index=True)
    return Layer(
        name,
        table.reset_index(),
        np.full(len(table), None),
        None,
        options,
        np.arange(1, len(table) + 1),
    )


@contextmanager
def _gdal_path(path: Path) -> Iterator[Path]:
    with readable(path) as file, for_pyogrio(file) as address:
        yield address


def _gpx_tracks(path: Path, options: ReadOptions) -> Layer | None:
    """A GPS's tracks and routes. GDAL's own lines fail on a segment with a single fix."""
    lines, keys = [], {"track_points": ["track_fid", "track_seg_id"], "route_points": ["route_fid"]}
    for name, key in keys.items():
        fixes = _read(path, name, str(path), options)
        for rows in fixes.table.groupby(key).indices.values():
            if len(rows) > 1:
                lines.append(shapely.linestrings(shapely.get_coordinates(fixes.shapes[rows])))
    table = pd.DataFrame(index=range(len(lines)))
    numbers = np.arange(1, len(lines) + 1)
    walks = replace(fixes, table=table, shapes=np.array(lines, object), row_numbers=numbers)
    return walks if lines else None


def _merge_kml_folders(path: Path, names: list[str], options: ReadOptions) -> Layer:
    """Google Earth's folders as one layer."""
    parts = {name: _read(path, name, str(path), options) for name in names}
    filled = {name: part for name, part in parts.items() if len(part)} or parts
    if len(filled) > 1:
        options.note(f"{path}: {listing(filled)} are read together. For one alone, give FILE:NAME.")
    first = next(iter(filled.values()))
    table = pd.concat([part.table for part in filled.values()], ignore_index=True)
    shapes = np.concatenate([part.shapes for part in filled.values()])
    return replace(first, table=table, shapes=shapes, row_numbers=np.arange(1, len(shapes) + 1))


def _default_layer(
    path: Path, layers: dict[str, str | None], options: ReadOptions, want: str
) -> str:
    usual = _OWN.get(want)
    if usual in layers:
        return str(usual)
    kind = {"points": "Point", "line": "LineString", "map": "Point"}.get(want, "Polygon")
    spatial = [name for name, geometry in layers.items() if geometry]
    fitting = [name for name in spatial if kind in str(layers[name])]
    for choices in (list(layers), spatial, fitting):
        if len(choices) == 1:
            if len(spatial) > 1:
                options.note(f"{path} has several layers; {choices[0]!r} is used as the {want}.")
            return choices[0]
    raise InputError(
        f"{path} has several layers: {listing(layers, 30)}. "
        f"Name one, as in {path}:{(fitting or list(layers))[0]}."
    )


def _read(
    path: Path, layer: str | None, name: str, options: ReadOptions, text: bytes = b""
) -> Layer:
    source = nullcontext(text) if text else _gdal_path(path)
    try:
        with source as address, warnings.catch_warnings(action="ignore"):
            info = pyogrio.read_info(address, layer, encoding="ISO-8859-1")
            way_out = "Use a raster, or a smaller area."
            limits.check(info["features"], limits.POLYGONS, f"features in {name}", way_out)
            shapefile = info["driver"] == "ESRI Shapefile"
            encoding = options.codec if shapefile or info["driver"] == "MapInfo File" else None
            table = pyogrio.read_dataframe(address, layer, encoding=encoding, fid_as_index=True)
    except InputError:
        raise
    except UnicodeError:
        raise InputError(
            f"{name}: its text is not in the encoding that was expected. Give the right "
            "--encoding, such as cp1252 or gbk, or save the layer as UTF-8."
        ) from None
    except (pyogrio.errors.CRSError, ProjError):
        raise InputError(
            f"{name}: its coordinate system (a shapefile's .prj) is damaged. Set it again in a GIS."
        ) from None
    except _FAILURES as error:
        cause = str(error).rstrip(".")
        raise InputError(f"{name} is damaged ({cause}). Save or copy it again.") from None
    if info["geometry_type"] is None:
        raise InputError(f"{name} is a table with no geometry. Give a layer of polygons or points.")
    described = (info.get("layer_metadata") or {}).get("DESCRIPTION", "").split("\n")
    for note in described[1:] if described[0] == NOTES_KEY else []:
        if not note.startswith(LAYOUT_KEY):
            options.recall(note)
    # A GeoPackage keeps a column called fid as its row numbers, where it is not a field.
    table.index.name = info["fid_column"] or None
    found = Layer.from_table(table, name, options)
    if shapefile and not encoding and not _states_encoding(path, str(layer)):
        return _decode_fields(found)
    return found


def recoded_xml(path: Path, options: ReadOptions) -> bytes | None:
    """A KML or GPX file as UTF-8, or None if it is that already or is any other file."""
    if path.suffix.lower() not in (".kml", ".gpx") or path.stat().st_size > _MOST_TEXT_BYTES:
        return None
    data = path.read_bytes()
    if b"\0" not in data and data.decode("utf-8", "ignore").encode() == data:
        return None
    stated = re.match(rb"<\?xml[^>]*encoding=.(?!(?i:utf))([\w-]+)", data)
    text = decode(path, data, stated[1].decode() if stated else options.encoding, options.notes)
    return re.sub(r"^\s*<\?xml[^>]*>", '<?xml version="1.0" encoding="UTF-8"?>', text).encode()


def geojson(path: Path, options: ReadOptions) -> bytes | None:
    """A FeatureCollection as UTF-8, or None for any other file. GDAL drops malformed features."""
    if path.suffix.lower() not in (".geojson", ".json") or path.stat().st_size > _MOST_TEXT_BYTES:
        return None
    try:
        text = decode(path, path.read_bytes(), options.encoding, options.notes)
        content = json.loads(text)
        features = content["features"] if content["type"] == "FeatureCollection" else []
        wrong = [i for i, feature in enumerate(features, 1) if feature.get("type") != "Feature"]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError, OSError):
        return None
    if wrong:
        raise InputError(f'{path}: feature {wrong[0]} lacks "type": "Feature". Correct it.')
    return text.encode() if features else None


def check_shapefile(path: Path) -> None:
    """Refuse a shapefile that is not all there."""
    files = _companions(path)
    for shp in filter(_is_shp, files):
        for suffix in (".shp", ".shx", ".dbf"):
            name = shp[:-4] + suffix
            if name not in files:
                raise InputError(
                    f"{path}: the shapefile has lost its {suffix} file. Copy the .shp, .shx, .dbf "
                    "and .prj together."
                )
            size, header = files[name]
            if size < _stated_size(suffix, header):
                raise InputError(
                    f"{path}: its {suffix} file is cut short or damaged. Save or copy it again."
                )
        shapes = (_stated_size(".shx", files[shp[:-4] + ".shx"][1]) - _SHAPEFILE_HEADER) // 8
        rows = int.from_bytes(files[shp[:-4] + ".dbf"][1][4:8], "little")
        if shapes != rows:
            raise InputError(
                f"{path} has {shapes:,} shapes but {rows:,} rows in its .dbf file, which may have "
                "been edited apart. Restore it from a copy, and edit it in a GIS."
            )


def _states_encoding(path: Path, layer: str) -> bool:
    return f"{layer.lower()}.cpg" in _companions(path)


def _decode_fields(layer: Layer) -> Layer:
    """With no .cpg file GDAL reads text as Latin-1. Work out what it really is."""
    table, remarks, faults = layer.table.copy(), {}, {}
    table.columns = [_guess_encoding([name])[1].get(name, name) for name in table.columns]
    for name in table.columns[[kind.kind == "O" for kind in table.dtypes]]:
        encoding, texts = _guess_encoding(table[name].dropna().unique())
        if encoding is None:
            faults[name] = (
                f"{layer.name} does not say how its text is encoded, and field {name!r} could be "
                "read in several ways. Give --encoding, such as gbk, cp932, cp1251 or cp1252."
            )
        elif texts:
            table[name] = table[name].replace(texts)
            remarks[name] = (
                f"{layer.name} does not say how its text is encoded, so {name!r} is read as "
                f"{encoding}, as in {next(iter(texts.values()))!r}. If wrong, give --encoding."
            )
    return replace(layer, table=table, remarks=remarks, faults=faults)


def _guess_encoding(given: Iterable[object]) -> tuple[str | None, dict[str, str]]:
    """The encoding, or None if it is in doubt, and each text that is not ASCII, read again."""
    texts = [text for text in given if isinstance(text, str) and not text.isascii()]
    if any(max(text) > "\xff" for text in texts):
        return "stated", {}  # the .dbf header named a code page, which GDAL has used
    for encoding in ("UTF-8", "cp1252"):
        try:
            again = {text: text.encode("latin-1").decode(encoding) for text in texts}
        except UnicodeDecodeError:
            continue
        if encoding == "UTF-8" or all(map(_looks_western, again.values())):
            return encoding, again
    return None, {}


def _looks_western(text: str) -> bool:
    """Accents come singly or in pairs among plain letters; other scripts are all high bytes."""
    pairs = re.findall(r"[^\x00-\x7f]{2,}", text.replace("’", "'"))
    plausible = all(len(p) == 2 and p.isalpha() and (p.islower() or p.istitle()) for p in pairs)
    return (plausible or text.isupper()) and bool(re.search("[A-Za-z]", text))


def _is_shp(name: str) -> bool:
    return name.lower().endswith(".shp")


def _companions(path: Path) -> dict[str, tuple[int, bytes]]:
    """The size and header of each file that belongs to `path`, by its name in lower case."""
    found = {}
    try:
        if path.is_dir() or _is_shp(path.name):
            for file in (path if path.is_dir() else path.parent).iterdir():
                if (path.is_dir() or file.stem.lower() == path.stem.lower()) and file.is_file():
                    with file.open("rb") as plain:
                        found[file.name.lower()] = (
                            file.stat().st_size,
                            plain.read(_SHAPEFILE_HEADER),
                        )
    except OSError as error:
        raise InputError(f"{path} cannot be read ({error}). Copy it again.") from None
    return found


def _stated_size(suffix: str, header: bytes) -> int:
    header = header.ljust(_SHAPEFILE_HEADER, b"\0")
    if suffix == ".dbf":
        records, start, length = struct.unpack_from("<IHH", header, 4)
        return max(int(start + records * length), 32)
    return max(2 * int.from_bytes(header[24:28], "big"), _SHAPEFILE_HEADER)
