"""One design for an area and a budget.

`request` leads through the steps. `scenarios` makes the populations to try designs on, from what
`like` reads of the real one, if anything. `evaluation` sizes a design to the budget, walking
`routes` included, and finds how it does. `search` picks the best, `words` explains it, and `advice`
holds it all.
"""

from geoacs.planning.advising.advice import Advice
from geoacs.planning.advising.request import advise

__all__ = ["Advice", "advise"]
