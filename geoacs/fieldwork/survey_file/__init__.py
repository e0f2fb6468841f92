"""The survey GeoPackage: one file that carries a survey for weeks and across machines.

`plan` holds what counts do not change, `ledger` every number that geoacs has seen, `typed` finds
what was edited since, `views` writes the layers that people look at and type into, and `results`
the estimates. `upgrade` brings an older file to today's format.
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
