# FORWARD
# ruff: noqa
from geoacs.readers.options import ReadOptions
from geoacs.readers.options import project as project

Reading = ReadOptions
