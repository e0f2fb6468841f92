"""Which units exist, where they lie, in which PSU or stratum, and who neighbours whom.

Inside geoacs a *unit* is its position in the frame, 0 to N - 1, in order of id.
Users see only ids.
"""

from geoacs.frames.along import CellsAlong
from geoacs.frames.cells import Cells
from geoacs.frames.features import Features
from geoacs.frames.frame import Frame, Population, Units, Values
from geoacs.frames.neighbourhood import Neighbourhood
from geoacs.frames.zones import Zones

__all__ = [
    "Cells",
    "CellsAlong",
    "Features",
    "Frame",
    "Neighbourhood",
    "Population",
    "Units",
    "Values",
    "Zones",
]
