"""One design for an area and a budget.

`request` leads through the steps. `scenarios` makes the populations to try designs on, from what
`like` reads of the real one, if anything. `guidance` decides whether to lean on a map. `evaluation`
sizes each of the `candidates` to the budget, walking `routes` included, and finds how it does.
`search` picks the best, `explanation` puts it in words, and `advice` holds it all.
"""

from geoacs.planning.advising.advice import Advice
from geoacs.planning.advising.request import advise

__all__ = ["Advice", "advise"]
