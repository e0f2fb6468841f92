"""The notes that qualify an estimate, in a crew's words."""

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import scipy

from geoacs.estimators import EstimatorName
from geoacs.initial import urn
from geoacs.intervals.base import ROUNDING
from geoacs.intervals.gamma import FEW_DEGREES
from geoacs.survey.analysis import Analysis, Total
from geoacs.survey.metadata import SurveyMetadata, Variable
from geoacs.survey.records import VALUE
from geoacs.survey.survey import Survey
from geoacs.wording import Note, counted, listing, named_units, number, percent

FEW_FINDS = 5
_UNITS_FOR_SKEWNESS = 8  # for each 1 of it: with fewer, the interval covers under about 93%
_NEIGHBOURS = 3  # the counted initial units that a lost one is likened to


def is_unbiased(analysis: Analysis, estimator: str) -> bool:
    """Whether the estimate is right on average, with no condition."""
    extensions = analysis.survey.metadata.extensions
    return not (
        analysis.catalogue.why_biased(estimator)
        or analysis.losses.unseen.any()
        or _unchecked(analysis, estimator)
        or any(extension.after_counts for extension in extensions)
        or (analysis.detection and analysis.detection.se)
        or _nondetects(analysis)
        or analysis.mean_is_a_ratio
    )


def notes(
    analysis: Analysis, estimator: str, total: Total, level: float, chain_error: float = math.nan
) -> Iterator[Note]:
    """All that qualifies an estimate, the weightiest first."""
    survey = analysis.survey
    if not survey.complete:
        pending = counted(len(survey.pending), "unit is", "units are")
        yield Note("pending", f"Not final: {pending} pending.")
    if analysis.has_no_total:
        yield no_total(analysis)
        return
    yield from not_covered(analysis)
    yield from on_the_interval(analysis, estimator, total)
    if not analysis.counted.any():
        yield from most_missed(analysis, level)
        if survey.complete and survey.final_size < survey.frame.size:
            reopen = "open the survey again with geoacs finish --undo, then "
            how = f"{reopen if survey.metadata.ended else ''}use geoacs extend"
            yield Note("how_to_extend", f"To search more units, {how}.")
    yield from _on_bias(analysis, estimator)
    yield from _unused_effort(analysis)
    yield from extension_notes(survey.metadata, survey.initial_size)
    yield from _on_detection(analysis)
    yield from _on_nondetects(analysis, estimator)
    if analysis.values is None and analysis.within is None:
        yield from undecided_nondetects(survey, analysis.variable)
        yield from _on_unequal_areas(analysis, estimator)
    if not math.isnan(chain_error):
        error = f"Monte Carlo error {number(chain_error)} in the total"
        yield Note("monte_carlo", f"Found by simulation, with {error}.")


def no_total(analysis: Analysis) -> Note:
    """Why only what was counted is quoted, and what would give a total."""
    lost = len(analysis.progress.unreached_initial)
    return Note(
        "no_total",
        f"The survey was ended inside a patch, with {lost:,} of its "
        f"{analysis.survey.initial_size:,} initial units never reached. What was counted is then "
        "richer than the rest, so an estimate from it is likely to be far too high, and none is "
        "given. Counting the remaining initial units, without following their patches, would give "
        "one: open the survey again with geoacs finish --undo.",
    )


def not_covered(analysis: Analysis) -> Iterator[Note]:
    """That the figures leave out strata in which nothing could be counted."""
    frame = analysis.progress.frame
    losses = analysis.losses
    if frame.strata and len(losses.uncovered):
        yield Note(
            "not_covered",
            f"Stratum {listing(frame.strata.labels[losses.uncovered], 5)} is not covered by the "
            "survey: none of its initial units could be visited. The figures are for the other "
            f"{losses.size:,} of the {frame.size:,} units.",
        )


def on_the_interval(analysis: Analysis, estimator: str, total: Total) -> Iterator[Note]:
    """Why there is no interval, or why it is rough."""
    values = analysis.counted
    if not values.any() and not analysis.is_census:
        if not total.total:
            text = "Nothing was found, so there is no interval, and no total to quote."
            yield Note("nothing_found", text)
    elif analysis.is_census:
        if not math.isclose(total.total, values.sum()) and not analysis.variable.is_measurement:
            known = number(values.sum(), 6)
            yield Note("census", f"Every unit was counted, so the total is known to be {known}.")
    elif (values >= 0).all() and total.total < values.sum() * (1 - 1e-9):
        yield _below_counted(analysis, total)

    reason = analysis.formulas.why_no_variance()
    if reason:
        yield Note("no_variance", f"No variance can be estimated: {reason}.")
    elif math.isnan(total.variance):
        in_groups = analysis.formulas.replication().groups
        one = analysis.progress.initial.wording.zone if in_groups else "initial unit"
        yield Note("no_variance", f"No variance can be estimated: only one {one} could be visited.")
    elif total.method is None and values.any():
        why = "the sample shows no spread from which to judge what it missed"
        if EstimatorName.parse(estimator).ratio:
            why = "the ratio rests on one patch, or is the same in all, so its error is unknown"
        yield Note("no_interval", f"There is no interval: {why}.")
    elif total.method:
        yield from _why_rough(analysis, total)
    if analysis.evaluation.lacks_ratio(estimator):
        yield Note(
            "no_ratio",
            "The auxiliary variable's estimate is 0, so there is no ratio: this is the plain one.",
        )


def _below_counted(analysis: Analysis, total: Total) -> Note:
    text = (
        f"The estimate of {number(total.total)} is below the {number(analysis.counted.sum(), 6)} "
        "actually counted, as it can be when the crew finds more than the initial sample suggested."
    )
    if analysis.variable.is_measurement:
        text = "The estimate is below the least that the mean can be, given what was measured."
    if total.method:
        text += " The interval starts at what was counted, so the estimate lies outside it."
    return Note("below_counted", text)


def _why_rough(analysis: Analysis, total: Total) -> Iterator[Note]:
    progress = analysis.progress
    losses = analysis.losses
    is_cautious = total.method is not None and total.method.allows_for_few_groups
    if total.variance < 0:
        text = "The variance estimate is negative, so a stand-in serves for the standard error."
        yield Note("negative_variance", text)
    if len(analysis.counted) == progress.frame.size:
        return
    if total.se <= ROUNDING * abs(total.total):
        text = "A standard error of 0 does not rule out patches that the sample missed."
        if is_cautious:
            text += " The interval rests on the spread among single units instead."
        yield Note("zero_error", text)
    few = _few_finds(analysis)
    if few:
        text = f"With only {few}, the interval is rough, and may miss more often than it says."
        yield Note("few_finds", text)
    if _is_too_skewed(analysis):
        yield Note(
            "skewed",
            "The results are very uneven for so few samples, so the mean may lie above the "
            "interval and the upper limit more often than they say.",
        )
    if losses.freedom < FEW_DEGREES and analysis.formulas.replication().groups:
        few = counted(losses.groups_left, progress.initial.wording.zone)
        effect = "widened for that" if is_cautious else "likely to be too narrow"
        text = f"With only {few} the standard error is uncertain, and the interval is {effect}."
        yield Note("few_groups", text)


def _is_too_skewed(analysis: Analysis) -> bool:
    """Whether a measurement has too few initial units for the skewness of a fitted lognormal.

    The sample's own skewness would not do: it is least when the highest values were missed.
    """
    if not analysis.variable.is_measurement or analysis.values is not None:
        return False
    values = analysis.seen[np.isin(analysis.progress.units, analysis.progress.draw.units)]
    values = values[~np.isnan(values)]
    if len(values) < 2 or values.min() <= 0:
        return False
    squared_cv = math.expm1(min(np.log(values).var(ddof=1), 50))
    skewness = (squared_cv + 3) * math.sqrt(squared_cv)
    return len(values) < _UNITS_FOR_SKEWNESS * skewness


def _few_finds(analysis: Analysis) -> str | None:
    """Such as ``3 patches``, if the estimate rests on only a few."""
    progress = analysis.progress
    holding = np.nan_to_num(analysis.seen) != 0
    if analysis.within is not None:
        holding &= analysis.within
    in_patch = progress.patch_numbers > 0
    patches = len(np.unique(progress.patch_numbers[holding & in_patch]))
    lone = int(np.count_nonzero(holding & ~in_patch & np.isin(progress.units, progress.draw.units)))
    # Units below the condition hold little of a count, but may hold most of anything else.
    lone_ones_matter = analysis.name != VALUE or analysis.variable.is_measurement
    if not patches or (lone_ones_matter and lone > patches):
        return counted(lone, "find") if 0 < lone < FEW_FINDS else None
    return counted(patches, "patch", "patches") if patches < FEW_FINDS else None


def most_missed(analysis: Analysis, level: float) -> Iterator[Note]:
    """How much a sample that found nothing could have missed, if it was counted as drawn."""
    size = analysis.progress.frame.size
    searched = len(analysis.progress.units)
    if searched == size or analysis.losses.unseen.any() or analysis.detection:
        return
    most = min(analysis.formulas.most_missed(1 - level), size - searched)
    confidence = f"With {level * 100:g}% confidence"
    bound = Note("most_missed", f"{confidence}, at most {most:,} of the {size:,} units hold any.")
    if_independent = urn.most_missed(size, searched, 1 - level)
    if not analysis.formulas.replication().groups or 2 * if_independent > most:
        yield bound
        return
    yield Note(
        "most_missed",
        f"{confidence}, at most {if_independent:,} of the {size:,} units hold any, if patches are "
        "small beside the spacing of the units searched, so that those count as independent. "
        f"Without that assumption, the bound is {most:,}.",
    )


def _on_bias(analysis: Analysis, estimator: str) -> Iterator[Note]:
    """Why the estimate is not unbiased, and which way it is likely to be out."""
    progress = analysis.progress
    reasons = [*_losses(analysis), *_unchecked_presence(analysis, estimator)]
    bias = analysis.catalogue.why_biased(estimator)
    if bias and progress.rule_followed.tags.ended:
        direction = (
            "That matters little unless the crew chose which patches to finish by what it had "
            "found in them: finishing those with the highest counts makes it too low"
        )
        reasons.insert(0, Note("ended_early", f"{bias}. {direction}."))
    elif bias:
        yield Note("biased", f"Biased: {bias}.")
    for place, reason in enumerate(reasons):
        lead = "Also, " if place else "Not strictly unbiased: "
        yield Note(reason.code, lead + reason.text, reason.brief and lead + reason.brief)


def _losses(analysis: Analysis) -> Iterator[Note]:
    """What was done about units that could not be visited, or were never reached."""
    progress = analysis.progress
    frame = progress.frame
    units = progress.units[analysis.losses.unseen & analysis.losses.covered]
    is_initial = np.isin(units, progress.draw.units)
    is_unreached = np.isin(units, progress.unreached_initial)
    kinds = {"inaccessible": units[is_initial & ~is_unreached], "unreached": units[is_unreached]}
    kinds = {word: these for word, these in kinds.items() if len(these)}
    if kinds:
        by_id = [f"{word} {named_units(frame.ids(these), 5)}" for word, these in kinds.items()]
        in_all = [counted(len(these), f"{word} initial unit") for word, these in kinds.items()]
        stratum = " in its stratum" if frame.strata else ""
        size = ", for its size" if progress.initial.tags.by_size else ""
        rest = (
            f" went uncounted, and {'each is' if is_initial.sum() > 1 else 'is'} taken to hold the "
            f"average of the initial units that were counted{stratum}{size}. "
            f"{_direction_of_losses(analysis)}"
        )
        if is_unreached.any() and analysis.losses.follows_reach:
            # As benchmarks/mishaps.py finds. The richest of such surveys get no total at all.
            rest += (
                " Patches were followed before the initial sample was done. That is allowed for, "
                "but such surveys still tend to come out low."
            )
        yield Note("lost_initial", " and ".join(by_id) + rest, " and ".join(in_all) + rest)
    blocked = units[~is_initial]
    if len(blocked):
        text = "the search could not spread through {}, so a patch may have been cut short."
        yield Note(
            "lost_added",
            text.format(f"inaccessible {named_units(frame.ids(blocked), 5)}"),
            text.format(counted(len(blocked), "inaccessible unit")),
        )


def _direction_of_losses(analysis: Analysis) -> str:
    """Which way the stand-ins are likely to be wrong, judged by the nearest counted units."""
    either_way = (
        "The estimate is too high if such places hold less than the rest, and too low if they hold "
        "more; the interval does not allow for that."
    )
    progress = analysis.progress
    losses = analysis.losses
    places = np.searchsorted(progress.units, np.unique(progress.draw.units))
    places = places[losses.covered[places]]
    centres = progress.frame.units.centres(progress.units[places])
    lost = losses.unseen[places]
    if min(lost.sum(), (~lost).sum()) < _NEIGHBOURS or not np.isfinite(centres).all():
        return either_way
    # They lie together if, far more often than by chance, a lost unit's nearest is lost too.
    _, nearest = scipy.spatial.KDTree(centres).query(centres[lost], k=[2])
    if lost[nearest].mean() < (1 + lost.mean()) / 2:
        return either_way
    _, nearest = scipy.spatial.KDTree(centres[~lost]).query(centres[lost], k=_NEIGHBOURS)
    nearby = analysis.seen[places[~lost]][nearest].mean()
    assumed = losses.stand_ins(analysis.seen)[places[lost]].mean()
    if math.isclose(nearby, assumed):
        return f"They lie together. {either_way}"
    held, likely = ("less", "too high") if nearby < assumed else ("more", "too low")
    return (
        f"They lie together, and the units nearest to them held {held} than that, so the estimate "
        f"is more likely {likely}. The interval does not allow for it."
    )


def _unchecked(analysis: Analysis, estimator: str) -> list[int]:
    return analysis.progress.unchecked if EstimatorName.parse(estimator).base == "ht" else []


def _unchecked_presence(analysis: Analysis, estimator: str) -> Iterator[Note]:
    ids = analysis.progress.frame.ids(_unchecked(analysis, estimator))
    if ids:
        rest = " could not be checked for presence, which is taken as absence, and may raise it."
        by_id = f"inaccessible {named_units(ids, 5)}"
        yield Note("unchecked", by_id + rest, counted(len(ids), "inaccessible unit") + rest)


def _unused_effort(analysis: Analysis) -> Iterator[Note]:
    """That the search of patches which a limit cut short left the estimate as it was."""
    progress = analysis.progress
    tags = progress.rule_followed.tags
    if progress.growth.finished is None or (tags.certain_steps and not tags.follows_in_turn):
        return
    left = [patch for patch in progress.patches if patch.state != "finished"]
    finished = [patch for patch in progress.patches if patch.state == "finished"]

    def searched_for(patches: Iterable[tuple[int, np.ndarray, str]]) -> set[int]:
        units = [unit for _, members, _ in patches for unit in members.tolist()]
        return {*units, *progress.frame.neighbourhood.around(units)}

    counted_later = progress.records.numbers[VALUE].keys() - set(progress.draw.units.tolist())
    unused = (counted_later & searched_for(left)) - searched_for(finished)
    if unused:
        begun = sum(not unused.isdisjoint(searched_for([patch])) for patch in left)
        patches = counted(len(left), "unfinished patch", "unfinished patches")
        if begun < len(left):
            patches = f"{begun:,} of the {patches}"
        yield Note(
            "unused_effort",
            f"The {counted(len(unused), 'unit')} searched in {patches} added nothing to the "
            "estimate: a patch that is not followed to its end counts through its initial units "
            "alone.",
        )


def extension_notes(metadata: SurveyMetadata, initial_size: int) -> list[Note]:
    """What its extensions do to a survey's estimate."""
    extensions = [extension for extension in metadata.extensions if extension.after_counts]
    if not extensions:
        return []
    added = sum(extension.units for extension in extensions)
    text = f"The {added:,} initial units added later are analysed with the rest as one draw. "
    swayed = sum(extension.units for extension in extensions if extension.after_nothing)
    if swayed:
        text += (
            "Extending because nothing was found biases the estimate upwards, by about "
            f"{percent(swayed / max(initial_size, added))} times the chance that the first sample "
            "finds nothing."
        )
    else:
        text += (
            "That is unbiased only if the decision to add them did not depend on the counts: "
            "extending because little was found makes the estimate too high."
        )
    return [Note("extended", text)]


def _on_detection(analysis: Analysis) -> Iterator[Note]:
    detection = analysis.detection
    if detection is None:
        return
    error = f"standard error {number(100 * detection.se, 2)} points"
    source = (
        f", from {counted(detection.units, 'unit')} searched in full" if detection.units else ""
    )
    yield Note(
        "detection",
        "Corrected for what was overlooked, with the chance of seeing each individual put at "
        f"{number(100 * detection.chance, 3)}% ({error if detection.se else 'taken as exact'})"
        f"{source}.",
    )


def _nondetects(analysis: Analysis) -> int:
    return analysis.nondetects if analysis.values is None else 0


def _on_nondetects(analysis: Analysis, estimator: str) -> Iterator[Note]:
    if not _nondetects(analysis):
        return
    low, high = (number(mean, 3) for mean in analysis.nondetect_range(estimator))
    share = f"{analysis.nondetects:,} of the {counted(len(analysis.counted), 'result')}"
    yield Note(
        "nondetects",
        f"{share} {'is a non-detect' if analysis.nondetects == 1 else 'are non-detects'}, taken as "
        f"half the limit. Taken as 0 or as the whole limit, the mean would be {low} or "
        f"{analysis.variable.with_unit(high)}.",
    )


def undecided_nondetects(survey: Survey, variable: Variable) -> Iterator[Note]:
    """Non-detects whose limit is so high that they may or may not meet the variable's condition."""
    if not variable.condition:
        return
    threshold = variable.condition.threshold
    limits = survey.records.numbers[variable.name]
    nondetects = sorted(survey.records.nondetects.get(variable.name, ()))
    undecided = [unit for unit in nondetects if limits[unit] > threshold > 0]
    if not undecided:
        return

    def text(units: str) -> str:
        has = "each have" if len(undecided) > 1 else "has"
        return (
            f"For {variable.label or 'the value'}, {units} {has} a non-detect whose limit is over "
            f"{threshold:g}, so it may or may not be a find. The search takes it as half its "
            "limit, and the extent leaves it out. Ask the laboratory for a lower limit."
        )

    by_id = named_units(survey.frame.ids(undecided), 5)
    yield Note("undecided", text(by_id), text(counted(len(undecided), "unit")))


def _on_unequal_areas(analysis: Analysis, estimator: str) -> Iterator[Note]:
    if analysis.areas_differ and not EstimatorName.parse(estimator).ratio:
        mean = analysis.weighted_by_area().mean(estimator)
        yield Note(
            "unequal_areas",
            "The units differ much in area, and this is the mean of the units. Over the ground it "
            f"is about {analysis.variable.with_unit(number(mean, 3))}.",
        )


def distinct_notes(
    notes_by_row: Mapping[str, Iterable[Note]], unless: Iterable[Note] = ()
) -> list[Note]:
    """Each of a table's notes once, with the names of its rows unless it is about them all.

    Those in `unless` were said already.
    """
    said = set(unless)
    rows_of_note: dict[Note, list[str]] = {}
    for row, own in notes_by_row.items():
        for note in own:
            if note not in said:
                rows_of_note.setdefault(note, []).append(str(row))
    general = [note for note, rows in rows_of_note.items() if len(rows) == len(notes_by_row)]
    particular = []
    for note, rows in rows_of_note.items():
        if note not in general:
            lead = f"{', '.join(rows)}: "
            particular.append(Note(note.code, lead + note.text, note.brief and lead + note.brief))
    return general + particular
