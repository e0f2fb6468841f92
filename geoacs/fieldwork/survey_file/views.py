"""The layers that show a survey. Columns and layers that users add are left alone."""

import sqlite3
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd

from geoacs.fieldwork.survey_file.edits import frame_ids, restore_crs
from geoacs.fieldwork.survey_file.ledger import insert, log_text, select
from geoacs.files import geopackage
from geoacs.files.geopackage import quoted
from geoacs.frames import Cells, Frame
from geoacs.survey import Records, Survey, layers


def create_layers(draft: Path, survey: Survey) -> list[str]:
    """Make every layer and column, and give the layers' names.

    They are all made at the start, since adding one later breaks a QField or Mergin merge.
    """
    frame = survey.frame
    made = {
        "units": layers.units_layer(survey.progress).iloc[:0],
        "checks": layers.checks_layer(survey.progress).iloc[:0],
        "networks": layers.networks_layer(survey.progress).iloc[:0],
    }
    if frame.psu:
        made["psus"] = layers.zones_layer(frame, "psu")
    if frame.strata:
        made["strata"] = layers.zones_layer(frame, "stratum")
    made["study_area"] = layers.study_area_layer(frame)
    unit_type, area_type = _geometry_types(frame)
    for name, layer in made.items():
        geopackage.add_layer(draft, name, layer, unit_type if "unit_id" in layer else area_type)
    return list(made)


def write_layers(db: sqlite3.Connection, survey: Survey) -> None:
    """Bring the layers of units, checks and networks up to date."""
    progress = survey.progress
    _update(db, "units", "unit_id", layers.units_layer(progress), survey.frame)
    _update(db, "checks", "unit_id", layers.checks_layer(progress), survey.frame)
    _update(db, "networks", "network", layers.networks_layer(progress), survey.frame)


def write_remarks(db: sqlite3.Connection, survey: Survey, stored: Records) -> None:
    """Fill the blanks of the user's own columns with new remarks, and log notes on no unit."""
    fresh = [key for key in survey.records.remarks if key not in stored.remarks]
    own = {name.casefold() for name in added_columns(db, survey)} if fresh else set()
    if own:
        rows = select(db, "units", ["unit_id", "fid"])
        units = survey.frame.units.locate([unit_id for unit_id, _ in rows]).tolist()
        fids = {unit: fid for unit, (_, fid) in zip(units, rows, strict=True)}
        for unit, name, text in fresh:
            if name.casefold() in own and unit in fids:
                column = quoted(name)
                fill = f"UPDATE units SET {column} = coalesce({column}, ?) WHERE fid = ?"  # nosec B608 # names are quoted
                db.execute(fill, [text, fids[unit]])
                geopackage.touch(db, "units")
    for unit_id, text in survey.crew_notes:
        line = f"note on unit {unit_id}: {text}"
        if not db.execute("SELECT 1 FROM log WHERE source = ?", [line]).fetchone():
            log_text(db, "note", line)


def added_columns(db: sqlite3.Connection, survey: Survey) -> list[str]:
    """The columns of ``units`` that are the user's own."""
    ours = {name.casefold() for name in (*layers.units_layer(survey.progress), "fid", "geom")}
    names = [name for (name,) in db.execute("SELECT name FROM pragma_table_info('units')")]
    return [name for name in names if name.casefold() not in ours]


def plain_rows(table: pd.DataFrame) -> list[tuple[Any, ...]]:
    """Rows of plain Python values, with None for what is missing."""

    def plain(cell: Any) -> Any:
        return cell.item() if isinstance(cell, np.generic) else cell

    cells = table.to_numpy(object, copy=True)
    cells[pd.isna(cells)] = None
    return [tuple(map(plain, row)) for row in cells]


def _update(
    db: sqlite3.Connection, table: str, key: str, layer: gpd.GeoDataFrame, frame: Frame
) -> None:
    """Make the table's rows those of `layer`, matched by the column `key`. Write what differs."""
    attributes = layer.drop(columns="geometry")
    names = [*attributes.columns, "geom"]
    geopackage.require_columns(db, table, names)
    restore_crs(db, table)
    blobs = geopackage.geometry_blobs(db, table, list(layer.geometry))
    key_column = names.index(key)
    wanted = {}
    for row, blob in zip(plain_rows(attributes), blobs, strict=True):
        wanted[row[key_column]] = (*row, blob)

    stored = select(db, table, [*names, "fid"])
    keys = [row[key_column] for row in stored]
    if key == "unit_id":
        keys = frame_ids(frame, keys)
    changed = []
    gone = []
    for (*old, fid), own_key in zip(stored, keys, strict=True):
        new = wanted.pop(own_key, None)
        if new is None:
            gone.append([fid])
        elif new != tuple(old):
            changed.append((*new, fid))
    settings = ", ".join(f"{quoted(name)} = ?" for name in names)
    db.executemany(f"DELETE FROM {table} WHERE fid = ?", gone)  # nosec B608 # our own names
    db.executemany(f"UPDATE {table} SET {settings} WHERE fid = ?", changed)  # nosec B608 # our own names
    if gone or changed:
        geopackage.touch(db, table)
    insert(db, table, names, list(wanted.values()))


def _geometry_types(frame: Frame) -> tuple[str, str]:
    """The geometry type of a unit, and that of a group of units."""
    if isinstance(frame.units, Cells):
        return "Polygon", "MultiPolygon"
    if frame.grid is not None:  # cells along a line, which may be clipped into pieces
        return "MultiPolygon", "MultiPolygon"
    kinds = set(gpd.GeoSeries(frame.units.shapes).geom_type)
    if kinds == {"Polygon"}:
        return "Polygon", "MultiPolygon"
    if kinds <= {"Polygon", "MultiPolygon"}:
        return "MultiPolygon", "MultiPolygon"
    return "Unknown", "Unknown"
