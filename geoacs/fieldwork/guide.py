"""A finished survey as the map that guides the next."""

from os import PathLike
from pathlib import Path
from typing import Any

from geoacs.errors import located
from geoacs.fieldwork.survey_file import is_survey, read_survey
from geoacs.frames import Population
from geoacs.survey import Survey
from geoacs.survey.density import smoothed_values


def as_map(aux: Any) -> Any:
    """What was given as ``aux``, ready for the readers, which know nothing of surveys.

    A survey, or its file, becomes the `Population` of its smoothed values. Anything else is
    returned as it is.
    """
    if isinstance(aux, Survey):
        return Population(aux.frame, smoothed_values(aux), "made from an earlier survey")
    if (
        isinstance(aux, str | PathLike)
        and str(aux).lower().endswith(".gpkg")
        and is_survey(Path(aux))
    ):
        survey = read_survey(aux)
        with located(aux):
            return Population(survey.frame, smoothed_values(survey), f"made from {Path(aux).name}")
    return aux
