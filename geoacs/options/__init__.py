"""One table of options: its names serve as flags, TOML keys, plugin parameters, and in files."""

from collections.abc import Mapping
from typing import Any, NamedTuple

from geoacs.declaration import KINDS, Option
from geoacs.errors import InputError, require_count, suggestion
from geoacs.initial import INITIAL_DESIGNS, Balanced, Guided, SimpleRandom
from geoacs.options import estimate, frame
from geoacs.rules import RULES
from geoacs.survey.design import Design, default_size


class _DesignPart(NamedTuple):
    """The option that chooses an initial design or a rule, and those that it chooses among."""

    flag: str
    default: str
    registry: Mapping[str, Any]
    label: str
    help: str


_DESIGN_PARTS = [
    _DesignPart(
        "initial",
        "srs",
        INITIAL_DESIGNS,
        "Initial design",
        "how the first units are drawn; default srs, or with --max-units alone a balanced start of "
        "three quarters of it",
    ),
    _DesignPart(
        "rule",
        "cluster",
        RULES,
        "How the sample grows",
        "what to visit next after a find; default cluster",
    ),
]
_SIZED_BY_A_CAP = (Balanced, Guided, SimpleRandom)
_MEASURE = Option(
    "units",
    "UNIT",
    "Unit, if the values are measurements",
    "the values are measurements in this unit, such as mg/kg, and not counts; or NAME=UNIT,...",
)
_DRAW = {
    "initial-units": Option(
        "list",
        "3,17,42",
        "Initial units drawn elsewhere",
        "the ids of a sample drawn elsewhere under this design",
    ),
    "seed": Option("whole", "SEED", "Seed", "makes the draw repeatable; default a fresh one"),
}


def table() -> dict[str, Option]:
    """Every option by its flag's name, with those that initial designs and rules declare."""
    design = {}
    for part in _DESIGN_PARTS:
        classes = {name: part.registry[name] for name in [part.default, *part.registry]}
        choices = {name: kind.label or name for name, kind in classes.items()}
        design[part.flag] = Option("text", "", part.label, part.help, choices)
        for kind in classes.values():
            for keyword, declared in kind.keywords().items():
                if declared:
                    design[keyword.replace("_", "-")] = declared
    groups = {
        "population": {**frame.VALUES, "measure": _MEASURE},
        "frame": frame.OPTIONS,
        "design": design,
        "draw": _DRAW,
        "estimate": estimate.options(),
    }
    return {
        name: option._replace(group=group)
        for group, options in groups.items()
        for name, option in options.items()
    }


def parse(given: Mapping[str, object]) -> dict[str, Any]:
    """Options from flags or TOML, checked and typed, under their flag names. None is not given."""
    options = {}
    known = table()
    for key, raw in given.items():
        name = str(key).replace("_", "-")
        if name not in known:
            raise InputError(f"There is no option {key!r}. {suggestion(name, known)}")
        if raw is not None:
            try:
                options[name] = KINDS[known[name].kind](raw)
            except InputError:
                raise
            except ValueError as wanted:
                raise InputError(f"--{name} takes {wanted}, not {raw!r}.") from None
    return options


def as_text(value: Any) -> str:
    """An option's value as its flag takes it."""
    if isinstance(value, Mapping):
        return ",".join(f"{label}={size}" for label, size in value.items())
    if isinstance(value, list | tuple):
        return ",".join(map(as_text, value))
    return f"{value:.15g}" if isinstance(value, float) else str(value)


def keywords(options: Mapping[str, Any], *groups: str) -> dict[str, Any]:
    """The options of these groups, as Python keywords."""
    known = table()
    wanted = [name for name in options if known[name].group in groups]
    return {name.replace("-", "_"): options[name] for name in wanted}


def with_default_start(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options, with a start that is to be drawn filled in if they give a cap and no size."""
    start = INITIAL_DESIGNS.get(options.get("initial", Balanced.name))
    has_size = not {"n", "m", "initial-units"}.isdisjoint(options)
    if has_size or "max-units" not in options or start not in _SIZED_BY_A_CAP:
        return dict(options)
    cap = require_count(options["max-units"], "max-units")
    return {"initial": Balanced.name, "n": default_size(cap), **options}


def build_design(options: Mapping[str, Any]) -> Design:
    """The design that parsed options describe. An option that it would ignore is refused."""
    unused = keywords(options, "design")
    built = []
    chosen = []
    for part in _DESIGN_PARTS:
        name = unused.pop(part.flag, part.default)
        if name not in part.registry:
            raise InputError(
                f"There is no --{part.flag} {name!r}. {suggestion(name, part.registry)}"
            )
        own = [keyword for keyword in part.registry[name].keywords() if keyword in unused]
        built.append(part.registry[name](**{keyword: unused.pop(keyword) for keyword in own}))
        chosen.append(f"--{part.flag} {name}")
    initial, rule = built
    if not rule.tags.grows:
        unused.pop("condition", None)  # so that one study can set it for every rule
    for keyword, value in unused.items():
        if value is not False:
            raise InputError(
                f"--{keyword.replace('_', '-')} does not apply to {' with '.join(chosen)}. "
                f"Leave it out, or use {' or '.join(_takers(keyword))}."
            )
    return Design(initial, rule)


def _takers(keyword: str) -> list[str]:
    """The choices of initial design and rule that have this option."""
    return [
        f"--{part.flag} {name}"
        for part in _DESIGN_PARTS
        for name, kind in part.registry.items()
        if keyword in kind.keywords()
    ]


def describe(design: Design) -> dict[str, Any]:
    """The options that `build_design` turns back into this design."""
    options: dict[str, Any] = {}
    for flag, part in (("initial", design.initial), ("rule", design.rule)):
        options[flag] = part.name
        for key in part.keywords():
            value = getattr(part, key)
            if value is not None and value is not False:
                options[key.replace("_", "-")] = value
    return parse(options)
