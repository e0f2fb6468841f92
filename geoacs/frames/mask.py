# FORWARD
# ruff: noqa
from geoacs.frames.cells import Mask as Mask
