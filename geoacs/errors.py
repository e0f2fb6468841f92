"""The one error that users are meant to see, and the checks that share it."""

import difflib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from numbers import Integral
from typing import Any

from geoacs.wording import listing


class InputError(ValueError):
    """Bad input. The message names the cause and the way out.

    Examples
    --------
    >>> import geoacs
    >>> try:
    ...     geoacs.Cluster(max_units=0)
    ... except geoacs.InputError as error:
    ...     print(error)
    --max-units must be a whole number of 1 or more, not 0.
    """


@contextmanager
def located(where: object) -> Iterator[None]:
    """Say in which file, or where in it, a fault lies."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{where}: {error}") from error.__cause__


def suggestion(word: object, choices: Iterable[object]) -> str:
    """A sentence that offers the nearest choice, or else all of them."""
    names = [str(choice) for choice in choices]
    near = difflib.get_close_matches(str(word), names, n=1)
    return f"Did you mean {near[0]!r}?" if near else f"Choose from: {listing(names, 30)}."


def as_list(given: Any) -> list[Any]:
    """Several ids or names, from a list, a lone one, or text with commas as a flag takes it."""
    if isinstance(given, str):
        return [part.strip() for part in given.split(",") if part.strip()]
    return list(given) if isinstance(given, Iterable) else [given]


def require_count(value: object, option: str, least: int = 1) -> int:
    """`value` as a whole number of at least `least`, or an error that names the option."""
    if value is None:
        raise InputError(f"This design needs --{option}. Give a whole number of {least} or more.")
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"--{option} must be a whole number of {least} or more, not {value!r}.")
    if int(value) >= 2**63:
        raise InputError(f"--{option} is too large. Give a number below 2^63.")
    return int(value)
