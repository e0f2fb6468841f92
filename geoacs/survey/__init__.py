"""A design, the survey that it runs, and that survey's answer.

Carrying it out: `design`, `start`, `survey`, `records`, `recording`, `progress` and `layers`.
Its answer: `analysis` makes one variable ready; `estimates`, `parts`, `summary`, `change` and
`density` give numbers; `caveats` and `answer` give the words.
"""

from geoacs.survey.design import Design
from geoacs.survey.records import Correction, Observation, Records
from geoacs.survey.survey import Survey

__all__ = ["Correction", "Design", "Observation", "Records", "Survey"]
