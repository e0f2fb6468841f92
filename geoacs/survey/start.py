"""The ways to begin a survey: in the field, on a known population, or like an earlier one."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from geoacs.errors import InputError, as_list
from geoacs.frames import Frame, Population
from geoacs.initial import Guided
from geoacs.survey.design import Design, settle_seed
from geoacs.survey.metadata import SurveyMetadata
from geoacs.survey.records import Records, check_new_variables
from geoacs.survey.survey import Survey


def plan(
    design: Design,
    frame: Frame,
    *,
    seed: int | None = None,
    initial_units: Iterable[object] | None = None,
    variables: Iterable[str] = (),
    presence_checks: bool = False,
    allow_negative: bool = False,
    subject: str | None = None,
    measure: str | Mapping[str, str] | None = None,
) -> Survey:
    """Draw the initial sample of a field survey. `geoacs.Design.plan` describes the arguments."""
    if not isinstance(frame, Frame):
        raise InputError("A plan starts from a frame: geoacs.read_frame(...), or population.frame.")
    rule = design.rule
    if presence_checks and not rule.tags.checks_presence:
        raise InputError("--presence-checks belongs to --rule rectangular. Leave it out.")
    variables = as_list(variables)
    variables += [name for name in rule.triggers if name not in variables]
    check_new_variables(variables)
    seed = settle_seed(seed)
    rng = np.random.default_rng(seed)
    if initial_units is None:
        design.check(frame)
        initial = design.initial
        draw = initial.draws(frame, rng, 1).one(0)
    else:
        units = frame.locate(as_list(initial_units))
        if not len(units):
            raise InputError("--initial-units is empty. List the ids, such as 3,17,42.")
        initial, draw = design.initial.adopt(frame, units)
        Design(initial, rule).check(frame)
        if rule.tags.follows_in_turn:
            draw = replace(draw, order=units)
    survey = Survey(
        frame,
        Design(initial, rule),
        seed,
        rule.prepare(frame, initial, draw, rng),
        Records(tuple(variables), allow_negative),
        presence_checks=presence_checks,
        supplied=initial_units is not None,
        metadata=SurveyMetadata(subject_of(subject)),
    )
    if measure:
        survey.amend(measure=measure)
    survey.records.queued.update(dict.fromkeys(draw.units.tolist(), 0))
    return survey


def run(
    design: Design,
    population: Population,
    *,
    seed: int | None = None,
    initial_units: Iterable[object] | None = None,
) -> Survey:
    """Carry out a whole survey, with a known population answering in place of a crew."""
    if not isinstance(population, Population):
        raise InputError("run needs known values: geoacs.read_population(...). Else use plan.")
    design.check_variables(population)
    survey = plan(
        design,
        population.frame,
        seed=seed,
        initial_units=initial_units,
        variables=population.variables,
        presence_checks=design.rule.tags.checks_presence,
        allow_negative=True,
        subject=population.name,
        measure=population.measure,
    )
    survey.answer_from(population)
    return survey


def plan_like(
    survey: Survey,
    *,
    same_units: bool = False,
    seed: int | None = None,
    guided_frame: Frame | None = None,
    n: int | None = None,
) -> Survey:
    """Plan the same survey again, with nothing counted.

    With `guided_frame`, which is the old frame with a new map, the start is a guided one, of `n`
    units or as many as before. `geoacs.Survey.plan_like` describes the rest.
    """
    if same_units and seed is not None:
        raise InputError("--same-units draws nothing, so it takes no --seed. Leave one out.")
    if same_units and guided_frame is not None:
        raise InputError("--same-units draws nothing, so no --aux can guide it. Leave one out.")
    old = survey.metadata
    if same_units:
        new = _with_the_same_units(survey)
    else:
        design = survey.design
        if guided_frame is not None:
            design = Design(Guided(survey.initial_size if n is None else n), design.rule)
        new = plan(
            design,
            guided_frame or survey.frame,
            seed=seed,
            variables=survey.records.variables,
            presence_checks=survey.presence_checks,
            allow_negative=survey.records.allow_negative,
        )
    new.amend(subject=old.subject, source=old.source, measures=old.measures)
    return new


def _with_the_same_units(survey: Survey) -> Survey:
    draw = survey.draw
    if survey.progress.candidates:  # ranked by eye, which would not choose the same units again
        if survey.progress.to_rank:
            raise InputError("The old survey's sets are not all ranked. Leave out --same-units.")
        draw = replace(survey.progress.draw, sets=None)
    # The extensions tell how the draw was made, but last year's counts sway nothing now.
    extensions = tuple(
        extension._replace(after_nothing=False) for extension in survey.metadata.extensions
    )
    return Survey(
        survey.frame,
        survey.design,
        survey.seed,
        draw,
        Records(survey.records.variables, survey.records.allow_negative),
        presence_checks=survey.presence_checks,
        supplied=survey.supplied,
        metadata=SurveyMetadata(extensions=extensions),
    )


def subject_of(name: object) -> str | None:
    """What a value's name says is counted. The usual names of fields and bands say nothing."""
    text = " ".join(str(name or "").split())
    return None if re.fullmatch(r"value|count|y|z|(band ?)?\d*", text, re.I) else text
