# FORWARD
# ruff: noqa
from geoacs.readers.gis.units import UnitSource

Site = UnitSource
