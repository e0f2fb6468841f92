"""Zip files, whatever their name and however their folders are laid out."""

import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from geoacs import limits
from geoacs.errors import InputError
from geoacs.readers.gis import vector_files
from geoacs.readers.options import ReadOptions
from geoacs.wording import listing

SUFFIXES = (".zip", ".shz")
IMAGES = (".tif", ".tiff", ".img")  # GDAL reads these where they lie

_LAYERS = (".shp", ".gdb", ".gpkg", ".geojson", ".kml", ".kmz", ".gpx", ".gml", ".tab", ".fgb")
_TABLES = (".csv", ".tsv", ".xlsx", ".ods")
_LAST_RESORT = (".txt", ".json", ".mif", ".sqlite", ".dxf")
_KINDS = (*_LAYERS, *IMAGES, ".asc", *_TABLES, *_LAST_RESORT)
_MOST_BYTES = 4_000_000_000


@contextmanager
def member(
    path: Path, part: str, options: ReadOptions, want: str
) -> Iterator[tuple[Path, str, str, str]]:
    """Unpack a zip file for as long as the block lasts, and choose the file that is meant.

    Yields
    ------
    file : pathlib.Path
        Unpacked, unless it is an image.
    inside : str
        Its name in the archive.
    shown : str
        What messages call it.
    rest : str
        What is left of `part`, such as a layer's name.
    """
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        names = _unpack(path, folder)
        name, rest = _choose_member(path, folder, names, part, want)
        shown = f"{path}:{name}" if len(names) > 1 else str(path)
        if len(names) > 1 and rest == part:
            options.note(f"{path} holds several files; {name!r} is used as the {want}.")
        with options.naming(folder / name, shown):
            yield folder / name, name, shown, rest


def _unpack(path: Path, folder: Path) -> list[str]:
    """The names of the data sets."""
    try:
        with zipfile.ZipFile(path) as archive:
            files = [
                file
                for file in archive.infolist()
                if not file.is_dir()
                and "__MACOSX" not in file.filename
                and "/._" not in file.filename
            ]
            for file in files:  # some of Windows's own tools write backslashes
                file.filename = file.filename.replace("\\", "/")
            wanted = [file for file in files if not file.filename.lower().endswith(IMAGES)]
            size = sum(file.file_size for file in wanted)
            limits.check(size, _MOST_BYTES, f"bytes in {path}", "Unpack the file that is needed.")
            archive.extractall(folder, wanted)  # nosec B202 # zipfile keeps to the folder
    except (zipfile.BadZipFile, zlib.error, EOFError):
        raise InputError(f"{path} is a damaged zip file. Copy or download it again.") from None
    except (OSError, RuntimeError) as error:
        raise InputError(f"{path} cannot be unpacked ({error}). Unpack it yourself.") from None
    found: dict[str, None] = {}
    for file in files:
        inner = PurePosixPath(*(p for p in file.filename.split("/") if p not in ("", ".", "..")))
        whole = next((up for up in inner.parents if up.suffix.lower() == ".gdb"), inner)
        if whole.suffix.lower() in _KINDS:
            found[str(whole)] = None
    if not found and (folder / "gdb").is_file():  # the files of a geodatabase, with no folder
        inside = list(folder.iterdir())
        (folder / "data.gdb").mkdir()
        for file_path in inside:
            file_path.rename(folder / "data.gdb" / file_path.name)
        return ["data.gdb"]
    if not found:
        raise InputError(f"{path} holds no layer, raster or table that geoacs can read. Check it.")
    return list(found)


def _choose_member(
    path: Path, folder: Path, names: list[str], part: str, want: str
) -> tuple[str, str]:
    first, _, rest = part.partition(":")
    named = [name for name in names if first.casefold() in _spellings(name)]
    if named:  # a geodatabase and its layer often share a name
        layers = vector_files.list_layers(folder / named[0]) if named[0].endswith(".gdb") else {}
        names, part = named, part if first in layers else rest
    elif "occurrence.txt" in names and want in ("points", "map"):  # a Darwin Core archive
        names = ["occurrence.txt"]
    names = [name for name in names if not name.lower().endswith(_LAST_RESORT)] or names
    if len(names) > 1:
        names = [name for name in names if _fits(folder / name, want)] or names
    if len(names) > 1:
        raise InputError(
            f"{path} holds several layers: {listing(names, 30)}. Name one, as in {path}:{names[0]}."
        )
    return names[0], part


def _spellings(name: str) -> set[str]:
    inner = PurePosixPath(name.casefold())
    return {str(inner), str(inner.with_suffix("")), inner.name, inner.stem}


def _fits(file: Path, want: str) -> bool:
    suffix = file.suffix.lower()
    if suffix in _TABLES:
        return want in ("points", "map")
    if suffix not in _LAYERS:
        return want in ("units", "zones", "raster", "map")
    kinds = [kind for kind in vector_files.list_layers(file).values() if kind]
    wanted = {"points": "Point", "line": "LineString", "map": ""}.get(want, "Polygon")
    return want != "raster" and any(wanted in kind or kind == "Unknown" for kind in kinds)
