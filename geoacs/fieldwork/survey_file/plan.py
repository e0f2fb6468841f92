"""The part of a survey file that counts do not change: frame, design, seed, draw and terms.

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
from pyproj import CRS
from scipy import sparse

from geoacs import options
from geoacs._arrays import Array
from geoacs._version import __version__
from geoacs.errors import InputError
from geoacs.files import geopackage
from geoacs.frames import Cells, Features, Frame, Units, Zones
from geoacs.frames.cells import Mask
from geoacs.frames.neighbourhood import link_matrix
from geoacs.initial import Draw
from geoacs.survey import Records, Survey
from geoacs.survey.terms import Terms

FORMAT = 3
TABLE = "geoacs_plan"


def write_plan(db: sqlite3.Connection, survey: Survey) -> None:
    """Store the frame, design, draw and metadata, in place of any that the file has."""
    frame = survey.frame
    draw = survey.draw
    records = survey.records
    about = {
        "identity": survey.identity,
        "design": options.describe(survey.design),
        "seed": survey.seed,
        "terms": asdict(survey.terms),
        "supplied": survey.supplied,
        "simulated": survey.population is not None,
        "presence_checks": survey.presence_checks,
        "variables": records.variables,
        "allow_negative": records.allow_negative,
        "crs": frame.crs.to_wkt() if frame.crs else None,
        "neighbours": frame.neighbours,
        "boundary": frame.boundary,
        "notes": frame.notes,
        "written_by": __version__,
    }
    arrays = {
        "slots": draw.slots,
        "sets": draw.sets,
        "reserve": draw.reserve,
        "order": draw.order,
        **_arrays(frame),
    }
    packed = io.BytesIO()
    kept: dict[str, Any] = {k: _storable(v) for k, v in arrays.items() if v is not None}
    np.savez_compressed(packed, **kept)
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
            return _survey(json.loads(text), {name: _loaded(packed[name]) for name in packed})
    except _DAMAGE as error:
        raise InputError(
            f"its table {TABLE} was changed or damaged ({error}). Restore that table, or the file, "
            "from a copy. The counts are still in layer units."
        ) from error


def read_terms(db: sqlite3.Connection) -> Terms:
    """The metadata of a file whose plan is known to be sound."""
    (text,) = db.execute("SELECT about FROM geoacs_plan").fetchone()
    return _terms(json.loads(text))


def _terms(about: Mapping[str, Any]) -> Terms:
    terms: Terms = _from_json(Terms, about.get("terms", {}))  # format 1 has none
    return terms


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
    units = _units(arrays, CRS(about["crs"]) if about["crs"] else None)
    frame = Frame(
        units,
        about["neighbours"],
        link_matrix(arrays["links"][0], arrays["links"][1], units.size)
        if "links" in arrays
        else None,
        _zones(arrays, "psu", units.size),
        _zones(arrays, "stratum", units.size),
        about["boundary"],
        arrays.get("aux"),
        shapely.from_wkb(arrays["study_area"].tobytes()) if "study_area" in arrays else None,
        tuple(about["notes"]),
    )
    design = options.build_design(options.parse(about["design"]))
    design.check(frame)
    survey = Survey(
        frame,
        design,
        options.parse({"seed": about["seed"]})["seed"],
        Draw(arrays["slots"], arrays.get("sets"), arrays["reserve"], arrays.get("order")),
        Records(tuple(about["variables"]), bool(about["allow_negative"])),
        presence_checks=bool(about["presence_checks"]),
        supplied=bool(about["supplied"]),
        terms=_terms(about),
    )
    survey.identity = about["identity"]
    return survey


def _arrays(frame: Frame) -> dict[str, Array | None]:
    units, arrays = frame.units, dict[str, Array | None](aux=frame.aux)
    if isinstance(units, Cells):
        arrays |= {"shape": np.array(units.shape), "transform": np.array(units.transform, float)}
        arrays["mask"] = units.mask.words if units.mask else None
    else:
        shapes = [wkb or b"" for wkb in shapely.to_wkb(units.shapes)]
        arrays |= {"ids": units.labels, "wkb": np.frombuffer(b"".join(shapes), np.uint8)}
        arrays["wkb_ends"] = np.cumsum([len(wkb) for wkb in shapes])
    if isinstance(units, Features) or frame.links is not None:
        # Stored, so that no later change in geometry code can alter a survey's graph.
        links = sparse.triu(frame.open_neighbourhood.matrix(), format="coo")
        arrays["links"] = np.array([links.row, links.col])
    for name, zones in frame.zonings.items():
        arrays |= {f"{name}_starts": zones.starts, f"{name}_codes": zones.codes}
        arrays |= {
            f"{name}_labels": zones.labels,
            f"{name}_block": np.array(zones.block or (), int),
        }
    if frame.study_area is not None:
        arrays["study_area"] = np.frombuffer(frame.study_area.wkb, np.uint8)
    return arrays


def _units(arrays: Mapping[str, Array], crs: CRS | None) -> Units:
    if "shape" in arrays:
        mask = Mask(arrays["mask"]) if "mask" in arrays else None
        return Cells(
            tuple(arrays["shape"].tolist()), tuple(arrays["transform"].tolist()), crs, mask
        )
    data, ends = arrays["wkb"].tobytes(), arrays["wkb_ends"].tolist()
    shapes = [data[start:end] or None for start, end in zip([0, *ends], ends, strict=False)]
    return Features(arrays["ids"], shapely.from_wkb(np.array(shapes, object)), crs)


def _zones(arrays: Mapping[str, Array], name: str, size: int) -> Zones | None:
    if f"{name}_starts" not in arrays:
        return None
    starts, codes, labels = (arrays[f"{name}_{part}"] for part in ("starts", "codes", "labels"))
    return Zones(starts, codes, labels, size, tuple(arrays[f"{name}_block"].tolist()) or None)


def _storable(array: Array) -> Array:
    return array.astype(str) if array.dtype == object else array


def _loaded(array: Array) -> Array:
    return array.astype(object) if array.dtype.kind == "U" else array


def _checksum(text: str, data: bytes) -> str:
    return hashlib.sha256(text.encode() + data).hexdigest()
