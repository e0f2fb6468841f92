"""Writing a kit's GeoPackage."""

import logging
import math
from collections.abc import Collection
from pathlib import Path
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely

from geoacs.errors import InputError
from geoacs.fieldwork.kit import cells
from geoacs.fieldwork.kit.expressions import KitExpressions
from geoacs.fieldwork.kit.style import Form, cells_style, waypoints_style
from geoacs.files import geopackage
from geoacs.files.output import StrPath
from geoacs.files.styles import survey_styles
from geoacs.frames import ground
from geoacs.survey import Survey, layers
from geoacs.survey.layers import frame_fields
from geoacs.survey.metadata import Variable
from geoacs.survey.records import INACCESSIBLE, RANK, VALUE

WAYPOINTS = "waypoints"
STUDY_AREA = "study_area"
_LABELLED = 0.008  # metres of screen across a cell that has room for a label
_GEOMETRY_TYPES = ("Point", "LineString", "Polygon")  # by dimension


class KitLayer(NamedTuple):
    """A layer of a kit: its features, their geometry type, and its style as QML."""

    features: gpd.GeoDataFrame
    geometry_type: str
    style: str


def write_kit(
    survey: Survey, path: StrPath, *, overwrite: bool = False, share: Collection[int] | None = None
) -> dict[str, KitLayer]:
    """Write a field kit, and log what it cannot do without the engine.

    Parameters
    ----------
    survey : Survey
    path : str or path
        A name that ends in ``.gpkg``.
    overwrite : bool
    share : collection of int, optional
        This crew's pending units, if there are other crews.

    Returns
    -------
    dict
        Its layers by name, for a project to show.
    """
    features = cells.cells_layer(survey, share)
    dimension = _dimension(features)
    expressions = KitExpressions.of(survey, features)
    cautions = _cautions(survey, expressions)
    scale = _label_scale(features)

    geometry_type = _GEOMETRY_TYPES[dimension]
    if (features.geom_type != geometry_type).any():
        geometry_type = f"Multi{geometry_type}"
    style = cells_style(expressions, _form(survey, features), dimension, scale, cautions)
    kit = {cells.LAYER: KitLayer(features, geometry_type, style)}
    if dimension == 2 or survey.frame.study_area is not None:
        outline = survey_styles((), False)[STUDY_AREA]
        kit[STUDY_AREA] = KitLayer(layers.study_area_layer(survey.frame), "MultiPolygon", outline)
    if geometry_type != "Point":
        points = cells.waypoints_layer(survey, features)
        kit[WAYPOINTS] = KitLayer(points, "Point", waypoints_style(scale))

    with geopackage.new_geopackage(path, overwrite, repeatable=True) as draft:
        for name, layer in kit.items():
            geopackage.add_layer(draft, name, layer.features, layer.geometry_type)
        with geopackage.transaction(draft, write=True) as db:
            geopackage.add_styles(db, {name: layer.style for name, layer in kit.items()})
            # With these, drawing a part of the map never reads the whole layer.
            for name in (VALUE, cells.TURN, cells.TASK):
                db.execute(f"CREATE INDEX by_{name} ON cells ({name}) WHERE {name} IS NOT NULL")
            db.execute(f"CREATE INDEX by_access ON cells ({INACCESSIBLE})")
    for caution in cautions:
        logging.getLogger("geoacs").warning(f"{Path(path).name}: {caution}")
    return kit


def _dimension(features: gpd.GeoDataFrame) -> int:
    shapes = features.geometry.to_numpy()
    dimensions = np.unique(shapely.get_dimensions(shapes))
    mixed = len(dimensions) > 1 or (features.geom_type == "GeometryCollection").any()
    if mixed or not shapely.get_num_coordinates(shapes).all():
        raise InputError(
            "A field kit needs units that are all polygons, all lines or all points, and this "
            "frame's are not. Write a .csv or .xlsx sheet."
        )
    return int(dimensions[0])


def _cautions(survey: Survey, expressions: KitExpressions) -> list[str]:
    """Short enough for a legend on a phone."""
    rule = survey.design.rule
    if survey.complete or not rule.tags.grows:
        return []
    if not expressions.grows:
        return ["This rule needs geoacs: finds light nothing. Record, then make a new kit."]
    cautions = []
    if rule.tags.certain_steps and rule.tags.certain_steps < expressions.steps:
        cautions.append(
            f"This stopping rule needs geoacs: record before going over {rule.tags.certain_steps} "
            "cells from an initial find."
        )
    if not expressions.has_other_crews:
        return cautions
    if expressions.cap:
        cautions.append("The cap is for all crews together, and needs geoacs: record each evening.")
    elif expressions.has_territory or (expressions.is_limited and expressions.steps > 1):
        cautions.append("A patch that nears another crew's cells needs geoacs: record both kits.")
    return cautions


def _form(survey: Survey, features: gpd.GeoDataFrame) -> Form:
    counts = [] if survey.records.allow_negative else [VALUE, *survey.records.variables]
    sets = survey.progress.planned.sets
    return Form(
        columns=[name for name in features.columns if name != features.geometry.name],
        read_only=list(frame_fields(survey.frame, survey.records)),
        labels={variable.name: _label(variable) for variable in survey.variables},
        least=dict.fromkeys(counts, 0) | {RANK: 1},
        most={} if sets is None else {RANK: sets.shape[1]},
    )


def _label(variable: Variable) -> str:
    if variable.is_measurement:
        return f"{variable.label or 'result'} ({variable.unit})"
    if variable.name != VALUE:
        return variable.label or variable.name
    text = variable.label or "count"
    return f"{text[0].upper()}{text[1:]} (0 if none)"


def _label_scale(features: gpd.GeoDataFrame) -> float:
    """The smallest scale with room for a label. 0 for points, lines, and cells on no earth."""
    some = features.geometry.to_numpy()[:: len(features) // 200 + 1]
    width = math.sqrt(np.median(shapely.area(ground.to_ground(some, features.crs))))
    return width / _LABELLED if width > 0 and features.crs else 0
