"""The parts of a survey's area that `estimate --by` names."""

import logging
from typing import Any

import numpy as np

from geoacs.declaration import rows_by_columns
from geoacs.errors import InputError
from geoacs.frames import Zones
from geoacs.readers.gis.sources import is_there, names_a_file
from geoacs.readers.gis.zoning import Classes, read_parts
from geoacs.survey import Survey

_MANY = 20


def zones_of(survey: Survey, by: Any, breaks: Any = None, labels: Any = None) -> Zones:
    """The parts that `by` names, as `Survey.parts` takes it."""
    frame, source = survey.frame, survey.metadata.source
    classes = Classes.of(breaks, labels)
    if by is None or (isinstance(by, str) and by in ("stratum", "strata", "psu")):
        zones = frame.psu if by == "psu" else frame.strata
        if zones is not None and classes == Classes():
            return zones
        if zones is not None:
            by = zones.labels[zones.of(frame.every_unit("--by"))]
        if by is None:
            raise InputError("This survey has no strata. Give --by a polygon layer or a raster.")
    own_names = ["transects", *frame.fields(np.zeros(1, np.int64))]
    if isinstance(by, str) and not (by in own_names or names_a_file(by) or rows_by_columns(by)):
        if source is None or not is_there(source):
            cause = f"but {source} is not there" if source else "which is not known"
            raise InputError(
                f"--by {by} would be a field of the file that the survey was planned on, {cause}. "
                f"Name the file too, as --by FILE:{by}."
            )
        by = f"{source}:{by}"
    zones = read_parts(by, frame, classes)
    if len(zones) > max(_MANY, len(survey.progress.draw.units)):
        logging.getLogger("geoacs").warning(
            f"--by makes {len(zones):,} parts, more than there are initial units, so most cannot "
            "be estimated. If it holds a measure such as elevation, group it into a few classes "
            "with --breaks."
        )
    return zones
