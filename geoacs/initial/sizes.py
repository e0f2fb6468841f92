"""Sharing out a sample's size, and refusing sizes that make no sense."""

import heapq

import numpy as np

from geoacs import limits
from geoacs._arrays import Floats, Ints
from geoacs.errors import InputError
from geoacs.frames import Frame
from geoacs.wording import listing


def apportion(more: int, weights: Floats, held: Ints, room: Ints) -> Ints:
    """Share out `more` items one by one, each to the holder with the least held / weight.

    A larger `more` only ever adds to the result, so a sample can be extended (Adams's method).

    Parameters
    ----------
    more
        How many items to share out.
    weights, held, room
        Each holder's claim, what it holds already, and the most that it can hold.

    Returns
    -------
    What each then holds.
    """
    held = held.copy()
    queue = [(ratio, holder) for holder, ratio in enumerate((held / weights).tolist())]
    heapq.heapify(queue)
    while more > 0 and queue:
        _, holder = heapq.heappop(queue)
        if held[holder] < room[holder]:
            held[holder] += 1
            more -= 1
            heapq.heappush(queue, (held[holder] / weights[holder], holder))
    return held


def refuse_repeats(frame: Frame, units: Ints) -> None:
    """Refuse a supplied sample that holds a unit twice."""
    distinct, counts = np.unique(units, return_counts=True)
    if len(distinct) < len(units):
        raise InputError(
            f"Unit {listing(frame.ids(distinct[counts > 1]))} is in --initial-units twice. "
            "Remove the repeat, or use --initial srswr if it was drawn with replacement."
        )


def refuse_oversize(frame: Frame, n: int) -> None:
    """Refuse a sample that is larger than the frame."""
    if n > frame.size:
        raise InputError(f"--n is {n:,}, but the frame has only {frame.size:,} units. Lower --n.")


def refuse_past_limit(n: int) -> None:
    """Refuse a sample too large to hold. Call it before any work that grows with the frame."""
    limits.check(n, limits.SAMPLE_UNITS, "initial units", "Take a smaller sample.")


def refuse_more_psus(m: int) -> None:
    """Refuse ``extend --m`` for a design that draws no PSUs."""
    if m:
        raise InputError("--m adds PSUs or strips, and this design draws units. Give --n.")
