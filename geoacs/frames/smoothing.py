"""Smoothing over a frame's units with a Gaussian kernel, for guides and pictures of density."""

import math

import numpy as np
import scipy

from geoacs._arrays import Floats, Ints
from geoacs.errors import InputError
from geoacs.frames.frame import Frame

_REACH = 4  # standard deviations, beyond which the kernel is taken as 0
_BINS_TO_A_WIDTH = 4
_MOST_BINS = 25_000_000


class GaussianKernel:
    """The kernel exp(-d² / (2 width²)) between a frame's units, with `width` in cell widths.

    It works on a raster of bins, so its time grows with the number of units and no faster.
    """

    def __init__(self, frame: Frame, width: float) -> None:
        rows, columns = _positions(frame)
        bin_width = max(1, math.floor(width / _BINS_TO_A_WIDTH))
        while True:
            reach = math.ceil(_REACH * width / bin_width)
            self._rows = _without_gaps(rows // bin_width, reach)
            self._columns = _without_gaps(columns // bin_width, reach)
            self._shape = int(self._rows.max()) + 1, int(self._columns.max()) + 1
            if math.prod(self._shape) <= max(_MOST_BINS, 2 * frame.size):
                break
            bin_width *= 2
        self._taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) * bin_width / width) ** 2)

    def sums(self, values: Floats) -> Floats:
        """For each unit, Σ kernel × value over all the units."""
        bins = self._rows * self._shape[1] + self._columns
        raster = np.bincount(bins, values, math.prod(self._shape)).reshape(self._shape)
        for axis in (0, 1):
            raster = scipy.ndimage.convolve1d(raster, self._taps, axis, mode="constant")
        return np.asarray(raster.ravel()[bins])

    def means(self, values: Floats) -> Floats:
        """For each unit, the kernel-weighted mean of the values around it."""
        return np.asarray(self.sums(values) / self.sums(np.ones(len(values))))


def _positions(frame: Frame) -> tuple[Ints, Ints]:
    """Each unit's row and column: its own, or in a grid whose cells are as large as the units."""
    units = frame.every_unit("smoothing a map")
    try:
        return frame.units.rowcol(units)
    except InputError:
        centres = frame.units.centres(units)
    if not np.isfinite(centres).all():
        raise InputError(
            "Smoothing a map needs to know where the units lie, and these have no place."
        )
    # The median distance to the nearest unit, from at most 10,000 of them.
    some = centres[:: math.ceil(len(centres) / 10_000)]
    distances, _ = scipy.spatial.KDTree(centres).query(some, k=[2])
    apart = distances[np.isfinite(distances) & (distances > 0)]
    cell_width = float(np.median(apart)) if len(apart) else 1.0
    # The odd offset keeps regular centres off the lines between bins, where rounding would decide.
    columns, rows = np.floor((centres - centres.min(axis=0)).T / cell_width + 1 / np.pi)
    return rows.astype(np.int64), columns.astype(np.int64)


def _without_gaps(places: Ints, reach: int) -> Ints:
    """Rows or columns from 0, with any empty stretch longer than the kernel's `reach` closed up."""
    places = places - places.min()
    used = np.flatnonzero(np.bincount(places))
    closed_up = np.zeros(used[-1] + 1, np.int64)
    closed_up[used[1:]] = np.diff(used).clip(max=reach + 1).cumsum()
    return np.asarray(closed_up[places])
