"""Graph and values turned into arrays once, so that samples can be worked out in batches.

Each kind of rule has a `Model`, which holds what is the same for every sample, and a batch class,
which applies it to many draws at once. The estimators' formulas are those of a single survey.

Two idioms run through the folder:

- **A list of sets is a sparse matrix**, with a row for each set. The product of "sample × source"
  and "source × unit" is then "sample × unit": the union of what each sample's sources call for.
- **Ragged data are parallel arrays.** With ``sample`` and ``unit`` of equal length, entry i says
  that sample[i] holds unit[i]. ``sums(sample, y[unit], count)`` adds up y in each sample.

A *hit* is a unit that meets the condition, and a *slot* is one place in a draw.
"""

from collections.abc import Callable

from geoacs.estimators import EstimatorName
from geoacs.simulation.batches.compiled.capped import CappedModel
from geoacs.simulation.batches.compiled.cluster import ClusterModel, StoppedModel
from geoacs.simulation.batches.compiled.model import Model, TooLargeError
from geoacs.simulation.batches.compiled.order_statistic import OrderStatisticModel
from geoacs.simulation.batches.compiled.rectangular import RectangularModel
from geoacs.simulation.batches.compiled.sequential import SequentialModel
from geoacs.simulation.batches.setting import Setting

__all__ = ["Model", "compile_setting", "is_batched"]

_COMPILED_ESTIMATORS = {"initial", "hh", "ht", "ht_estimated", "shared", "murthy"}
# By the `batch_form` that a rule declares.
_MODELS: dict[str, Callable[[Setting], Model]] = {
    "networks": ClusterModel,
    "capped": CappedModel,
    "cut networks": StoppedModel,
    "order statistic": OrderStatisticModel,
    "windows": RectangularModel,
    "additions": SequentialModel,
}


def is_batched(setting: Setting, name: str = "initial") -> bool:
    """Whether this estimator has a compiled form in this setting."""
    is_compiled = EstimatorName.parse(name).base in _COMPILED_ESTIMATORS
    has_model = setting.rule.tags.batch_form in _MODELS
    return is_compiled and has_model and not setting.catalogue.needs_replays(name)


def compile_setting(setting: Setting) -> Model | None:
    """Its model. None if the rule has no compiled form, or if its arrays would be too large."""
    if not is_batched(setting):
        return None
    try:
        return _MODELS[setting.rule.tags.batch_form or ""](setting)
    except TooLargeError:
        return None
