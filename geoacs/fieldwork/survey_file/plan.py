"""The part of a survey file that counts do not change: frame, design, seed, draw and metadata.

It is JSON and plain arrays, under a checksum. Nothing in it is ever executed.
"""

import hashlib
import io
import json
import sqlite3
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import asdict
from types import UnionType
from typing import Any, Union, get_args, get_origin, get_type_hints

import numpy as np
import shapely

from geoacs import options
from geoacs._arrays import Array
from geoacs._version import __version__
from geoacs.errors import InputError
from geoacs.files import geopackage
from geoacs.frames.storage import frame_from_arrays, frame_to_arrays
from geoacs.initial import Draw
from geoacs.survey import Records, Survey
from geoacs.survey.metadata import SurveyMetadata

FORMAT = 3
TABLE = "geoacs_plan"


def write_plan(db: sqlite3.Connection, survey: Survey) -> None:
    """Store the frame, design, draw and metadata, in place of any that the file has."""
    draw = survey.draw
    records = survey.records
    about, arrays = frame_to_arrays(survey.frame)
    about |= {
        "identity": survey.identity,
        "design": options.describe(survey.design),
        "seed": survey.seed,
        "terms": asdict(survey.metadata),
        "supplied": survey.supplied,
        "simulated": survey.population is not None,
        "presence_checks": survey.presence_checks,
        "variables": records.variables,
        "split_names": records.split_names,
        "allow_negative": records.allow_negative,
        "written_by": __version__,
    }
    drawn = {"slots": draw.slots, "sets": draw.sets, "reserve": draw.reserve, "order": draw.order}
    stored: dict[str, Any] = {name: array for name, array in drawn.items() if array is not None}
    stored |= arrays
    packed = io.BytesIO()
    np.savez_compressed(packed, **stored)
    text = json.dumps(about)
    data = packed.getvalue()
    columns = "format INTEGER, about TEXT, arrays BLOB, checksum TEXT, srs_id INTEGER"
    row = [FORMAT, text, data, _checksum(text, data)]
    if geopackage.has_table(db, TABLE):
        db.execute("UPDATE geoacs_plan SET format = ?, about = ?, arrays = ?, checksum = ?", row)
        return
    geopackage.add_table(db, TABLE, columns)
    srs = db.execute("SELECT srs_id FROM gpkg_contents WHERE table_name = 'units'").fetchone()
    db.execute("INSERT INTO geoacs_plan VALUES (1, ?, ?, ?, ?, ?)", [*row, *srs])


def read_plan(db: sqlite3.Connection) -> Survey:
    """The survey as it was planned, with nothing recorded."""
    if not geopackage.has_table(db, TABLE):
        raise InputError("it is not a geoacs survey. Give a file that plan, run or import wrote.")
    (version,) = db.execute("SELECT max(format) FROM geoacs_plan").fetchone()
    if isinstance(version, int) and version > FORMAT:
        raise InputError(
            f"it has survey format {version}, and this geoacs reads up to {FORMAT}. Upgrade geoacs."
        )
    try:
        ((text, data, checksum),) = db.execute("SELECT about, arrays, checksum FROM geoacs_plan")
        if version not in range(1, FORMAT + 1) or checksum != _checksum(text, data):
            raise ValueError("its checksum does not match")
        with np.load(io.BytesIO(data)) as packed:
            return _survey(json.loads(text), dict(packed))
    except _DAMAGE as error:
        raise InputError(
            f"its table {TABLE} was changed or damaged ({error}). Restore that table, or the file, "
            "from a copy. The counts are still in layer units."
        ) from error


def read_metadata(db: sqlite3.Connection) -> SurveyMetadata:
    """The metadata of a file whose plan is known to be sound."""
    (text,) = db.execute("SELECT about FROM geoacs_plan").fetchone()
    return _metadata(json.loads(text))


def _metadata(about: Mapping[str, Any]) -> SurveyMetadata:
    stored = about.get("terms", {})  # format 1 has none
    metadata: SurveyMetadata = _from_json(SurveyMetadata, stored)
    return metadata


def _from_json(kind: Any, value: Any) -> Any:
    """An object of the type `kind`, from the form that `asdict` and JSON gave it.

    It follows type hints, so a field with a default can be added without a change here.
    """
    if value is None:
        return None
    origin = get_origin(kind)
    arguments = get_args(kind)
    if origin in (Union, UnionType):
        return _from_json(arguments[0], value)
    if origin is tuple:
        return tuple(_from_json(arguments[0], item) for item in value)
    if origin in (dict, Mapping):
        return {key: _from_json(arguments[1], item) for key, item in value.items()}
    if hasattr(kind, "_fields"):  # a NamedTuple is stored as a list
        value = dict(zip(kind._fields, value, strict=False))
    elif not hasattr(kind, "__dataclass_fields__"):
        return value
    hints = get_type_hints(kind)
    return kind(**{name: _from_json(hints[name], item) for name, item in value.items()})


_DAMAGE = (
    *(ValueError, TypeError, LookupError, AttributeError, RuntimeError, EOFError, OSError),
    *(zipfile.BadZipFile, zlib.error, shapely.errors.ShapelyError),
)


def _survey(about: Mapping[str, Any], arrays: Mapping[str, Array]) -> Survey:
    frame = frame_from_arrays(about, arrays)
    design = options.build_design(options.parse(about["design"]))
    design.check(frame)
    records = Records(
        tuple(about["variables"]),
        bool(about["allow_negative"]),
        split_names=tuple(about.get("split_names", ())),
    )
    return Survey(
        frame,
        design,
        options.parse({"seed": about["seed"]})["seed"],
        Draw(arrays["slots"], arrays.get("sets"), arrays["reserve"], arrays.get("order")),
        records,
        presence_checks=bool(about["presence_checks"]),
        supplied=bool(about["supplied"]),
        metadata=_metadata(about),
        identity=about["identity"],
    )


def _checksum(text: str, data: bytes) -> str:
    return hashlib.sha256(text.encode() + data).hexdigest()
