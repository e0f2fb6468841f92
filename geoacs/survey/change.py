"""The change in a total, or in a measurement's mean, between two surveys of one area."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
import scipy
import shapely

from geoacs._arrays import Floats
from geoacs.errors import InputError
from geoacs.estimators import Catalogue
from geoacs.frames import Frame, ground
from geoacs.initial import EMPTY
from geoacs.intervals import Evidence, InitialTerms, Interval
from geoacs.intervals.normal import normal_quantile
from geoacs.rules import NoGrowth
from geoacs.survey import caveats
from geoacs.survey.analysis import Analysis, Total, losses_of, quoted
from geoacs.survey.answer import Answer, Rounding
from geoacs.survey.detection import Detection
from geoacs.survey.records import VALUE
from geoacs.survey.survey import Survey
from geoacs.wording import Note, prose

_SAME_AREA = 1e-3  # the share by which two outlines may differ
_WIDEST_RATIO = 1e6
_NO_DIFFERENCE = 1e-10  # of the totals: anything less is rounding


@dataclass(frozen=True)
class Change:
    """A new survey against an old one. What cannot be estimated is NaN, or None for an interval.

    Attributes
    ----------
    headline, caveat
        The change in a sentence, and what qualifies it.
    old, new
        The two totals; for a measurement, the two means.
    difference, se, interval
        New less old, with its standard error and interval.
    ratio, ratio_interval
        New over old. The interval's upper end may be infinite.
    paired
        Whether the surveys had the same initial units, and were compared unit by unit.
    detected
        Whether the interval of the difference leaves out 0.
    """

    headline: str
    caveat: str | None
    old: float
    new: float
    difference: float
    se: float
    interval: tuple[float, float] | None
    ratio: float
    ratio_interval: tuple[float, float] | None
    paired: bool
    detected: bool

    def __str__(self) -> str:
        return str(Answer(self.headline, self.caveat))


class _Contrast(NamedTuple):
    """The new total less some multiple of the old, with its standard error and interval."""

    value: float
    se: float
    lower: float
    upper: float


# From the multiple of the old total to the contrast.
_Contrasts: TypeAlias = Callable[[float], _Contrast]


def change(old: Survey, new: Survey, *, variable: str = VALUE, level: float = 0.95) -> Change:
    """Compare two surveys of one area.

    Parameters
    ----------
    old, new
        Two complete surveys. If they have the same initial units, they are compared unit by unit.
    variable
        Another recorded variable to compare.
    level
        The confidence level.

    Returns
    -------
    Change
        The difference and the ratio of their totals, or of a measurement's means.

    Examples
    --------
    >>> import geoacs
    >>> design = geoacs.Design(geoacs.SimpleRandom(2), geoacs.NoGrowth())
    >>> years = [[0, 3, 9, 0]], [[0, 6, 9, 0]]
    >>> old, new = (design.run(geoacs.read_population(y), initial_units=[1, 2]) for y in years)
    >>> found = change(old, new)
    >>> found.difference, found.paired, found.detected
    (6.0, True, False)
    """
    interval = Interval(level=level)
    before = _Season.of(old, "old", variable, interval)
    after = _Season.of(new, "new", variable, interval)
    _refuse_unlike(before, after)
    paired = _same_draw(old, new) and before.can_be_paired and after.can_be_paired
    both_known = before.analysis.is_census and after.analysis.is_census
    sampled = _paired(before, after) if paired and not both_known else _independent(before, after)
    contrasts = _with_detection_error(sampled, before, after)

    new_total = sampled(0).value
    old_total = new_total - sampled(1).value
    noise = _NO_DIFFERENCE * max(abs(old_total), abs(new_total))
    size = after.analysis.losses.size if after.analysis.variable.is_measurement else 1

    def tidy(amount: float) -> float:
        return 0.0 if abs(amount) <= noise else amount / size

    found = _Contrast(*map(tidy, contrasts(1)))
    ratio = new_total / old_total if old_total > noise and new_total >= 0 else math.nan
    has_interval = not math.isnan(found.lower + found.upper)
    detected = has_interval and not found.lower <= 0 <= found.upper
    return Change(
        headline=_headline(before, after, found, detected),
        caveat=prose(_notes(before, after, paired, has_interval)) or None,
        old=tidy(old_total),
        new=tidy(new_total),
        difference=found.value,
        se=found.se,
        interval=(found.lower, found.upper) if has_interval else None,
        ratio=ratio,
        ratio_interval=_ratio_interval(contrasts, ratio) if has_interval else None,
        paired=paired,
        detected=detected,
    )


@dataclass(frozen=True, eq=False)
class _Season:
    """One of the two surveys."""

    analysis: Analysis
    interval: Interval

    @classmethod
    def of(cls, survey: Survey, which: str, variable: str, interval: Interval) -> "_Season":
        if not isinstance(survey, Survey):
            raise InputError("change takes two surveys, such as geoacs.read_survey(path) gives.")
        if not survey.complete:
            raise InputError(
                f"The {which} survey is unfinished. Record what is pending, or end it with "
                "geoacs finish."
            )
        analysis = Analysis(survey, survey.variable(variable).name)
        if analysis.has_no_total:
            raise InputError(f"The {which} survey has no total. {caveats.no_total(analysis).text}")
        return cls(analysis, interval)

    @property
    def detection(self) -> Detection:
        return self.analysis.detection or Detection(1.0)

    @property
    def can_be_paired(self) -> bool:
        """Whether its initial units keep their design weights, which `_paired` gives them."""
        return not (self.analysis.losses.follows_reach or self.analysis.mean_is_a_ratio)

    @cached_property
    def total(self) -> Total:
        """Its own estimate, with its detection chance taken as exact."""
        analysis = self.analysis
        if analysis.is_census:
            known = float(analysis.counted.sum())
            return Total(known, 0.0, 0.0, known, known, self.interval.definition)
        survey = analysis.survey
        if analysis.detection:
            exact = {
                "detection": self.detection.chance,
                "detection_se": 0.0,
                "detection_from": None,
            }
            survey = replace(survey, metadata=replace(survey.metadata, **exact))  # type: ignore[arg-type]
        return Analysis(survey, analysis.name).total(quoted(survey, analysis.name), self.interval)

    def initial_values(self, other: "_Season") -> Floats:
        """For each distinct initial unit, a value that would be the same in any other sample.

        It is of one kind in both seasons: a patch's mean against a unit's own count is no change.
        """
        analysis = self.analysis
        progress = analysis.progress
        catalogue = analysis.catalogue
        source = "initial"
        if self._way_of_growing == other._way_of_growing and not progress.rule.tags.follows_in_turn:
            unbiased = (name for name in catalogue.names if not catalogue.why_biased(name))
            source = next((name for name in unbiased if name in ("hh", "shared")), source)
        drawn = progress.draw.slots != EMPTY
        weights = analysis.formulas.weights(progress.draw.slots[None])[0]
        values = analysis.evaluation.contributions(source)[drawn] / weights[drawn]
        units, first = np.unique(progress.draw.units, return_index=True)
        lost = analysis.losses.unseen[np.searchsorted(progress.units, units)]
        return np.where(lost, math.nan, values[first] / self.detection.chance)

    @property
    def _way_of_growing(self) -> tuple[object, ...]:
        progress = self.analysis.progress
        return progress.rule_followed, progress.frame.neighbours, progress.frame.boundary


def _independent(old: _Season, new: _Season) -> _Contrasts:
    """Variances add, and so do the squares of the margins that pull the same way."""
    one, two = old.total, new.total

    def contrast(multiple: float) -> _Contrast:
        value = two.total - multiple * one.total
        below = math.hypot(max(two.total - two.lower, 0), multiple * (one.upper - one.total))
        above = math.hypot(two.upper - two.total, multiple * max(one.total - one.lower, 0))
        return _Contrast(value, math.hypot(two.se, multiple * one.se), value - below, value + above)

    return contrast


def _paired(old: _Season, new: _Season) -> _Contrasts:
    """The initial design's ordinary estimator, of each initial unit's own difference."""
    progress = new.analysis.progress
    formulas = new.analysis.formulas
    size = progress.frame.size
    slots = progress.draw.slots[None]
    units = np.unique(progress.draw.units)
    old_values = old.initial_values(new)
    new_values = new.initial_values(old)
    losses = losses_of(progress, units, np.isnan(old_values + new_values))
    if losses.size != new.analysis.losses.size:
        raise InputError(
            "In one stratum no initial unit was counted in both surveys, so they cannot be paired. "
            "Compare their strata with geoacs estimate."
        )

    def by_slot(values: Floats) -> Floats:
        return np.where(slots == EMPTY, 0.0, values[np.searchsorted(units, slots)])

    def variance_of_overlooked(season: _Season, values: Floats) -> float:
        chance = season.detection.chance
        mean = formulas.estimate(slots, by_slot(losses.filled(values))).mean[0]
        return float((1 - chance) / chance * abs(mean) / size)

    def contrast(multiple: float) -> _Contrast:
        differences = new_values - multiple * old_values
        mean = formulas.estimate(slots, by_slot(losses.filled(differences))).mean
        stretched = by_slot(losses.stretched(differences))
        variance = formulas.estimate(slots, stretched).usable_variance + losses.hidden(differences)
        variance += variance_of_overlooked(new, new_values)
        variance += multiple**2 * variance_of_overlooked(old, old_values)
        terms = InitialTerms(
            catalogue=Catalogue(progress.initial, NoGrowth()),
            formulas=formulas,
            slots=slots,
            level=new.interval.level,
            contributions=lambda _: formulas.weights(slots) * stretched,
            gain=lambda _: np.ones(1),
        )
        evidence = Evidence(
            mean=mean,
            variance=variance,
            floor=np.array([-np.inf]),
            census=np.array([False]),
            freedom=losses.freedom,
            summary=new.interval.summarise(terms, "initial"),
        )
        bounds = new.interval.bounds(evidence)
        per_unit = mean, np.sqrt(variance), bounds.lower, bounds.upper
        return _Contrast(*(float(each[0]) * size for each in per_unit))

    return contrast


def _with_detection_error(sampled: _Contrasts, old: _Season, new: _Season) -> _Contrasts:
    """The contrasts, widened for the error of the two detection chances."""
    z = normal_quantile(new.interval.level)
    new_total = sampled(0).value
    old_total = new_total - sampled(1).value
    # The same figures are taken to be one estimate, whose error is common to both seasons.
    is_common = old.detection == new.detection

    def contrast(multiple: float) -> _Contrast:
        found = sampled(multiple)
        new_error = new_total * new.detection.se / new.detection.chance
        old_error = multiple * old_total * old.detection.se / old.detection.chance
        error = new_error - old_error if is_common else math.hypot(new_error, old_error)
        below = math.hypot(found.value - found.lower, z * error)
        above = math.hypot(found.upper - found.value, z * error)
        se = math.hypot(found.se, error)
        return _Contrast(found.value, se, found.value - below, found.value + above)

    return contrast


def _ratio_interval(contrasts: _Contrasts, ratio: float) -> tuple[float, float] | None:
    """The ratios that the data do not rule out (Fieller's method), so both intervals agree."""
    if not ratio > 0:
        return None
    at_ratio = contrasts(ratio)
    if at_ratio.se == 0 and at_ratio.lower == at_ratio.upper:
        return ratio, ratio
    if not at_ratio.upper - at_ratio.lower > 1e-7 * contrasts(0).value:
        return None

    def where_zero(end: Callable[[_Contrast], float], far: float, otherwise: float) -> float:
        def margin(log_factor: float) -> float:
            return end(contrasts(ratio * math.exp(log_factor)))

        if not margin(0) * margin(far) <= 0:
            return otherwise
        return ratio * math.exp(scipy.optimize.brentq(margin, 0, far, xtol=1e-9))

    far = math.log(_WIDEST_RATIO)
    lower = where_zero(lambda contrast: contrast.lower, -far, 0.0)
    upper = where_zero(lambda contrast: contrast.upper, far, math.inf)
    return lower, upper


def _same_draw(old: Survey, new: Survey) -> bool:
    """Whether the two have the same initial units, with the same weights."""
    if old.design.initial.name != new.design.initial.name or not _same_units(old.frame, new.frame):
        return False
    if not np.array_equal(np.sort(old.progress.draw.units), np.sort(new.progress.draw.units)):
        return False
    old_weights, new_weights = (
        np.sort(each.initial.formulas(each.frame).weights(each.draw.slots[None])[0])
        for each in (old.progress, new.progress)
    )
    return old_weights.shape == new_weights.shape and np.allclose(
        old_weights, new_weights, 1e-12, 0
    )


def _same_units(one: Frame, two: Frame) -> bool:
    if one.size != two.size:
        return False
    some = np.linspace(0, one.size - 1, 1000).astype(np.int64)
    return one.ids(some) == two.ids(some)


def _same_area(one: Frame, two: Frame) -> bool:
    if (one.crs is None) != (two.crs is None):
        return False
    if not (one.area > 0 and two.area > 0):
        return one.size == two.size and {*one.ids(range(one.size))} == {*two.ids(range(two.size))}
    outline = np.array([two.outline])
    if one.crs is not None and two.crs is not None and one.crs != two.crs:
        outline = ground.moved(outline, ground.transformer(two.crs, one.crs))
    apart = shapely.symmetric_difference(one.outline, shapely.make_valid(outline[0]))
    return bool(apart.area <= _SAME_AREA * one.outline.area)


def _refuse_unlike(old: _Season, new: _Season) -> None:
    before, after = old.analysis, new.analysis
    if not _same_area(before.survey.frame, after.survey.frame):
        raise InputError(
            "The two surveys are of different areas, so their totals cannot be compared. Plan a "
            "repeat with geoacs plan --like."
        )
    if list(caveats.not_covered(before)) != list(caveats.not_covered(after)):
        raise InputError(
            "The surveys cover different areas, because one of them lost a stratum's whole "
            "sample. Compare their other strata with geoacs estimate."
        )
    if before.variable.unit != after.variable.unit:
        units = [each.variable.unit or "counts" for each in (before, after)]
        raise InputError(
            f"The old survey is in {units[0]}, and the new one in {units[1]}. If they are the "
            "same, say so with geoacs estimate SURVEY --measure UNIT."
        )
    if after.variable.is_measurement and before.losses.size != after.losses.size:
        raise InputError(
            "The two surveys have cells of different sizes, so their measurements are not "
            "compared. Plan a repeat with geoacs plan --like."
        )


def _headline(old: _Season, new: _Season, found: _Contrast, detected: bool) -> str:
    variable = new.analysis.variable
    label = variable.label or old.analysis.variable.label
    if math.isnan(found.lower + found.upper):
        whole_area = "the mean" if variable.is_measurement else "the total"
        return f"The change in {label or whole_area} cannot be assessed, since it has no interval"
    values = np.r_[old.analysis.counted, new.analysis.counted]
    whole = bool((values % 1 == 0).all()) and not variable.is_measurement
    rounding = Rounding(found.lower, found.upper, whole)

    def in_words(amount: float) -> str | None:
        size = rounding(abs(amount))
        if size == "0":
            return None
        less = "fewer" if whole else "less"
        return f"{variable.with_unit(size)} {less if amount < 0 else 'more'}"

    what = f"{label or ''} on average".strip() if variable.is_measurement else label or "in all"
    amount = in_words(found.value)
    lead = f"About {amount} {what}" if amount else "Almost no difference"
    if not found.value:
        lead = "No difference"
    lower, upper = (in_words(end) or "no change" for end in (found.lower, found.upper))
    verdict = "a change cannot be told from chance"
    if detected:
        verdict = f"the {'fall' if found.value < 0 else 'rise'} is more than chance would explain"
    return f"{lead} ({new.interval.level * 100:g}% interval: from {lower} to {upper}): {verdict}"


def change_notes(
    old: Survey, new: Survey, variable: str, found: Change, level: float
) -> list[Note]:
    """The notes that make up the caveat of `found`, which `change` gave for these arguments."""
    before = _Season.of(old, "old", variable, Interval(level=level))
    after = _Season.of(new, "new", variable, Interval(level=level))
    return list(_notes(before, after, found.paired, found.interval is not None))


def _notes(old: _Season, new: _Season, paired: bool, has_interval: bool) -> Iterator[Note]:
    before, after = old.analysis, new.analysis
    if not has_interval:
        why = "A survey has no interval"
        if paired:
            why = "The initial units' differences show no spread"
        yield Note("no_interval", f"{why}, so the difference is not to be quoted.")
    if not paired and _draws_overlap(before.survey, after.survey):
        yield Note(
            "draws_overlap",
            "The draws share many initial units but cannot be paired, so they are treated as "
            "independent, which makes the interval wider than it need be.",
        )
    if (before.detection is None) != (after.detection is None):
        text = "Only one survey is corrected for detection, which may itself be the change."
        yield Note("one_corrected", text)
    old_subject = before.survey.metadata.subject
    new_subject = after.survey.metadata.subject
    if old_subject and new_subject and old_subject != new_subject:
        text = f"The old survey counted {old_subject}, and the new one {new_subject}."
        yield Note("other_subject", text)
    for which, season in (("Old", old), ("New", new)):
        analysis = season.analysis
        estimator = quoted(analysis.survey, analysis.name)
        own = list(caveats.notes(analysis, estimator, season.total, season.interval.level))
        if own:
            brief = " ".join(note.brief or note.text for note in own)
            lead = f"{which} survey: "
            yield Note(f"{which.lower()}_survey", lead + prose(own), lead + brief)


def _draws_overlap(old: Survey, new: Survey) -> bool:
    """Whether one draw holds most of the other, as after an extension, and not by chance."""
    one = set(old.progress.draw.units.tolist())
    two = set(new.progress.draw.units.tolist())
    share = len(one & two) / min(len(one), len(two))
    by_chance = max(len(one), len(two)) / new.frame.size
    return _same_units(old.frame, new.frame) and share > (1 + by_chance) / 2
