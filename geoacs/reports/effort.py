"""The field work in figures and words: which units were counted, when and by whom."""

from collections.abc import Iterable
from datetime import date

import pandas as pd

from geoacs.maps import words
from geoacs.survey import Survey
from geoacs.survey.records import DATE, INACCESSIBLE, OBSERVER, VALUE
from geoacs.wording import counted, listing, number

COUNTED = "Counted"
FATES = (COUNTED, "Inaccessible", "Never reached", "Pending")

_MOST_NAMES = 12


def unit_fates(survey: Survey) -> pd.DataFrame:
    """What became of each unit that the design called for. Every count in a report is from this.

    Returns
    -------
    pandas.DataFrame
        Indexed by unit, with its ``stage``, Initial or Added, and its ``fate``, one of `FATES`.
    """
    progress = survey.progress
    initial = set(progress.draw.units.tolist())
    unreached = set(progress.unreached)
    units = sorted({*progress.units.tolist(), *unreached})

    def fate(unit: int) -> str:
        if unit in unreached:
            return "Never reached"
        if unit in progress.tasks:
            return "Pending"
        return "Inaccessible" if unit in survey.records.numbers[INACCESSIBLE] else COUNTED

    stages = ["Initial" if unit in initial else "Added" for unit in units]
    return pd.DataFrame({"stage": stages, "fate": list(map(fate, units))}, units, dtype=object)


def counted_units(survey: Survey) -> list[int]:
    """The units of the sample that have their count."""
    fates = unit_fates(survey)
    return list(fates.index[fates["fate"] == COUNTED])


def unused_units(survey: Survey) -> list[int]:
    """The units that were counted but are not in the sample, as after a correction."""
    progress = survey.progress
    others = {*progress.units.tolist(), *progress.unreached, *progress.checks}
    return sorted(survey.records.numbers[VALUE].keys() - others)


def sum_counted(survey: Survey, variable: str = VALUE) -> float:
    """All that was found in the units of the sample."""
    values = survey.records.numbers[variable]
    return sum(values.get(unit, 0) for unit in counted_units(survey))


def effort_table(survey: Survey) -> tuple[list[str], list[list[str]]]:
    """The header and rows of a table of units by stage and fate, which adds up both ways."""
    fates = unit_fates(survey)
    columns = [fate for fate in FATES if fate == COUNTED or fate in set(fates["fate"])]
    stages = {stage: fates[fates["stage"] == stage] for stage in ("Initial", "Added")}
    if stages["Added"].empty:
        del stages["Added"]
    else:
        stages["All"] = fates
    rows = []
    for name, units in stages.items():
        counts = [(units["fate"] == fate).sum() for fate in columns]
        if len(columns) > 1:
            counts.append(len(units))
        rows.append([name, *(f"{count:,}" for count in counts)])
    header = ["Units", *columns, "Called for"] if len(columns) > 1 else ["Units", COUNTED]
    return header, rows


def other_effort(survey: Survey) -> list[tuple[str, str]]:
    """The name and amount of each kind of work that `effort_table` leaves out."""
    status, sets = survey.status(), survey.draw.sets
    counts = {
        "Waves of growth": status["wave"],
        "Counted, but not used": len(unused_units(survey)),
        "Only checked for presence": status["effort"]["presence"],
        "Checks pending": status["tasks"]["presence"],
        "Ranked": 0 if sets is None else sets.size - len(survey.progress.to_rank),
        "Still to be ranked": status["tasks"]["rank"],
    }
    return [(name, f"{count:,}") for name, count in counts.items() if count]


def work_done(survey: Survey) -> str:
    """The field work in a sentence or two."""
    fates, frame = unit_fates(survey), survey.frame
    done = fates[fates["fate"] == COUNTED]
    size = words.cell_size(frame)
    text = f"{len(done):,} of {counted(frame.size, 'unit')}"
    if size:
        text += f" of {size}"
    text += " was" if len(done) == 1 else " were"
    text += " measured" if survey.variable(VALUE).is_measurement else " counted"
    text += f" ({number(100 * len(done) / frame.size, 2)}%)"
    added = (done["stage"] == "Added").sum()
    if added:
        text += f": {len(done) - added:,} of the initial sample, and {added:,} added after finds"
    text += "."
    left = fates["fate"].value_counts()
    missed = [f"{left[fate]:,} {fate.lower()}" for fate in FATES[1:] if fate in left]
    if missed:
        text += f" Not counted: {', '.join(missed)}."
    return text


def observers(survey: Survey) -> str | None:
    """Everyone whose name was recorded with a unit, the busiest first."""
    names = pd.Series(_entries(survey, OBSERVER), dtype=object)
    if names.empty:
        return None
    spellings = names.groupby(names.str.casefold(), sort=False)
    busiest = spellings.size().sort_values(ascending=False, kind="stable").index
    return listing(spellings.first()[busiest], _MOST_NAMES)


def dates(survey: Survey) -> str | None:
    """The first and last days of field work.

    A date that does not begin as 2024-03-31 stays as it was written: 03/04 has two readings.
    """
    days = set()
    as_written = []
    for text in dict.fromkeys(_entries(survey, DATE)):
        try:
            days.add(date.fromisoformat(text[:10].replace("/", "-")))
        except ValueError:
            as_written.append(text)
    spans = []
    if len(days) == 1:
        spans.append(_day(min(days)))
    elif days:
        spans.append(f"{_day(min(days))} to {_day(max(days))}, on {len(days):,} days")
    if as_written:
        spans.append(listing(as_written, _MOST_NAMES))
    return "; ".join(spans) or None


def _entries(survey: Survey, column: str) -> Iterable[str]:
    """What each unit has in a column of text. Several entries for a unit are kept as "a; b"."""
    cells = survey.records.texts.get(column, {}).values()
    entries = "; ".join(cells).split(";")
    return [entry.strip() for entry in entries if entry.strip()]


def _day(day: date) -> str:
    return f"{day.day} {day:%B %Y}"
