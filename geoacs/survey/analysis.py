"""One variable of a survey, made ready to estimate: for the whole area, or for a part of it."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from numbers import Real
from typing import NamedTuple

import numpy as np

from geoacs._arrays import Bools, Floats, Ints
from geoacs.errors import InputError
from geoacs.estimators import Catalogue, EstimatorName, Evaluation, Sample, ratio
from geoacs.estimators.losses import Losses, Reach
from geoacs.estimators.sample import index_in, label_networks, links_within
from geoacs.initial import Formulas, Moments
from geoacs.intervals import Evidence, InitialTerms, Interval, IntervalMethod, counted_floor
from geoacs.intervals.normal import NORMAL
from geoacs.rules import NoGrowth
from geoacs.survey.areas import unit_areas
from geoacs.survey.design import ratio_aux
from geoacs.survey.detection import Detection, from_subsample
from geoacs.survey.metadata import Variable
from geoacs.survey.progress import Progress
from geoacs.survey.records import AUX, INACCESSIBLE, VALUE
from geoacs.survey.survey import Survey
from geoacs.wording import named_units

_UNEQUAL_AREAS = 0.3  # their coefficient of variation, which a few cut cells do not reach
MOST_UNREACHED = 0.1  # of the initial sample, if a total is to be quoted with a patch left open


class Total(NamedTuple):
    """An estimate of a total, with NaN for whatever cannot be had.

    Attributes
    ----------
    total, variance, se
        The estimate, its variance estimate (which can be negative), and its standard error.
    lower, upper
        Its interval.
    method
        The method that really gave that interval, if there is one.
    """

    total: float
    variance: float
    se: float
    lower: float
    upper: float
    method: IntervalMethod | None


NO_TOTAL = Total(math.nan, math.nan, math.nan, math.nan, math.nan, None)


def catalogue_of(survey: Survey, variable: str = VALUE, aux: bool = False) -> Catalogue:
    """The estimators that a survey allows, as it was really carried out."""
    progress = survey.progress
    return Catalogue(
        progress.initial,
        progress.rule_followed,
        aux=aux,
        presence=progress.checks_are_done if progress.ended else progress.presence_checks,
        ranks=progress.frame.aux is not None or not progress.initial.tags.ranks,
        unreached=bool(progress.unreached_initial),
        measurement=survey.variable(variable).is_measurement,
    )


def quoted(survey: Survey, variable: str = VALUE) -> str:
    """The recommended estimator; for an unfinished survey, the only one that it can have."""
    return catalogue_of(survey, variable).recommended if survey.complete else "initial"


def known_aux_mean(survey: Survey, given: float | None) -> float:
    """The mean of the auxiliary variable over the frame, or NaN if there is none."""
    aux = ratio_aux(survey.frame, survey.design.initial)
    if given is None:
        return math.nan if aux is None else float(aux.mean())
    if survey.frame.aux is not None or not isinstance(given, Real) or not math.isfinite(given):
        raise InputError(
            "--aux-mean takes a number, for a survey whose aux was recorded in the field. "
            "Leave it out if the plan had --aux."
        )
    return float(given)


@dataclass(frozen=True, eq=False)
class Analysis:
    """A variable's values in the final sample, with all that their estimates share.

    The initial sample must be in. Until the rest is, it is analysed alone.

    Attributes
    ----------
    survey
        The survey.
    name
        The variable's name.
    aux_mean
        The known mean of the auxiliary variable, if ratios are wanted.
    within
        Marks the sample's units that lie in the part to estimate. Any other counts as 0.
    values
        In place of the variable's own: values made from it, such as 1 where a unit is occupied.
        They are not corrected for detection.
    values_are_measured
        Whether `values` are a measurement too, whose mean is wanted.
    by_area
        Whether a mean weighs each unit by its area.
    like
        An analysis of the same survey, whose work on the sample serves this one too.
    """

    survey: Survey
    name: str = VALUE
    aux_mean: float = math.nan
    within: Bools | None = None
    values: Floats | None = None
    values_are_measured: bool = False
    by_area: bool = False
    like: "Analysis | None" = None

    def of_variable(self, name: str) -> "Analysis":
        """The same for another variable."""
        return Analysis(self.survey, name, like=self)

    def of_values(self, values: Floats) -> "Analysis":
        """The same for values made from this variable's, with one for each unit of the sample."""
        values = np.where(self.losses.unseen, np.nan, values)
        return replace(self, values=values, values_are_measured=False, by_area=False, like=self)

    def with_nondetects_at(self, share: float) -> "Analysis":
        """The same with each non-detect at this share of its limit, in place of a half."""
        values = self.column(self.name, share)
        return replace(self, values=values, values_are_measured=True, like=self)

    def weighted_by_area(self) -> "Analysis":
        """The same for a measurement's mean over the ground, in place of that over the units."""
        return replace(self, by_area=True, like=self)

    def of_part(self, within: Bools) -> "Analysis":
        """The same for the part of the area that holds these units of the sample."""
        return replace(self, within=within, like=self)

    @cached_property
    def variable(self) -> Variable:
        """What is estimated."""
        return self.survey.variable(self.name)

    @cached_property
    def progress(self) -> Progress:
        """The survey's own; or while it is unfinished, that of its initial sample alone."""
        if self.like is not None:
            return self.like.progress
        own = self.survey.progress
        return replace(own, rule=NoGrowth(), presence_checks=False) if own.tasks else own

    @cached_property
    def formulas(self) -> Formulas:
        """The initial design's formulas."""
        if self.like is not None:
            return self.like.formulas
        return self.progress.initial.formulas(self.progress.frame)

    @cached_property
    def catalogue(self) -> Catalogue:
        """The estimators that apply."""
        return catalogue_of(self.survey, self.name, self._has_aux)

    @cached_property
    def seen(self) -> Floats:
        """The value of each unit of the sample, or NaN where it went uncounted."""
        return self.column(self.name) if self.values is None else self.values

    def column(self, name: str, nondetect_share: float = 0.5) -> Floats:
        """`seen` for any variable, with a non-detect as this share of its limit."""
        progress = self.progress
        units = progress.units
        recorded = progress.values_of(name, nondetect_share)
        values = np.array([recorded.get(unit, math.nan) for unit in units.tolist()])
        missing = np.isnan(values) & ~self._unseen
        if missing.any():
            is_measured = name != AUX and self.survey.variable(name).is_measurement
            how = "" if is_measured else " (0 if nothing was found)"
            text = (
                f"{name} is missing for {named_units(progress.frame.ids(units[missing]))}. "
                f"Record it there{how} before estimating with it."
            )
            if is_measured:
                text += " If it cannot be had, mark the unit inaccessible, with --overwrite."
            elif name != AUX:
                text += f" If it is a fuller count of some units, give --detection-from {name}."
            raise InputError(text)
        return np.where(self._unseen, math.nan, values)

    @cached_property
    def _unseen(self) -> Bools:
        if self.like is not None:
            return self.like._unseen
        progress = self.progress
        return np.isin(
            progress.units, [*progress.records.numbers[INACCESSIBLE], *progress.unreached_initial]
        )

    @cached_property
    def losses(self) -> Losses:
        """The units that went uncounted, and their stand-ins."""
        if self.like is not None:
            return self.like.losses
        progress = self.progress
        return losses_of(progress, progress.units, self._unseen, reach_of(progress))

    @cached_property
    def counted(self) -> Floats:
        """All that was really counted there, in an unfinished survey's added units too."""
        progress = self.survey.progress
        if progress.tasks and self.within is None and self.values is None:
            recorded = progress.values_of(self.name)
            strata = progress.frame.strata or progress.frame.whole
            units = progress.units[~np.isin(strata.of(progress.units), self.losses.uncovered)]
            return np.array([recorded[unit] for unit in units.tolist() if unit in recorded])
        seen = self.seen if self.within is None else np.where(self.within, self.seen, 0)
        return np.asarray(seen[~self.losses.unseen & self.losses.covered])

    @cached_property
    def detection(self) -> Detection | None:
        """The chance of seeing each individual, if these are counts that are corrected for it."""
        metadata = self.survey.metadata
        if self.values is not None or self.variable.is_measurement:
            return None
        if metadata.detection:
            return Detection(metadata.detection, metadata.detection_se)
        if metadata.detection_from in (None, self.name):
            return None
        detection = self._detection_from(str(metadata.detection_from))
        # The subsample's share is known only of the main count in the whole area. 0 is cautious.
        is_whole = self.name == VALUE and self.within is None
        return detection if is_whole else detection._replace(share=0.0)

    def _detection_from(self, name: str) -> Detection:
        recorded = self.progress.values_of(name)
        full = np.array([recorded.get(unit, math.nan) for unit in self.progress.units.tolist()])
        # A unit's weight is what it has in hh: its share of its network's initial units' weights.
        sample = self.evaluation.sample
        slots = sample.draw.slots
        initial_weights = self.formulas.weights(slots[None])[0][slots >= 0]
        networks = sample.networks
        network_weights = np.bincount(
            networks[sample.initial_places], initial_weights, len(networks)
        )
        weights = (network_weights / np.bincount(networks, minlength=len(networks)).clip(1))[
            networks
        ]
        kept = ~self._unseen
        return from_subsample(self.column(VALUE)[kept], full[kept], weights[kept], name)

    @property
    def nondetects(self) -> int:
        """How many of the sample's values are known only to lie under a limit."""
        units = self.progress.records.nondetects.get(self.name, set())
        return int(np.isin(self.progress.units[~self._unseen], list(units)).sum())

    def nondetect_range(self, estimator: str) -> tuple[float, float]:
        """The estimated mean with every non-detect taken as 0, and as its whole limit."""
        low, high = (self.with_nondetects_at(share) for share in (0.0, 1.0))
        return low.mean(estimator), high.mean(estimator)

    def mean(self, estimator: str) -> float:
        """The estimated mean per unit, without any stratum that was not covered."""
        scale = self.progress.frame.size / self.losses.size
        return float(self.moments(estimator).mean[0] * scale)

    @cached_property
    def areas(self) -> Floats:
        """The area of each unit of the sample."""
        if self.like is not None:
            return self.like.areas
        return unit_areas(self.progress.frame, self.progress.units)

    @cached_property
    def areas_differ(self) -> bool:
        """Whether a measurement's mean over the units may be far from that over the ground."""
        if not self.variable.is_measurement or not np.isfinite(self.areas).all():
            return False
        return bool(self.areas.std() > _UNEQUAL_AREAS * self.areas.mean())

    @cached_property
    def mean_is_a_ratio(self) -> bool:
        """Whether this is a measurement's mean, and the weights need not add up to the frame.

        The plain estimate would then rise and fall with their sum, and could lie outside all that
        was measured. So it is divided by that sum (Hájek's estimator).
        """
        is_mean = self.variable.is_measurement and (self.values is None or self.values_are_measured)
        if not is_mean or self.within is not None:
            return False
        return self.by_area or self.formulas.weights_vary(self.progress.draw.slots[None])

    def _ratio_moments(self, estimator: str) -> Moments:
        """Σ a y / Σ a, with the variance of the residuals' total (Cochran 1977, chapter 2)."""
        sizes = self.areas if self.by_area else np.ones(len(self.seen))
        of_sizes = self.of_values(sizes).moments(estimator)
        of_y = self.of_values(sizes * self.seen).moments(estimator)
        mean = ratio.slope(of_y, of_sizes)
        residuals = self.of_values(sizes * (self.seen - mean)).moments(estimator)
        covered = self.losses.size / self.progress.frame.size
        return ratio.over_weights(of_y, of_sizes, residuals, covered)

    @property
    def is_census(self) -> bool:
        """Whether nothing is left unknown."""
        return len(self.counted) == self.progress.frame.size and self.detection is None

    @cached_property
    def has_no_total(self) -> bool:
        """Whether the crew ran out of time inside a patch, with much of the initial sample undone.

        The find is then itself the reason for stopping, and no weighting makes up for that.
        """
        progress = self.progress
        initial = set(progress.draw.units.tolist())
        followed_patches = bool(progress.records.numbers[VALUE].keys() - initial)
        has_open_patch = len(progress.unreached) > len(progress.unreached_initial)
        too_many = len(progress.unreached_initial) > MOST_UNREACHED * len(initial)
        return followed_patches and has_open_patch and too_many

    @property
    def _has_aux(self) -> bool:
        return not math.isnan(self.aux_mean) and self.survey.complete

    @cached_property
    def evaluation(self) -> Evaluation:
        """The estimators, on the values with their stand-ins."""
        y = self.losses.filled(self.seen, self.within)
        x, aux_mean = self._aux()
        if self.like is not None:
            return self.like.evaluation.with_values(y, x, aux_mean)
        progress = self.progress
        sample = Sample(
            frame=progress.frame,
            initial=progress.initial,
            rule=progress.rule_followed,
            draw=progress.draw,
            growth=progress.growth,
            units=progress.units,
            y=y,
            x=x,
            present=progress.present,
        )
        return Evaluation(sample, self.catalogue, aux_mean, self.survey.seed)

    def _aux(self) -> tuple[Floats | None, float]:
        """x for each unit of the sample, and its known mean, both without uncovered strata."""
        if not self._has_aux:
            return None, math.nan
        frame = self.progress.frame
        losses = self.losses
        x = losses.filled(self.column(AUX)) if frame.aux is None else frame.aux[self.progress.units]
        if frame.strata is None or not len(losses.uncovered):
            return x, self.aux_mean
        if frame.aux is None:
            raise InputError(
                "--aux-mean is of the whole area, and a stratum was not covered. Leave it out."
            )
        left_out = np.concatenate(
            [frame.strata.members(zone) for zone in losses.uncovered.tolist()]
        )
        return np.where(losses.covered, x, 0), self.aux_mean - frame.aux[
            left_out
        ].sum() / frame.size

    @cached_property
    def _stretched(self) -> Evaluation:
        """The estimators on values whose variance estimate allows for the stand-ins."""
        plain = self.evaluation
        if not self.losses.hides_variance:
            return plain
        x = None if plain.x is None else self.losses.stretched(plain.x)
        return plain.with_values(self.losses.stretched(self.seen, self.within), x, plain.aux_mean)

    @cached_property
    def _hidden_variance(self) -> float:
        return self.losses.hidden(self.seen, self.within)

    def moments(self, estimator: str) -> Moments:
        """The mean per unit of the frame and its variance, allowing for losses and detection."""
        if self.mean_is_a_ratio and not EstimatorName.parse(estimator).ratio:
            return self._ratio_moments(estimator)
        moments = self.evaluation.moments(estimator)
        spread = self._stretched.moments(estimator) if self.losses.hides_variance else moments
        hidden = self._hidden_variance
        moments = Moments(moments.mean, spread.variance + hidden, spread.fallback + hidden)
        if self.detection is None:
            return moments
        if (self.counted < 0).any():
            raise InputError(
                "--detection is for counts of individuals, and some values are negative. "
                "Give --detection 1."
            )
        return self.detection.corrected(moments, self.progress.frame.size)

    def total(self, estimator: str, interval: Interval) -> Total:
        """The estimate of the total, with its standard error and interval."""
        if self.has_no_total:
            return NO_TOTAL
        size = self.progress.frame.size
        moments = self.moments(estimator)
        found_any = self.evaluation.y.any()
        floor = counted_floor(self.counted, size)
        if self.by_area:  # what was measured may be of small units, and so bounds nothing
            floor = np.minimum(floor, 0)
        evidence = Evidence(
            mean=moments.mean,
            variance=moments.usable_variance if found_any else np.array([np.nan]),
            floor=floor,
            census=np.array([self.is_census]),
            freedom=self.losses.freedom,
            summary=interval.summarise(self._initial_terms(interval), estimator),
        )
        bounds = interval.bounds(evidence)
        total = float(moments.mean[0]) * size
        lower = float(bounds.lower[0]) * size
        se = math.sqrt(moments.usable_variance[0]) * size
        method: IntervalMethod | None = NORMAL if np.any(bounds.fell_back) else interval.definition
        if math.isnan(lower):
            method = None
            if EstimatorName.parse(estimator).ratio and total:
                se = math.nan  # what a perfect fit leaves is rounding
        variance = float(moments.variance[0]) * size**2
        return Total(total, variance, se, lower, float(bounds.upper[0]) * size, method)

    def _initial_terms(self, interval: Interval) -> InitialTerms:
        draw = self.progress.draw
        chance = self.detection.chance if self.detection else 1.0
        rng = np.random.default_rng([self.survey.seed, 2])
        return InitialTerms(
            catalogue=self.catalogue,
            formulas=self.formulas,
            slots=draw.slots[None],
            level=interval.level,
            contributions=lambda name: self._stretched.contributions(name)[None] / chance,
            gain=self.evaluation.gain,
            resamples=interval.resample(self.formulas, draw, rng),
        )


def losses_of(progress: Progress, units: Ints, unseen: Bools, reach: Reach | None = None) -> Losses:
    """The `Losses` among some of a survey's units, which include all its initial ones."""
    frame = progress.frame
    sizes = np.asarray(frame.aux)[units] if progress.initial.tags.by_size else None
    return Losses(progress.initial.formulas(frame), progress.draw, units, unseen, sizes, reach)


def reach_of(progress: Progress) -> Reach | None:
    """How the crew came to each unit, if it followed patches and left initial units unreached."""
    rule = progress.rule
    values = progress.rule_values
    initial = np.unique(progress.draw.units)
    if not (
        progress.unreached_initial
        and rule.tags.most_steps
        and values.keys() - set(initial.tolist())
    ):
        return None
    # All that was counted, in the sample or not: under a cap, a crew may work out of turn.
    units = np.union1d(progress.units, np.fromiter(values, np.int64))
    hits = np.isin(units, progress.units[progress.hits])
    if rule.meets:
        hits |= np.array([unit in values and rule.meets(values[unit]) for unit in units.tolist()])
    is_initial = np.isin(units, initial)
    spreads = hits if rule.tags.follows_networks else hits & is_initial
    links = links_within(progress.frame, rule, units, spreads)
    patch = label_networks(links, spreads) if rule.tags.follows_networks else np.arange(len(units))

    # A route is an initial unit, or a whole strip, since that is searched in one go.
    route = units
    if progress.initial.tags.side_by_side:
        route = progress.initial.formulas(progress.frame).stages.zones.of(units)
    routes_of_patch: dict[int, set[int]] = {}
    routes = [set[int]() for _ in units]
    for place in np.flatnonzero(is_initial).tolist():
        routes[place].add(int(route[place]))
        routes_of_patch.setdefault(int(patch[place]), set()).add(int(route[place]))
    for source, target in zip(*links.nonzero(), strict=True):
        routes[target] |= routes_of_patch.get(int(patch[source]), set())

    in_sample = index_in(units, progress.units)
    return Reach(
        unreached=np.isin(progress.units, progress.unreached_initial),
        routes=np.array([max(len(routes[place]), 1) for place in in_sample.tolist()]),
        patch=np.where(spreads, patch, -1)[in_sample],
    )
