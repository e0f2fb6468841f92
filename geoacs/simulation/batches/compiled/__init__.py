"""Graph and values turned into arrays once, so that samples can be worked out in batches."""

from collections.abc import Callable

from geoacs.estimators import EstimatorName
from geoacs.simulation.batches.compiled.capped import Capped
from geoacs.simulation.batches.compiled.cluster import WholeNetworks
from geoacs.simulation.batches.compiled.model import Model, TooLargeError
from geoacs.simulation.batches.compiled.order_statistic import OrderStatistic
from geoacs.simulation.batches.compiled.rectangular import Windows
from geoacs.simulation.batches.compiled.sequential import Additions
from geoacs.simulation.batches.compiled.stopped import CutNetworks
from geoacs.simulation.batches.setting import Setting

__all__ = ["Model", "compile_setting", "is_batched"]


_COMPILED_ESTIMATORS = {"initial", "hh", "ht", "ht_estimated", "shared", "murthy"}
_FORMS: dict[str, Callable[[Setting], Model]] = {
    "networks": WholeNetworks,
    "capped": Capped,
    "cut networks": CutNetworks,
    "order statistic": OrderStatistic,
    "windows": Windows,
    "additions": Additions,
}


def is_batched(setting: Setting, name: str = "initial") -> bool:
    """Whether this estimator has a compiled form in this setting."""
    is_compiled = EstimatorName.parse(name).base in _COMPILED_ESTIMATORS
    has_form = setting.rule.tags.batch_form in _FORMS
    return is_compiled and has_form and not setting.catalogue.needs_replays(name)


def compile_setting(setting: Setting) -> Model | None:
    """None if the rule has no compiled form, or if its arrays would be too large."""
    try:
        return _FORMS[setting.rule.tags.batch_form or ""](setting) if is_batched(setting) else None
    except TooLargeError:
        return None
