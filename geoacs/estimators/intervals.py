from typing import Any  # FORWARD

METHODS = ("gamma",)
FEW_DEGREES, RESAMPLES = 10, 1000


def __getattr__(name: str) -> Any:
    if name == "Interval":
        return __import__("geoacs.intervals", fromlist=["_"]).Interval
    raise AttributeError(name)
