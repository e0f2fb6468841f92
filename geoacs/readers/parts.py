"""The parts that `estimate --by` names, and their totals."""

import logging
from typing import Any

import geopandas as gpd
import numpy as np

from geoacs.declaration import rows_by_columns
from geoacs.errors import InputError
from geoacs.estimators.intervals import METHODS, Interval
from geoacs.frames import Zones
from geoacs.readers.gis.sources import is_there, names_a_file
from geoacs.readers.gis.zoning import Classes, read_parts
from geoacs.survey import Survey
from geoacs.survey.parts import estimate_parts
from geoacs.survey.records import VALUE

_MANY = 20


def parts(
    survey: Survey,
    by: Any = None,
    *,
    variable: str = VALUE,
    interval: str = METHODS[0],
    level: float = 0.95,
    breaks: Any = None,
    labels: Any = None,
) -> gpd.GeoDataFrame:
    """Estimate a total for each part of the area, by the recommended estimator.

    Parameters
    ----------
    by : str, path, GeoDataFrame or array, optional
        A polygon layer (``FILE`` or ``FILE:FIELD``), a raster, a field, a label for each unit,
        ``RxC`` blocks, ``psu`` or ``stratum``. The default is the strata.
    variable : str
    interval : str
        The method of the intervals.
    level : float
    breaks : sequence of float, optional
        Groups numbers into classes. Each break is the least value of a class.
    labels : sequence of str or mapping, optional
        The names of the classes, from the lowest. By default a raster's own, if it has any.

    Returns
    -------
    geopandas.GeoDataFrame
        A row for each part. The totals add up to the whole. A part in which no unit was counted has
        NaN, not 0.

    Examples
    --------
    >>> import geoacs
    >>> design = geoacs.Design(geoacs.SimpleRandom(), geoacs.NoGrowth())
    >>> survey = design.run(geoacs.read_population([[1, 3, 9, 0]]), initial_units=[1, 2])
    >>> survey.parts(["wood", "moor", "moor", "bog"])["total"].to_dict()
    {'bog': nan, 'moor': 6.0, 'wood': 2.0}
    """
    return estimate_parts(
        survey, zones_of(survey, by, breaks, labels), variable, Interval(interval, level)
    )


def zones_of(survey: Survey, by: Any, breaks: Any = None, labels: Any = None) -> Zones:
    """The parts that `by` names, as `parts` takes it."""
    frame, source = survey.frame, survey.terms.source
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
