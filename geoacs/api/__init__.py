"""The public names, which `geoacs` hands out.

The lower layers know nothing of files or maps. The classes here are subclasses of theirs that add
the methods which read, write and draw.
"""

from geoacs.api.frame import Frame, Population, read_frame, read_population, synthesize
from geoacs.api.planning import Advice, Study, advise, compare
from geoacs.api.survey import Design, Survey, edit_survey, import_survey, read_survey
from geoacs.errors import InputError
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
from geoacs.readers.read import make_grid
from geoacs.readers.samples import sample_path
from geoacs.rules import Cluster, NoGrowth, Rectangular, Sequential
from geoacs.simulation.simulate import simulate
from geoacs.simulation.summary.figures import Simulation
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
