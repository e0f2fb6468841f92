"""Taking back what crews bring from the field.

`reading` tells what kind a file is, and `finds` counts points. `versions` finds what a file said
last time, `merging` keeps what its crew changed since, and `intake` records all of it or nothing.
"""

from geoacs.fieldwork.returns.intake import record

__all__ = ["record"]
