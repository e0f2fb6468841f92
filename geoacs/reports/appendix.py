"""A report's appendix: the area and design in full, units by their ids, and the corrections."""

from geoacs import options
from geoacs.planning.choice import as_flags
from geoacs.reports import effort, page, summaries
from geoacs.reports.page import Html, tag
from geoacs.survey import Survey
from geoacs.wording import counted, listing

_MOST_IDS = 500
_MOST_PATCHES = 50


def appendix(survey: Survey, blurred: bool) -> Html:
    """What a reviewer needs, and a client does not.

    A `blurred` report has nothing that leads to a unit: no id, no seed, and no note on its files.
    """
    facts: list[tuple[str, object]] = [
        *summaries.frame_facts(survey.frame, survey.psu_word),
        *summaries.design_facts(survey),
        ("Options", tag("code", as_flags(options.describe(survey.design)))),
    ]
    if blurred:
        withheld = (
            "The seed and the units' ids are withheld, since they would show where finds lie."
        )
        if survey.records.log:
            withheld += f" So is the log of {counted(len(survey.records.log), 'correction')}."
        return page.section(
            "Appendix", *_part("Area and design", page.facts(facts)), tag("p", withheld)
        )
    facts.append(summaries.seed_fact(survey))
    parts = _part("Area and design", page.facts(facts))
    if survey.frame.notes:
        parts += _part("Notes on reading the area", page.bullets(survey.frame.notes))
    ids = _units_by_id(survey)
    if ids:
        parts += _part("Units by id", page.facts(ids))
    if survey.records.log:
        parts += _part("Corrections", _corrections(survey))
    return page.section("Appendix", *parts)


def _part(heading: str, content: Html) -> list[Html]:
    return [tag("h3", heading), content]


def _units_by_id(survey: Survey) -> summaries.Facts:
    progress = survey.progress
    fates = effort.unit_fates(survey)["fate"]
    groups = {
        "Still pending": list(progress.tasks),
        "Inaccessible": sorted({*fates.index[fates == "Inaccessible"], *progress.unchecked}),
        "Never reached": progress.unreached,
        "Counted, but not used": effort.unused_units(survey),
    }
    for name, units in progress.missing_variables.items():
        if name != survey.metadata.detection_from:
            groups[f"Lacking {name}"] = units
    initial = set(progress.draw.units.tolist())
    for patch in progress.patches[:_MOST_PATCHES]:
        groups[f"Initial units of N{patch.number}"] = sorted(initial.intersection(patch.units))
    ids = survey.frame.ids
    return [(name, listing(ids(units), _MOST_IDS)) for name, units in groups.items() if units]


def _corrections(survey: Survey) -> Html:
    def shown(value: object) -> str:
        if value is None:
            return "blank"
        return f"{value:.15g}" if isinstance(value, float) else str(value)

    rows = []
    for each in survey.records.log:
        (unit_id,) = survey.frame.ids([each.unit])
        rows.append([unit_id, each.field, shown(each.old), shown(each.new), each.time, each.source])
    return page.table(["Unit", "Field", "Was", "Became", "When", "From"], rows, text=(0, 1, 4, 5))
