"""Many designs on many populations, and advice on which to take to the field.

`comparison` leads through the steps. `description` reads a study, and `populations` loads or makes
them. An *arm* (in `arms`) is one design of one size on one population. `running` simulates arms
(with `checkpoints`, or `distributed` over a Dask cluster) into `results`. `fitting` sizes designs
to a goal, `ranking` picks the best, `explanation` puts it in words, and `study` holds it all.
"""

from geoacs.planning.studies.comparison import compare
from geoacs.planning.studies.study import Study

__all__ = ["Study", "compare"]
