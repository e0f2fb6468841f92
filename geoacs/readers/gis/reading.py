# FORWARD
# ruff: noqa
from typing import Any

from geoacs.readers.coordinates import _moved
from geoacs.readers.options import ReadOptions

Reading = ReadOptions


def project(shapes: Any, transformer: Any) -> Any:
    return _moved(shapes, transformer)
