"""Sizes past which geoacs refuses at once, before it runs out of memory or time."""

from geoacs.errors import InputError

RASTER_CELLS = 2_000_000_000  # read in windows
CELLS_IN_MEMORY = 50_000_000  # an auxiliary layer, a simulation, zones that change at every cell
POLYGONS = 5_000_000
NEIGHBOURS = 10_000  # of one unit
LINKS = 100_000_000  # of a whole graph
SAMPLE_UNITS = 2_000_000
EXACT_SAMPLES = 200_000


def check(size: float, limit: int, what: str, way_out: str) -> None:
    """Refuse `size` things of kind `what` if they pass `limit`."""
    if size > limit:
        shown = f"{size:,.0f}" if size < 1e15 else f"{size:.1e}"
        if size >= 1e300:
            shown = "over 1e+300"
        raise InputError(f"That is {shown} {what}, and the limit is {limit:,}. {way_out}")
