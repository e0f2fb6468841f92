"""The algorithms, in the order of the work. Each class's docstring is its help in QGIS."""

from .designing import Advise, Compare, Run, Simulate, Synth
from .fieldwork import Atlas, Finds, Kit, Next, Record, Sheet
from .planning import Extend, Finish, Grid, Plan, Repeat
from .results import Change, Density, Estimate, Map, Report

ALGORITHMS = (
    *(Advise, Grid, Plan),
    *(Kit, Atlas, Sheet, Record, Finds, Next, Extend, Finish),
    *(Estimate, Report, Map, Density, Repeat, Change),
    *(Run, Simulate, Compare, Synth),
)
