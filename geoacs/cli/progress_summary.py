"""Where a survey stands, as JSON and as text."""

from collections.abc import Mapping, Sequence
from typing import Any

from geoacs.cli.common import Result
from geoacs.fieldwork.routes import route
from geoacs.survey import Survey
from geoacs.survey.records import VALUE
from geoacs.wording import counted, listing

_TASKS = {"count": "to count", "presence": "to check for presence", "rank": "to rank"}
_TASKS_DONE = {"presence": "checked for presence", "rank": "ranked"}


def progress_result(survey: Survey, path: str, lead: Sequence[str] = ()) -> Result:
    """What the commands that change a survey print, after their own `lead` lines."""
    status = survey.status()
    lines = list(lead)
    if status["final_size"]:
        lines += [_done(survey, status), *_effort(survey, status)]
    for task, words in _TASKS_DONE.items():
        if status["effort"][task]:
            lines.append(f"{counted(status['effort'][task], 'unit')} {words}.")
    for name, ids in status["missing"].items():
        lines.append(f"{name} is missing for {counted(len(ids), 'counted unit')}: {listing(ids)}")
    if survey.complete:
        if not any(survey.records.numbers[VALUE].values()):
            more = f"finish {path} --undo" if status["ended"] else f"extend {path} --n K"
            lines.append(f"Nothing was found. To search more of the area: geoacs {more}")
        lines.append(f"The survey is {'ended' if status['ended'] else 'complete'}.")
        hint = f"Next: geoacs estimate {path}"
    else:
        lines += pending_lines(survey)
        hint = f"Next: geoacs sheet {path} FOLDER for a phone, or SHEET.csv for paper"
    data = status | {"seed": survey.seed, "route": survey.frame.ids(route(survey))}
    return Result(data, "\n".join(lines), hint)


def pending_lines(survey: Survey) -> list[str]:
    """A line for each kind of task that is pending, with its units."""
    tasks = survey.progress.tasks
    lines = []
    for task, words in _TASKS.items():
        ids = survey.frame.ids(unit for unit in tasks if tasks[unit] == task)
        if ids:
            lines.append(f"{len(ids):,} {words}: {listing(ids)}")
    return lines


def _done(survey: Survey, status: Mapping[str, Any]) -> str:
    text = f"{status['done']:,} of {counted(status['final_size'], 'sampled unit')} done"
    if survey.design.rule.tags.grows and not survey.complete:
        text += " so far"
    # Only the initial units that went unreached stay in the sample, and so in that sum.
    unreached = len(survey.progress.unreached_initial)
    others = {"inaccessible": status["inaccessible"], "unreached": unreached}
    others["outside"] = status["outside"]
    extras = [f"{count:,} {word}" for word, count in others.items() if count]
    text += f" ({', '.join(extras)})." if extras else "."
    if status["unreached"] > unreached:
        text += f" {counted(status['unreached'] - unreached, 'added unit')} went unreached."
    return text


def _effort(survey: Survey, status: Mapping[str, Any]) -> list[str]:
    """Effort against the cap, or else how open the end still is."""
    lines = []
    cap = status["max_units"]
    if cap:
        spent = " The next wave would not fit." if survey.progress.growth.cap_reached else ""
        lines.append(f"{status['final_size']:,} of at most {cap:,} units are called for.{spent}")
    if status["next_patch"] is not None:
        lines.append(f"Follow the patch of unit {status['next_patch']} next.")
    if status["open_patches"]:
        patches = counted(status["open_patches"], "patch is", "patches are")
        unknown = "" if cap else ", so how much work is left is not known"
        lines.append(f"{patches} still open{unknown}.")
    states = status["patches"]
    if states["abandoned"] or states["unfinished"]:
        counts = [f"{count:,} {state}" for state, count in states.items() if count]
        lines.append(f"Patches: {', '.join(counts)}.")
    return lines
