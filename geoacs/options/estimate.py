"""The options that say what to estimate, and how."""

from geoacs.declaration import Option
from geoacs.intervals import DEFAULT_METHOD, INTERVAL_METHODS


def options() -> dict[str, Option]:
    """These options, with every interval method that is registered by now."""
    methods = dict.fromkeys([DEFAULT_METHOD, "lognormal", "normal", *INTERVAL_METHODS])
    return {
        "estimators": Option(
            "list",
            "A,B|all",
            "Estimators",
            "names such as ht,hh_rb; default all that apply and are quick",
        ),
        "interval": Option(
            "text",
            "",
            "Kind of interval",
            f"default {DEFAULT_METHOD}",
            {name: INTERVAL_METHODS[name].label for name in methods},
        ),
        "level": Option("number", "LEVEL", "Confidence level", "between 0 and 1; default 0.95"),
    }
