"""How far a crew walks.

It walks its initial cells in the field sheet's order. Then it walks back to each patch, in the
order in which the survey calls for them. Steps inside a patch are part of an added cell's price.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy
import shapely

from geoacs._arrays import Floats, Ints
from geoacs.fieldwork.routes import walking_order
from geoacs.frames import Frame, ground
from geoacs.incidence import look_up, sums
from geoacs.initial import EMPTY, InitialDesign
from geoacs.simulation.batches.base import Batch
from geoacs.simulation.batches.compiled.model import InitialUnits
from geoacs.simulation.batches.compiled.networks import Partition, links_from


class Tour(NamedTuple):
    """The length of the walk through an initial sample.

    Attributes
    ----------
    cells : float
        The mean size of the samples that were measured.
    mean, most : float
        Metres: on average, and in 999 samples of 1,000.
    """

    cells: float = 1
    mean: float = 0
    most: float = 0

    def through(self, cells: float) -> "Tour":
        """The tour of a like sample of another size: it goes as √cells (Beardwood et al. 1959)."""
        factor = math.sqrt(cells / self.cells)
        return Tour(cells, self.mean * factor, self.most * factor)


class Routes:
    """Measures walks in straight lines between the centres of a frame's cells."""

    def __init__(self, frame: Frame) -> None:
        self._frame = frame

    def tour(self, design: InitialDesign, frame: Frame, seed: int, careful: bool) -> Tour:
        """Measure a design's tour on a few samples, or on more if `careful`. Each takes a while."""
        cells = mean_size(design, frame)
        if careful:
            count = int(np.clip(3000 / cells, 6, 20))
            # The normal prediction bound for one more sample, in standard deviations.
            margin = scipy.special.stdtrit(count - 1, 0.999) * math.sqrt(1 + 1 / count)
        else:
            count = int(np.clip(600 / cells, 3, 5))
            margin = 3  # a rough bound serves for screening
        slots = design.draws(frame, np.random.default_rng([seed, 1]), count).slots
        metres = np.array([self._length(units[units != EMPTY]) for units in slots])
        return Tour(cells, metres.mean(), metres.mean() + margin * metres.std(ddof=1))

    def to_patches(self, batch: Batch) -> Floats:
        """For each sample, the metres from the end of its tour to each patch that it follows."""
        sample, unit = _followed_patches(batch)
        targets = self._xy[unit]
        origins = np.roll(targets, 1, axis=0)
        is_first = np.diff(sample, prepend=-1) > 0
        east, north = self._xy.T
        origins[is_first] = self._xy[np.argmax(east - north)]  # a tour ends in the south-east
        return sums(sample, np.linalg.norm(targets - origins, axis=1), len(batch.draws))

    @cached_property
    def _xy(self) -> Floats:
        """Each cell's centre, in metres."""
        frame = self._frame
        centres = shapely.points(frame.units.centres(frame.every_unit("routes")))
        return np.asarray(shapely.get_coordinates(ground.to_ground(np.asarray(centres), frame.crs)))

    def _length(self, units: Ints) -> float:
        xy = self._xy[units]
        legs = np.diff(xy[walking_order(xy)], axis=0)
        return float(np.linalg.norm(legs, axis=1).sum())


def mean_size(design: InitialDesign, frame: Frame) -> float:
    """The mean number of units in an initial sample."""
    stages = design.formulas(frame).stages
    return float(stages.takes.mean() * stages.m)


def _followed_patches(batch: Batch) -> tuple[Ints, Ints]:
    """The sample, and the initial unit at which it begins, of each patch followed, in turn."""
    setting = batch.setting
    links = links_from(setting, setting.hits)
    hits = InitialUnits.among(np.asarray(batch.draws.order), setting.hits)
    _, sample, unit = hits.first_of_each(Partition.of(setting, links).source)
    # A patch was followed if all the neighbours of that unit were counted.
    counted_around = batch.final().astype(np.int32) @ links.T.astype(np.int32)
    neighbours = np.diff(links.indptr)[unit]
    followed = look_up(scipy.sparse.csr_array(counted_around), sample, unit) >= neighbours
    return sample[followed], unit[followed]
