"""What commands share: the design's flags, and the form of a result."""

import argparse
import logging
from typing import Any, NamedTuple

from geoacs import options
from geoacs.errors import located
from geoacs.readers.toml_files import read_toml
from geoacs.rules.condition import split_trigger

_TITLES = {
    "population": "values",
    "frame": "frame",
    "design": "design",
    "draw": "draw",
    "estimate": "estimates",
}


class Result(NamedTuple):
    """What a command prints: `data` with ``--json``, and else `text` and then `hint`.

    `hint` says what to type next, which would mean nothing in a dialog of the QGIS plugin.
    """

    data: dict[str, Any]
    text: str
    hint: str = ""


class _JoinWithCommas(argparse.Action):
    """A flag that adds to its earlier values when it is given again."""

    def __call__(self, _: Any, args: Any, given: Any, flag: str | None = None) -> None:
        earlier = getattr(args, self.dest)
        setattr(args, self.dest, f"{earlier},{given}" if earlier else given)


def add_options(parser: argparse.ArgumentParser, *wanted: str) -> None:
    """Add the flags of `options.table()` that are named, or whose group is."""
    for group, title in _TITLES.items():
        section = parser.add_argument_group(title)
        for name, option in options.table().items():
            if option.group == group and {name, group} & set(wanted):
                form: dict[str, Any] = {"metavar": option.metavar or "|".join(option.choices)}
                if option.kind == "switch":
                    form = {"action": "store_true", "default": None}
                elif name in ("exclude", "trigger", "where"):
                    form["action"] = _JoinWithCommas
                section.add_argument(f"--{name}", help=option.help.replace("%", "%%"), **form)
        if group == "design" and group in wanted:
            section.add_argument("--design", metavar="FILE.toml", help="these options from a file")


def add_survey(parser: argparse.ArgumentParser) -> None:
    """The argument that names the survey file."""
    parser.add_argument("survey", metavar="SURVEY", help="the survey's GeoPackage")


def add_overwrite(parser: argparse.ArgumentParser) -> None:
    """The flag without which nothing is replaced."""
    parser.add_argument("--overwrite", action="store_true", help="replace an existing output")


def add_aux_mean(parser: argparse.ArgumentParser) -> None:
    """The flag that ratio estimators need for an auxiliary variable recorded in the field."""
    parser.add_argument(
        "--aux-mean", type=float, metavar="X", help="known mean of an aux recorded in the field"
    )


def add_field_switches(parser: argparse.ArgumentParser) -> None:
    """The switches that `plan` and `import` share."""
    parser.add_argument(
        "--presence-checks",
        action="store_true",
        help="with --rule rectangular, queue the presence checks that ht needs",
    )
    parser.add_argument("--allow-negative", action="store_true", help="values may be below 0")


def given_options(args: argparse.Namespace) -> dict[str, Any]:
    """The parsed options of the design file, if any, and over them those of the flags."""
    flags = {name: getattr(args, name.replace("-", "_"), None) for name in options.table()}
    given = _from_file(args.design) if getattr(args, "design", None) else {}
    given |= options.parse(flags)
    if "trigger" in given:
        names = [split_trigger(trigger)[0] for trigger in given["trigger"]]
        given["variables"] = list(dict.fromkeys([*given.get("variables", ()), *names]))
    if given.get("aux", "").lower().endswith(".gpkg"):
        from geoacs.fieldwork.guide import as_map  # only a survey as the map needs the survey file

        given["aux"] = as_map(given["aux"])
    if args.command != "import":  # whose start is the one in its table
        given = options.with_default_start(given)
    for zones, design in (("strata", "stratified"), ("psu", "two-stage")):
        if zones in given and "initial" not in given:
            logging.getLogger("geoacs").warning(
                f"The draw is a simple random sample of the whole frame, which ignores --{zones}. "
                f"Add --initial {design} to draw by them, or --initial srs if you meant this."
            )
    return given


def _from_file(path: str) -> dict[str, Any]:
    table = read_toml(path)
    with located(path):
        return options.parse(table)
