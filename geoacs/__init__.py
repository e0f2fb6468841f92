"""Adaptive cluster sampling for people who work in GIS.

The names here are the public API. Everything in the subpackages may change, but for what
docs/architecture.md offers to those who add a design, a rule, an estimator or an interval.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

from geoacs._version import __version__ as __version__

if TYPE_CHECKING:
    from geoacs.api import *  # noqa: F403
else:
    # The API is imported on first use, so that a command loads only the layers that it needs.

    def __dir__() -> list[str]:
        return [*import_module("geoacs.api").__all__, "__version__"]

    def __getattr__(name: str) -> Any:
        if name == "__all__":
            return __dir__()
        # ``from geoacs import options`` asks here first, and must not load the API.
        is_internal = name.startswith("_") or find_spec(f"geoacs.{name}") is not None
        if is_internal or name not in __dir__():
            raise AttributeError(f"module 'geoacs' has no attribute {name!r}")
        return getattr(import_module("geoacs.api"), name)
