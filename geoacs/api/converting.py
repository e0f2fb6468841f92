"""From the lower layers' objects to their public subclasses."""

from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from typing import Any, ParamSpec, TypeVar

from geoacs.fieldwork.guide import as_map

Arguments = ParamSpec("Arguments")
Plain = TypeVar("Plain")
Public = TypeVar("Public")


def arguments_of(instance: Any, **changes: Any) -> dict[str, Any]:
    """The keywords that make a dataclass instance again, or one of a subclass."""
    names = [field.name for field in fields(instance) if field.init]
    return {name: getattr(instance, name) for name in names} | changes


def returning(
    convert: Callable[[Plain], Public], function: Callable[Arguments, Plain]
) -> Callable[Arguments, Public]:
    """A lower layer's function, with its signature and docstring, whose result is converted.

    Its ``aux``, if it takes one, may then be a survey.
    """

    @wraps(function)
    def public(*args: Arguments.args, **keywords: Arguments.kwargs) -> Public:
        if "aux" in keywords:
            keywords["aux"] = as_map(keywords["aux"])
        return convert(function(*args, **keywords))

    public.__module__ = "geoacs"  # where pickle finds it
    return public
