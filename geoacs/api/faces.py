"""The public classes: the engine's own, with the methods that read, write and draw."""

from collections.abc import Callable
from functools import cached_property, wraps
from typing import Any, ParamSpec, TypeVar

from geoacs import frames, survey
from geoacs.fieldwork import returns
from geoacs.fieldwork.sheets.blank_sheet import write_sheet
from geoacs.fieldwork.survey_file import write_survey
from geoacs.files.output import StrPath
from geoacs.frames.graph import graph_of, psu_graph
from geoacs.maps.study_plots import draw_study
from geoacs.maps.views.frames import draw_frame, draw_population
from geoacs.maps.views.sampling import draw_survey
from geoacs.maps.views.write import write_map
from geoacs.planning import advising, studies
from geoacs.readers.parts import parts
from geoacs.reports import notebook, study_report, survey_report
from geoacs.survey import answer, estimates, start

Given = ParamSpec("Given")
Face = TypeVar("Face")


def face(kind: type[Face], engine: Any) -> Face:
    """An engine's object as its public class. The two share one state."""
    for name, part in (("frame", Frame), ("design", Design)):
        if name in vars(engine):
            vars(engine)[name] = face(part, vars(engine)[name])
    if isinstance(engine, kind):
        return engine
    shown = object.__new__(kind)
    object.__setattr__(shown, "__dict__", vars(engine))
    return shown


def giving(kind: type[Face], function: Callable[Given, Any]) -> Callable[Given, Face]:
    """An engine's function, with its result as a public class."""

    @wraps(function)
    def public(*args: Given.args, **keywords: Given.kwargs) -> Face:
        return face(kind, function(*args, **keywords))

    public.__module__ = "geoacs"  # where pickle finds it
    return public


class Frame(frames.Frame):
    __doc__ = frames.Frame.__doc__
    graph = cached_property(graph_of)
    psu_graph = psu_graph
    plot = draw_frame
    _repr_html_ = notebook.frame_html


class Population(frames.Population):
    __doc__ = frames.Population.__doc__
    frame: Frame
    plot = draw_population
    _repr_html_ = notebook.population_html


class Survey(survey.Survey):
    __doc__ = survey.Survey.__doc__
    frame: Frame
    record = returns.record
    parts = parts
    estimate = estimates.estimate
    answer = answer.answer
    plot = draw_survey
    to_sheet = write_sheet
    to_map = write_map
    to_report = survey_report.write_report
    _repr_html_ = notebook.survey_html

    def to_file(self, path: StrPath, *, overwrite: bool = False) -> None:
        """Write a styled GeoPackage that carries the whole survey."""
        write_survey(self, path, overwrite=overwrite)

    def plan_like(self, *, same_units: bool = False, seed: int | None = None) -> "Survey":
        return face(Survey, start.plan_like(self, same_units=same_units, seed=seed))

    plan_like.__doc__ = start.plan_like.__doc__


class Design(survey.Design):
    __doc__ = survey.Design.__doc__
    plan = giving(Survey, start.plan)
    run = giving(Survey, start.run)


class Study(studies.Study):
    __doc__ = studies.Study.__doc__
    plot = draw_study
    to_report = study_report.write_report
    _repr_html_ = study_report.study_html


class Advice(advising.Advice):
    __doc__ = advising.Advice.__doc__
    design: Design
    frame: Frame
