"""The survey GeoPackage: one file that carries a survey for weeks and across machines.

`store` opens and writes it. `plan` holds what counts do not change, and `ledger` every number that
geoacs has seen. `views` writes the layers that people look at and type into, `edits` finds what
they changed there, and `results` holds the estimates.
"""

from geoacs.fieldwork.survey_file.results import StoredEstimates
from geoacs.fieldwork.survey_file.store import (
    editing,
    is_survey,
    read_copy,
    read_survey,
    write_survey,
)

__all__ = ["StoredEstimates", "editing", "is_survey", "read_copy", "read_survey", "write_survey"]
