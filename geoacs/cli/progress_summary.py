"""Where a survey stands, as JSON and as text."""

from collections.abc import Mapping, Sequence
from typing import Any

from geoacs.cli.common import Result
from geoacs.fieldwork.sheets.pending import route
from geoacs.survey import Survey
from geoacs.wording import counted, listing

_TASKS = {"count": "to count", "presence": "to check for presence", "rank": "to rank"}


def progress_result(survey: Survey, path: str, lead: Sequence[str] = ()) -> Result:
    status = survey.status()
    extras = [
        f"{status[key]:,} {key}" for key in ("inaccessible", "unreached", "outside") if status[key]
    ]
    lines = list(lead)
    if status["final_size"]:
        done = f"{status['done']:,} of {counted(status['final_size'], 'sampled unit')} done"
        done += " so far" if survey.design.rule.tags.grows and not survey.complete else ""
        lines += [done + (f" ({', '.join(extras)})." if extras else "."), *_effort(survey, status)]
    for task, words in {"presence": "checked for presence", "rank": "ranked"}.items():
        if status["effort"][task]:
            lines.append(f"{counted(status['effort'][task], 'unit')} {words}.")
    for name, ids in status["missing"].items():
        lines.append(f"{name} is missing for {counted(len(ids), 'counted unit')}: {listing(ids)}")
    if survey.complete and not any(
        value > 0 or value < 0 for value in survey.progress.growth.values.values()
    ):
        more = f"finish {path} --undo" if status["ended"] else f"extend {path} --n K"
        lines.append(f"Nothing was found. To search more of the area: geoacs {more}")
    if survey.complete:
        lines.append(
            f"The survey is {'ended' if status['ended'] else 'complete'}. Next: geoacs "
            f"estimate {path}"
        )
    else:
        lines += [
            *pending_lines(survey),
            f"Next: geoacs sheet {path} KIT.gpkg for a phone, or SHEET.csv for paper",
        ]
    return Result(
        status | {"seed": survey.seed, "route": survey.frame.ids(route(survey))},
        "\n".join(lines),
    )


def pending_lines(survey: Survey) -> list[str]:
    tasks, lines = survey.progress.tasks, []
    for task, words in _TASKS.items():
        if ids := survey.frame.ids(unit for unit in tasks if tasks[unit] == task):
            lines.append(f"{len(ids):,} {words}: {listing(ids)}")
    return lines


def _effort(survey: Survey, status: Mapping[str, Any]) -> list[str]:
    """Effort against the cap, or else how open the end still is."""
    lines, cap = [], status["max_units"]
    if cap:
        spent = " The next wave would not fit." if survey.progress.growth.cap_reached else ""
        lines.append(f"{status['final_size']:,} of at most {cap:,} units are called for.{spent}")
    if status["next_patch"] is not None:
        lines.append(f"Follow the patch of unit {status['next_patch']} next.")
    if patches := status["open_patches"]:
        unknown = "" if cap else ", so how much work is left is not known"
        lines.append(f"{counted(patches, 'patch is', 'patches are')} still open{unknown}.")
    states = status["patches"]
    if states["abandoned"] or states["unfinished"]:
        lines.append(f"Patches: {', '.join(f'{n:,} {state}' for state, n in states.items() if n)}.")
    return lines
