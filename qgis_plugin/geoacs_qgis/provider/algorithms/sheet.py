"""The algorithm that writes a field sheet."""

from .. import options
from ..algorithm import FIELDWORK, Algorithm
from ..options import shown
from ..parameters import NewFile

_KINDS = "CSV files (*.csv);;Excel files (*.xlsx);;GPS files (*.gpx);;Google Earth files (*.kml)"


class Sheet(Algorithm):
    """Lists the units to visit in walking order: as a table to fill in, or as waypoints for a GPS.

    A sheet holds only the units that are called for now. To follow a patch to its end in one trip,
    make a field kit or an atlas.
    """

    title = "Write a field sheet"
    heading = FIELDWORK
    placed = (
        options.SURVEY,
        shown("crews", label="Crews to share the work among"),
        NewFile("OUTPUT", "Field sheet", "Its ending says its kind.", required=True, filter=_KINDS),
    )
    left_out = ("backdrop",)
    positional = ("survey", "output")
