"""GeoPackages that stay valid while QGIS has them open.

GDAL makes new files. Changes go through sqlite3, in place and in one transaction, because a file
renamed over one that QGIS is editing silently loses data.
"""

import hashlib
import logging
import marshal
import os
import re
import shutil
import sqlite3
import struct
import tempfile
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import shapely

from geoacs.errors import InputError
from geoacs.files.output import StrPath, back_up, check_output, flush, for_pyogrio, scratch_beside
from geoacs.wording import listing

LOCK_WAIT = 5.0  # seconds

_STYLE_COLUMNS = """f_table_catalog TEXT(256),
    f_table_schema TEXT(256), f_table_name TEXT(256), f_geometry_column TEXT(256),
    styleName TEXT(30), styleQML TEXT, styleSLD TEXT, useAsDefault BOOLEAN, description TEXT,
    owner TEXT(30), ui TEXT(30),
    update_time DATETIME DEFAULT (strftime('%Y-%m-%dT%H:%M:%fZ', 'now'))"""
_ENVELOPE_BYTES = (0, 32, 48, 48, 64)  # none; x and y; with z; with m; with both
_SEAL = "Made by geoacs, with the digest "


@contextmanager
def new_geopackage(path: StrPath, overwrite: bool, *, repeatable: bool = False) -> Iterator[Path]:
    """A draft to fill with `add_layer`. It takes the place of `path` if the block succeeds.

    What it replaces is kept as a backup, unless that was `repeatable` (it held nothing that a
    command could not make again) and no row or table of it has changed since.
    """
    path = check_output(path, overwrite, [".gpkg"])
    with scratch_beside(path) as draft:
        yield draft
        if repeatable:
            _store_checksum(draft)
        if check_output(path, overwrite).exists() and _is_database(path):
            with _sqlite_errors_explained(path):
                if not _is_sealed(path):
                    back_up([path], _copy)
                _copy(draft, path)
        else:
            if path.exists() and path.stat().st_size:
                back_up([path])
            flush(draft)
            draft.replace(path)


def add_layer(
    path: Path,
    name: str,
    table: pd.DataFrame,
    geometry_type: str | None = None,
    append: bool = False,
) -> None:
    """Add a layer, or a plain table, to a draft; or with `append`, more rows to one."""
    with warnings.catch_warnings(), for_pyogrio(path) as plain:
        warnings.filterwarnings("ignore", "'crs' was not provided")
        try:
            pyogrio.write_dataframe(
                table,
                plain,
                layer=name,
                append=append,
                driver="GPKG",
                geometry_type=geometry_type,
                promote_to_multi=geometry_type.startswith("Multi") if geometry_type else None,
                # GDAL 3.6, which QGIS 3.22 uses, warns of the default version 1.4.
                dataset_options={"VERSION": "1.3"},
            )
        except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
            raise OSError(re.sub(r"(?s):? sqlite3_exec\(.*\) failed", "", str(error))) from error


def add_table(db: sqlite3.Connection, name: str, columns: str, key: str = "fid") -> None:
    """Add a table with no geometry. Each has a primary key, which QField and Mergin need."""
    db.execute(f"CREATE TABLE {name} ({key} INTEGER PRIMARY KEY AUTOINCREMENT NOT NULL, {columns})")
    db.execute(
        "INSERT INTO gpkg_contents (table_name, data_type, identifier, srs_id) "
        "VALUES (?, 'attributes', ?, 0)",
        [name, name],
    )


def add_styles(db: sqlite3.Connection, styles: Mapping[str, str]) -> None:
    """Make each QML text the default QGIS style of its layer."""
    add_table(db, "layer_styles", _STYLE_COLUMNS, key="id")
    db.executemany(
        "INSERT INTO layer_styles (f_table_catalog, f_table_schema, f_table_name, "
        "f_geometry_column, styleName, styleQML, styleSLD, useAsDefault, description) "
        "VALUES ('', '', ?, 'geom', 'geoacs', ?, '', 1, '')",
        styles.items(),
    )


@contextmanager
def transaction(path: Path, write: bool) -> Iterator[sqlite3.Connection]:
    """One consistent view of the file; with `write`, one change, made whole or not at all."""
    if not path.is_file():
        raise InputError(f"{path}: there is no such file. Check the name and the folder.")
    opened = nullcontext(path) if write else readable(path)
    with _sqlite_errors_explained(path), opened as file, closing(_connect(file)) as db:
        db.execute("BEGIN IMMEDIATE" if write else "BEGIN")
        yield db
        db.execute("COMMIT")
        if write:
            _fold_in_log(db, path)


@contextmanager
def readable(path: Path) -> Iterator[Path]:
    """The file itself; or a copy, if SQLite could read it only by writing where it may not.

    A database with a write-ahead log, as QGIS and QField leave one, needs a companion file.
    """
    if not _needs_a_copy(path):
        yield path
        return
    with tempfile.TemporaryDirectory() as scratch:
        for file in (path, path.with_name(f"{path.name}-wal")):
            if file.is_file():
                shutil.copyfile(file, Path(scratch, file.name))
        yield Path(scratch, path.name)


def _needs_a_copy(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            header = file.read(20)
    except OSError:
        return False
    has_log = header.startswith(b"SQLite format 3") and header[18:] == b"\2\2"
    # Windows calls every folder writable, so there it takes a try.
    if not has_log or (os.name != "nt" and os.access(path.parent, os.W_OK)):
        return False
    try:
        with closing(_connect(path)) as db:
            db.execute("SELECT 1 FROM sqlite_master")
    except sqlite3.Error as error:
        return "unable to open" in str(error) or "readonly" in str(error)
    return False


def touch(db: sqlite3.Connection, table: str) -> None:
    """Bring a table's extent and time of change up to date."""
    db.execute(
        "UPDATE gpkg_contents SET last_change = strftime('%Y-%m-%dT%H:%M:%fZ', 'now') "
        "WHERE table_name = ?",
        [table],
    )
    index = f"rtree_{table}_geom"
    if has_table(db, index):
        db.execute(
            "UPDATE gpkg_contents SET (min_x, min_y, max_x, max_y) = "
            f"(SELECT min(minx), min(miny), max(maxx), max(maxy) FROM {quoted(index)}) "  # nosec B608
            "WHERE table_name = ?",
            [table],
        )


def has_table(db: sqlite3.Connection, name: str) -> bool:
    """Whether the database has a table of this name."""
    return db.execute("SELECT 1 FROM sqlite_master WHERE name = ?", [name]).fetchone() is not None


def missing_columns(db: sqlite3.Connection, table: str, names: Iterable[str]) -> list[str]:
    """Those of `names` that a table has no column for."""
    present = {row[1].casefold() for row in db.execute(f"PRAGMA table_info({quoted(table)})")}
    return [name for name in names if name.casefold() not in present]


def require_columns(db: sqlite3.Connection, table: str, names: Iterable[str]) -> None:
    """Refuse a file from which a table or any of these columns has gone."""
    missing = missing_columns(db, table, names)
    if missing:
        lost = f"the table {table}"
        if has_table(db, table):
            lost = f"the column {listing(missing)} of {table}"
        raise InputError(f"{lost} was removed or renamed. Put it back, or restore a copy.")


def quoted(name: str) -> str:
    """A name as SQL must be given it, whatever characters it holds."""
    return '"' + name.replace('"', '""') + '"'


def geometry_blobs(
    db: sqlite3.Connection, table: str, shapes: list[shapely.Geometry | None]
) -> list[bytes | None]:
    """Shapes as `table` stores them: a GeoPackage header with an envelope, then WKB."""
    kind, srs = db.execute(
        "SELECT geometry_type_name, srs_id FROM gpkg_geometry_columns WHERE table_name = ?", [table]
    ).fetchone()

    given = np.array(shapes, object)
    if kind == "MULTIPOLYGON":
        single = shapely.get_type_id(given) == shapely.GeometryType.POLYGON
        given[single] = shapely.multipolygons(given[single, None])
    head = struct.pack("<2sBBi", b"GP", 0, 0b11, srs)
    envelopes = shapely.bounds(given)[:, [0, 2, 1, 3]].astype("<f8")
    bodies = shapely.to_wkb(given, output_dimension=2, flavor="iso")
    return [wkb and head + box.tobytes() + wkb for box, wkb in zip(envelopes, bodies, strict=True)]


def wkb_of(blob: bytes) -> bytes:
    """A stored geometry, less its header and envelope."""
    kind_of_envelope = blob[3] >> 1 & 0b111
    return blob[8 + _ENVELOPE_BYTES[kind_of_envelope] :]


def bounds_of(blob: bytes) -> tuple[float, ...]:
    """Left, bottom, right and top of a stored geometry."""
    if not blob[3] & 0b1110:  # no envelope
        return tuple(shapely.from_wkb(wkb_of(blob)).bounds)
    left, right, bottom, top = struct.unpack_from("<4d" if blob[3] & 1 else ">4d", blob, 8)
    return left, bottom, right, top


def _connect(path: Path) -> sqlite3.Connection:
    db = sqlite3.connect(path, timeout=LOCK_WAIT, isolation_level=None)
    # The spatial index's triggers call these, even for a change of attributes.
    db.create_function("ST_IsEmpty", 1, _is_empty, deterministic=True)
    for place, name in enumerate(["ST_MinX", "ST_MinY", "ST_MaxX", "ST_MaxY"]):
        db.create_function(name, 1, partial(_bound, place), deterministic=True)
    return db


def _fold_in_log(db: sqlite3.Connection, path: Path) -> None:
    """While QGIS has the file open, changes wait in a second file that a copy would lack."""
    db.execute("PRAGMA busy_timeout = 500")
    with suppress(sqlite3.OperationalError):  # the change itself is safe by now
        _, logged, folded = db.execute("PRAGMA wal_checkpoint(FULL)").fetchone()
        if logged == folded:
            return
    logging.getLogger("geoacs").warning(
        f"Another program is reading {path}, so the latest changes are still in {path.name}-wal. "
        "Close that program before you copy or send the file."
    )


def _is_empty(blob: bytes | None) -> bool | None:
    return None if blob is None else bool(blob[3] & 0b10000)


def _bound(place: int, blob: bytes | None) -> float | None:
    return None if blob is None else bounds_of(blob)[place]


def _is_database(path: Path) -> bool:
    try:
        with closing(_connect(path)) as db:
            return db.execute("SELECT 1 FROM sqlite_master").fetchone() is not None
    except sqlite3.OperationalError:
        return True  # locked
    except sqlite3.DatabaseError:
        return False


def _store_checksum(path: Path) -> None:
    """The digest stands where no user looks: in the description of the table of styles."""
    with transaction(path, write=True) as db:
        db.execute(
            "UPDATE gpkg_contents SET description = ? WHERE table_name = 'layer_styles'",
            [_SEAL + _digest(db)],
        )


def _is_sealed(path: Path) -> bool:
    with transaction(path, write=False) as db:
        if missing_columns(db, "gpkg_contents", ["description"]):
            return False
        seal = "SELECT description FROM gpkg_contents WHERE instr(description, ?) = 1"
        found = db.execute(seal, [_SEAL]).fetchone()
        return found is not None and found[0] == _SEAL + _digest(db)


def _digest(db: sqlite3.Connection) -> str:
    """Of all but the housekeeping, which GDAL may change merely by opening the file."""
    digest = hashlib.sha256()
    db.text_factory = bytes
    tables = db.execute("SELECT name, sql FROM sqlite_master WHERE type = 'table' ORDER BY name")
    for name, definition in tables.fetchall():
        if not name.startswith((b"gpkg_", b"rtree_", b"sqlite_")):
            digest.update(definition)
            if not definition.startswith(b"CREATE VIRTUAL"):
                rows = db.execute(f"SELECT * FROM {quoted(name.decode())}")  # nosec B608 # quoted
                for part in iter(partial(rows.fetchmany, 10_000), []):
                    digest.update(marshal.dumps(part, 2))  # later versions vary from run to run
    db.text_factory = str
    return digest.hexdigest()


def _copy(source: Path, target: Path) -> None:
    def give_up_if_locked(status: int, _left: int, _total: int) -> None:
        if status in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED):
            raise sqlite3.OperationalError("database is locked")

    with closing(_connect(source)) as new, closing(_connect(target)) as old:
        new.backup(old, progress=give_up_if_locked)
        _fold_in_log(old, target)


@contextmanager
def _sqlite_errors_explained(path: Path) -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        if "locked" in str(error):
            cause = "is locked by another program. Save your edits there or close it, and try again"
        elif "readonly" in str(error) or "unable to open" in str(error):
            cause = "cannot be written. Check its permissions, or work on a copy"
        elif "disk" in str(error) and "malformed" not in str(error):
            cause = f"could not be written ({error}). Free some disk space and try again"
        elif path.suffix.lower() != ".gpkg":
            cause = "is not a survey file. Name the survey's .gpkg first"
        else:
            cause = f"is not a GeoPackage that geoacs can use ({error}). Restore it from a copy"
        raise InputError(f"{path} {cause}. Nothing was changed.") from error
