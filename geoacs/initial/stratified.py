"""A simple random sample in every stratum."""

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, replace
from typing import Self

import numpy as np

from geoacs._arrays import Ints
from geoacs.declaration import option
from geoacs.errors import InputError, require_count, suggestion
from geoacs.frames import Frame, Zones
from geoacs.initial.base import DesignWording
from geoacs.initial.draws import Draw, Stages
from geoacs.initial.sizes import apportion, refuse_more_psus, refuse_oversize
from geoacs.initial.staged import Staged
from geoacs.references import THOMPSON_1991_STRATA
from geoacs.wording import counted, listing


@dataclass(frozen=True)
class Stratified(Staged):
    """A simple random sample in each of the frame's strata (Thompson 1991).

    Parameters
    ----------
    n
        The size in each stratum, or all of a smaller one; or a mapping from stratum to size.
    allocation
        With ``"proportional"``, `n` is the whole sample, and is shared out by the strata's sizes.

    Examples
    --------
    >>> import geoacs
    >>> frame = geoacs.read_frame([[0] * 6], strata=[["wet"] * 2 + ["dry"] * 4])
    >>> geoacs.Design(Stratified({"wet": 2, "dry": 3})).plan(frame).initial_size
    5
    """

    name = "stratified"
    label = "Stratified (needs strata)"
    title = "stratified random"
    wording = DesignWording(zone="stratum", cluster_sources=(THOMPSON_1991_STRATA,))

    n: int | Mapping[str, int] | Mapping[int, int] | None = None
    _: KW_ONLY
    allocation: str = option(
        "text",
        "",
        "Allocation among strata",
        "proportional shares --n among strata",
        {"equal": "n in each", "proportional": "n in all, shared by size"},
        default="equal",
    )

    def stages(self, frame: Frame) -> Stages:
        strata = _strata(frame)
        if self.allocation not in ("equal", "proportional"):
            hint = suggestion(self.allocation, ["equal", "proportional"])
            raise InputError(f"There is no --allocation {self.allocation!r}. {hint}")
        if isinstance(self.n, Mapping):
            if self.allocation != "equal":
                raise InputError("Give either a size for each stratum or --allocation, not both.")
            takes = _stated(strata, self.n)
        else:
            n = require_count(self.n, "n")
            refuse_oversize(frame, n)
            takes = _proportional(strata, n) if self.allocation != "equal" else np.array(n)
        return Stages(strata, np.minimum(takes, strata.sizes), len(strata))

    def _sized_like(self, frame: Frame, units: Ints) -> Self:
        if self.n is not None:
            return self
        if self.allocation != "equal":
            return replace(self, n=len(units))
        strata = _strata(frame)
        counts = np.bincount(strata.of(units), minlength=len(strata))
        if not counts.all():
            raise InputError(
                f"--initial-units has no unit in stratum {listing(strata.labels[counts == 0])}. "
                "A stratified sample needs at least one in each."
            )
        return replace(self, n=dict(zip(map(str, strata.labels), counts.tolist(), strict=True)))

    def _enlarged(self, frame: Frame, n: int, m: int) -> Self:
        refuse_more_psus(m)
        strata, takes, _ = self.stages(frame)
        refuse_oversize(frame, int(takes.sum()) + n)
        larger = apportion(n, takes, takes, strata.sizes)
        sizes = dict(zip(map(str, strata.labels), larger.tolist(), strict=True))
        return replace(self, n=sizes, allocation="equal")

    def largest(self, frame: Frame) -> int:
        return int(_strata(frame).sizes.max()) if self.allocation == "equal" else frame.size

    def describe(self, frame: Frame, draw: Draw, known: bool) -> str:
        strata = counted(len(_strata(frame)), "stratum", "strata")
        shared = ""
        if self.allocation == "proportional":
            zones, takes, _ = self.stages(frame)
            close = (np.abs(takes - zones.sizes * takes.sum() / frame.size) < 1).all()
            shared = ", in proportion to their size" if close and np.ptp(takes) else ""
        each = self._takes_in_words(frame, draw)
        return f"{super().describe(frame, draw, known)}, with {each} in each of {strata}{shared}"


def _strata(frame: Frame) -> Zones:
    if frame.strata is None:
        raise InputError(
            "A stratified design needs strata. Give --strata: a field, a layer or RxC."
        )
    return frame.strata


def _stated(strata: Zones, given: Mapping[str, int] | Mapping[int, int]) -> Ints:
    """Each stratum's size. A class of a raster answers to its number as well as to its name."""
    sizes = {strata.aliases.get(str(label), str(label)): n for label, n in given.items()}
    names = [str(label) for label in strata.labels.tolist()]
    unknown = sorted(set(sizes) - set(names))
    if unknown:
        raise InputError(f"There is no stratum {unknown[0]!r}. {suggestion(unknown[0], names)}")
    missing = [name for name in names if name not in sizes]
    if missing:
        raise InputError(f"--n gives no size for stratum {listing(missing)}. Give one for each.")
    return np.array([require_count(sizes[name], "n") for name in names])


def _proportional(strata: Zones, n: int) -> Ints:
    """Largest remainders, with two units to a stratum where `n` allows, for its variance."""
    if n < len(strata):
        raise InputError(f"--n is {n}, too few for {len(strata)} strata. Raise --n.")
    least = np.minimum(strata.sizes, 2 if n >= np.minimum(strata.sizes, 2).sum() else 1)
    raised = np.zeros(len(strata), bool)
    while True:
        share = (n - least[raised].sum()) * strata.sizes / max(strata.sizes[~raised].sum(), 1)
        quota = np.where(raised, least, share)
        if not (quota < least).any():
            break
        raised |= quota < least
    takes = np.floor(quota).astype(np.int64)
    takes[np.argsort(takes - quota, kind="stable")[: n - takes.sum()]] += 1
    return takes
