"""How an option is declared, and how an initial design or a rule makes itself known."""

import dataclasses
import importlib
import pkgutil
import re
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ClassVar, NamedTuple

from geoacs.errors import InputError


def _text(given: object) -> str:
    if not isinstance(given, str | int) or isinstance(given, bool):
        raise ValueError("text")
    return str(given)


def _whole(given: object) -> int:
    if isinstance(given, bool) or not re.fullmatch(r"\s*-?[0-9]{1,18}\s*", str(given)):
        raise ValueError("a whole number")
    return int(str(given))


def _number(given: object) -> float:
    try:
        return float(str(given))
    except ValueError:
        raise ValueError("a number") from None


def _nodata(given: object) -> str:
    return str(given) if isinstance(given, float) else _text(given)


def _switch(given: object) -> bool:
    if not isinstance(given, bool):
        raise ValueError("true or false")
    return given


def _list(given: object) -> list[str]:
    items = given if isinstance(given, list | tuple) else _text(given).split(",")
    texts = [_text(item).strip() for item in items]
    return [text for text in texts if text]


def _sizes(given: object) -> int | dict[str, int]:
    if isinstance(given, Mapping):
        return {str(label): _whole(size) for label, size in given.items()}
    if "=" not in str(given):
        return _whole(given)
    pairs = [part.rpartition("=") for part in str(given).split(",")]
    sizes = {label.strip(): _whole(size) for label, _, size in pairs}
    if len(sizes) < len(pairs):
        raise ValueError("one size for each stratum")
    return sizes


EVERY_NAME = "*"


def units_by_name(given: object) -> dict[str, str]:
    """``mg/kg``, or ``lead=mg/kg,zinc=ppm``, as a unit by name. A lone unit is `EVERY_NAME`'s."""
    if isinstance(given, Mapping):
        pairs = [(str(name), str(unit)) for name, unit in given.items()]
    else:
        parts = [part.rpartition("=") for part in str(given).split(",")]
        pairs = [(name if equals else EVERY_NAME, unit) for name, equals, unit in parts]
    units = {name.strip(): unit.strip() for name, unit in pairs}
    if len(units) < len(pairs) or not all([*units, *units.values()]):
        raise InputError(
            f"--measure takes a unit, such as mg/kg, or one for each name, such as "
            f"lead=mg/kg,acidity=pH; not {given!r}."
        )
    return units


def _units(given: object) -> str:
    pairs = units_by_name(given).items()
    return ",".join(unit if name == EVERY_NAME else f"{name}={unit}" for name, unit in pairs)


# How each kind of option is read. A reader raises ValueError with what it wanted.
KINDS: dict[str, Callable[[object], Any]] = {
    "text": _text,
    "whole": _whole,
    "number": _number,
    "nodata": _nodata,
    "switch": _switch,
    "list": _list,
    "sizes": _sizes,
    "units": _units,
}


class Option(NamedTuple):
    """A setting that is at once a flag, a TOML key and a parameter of the QGIS plugin.

    Attributes
    ----------
    kind
        A key of `KINDS`, which says how it is read.
    metavar
        What stands for its value in ``--help``.
    label
        Its caption in the plugin.
    help
        Its line in ``--help``.
    choices
        A caption for each value, if it has only some.
    group
        What takes it: the frame, the population, the design, the draw or an estimate.
    """

    kind: str
    metavar: str
    label: str
    help: str
    choices: Mapping[str, str] = {}
    group: str = "design"


def option(
    kind: str,
    metavar: str,
    label: str,
    help: str,
    choices: Mapping[str, str] | None = None,
    default: Any = None,
) -> Any:
    """A field of a design or a rule that users can set. Fields of the same name share the option.

    Parameters
    ----------
    kind, metavar, label, help, choices
        As in `Option`.
    default
        The field's value where none is given.

    Returns
    -------
    dataclasses.Field
    """
    if kind not in KINDS:
        raise TypeError(f"There is no kind of option {kind!r}. Use one of: {', '.join(KINDS)}.")
    declared = Option(kind, metavar, label, help, choices or {})
    return dataclasses.field(default=default, metadata={"option": declared})


class Declared:
    """A frozen dataclass whose fields are its options: the base of initial designs and of rules.

    Attributes
    ----------
    name
        What users type to choose it. A subclass that sets one joins the `registry`.
    label
        What stands for it in a menu.
    """

    registry: ClassVar[dict[str, Any]]
    name: ClassVar[str]
    label: ClassVar[str] = ""

    def __init_subclass__(cls) -> None:
        if "name" in cls.__dict__:
            cls.registry[cls.name] = cls

    @classmethod
    def keywords(cls) -> dict[str, Option | None]:
        """Its options as Python names, each with its declaration if it is made here."""
        fields = dataclasses.fields(cls)  # type: ignore[arg-type]
        return {field.name: field.metadata.get("option") for field in fields}


def import_modules(package: str, folders: Iterable[str]) -> None:
    """Import every module of a package, so that adding to its registry takes one new file."""
    for module in pkgutil.iter_modules(folders):
        importlib.import_module(f"{package}.{module.name}")


def rows_by_columns(given: object) -> tuple[int, int] | None:
    """``20x30`` as (20, 30), or None if it is no such text."""
    side = r"\s*([0-9]{1,18})\s*"
    found = re.fullmatch(f"{side}[xX×]{side}", given) if isinstance(given, str) else None
    if found is None:
        return None
    rows, columns = int(found[1]), int(found[2])
    if rows == 0 or columns == 0:
        raise InputError(f"{given} has no cells. Give rows by columns, each 1 or more.")
    return rows, columns
