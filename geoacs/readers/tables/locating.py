# FORWARD
# ruff: noqa
from geoacs.readers.tables.places import locate_rows as locate_rows
from geoacs.readers.tables.places import units_at as units_at
