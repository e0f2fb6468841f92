"""The engine's flags as parameters. describe.py writes flags.json from the engine itself."""

from __future__ import annotations

import json
from dataclasses import replace
from pathlib import Path
from typing import Any, Mapping, NamedTuple

from ..errors import PluginError
from .parameters import (
    LINES,
    POINTS,
    POLYGONS,
    RASTER,
    Choice,
    FieldOrBand,
    File,
    Layer,
    LayerOrSurvey,
    Number,
    Parameter,
    Seed,
    SurveyFile,
    Switch,
    Text,
    Whole,
)

_DESCRIBED = json.loads(Path(__file__).with_name("flags.json").read_text("utf-8"))
TABLE: dict[str, dict[str, Any]] = _DESCRIBED["options"]

SURVEY = SurveyFile(
    "SURVEY", "Survey", "Any layer of the survey, or its GeoPackage.", required=True
)
JSON = Switch("JSON", "Give the whole result as JSON", "An output for scripts.", advanced=True)
SELECTED_ONLY = Switch(
    "SELECTED_ONLY", "Selected features only", "The selected features are the whole study area."
)
AREA = Layer(
    "AREA",
    "Study area (boundary, grid or raster)",
    "Without a cell size, each polygon or raster cell is one unit.",
    required=True,
    selection=SELECTED_ONLY.name,
)
POPULATION = replace(
    AREA,
    name="POPULATION",
    label="Population (raster or polygons)",
    help="A value for every unit. A raster's no-data cells are outside the study area.",
)
KNOWN_MAP = LayerOrSurvey(
    "KNOWN",
    "What you already know",
    "Old sightings, a habitat map or a finished survey. More cells are drawn where it is high.",
)
KNOWN_PART = FieldOrBand(
    "KNOWN_PART",
    "Field or band of what you already know",
    "Without one, points are counted, and polygons say only where.",
    advanced=True,
    of=KNOWN_MAP.name,
)
KNOWN = (KNOWN_MAP, KNOWN_PART)

_BY_KIND: dict[str, type[Parameter]] = {
    "whole": Whole,
    "sizes": Whole,
    "number": Number,
    "switch": Switch,
}
_LAYER_KINDS = {"LAYER": POLYGONS, "LINE": LINES, "POINTS": POINTS, "RASTER": RASTER}
_FIELDS = ("FIELD", "ZONES", "MAP")  # the metavars of flags that may name a field
# For each flag, the attributes of its `Parameter` that the engine's description does not give.
_IN_DIALOGS: dict[str, dict[str, Any]] = {
    "aux-mean": {"label": "Known mean of the auxiliary variable", "least": -1e15},
    "blur": {"label": "To publish: place no find more closely than, in metres"},
    "breaks": {"label": "Class breaks, such as 200,500"},
    "by": {"label": "Parts to estimate"},
    "condition": {"default": ">0"},
    "correlation": {"least": -1},
    "cost-initial": {"label": "Cost of an initial unit"},
    "cost-added": {"label": "Cost of an added unit"},
    "cost-edge": {"label": "Cost of an edge unit"},
    "cost-psu": {"label": "Cost of entering a PSU"},
    "cost-check": {"label": "Cost of a presence check"},
    "design": {"label": "Design file"},
    "detection": {"label": "Chance of detecting an individual"},
    "detection-from": {"label": "Or a fuller count, to work that chance out from"},
    "detection-se": {"label": "Standard error of that chance"},
    "jobs": {"label": "Processes"},
    "labels": {"label": "Class names, such as low,middle,high"},
    "level": {"default": 0.95},
    "north-up": {"label": "Keep north up"},
    "overwrite": {"label": "Replace an existing output"},
    "per": {"label": "Give densities for each"},
    "rotation": {"least": -360},
    "since": {"label": "Earlier survey to compare with"},
    "threshold": {"label": "Threshold for a measurement's mean"},
    "would-find": {"label": "Would it have found this density? (for each hectare, or as below)"},
}
_CHOICE_LABELS = {
    "srs": "Simple random; or spread evenly, if only the most cells are given",
    "m2": "Square metre",
    "ha": "Hectare",
    "km2": "Square kilometre",
}
# A picker is one box of a dialog. Most are named after their flag; these are the others, by flag.
_OTHER_PICKERS = {"n": "sizes", "neighbours": "distance"}


class Flag(NamedTuple):
    """One of the command's flags, and the attributes in which its parameter is to differ."""

    flag: str
    changes: Mapping[str, Any]


def shown(flag: str, **changes: Any) -> Flag:
    """A flag on the dialog's first screen, unless `changes` say otherwise."""
    return Flag(flag, {"advanced": False, **changes})


def flags_of(command: str) -> dict[str, dict[str, Any]]:
    """The engine's description of each flag of a command."""
    return {name: own or TABLE[name] for name, own in _DESCRIBED["commands"][command].items()}


def parameter_name(flag: str) -> str:
    """CELL_SIZE, for cell-size."""
    return flag.upper().replace("-", "_")


def pickers(flag: Flag, option: Mapping[str, Any], fields_from: str) -> list[Parameter]:
    """The parameters of one flag. One that takes a field or a layer alike has a picker for each.

    Parameters
    ----------
    flag : Flag
    option : mapping
        The engine's description of it.
    fields_from : str
        The parameter of the layer whose fields can be picked, if there is one.

    Returns
    -------
    list of Parameter
        `merge_pickers` makes their values one again.
    """
    changes = {"advanced": True, **_IN_DIALOGS.get(flag.flag, {}), **flag.changes}
    first = replace(_first_picker(flag.flag, option, fields_from), **changes)
    if option["metavar"] == "ZONES":
        return _zone_pickers(first, has_fields=bool(fields_from))
    if option["metavar"] == "MAP":
        label = f"{first.label}: or from a layer"
        layer = LayerOrSurvey(f"{first.name}_LAYER", label, first.help, advanced=True)
        return [_as_field(first), layer, _part_of(layer)]
    if flag.flag == "neighbours":
        label = "Or neighbours within a distance, in metres"
        return [first, Number("DISTANCE", label, "Centre to centre.", advanced=True)]
    if option["kind"] == "sizes":
        example = "Such as wet=20,dry=5, in place of n."
        return [first, Text("SIZES", "Initial units by stratum", example, advanced=True)]
    return [first]


def _first_picker(flag: str, option: Mapping[str, Any], fields_from: str) -> Parameter:
    name = parameter_name(flag)
    label = option["label"]
    sentence = f"{option['help'][:1].upper()}{option['help'][1:]}."
    metavar = option["metavar"]
    if flag == "seed":
        return Seed(name, label, sentence)
    if "choices" in option:
        choices = {word: _CHOICE_LABELS.get(word, text) for word, text in option["choices"].items()}
        default = list(choices).index(option["default"])
        return Choice(name, label, sentence, default, choices=choices)
    if metavar in _FIELDS and fields_from:
        return FieldOrBand(name, label, sentence, of=fields_from)
    if metavar in _LAYER_KINDS:
        return Layer(name, label, sentence, kinds=[_LAYER_KINDS[metavar]])
    if metavar == "OLD.gpkg":
        return SurveyFile(name, label, sentence)
    if metavar.endswith(".toml"):
        return File(name, label, sentence, filter="TOML files (*.toml)")
    return _BY_KIND.get(option["kind"], Text)(name, label, sentence)


def _zone_pickers(first: Parameter, has_fields: bool) -> list[Parameter]:
    """Strata, PSUs or parts: from a field, as blocks, or from a layer of their own."""
    blocks = Text(
        f"{first.name}_BLOCKS",
        f"{first.label}: or blocks of cells",
        "Rows by columns, as in 5x10. Or, for cells along a line: transects.",
        advanced=True,
    )
    layer = Layer(
        f"{first.name}_LAYER",
        f"{first.label}: or from a layer",
        "Polygons, or a raster of classes.",
        advanced=True,
        has_classes=True,
    )
    if has_fields:
        return [_as_field(first), blocks, layer, _part_of(layer)]
    usual = replace(layer, label=first.label, advanced=first.advanced)
    return [usual, _part_of(usual), replace(_as_field(first), advanced=True), blocks]


def _as_field(parameter: Parameter) -> Parameter:
    return replace(parameter, label=f"{parameter.label}: from a field or band")


def _part_of(layer: Layer) -> Parameter:
    name = layer.name.replace("_LAYER", "_PART")
    label = "Field or band of that layer"
    return FieldOrBand(name, label, "If it has several.", advanced=layer.advanced, of=layer.name)


def merge_pickers(values: Mapping[str, Any], described: Mapping[str, Any]) -> dict[str, Any]:
    """Undo `pickers`: give one value for each flag, or refuse if two of its boxes are filled in.

    `values` and the result are by flag, as in ``strata-layer``. `described` is from `flags_of`.
    """
    flags = dict(values)
    flags.pop(SELECTED_ONLY.flag, None)
    if "distance" in flags:
        flags["distance"] = f"distance:{flags['distance']}"
    for name, option in described.items():
        part = flags.pop(f"{name}-part", None)
        if part and f"{name}-layer" in flags:
            flags[f"{name}-layer"] += f":{part}"
        ways = (name, f"{name}-layer", f"{name}-blocks", _OTHER_PICKERS.get(name, ""))
        given = [flags.pop(way) for way in ways if way in flags]
        if len(given) > 1:
            raise PluginError(
                f"You have given “{option['label']}” in {len(given)} ways. Clear all but one."
            )
        if given:
            flags[name] = given[0]
    return flags


def known_as_aux(flags: dict[str, Any]) -> bool:
    """Make the pickers of `KNOWN` the engine's ``--aux``, and say whether a map was given."""
    known = flags.pop(KNOWN_MAP.flag, None)
    part = flags.pop(KNOWN_PART.flag, None)
    if known is None:
        return False
    if "aux" in flags:
        raise PluginError(f"Give either “{KNOWN_MAP.label}” or an auxiliary variable, not both.")
    flags["aux"] = f"{known}:{part}" if part else known
    return True


def as_parameters(flags: Mapping[str, Any]) -> dict[str, Any]:
    """Options of the engine's table, as Processing states them."""
    parameters = {}
    for flag, value in flags.items():
        choices = list(TABLE[flag].get("choices", ()))
        if value in choices:
            value = choices.index(value)
        elif isinstance(value, list):
            value = ",".join(map(str, value))
        parameters[parameter_name(flag)] = value
    return parameters
