"""Rules: given the values seen so far, which units come next.

`base` has the contract. `condition`, `limits` and `cap` are the parts that rules are made of.
"""

from geoacs.declaration import import_modules
from geoacs.rules.base import FixedConditionRule, Rule, RuleTags, RuleWording
from geoacs.rules.cluster import Cluster
from geoacs.rules.condition import Condition
from geoacs.rules.ended import Ended
from geoacs.rules.growth import Ask, Growth
from geoacs.rules.no_growth import NoGrowth
from geoacs.rules.rectangular import Rectangular
from geoacs.rules.sequential import Sequential

import_modules(__name__, __path__)
RULES: dict[str, type[Rule]] = Rule.registry

__all__ = [
    "RULES",
    "Ask",
    "Cluster",
    "Condition",
    "Ended",
    "FixedConditionRule",
    "Growth",
    "NoGrowth",
    "Rectangular",
    "Rule",
    "RuleTags",
    "RuleWording",
    "Sequential",
]
