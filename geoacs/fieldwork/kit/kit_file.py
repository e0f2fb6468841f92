"""Writing a kit, and reading what the crew changed in it."""

import json
import logging
import math
import sqlite3
from collections import Counter
from collections.abc import Collection
from pathlib import Path

import geopandas as gpd
import numpy as np
import shapely

from geoacs.errors import InputError, located
from geoacs.fieldwork.kit import cells
from geoacs.fieldwork.kit.expressions import KitExpressions
from geoacs.fieldwork.kit.style import Form, kit_style
from geoacs.fieldwork.returned import Returned, Stamp, changes
from geoacs.files import geopackage
from geoacs.files.geopackage import quoted
from geoacs.files.output import StrPath
from geoacs.files.styles import survey_styles
from geoacs.frames import ground
from geoacs.survey import Survey, layers
from geoacs.survey.records import INACCESSIBLE, RANK, VALUE

LAYER, ABOUT = "cells", "geoacs_kit"
_GUIDES = ("fid", "geom", "unit_id", cells.SET, cells.RANK_TO_COUNT, *cells.HIDDEN)
_LABELLED = 0.008  # metres of screen across a cell that has room for a label


def write_kit(
    survey: Survey, path: StrPath, *, overwrite: bool = False, share: Collection[int] | None = None
) -> list[str]:
    """Write a kit, for the crew that has a `share` of the pending units or for all of them.

    Gives, and logs, what this kit cannot do without the engine.
    """
    layer = cells.cells_layer(survey, share)
    expressions, dimension = KitExpressions.of(survey, layer), _dimension(layer)
    cautions = _cautions(survey, expressions)
    form, scale = _form(survey, layer), _label_scale(layer)
    styles = {LAYER: kit_style(expressions, form, dimension, scale, cautions)}
    with geopackage.new_geopackage(path, overwrite, repeatable=True) as draft:
        kind = ("Point", "LineString", "Polygon")[dimension]
        kind = kind if (layer.geom_type == kind).all() else f"Multi{kind}"
        geopackage.add_layer(draft, LAYER, layer, kind)
        if dimension == 2 or survey.frame.study_area is not None:
            area = layers.study_area_layer(survey.frame)
            geopackage.add_layer(draft, "study_area", area, "MultiPolygon")
            styles["study_area"] = survey_styles((), False)["study_area"]
        with geopackage.transaction(draft, write=True) as db:
            geopackage.add_styles(db, styles)
            geopackage.add_table(db, ABOUT, "stamp TEXT, handed_out TEXT")
            about = str(Stamp.of(survey)), json.dumps(list(_filled(db).items()))
            db.execute("INSERT INTO geoacs_kit (stamp, handed_out) VALUES (?, ?)", about)
            # With these, drawing a part of the map never reads the whole layer.
            for name in (VALUE, cells.TURN, cells.TASK):
                db.execute(f"CREATE INDEX by_{name} ON {LAYER} ({name}) WHERE {name} IS NOT NULL")
            db.execute(f"CREATE INDEX by_access ON {LAYER} ({INACCESSIBLE})")
    for caution in cautions:
        logging.getLogger("geoacs").warning(f"{Path(path).name}: {caution}")
    return cautions


def is_kit(path: StrPath) -> bool:
    if Path(path).suffix.lower() != ".gpkg" or not Path(path).is_file():
        return False
    with geopackage.transaction(Path(path), write=False) as db:
        return geopackage.has_table(db, ABOUT)


def read_kit(path: StrPath, fields: Collection[str]) -> Returned:
    """What the crew changed. Columns other than the survey's `fields` are kept as text."""
    path = Path(path)
    with geopackage.transaction(path, write=False) as db, located(path):
        geopackage.require_columns(db, ABOUT, ["stamp", "handed_out"])
        geopackage.require_columns(db, LAYER, ["unit_id", cells.ID, VALUE])
        about = db.execute("SELECT stamp, handed_out FROM geoacs_kit").fetchone()
        try:
            stamp, held = Stamp.parse(about[0]), dict(json.loads(about[1]))
        except (AttributeError, TypeError, ValueError):
            stamp = None
        if stamp is None:
            raise InputError(
                f"the table {ABOUT} was changed, so the kit no longer knows its survey. Restore "
                f"it, or export the layer {LAYER} as CSV and record that."
            )
        now, columns = _filled(db), _crew_columns(db)
        ids = db.execute("SELECT unit_id, kit_id FROM cells").fetchall()
    rows = Counter(unit_id for unit_id, _ in ids)
    # A row or a column that was deleted withdraws nothing.
    held = {
        unit_id: {name: cell for name, cell in row.items() if name in columns}
        for unit_id, row in held.items()
        if unit_id in rows
    }
    returned = changes(path.name, stamp, held, now, fields)
    returned.faults += [
        f"the unit_id of cell {given} was changed to {unit_id}; change it back"
        for unit_id, given in ids
        if given is not None and given != unit_id
    ]
    returned.faults += [
        "a cell was added with no unit_id; give it one, or delete it"
        if unit_id is None
        else f"unit {unit_id} has {rows[unit_id]} rows; keep one"
        for unit_id in now
        if unit_id is None or rows[unit_id] > 1
    ]
    return returned


def _crew_columns(db: sqlite3.Connection) -> list[str]:
    names = [row[1] for row in db.execute("PRAGMA table_info(cells)")]
    return [name for name in names if name not in _GUIDES]


def _filled(db: sqlite3.Connection) -> dict[object, dict[str, object]]:
    """By unit id, those of the crew's columns that hold something."""
    names, filled = _crew_columns(db), dict[object, dict[str, object]]()
    query = f"SELECT unit_id, {', '.join(map(quoted, names))} FROM cells"  # nosec B608 # names are quoted
    for unit_id, *row in db.execute(query):
        for name, cell in zip(names, row, strict=True):
            if cell not in (None, "") and (name != INACCESSIBLE or cell):
                filled.setdefault(unit_id, {})[name] = cell
    return filled


def _dimension(layer: gpd.GeoDataFrame) -> int:
    shapes = layer.geometry.to_numpy()
    dimensions = np.unique(shapely.get_dimensions(shapes))
    mixed = len(dimensions) > 1 or (layer.geom_type == "GeometryCollection").any()
    if mixed or not shapely.get_num_coordinates(shapes).all():
        raise InputError(
            "A field kit needs units that are all polygons, all lines or all points, and this "
            "frame's are not. Write a .csv or .xlsx sheet."
        )
    return int(dimensions[0])


def _cautions(survey: Survey, expressions: KitExpressions) -> list[str]:
    """Short enough for a legend on a phone."""
    rule, cautions = survey.design.rule, []
    if survey.complete or not rule.grows:
        return []
    if expressions.condition is None:
        return ["This rule needs geoacs: finds light nothing. Record, then make a new kit."]
    if rule.certain_steps and rule.certain_steps < expressions.steps:
        cautions.append(
            f"This stopping rule needs geoacs: record before going over {rule.certain_steps} "
            "cells from an initial find."
        )
    if expressions.other_crews and expressions.cap:
        cautions.append("The cap is for all crews together, and needs geoacs: record often.")
    elif expressions.other_crews and expressions.is_limited and expressions.steps > 1:
        cautions.append("A patch that reaches another crew's cell needs geoacs: record both kits.")
    return cautions


def _form(survey: Survey, layer: gpd.GeoDataFrame) -> Form:
    counts = [] if survey.records.allow_negative else [VALUE, *survey.records.variables]
    sets = survey.progress.planned.sets
    return Form(
        [name for name in layer.columns if name != layer.geometry.name],
        survey.terms.subject,
        least=dict.fromkeys(counts, 0) | {RANK: 1},
        most={} if sets is None else {RANK: sets.shape[1]},
    )


def _label_scale(layer: gpd.GeoDataFrame) -> float:
    """Points and lines, and cells that are not on the earth, are labelled at any scale."""
    some = layer.geometry.to_numpy()[:: len(layer) // 200 + 1]
    width = math.sqrt(np.median(shapely.area(ground.to_ground(some, layer.crs))))
    return width / _LABELLED if width > 0 and layer.crs else 0
