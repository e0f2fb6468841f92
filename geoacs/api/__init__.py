"""The public names, which `geoacs` hands out."""

from collections.abc import Iterator
from contextlib import contextmanager

from geoacs.api.faces import Advice, Design, Frame, Population, Study, Survey, face, giving
from geoacs.errors import InputError
from geoacs.fieldwork import imported, survey_file
from geoacs.files.output import StrPath
from geoacs.initial import (
    Balanced,
    Guided,
    ProportionalToSize,
    RankedSet,
    SimpleRandom,
    Stratified,
    Strips,
    Systematic,
    TwoStage,
    WithReplacement,
)
from geoacs.planning import advising, studies, synthetic
from geoacs.readers import read
from geoacs.readers.read import make_grid
from geoacs.readers.samples import sample_path
from geoacs.rules import Cluster, NoGrowth, Rectangular, Sequential
from geoacs.simulation.figures.summary import Simulation
from geoacs.simulation.simulate import simulate
from geoacs.survey.change import change

__all__ = [
    "Advice",
    "Balanced",
    "Cluster",
    "Design",
    "Frame",
    "Guided",
    "InputError",
    "NoGrowth",
    "Population",
    "ProportionalToSize",
    "RankedSet",
    "Rectangular",
    "Sequential",
    "SimpleRandom",
    "Simulation",
    "Stratified",
    "Strips",
    "Study",
    "Survey",
    "Systematic",
    "TwoStage",
    "WithReplacement",
    "advise",
    "change",
    "compare",
    "edit_survey",
    "import_survey",
    "make_grid",
    "read_frame",
    "read_population",
    "read_survey",
    "sample_path",
    "simulate",
    "synthesize",
]

read_frame = giving(Frame, read.read_frame)
read_population = giving(Population, read.read_population)
synthesize = giving(Population, synthetic.synthesize)
read_survey = giving(Survey, survey_file.read_survey)
import_survey = giving(Survey, imported.import_survey)
advise = giving(Advice, advising.advise)
compare = giving(Study, studies.compare)


@contextmanager
def edit_survey(path: StrPath) -> Iterator[Survey]:
    """Change a survey file in place: wholly if the ``with`` block succeeds, else not at all.

    >>> design = Design(SimpleRandom(), NoGrowth())
    >>> design.plan(read_frame([[0, 0, 0]]), initial_units=[2]).to_file("edited.gpkg")
    >>> with edit_survey("edited.gpkg") as survey:
    ...     survey.record({2: 7})
    >>> read_survey("edited.gpkg").complete
    True
    """
    with survey_file.editing(path) as survey:
        yield face(Survey, survey)
