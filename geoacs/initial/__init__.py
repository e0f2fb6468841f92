"""Initial designs: which units come first, and the chance that the draw misses a given set.

`base` has the contract, and `formulas` what estimators ask of a design. Most designs draw within
zones, and get both from `staged`.
"""

from geoacs.declaration import import_modules
from geoacs.initial.balanced import Balanced
from geoacs.initial.base import DesignTags, DesignWording, InitialDesign
from geoacs.initial.draws import EMPTY, Draw, Draws, Pool
from geoacs.initial.formulas import Formulas, Moments
from geoacs.initial.guided import Guided
from geoacs.initial.ranked_set import RankedSet
from geoacs.initial.simple_random import SimpleRandom
from geoacs.initial.staged import Staged
from geoacs.initial.stratified import Stratified
from geoacs.initial.strips import Strips, Systematic
from geoacs.initial.two_stage import TwoStage
from geoacs.initial.with_replacement import ProportionalToSize, WithReplacement

import_modules(__name__, __path__)

INITIAL_DESIGNS: dict[str, type[InitialDesign]] = InitialDesign.registry

__all__ = [
    "EMPTY",
    "INITIAL_DESIGNS",
    "Balanced",
    "DesignTags",
    "DesignWording",
    "Draw",
    "Draws",
    "Formulas",
    "Guided",
    "InitialDesign",
    "Moments",
    "Pool",
    "ProportionalToSize",
    "RankedSet",
    "SimpleRandom",
    "Staged",
    "Stratified",
    "Strips",
    "Systematic",
    "TwoStage",
    "WithReplacement",
]
