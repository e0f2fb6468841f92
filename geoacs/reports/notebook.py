"""Short summaries of frames, populations and surveys, for notebooks."""

import numpy as np

from geoacs.errors import InputError
from geoacs.frames import Frame, Population
from geoacs.reports import effort, page, summaries
from geoacs.reports.page import tag
from geoacs.survey import Survey
from geoacs.survey.answer import answer
from geoacs.wording import counted, number

_MOST_UNITS_SUMMED = 1_000_000  # showing a population must not set off the reading of a huge raster


def frame_html(frame: Frame) -> str:
    """A frame's size, area, neighbours and zones."""
    return page.notebook_box(tag("b", "Frame"), page.facts(summaries.frame_facts(frame)))


def population_html(population: Population) -> str:
    """A population's total and how much of it is occupied, and then its frame."""
    frame = population.frame
    facts = []
    if frame.size <= _MOST_UNITS_SUMMED:
        values = np.asarray(population.values.take(np.arange(frame.size)), float)
        known = values[np.isfinite(values)]
        occupied = int(np.count_nonzero(known))
        facts.append(("Not zero", f"{counted(occupied, 'unit')} ({occupied / frame.size:.1%})"))
        if len(known) == frame.size:
            facts += [("Total", number(known.sum())), ("Mean per unit", number(known.mean()))]
        else:
            facts.append(("Missing", counted(frame.size - len(known), "unit")))
    if population.variables:
        facts.append(("Other variables", ", ".join(population.variables)))
    facts += summaries.frame_facts(frame)
    return page.notebook_box(tag("b", f"Population: {population.name}"), page.facts(facts))


def survey_html(survey: Survey) -> str:
    """A survey's answer, design and effort."""
    try:
        text = str(answer(survey))
    except InputError as error:
        text = str(error)
    facts = [
        *summaries.design_facts(survey),
        summaries.seed_fact(survey),
        ("Field work", effort.work_done(survey)),
        *effort.other_effort(survey),
    ]
    return page.notebook_box(tag("b", survey.design.rule.title), tag("p", text), page.facts(facts))
