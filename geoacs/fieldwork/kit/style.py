"""The kit's default QGIS style: its legend, labels and form. The hues are Okabe and Ito's."""

from collections.abc import Mapping
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring  # nosec B405 # it only writes XML

from geoacs.fieldwork.kit.cells import HIDDEN, RANK_TO_COUNT, SET, TURN
from geoacs.fieldwork.kit.expressions import KitExpressions
from geoacs.files.styles import haloed_labels
from geoacs.survey.records import AUX, INACCESSIBLE, PRESENT, RANK, VALUE


class _Look(NamedTuple):
    label: str
    fill: str
    line: str = "90,90,90,255"
    width: float = 0.15  # mm: a wide line keeps a cell in sight on a map of the whole area


_CLEAR = "255,255,255,0"
_LOOKS = {
    "count": _Look("To visit", "230,70,160,150", "170,20,110,255", 0.7),
    "rank": _Look("To visit: rank by eye", "0,158,115,130", "0,110,80,255", 0.7),
    "presence": _Look("To visit: check presence", "240,228,66,170", "150,130,0,255", 0.7),
    "next": _Look("Start of the patch to follow now", "213,94,0,230", "0,0,0,255", 1),
    "find": _Look("Find", "230,159,0,190"),
    "beyond": _Look("Find at the kit's edge: make a new kit", "200,0,0,220", "0,0,0,255", 1),
    "counted": _Look("Counted", "86,180,233,140"),
    "seen": _Look("Ranked or checked", "200,225,240,140"),
    "inaccessible": _Look("No access", "90,90,90,190"),
    "beside": _Look("Beside a find, but not called for now", "230,70,160,30"),
    "other": _Look("Another crew's", "0,114,178,50", "0,114,178,255", 0.5),
    "edge": _Look("The kit ends here", "0,0,0,60"),
    "unsampled": _Look("Not in the sample", _CLEAR, "130,130,130,110", 0.1),
}
_ALIASES = {
    "unit_id": "Cell",
    SET: "Set",
    RANK_TO_COUNT: "Count the cell with rank",
    RANK: "Rank in its set (1 is least)",
    AUX: "Covariate, if any",
    PRESENT: "Meets the condition",
    INACCESSIBLE: "No access",
    "observer": "Observer",
    "date": "Date",
    "note": "Note",
}
_DAY = "yyyy-MM-dd"
# Any other is a text box: a spin box would turn an empty count into 0.
_WIDGETS: dict[str, tuple[str, dict[str, Any]]] = {
    **{name: ("Hidden", {}) for name in ("fid", *HIDDEN)},
    INACCESSIBLE: ("CheckBox", {}),
    PRESENT: ("ValueMap", {"map": [{"Yes": "1"}, {"No": "0"}]}),
    "date": (
        "DateTime",
        {"field_format": _DAY, "display_format": _DAY, "allow_null": True, "calendar_popup": True},
    ),
}
_DEFAULTS = {
    "observer": "coalesce(@cloud_username, @mm_username, @mergin_username)",  # on the two services
    "date": f"format_date(now(), '{_DAY}')",
}
_LOCKS = ("geometry", "geometry_editing", "feature_addition", "feature_deletion")


class Form(NamedTuple):
    """`least` and `most` bound the numbers that it accepts."""

    columns: list[str]
    subject: str | None
    least: Mapping[str, int]
    most: Mapping[str, int]


def kit_style(
    expressions: KitExpressions, form: Form, dimension: int, label_scale: float, cautions: list[str]
) -> str:
    """QML. Cells are labelled on maps larger than 1 : `label_scale`."""
    categories = "Symbology|Labeling|Fields|Forms|CustomProperties|LayerConfiguration"
    root = Element("qgis", version="3.22.0", styleCategories=categories, labelsEnabled="1")
    root.extend([_renderer(expressions, dimension, cautions), _labels(expressions, label_scale)])
    root.extend(_form(form, expressions.numbers))
    properties: dict[str, Any] = {f"QFieldSync/is_{what}_locked": True for what in _LOCKS}
    for name, text in expressions.variables().items():
        properties |= {"variableNames": name, "variableValues": text}
    _options(SubElement(root, "customproperties"), properties)
    title = "concat('Cell ', unit_id)"
    if effort := expressions.effort():
        title = f"concat('Cell ', unit_id, ' (turn ' || {TURN} || ')', ': ', {effort})"
    SubElement(root, "previewExpression").text = title
    return tostring(root, encoding="unicode")


def _renderer(expressions: KitExpressions, dimension: int, cautions: list[str]) -> Element:
    renderer = Element("renderer-v2", type="categorizedSymbol", attr=expressions.state())
    categories, symbols = SubElement(renderer, "categories"), SubElement(renderer, "symbols")
    used = {"unsampled", *(state for state, _ in expressions.states())}
    looks = {state: look for state, look in _LOOKS.items() if state in used}
    # The legend is the one place for a message that every app shows.
    looks |= {text: _Look(text, _CLEAR, _CLEAR) for text in cautions}
    for name, (state, look) in enumerate(looks.items()):
        entry = {"value": state, "label": look.label, "symbol": str(name), "render": "true"}
        SubElement(categories, "category", entry)
        symbols.append(_symbol(str(name), look, dimension))
    return renderer


def _symbol(name: str, look: _Look, dimension: int) -> Element:
    kind = ("marker", "line", "fill")[dimension]
    settings = {"color": look.fill, "outline_color": look.line, "outline_width": str(look.width)}
    if kind == "marker":
        settings |= {"name": "circle", "size": "4"}
    if kind == "line":
        bare = look.fill == _CLEAR
        settings = {
            "line_color": look.line if bare else look.fill,
            "line_width": f"{2 - 1.5 * bare}",
        }
    symbol = Element("symbol", type=kind, name=name)
    _options(SubElement(symbol, "layer", {"class": f"Simple{kind.title()}"}), settings)
    return symbol


def _labels(expressions: KitExpressions, scale: float) -> Element:
    """A counted cell shows its count; one to visit, its id and what else the crew must know."""
    name = "'#', unit_id"
    if RANK in expressions.numbers:
        name += f", '\\nset ' || \"{SET}\""
    patch = f"'\\nturn ' || {TURN}" if expressions.cap else "''"
    count = f"concat(round({VALUE}, 3), if({VALUE} <> 0, {patch}, ''))"
    due = f"{expressions.state()} IN ('count', 'rank', 'presence')"
    text = f"CASE WHEN {VALUE} IS NOT NULL THEN {count} WHEN {due} THEN concat({name}, {patch}) END"
    labeling, settings = haloed_labels(text)
    SubElement(settings, "text-format", multilineAlign="1")
    SubElement(settings, "placement", placement="1", centroidInside="1")
    shown = {"scaleVisibility": "1", "scaleMin": "0", "scaleMax": f"{scale:.0f}"}
    SubElement(settings, "rendering", shown, drawLabels="1", obstacle="0")
    return labeling


def _form(form: Form, numbers: list[str]) -> list[Element]:
    tags = "fieldConfiguration aliases editable defaults constraints constraintExpressions"
    widgets, aliases, editable, defaults, constraints, tests = parts = [*map(Element, tags.split())]
    names = _ALIASES | {VALUE: f"{form.subject or 'count'} (0 if none)".capitalize()}
    for index, name in enumerate(["fid", *form.columns]):
        is_word = name in _DEFAULTS and name not in numbers
        kind, config = _WIDGETS.get(name, ("TextEdit", {}))
        widget = SubElement(SubElement(widgets, "field", name=name), "editWidget", type=kind)
        _options(SubElement(widget, "config"), config)
        SubElement(aliases, "alias", field=name, index=str(index), name=names.get(name, ""))
        fixed = name in ("fid", "unit_id", SET, RANK_TO_COUNT, *HIDDEN)
        SubElement(editable, "field", name=name, editable=str(int(not fixed)))
        if is_word:
            default = f'coalesce("{name}", {_DEFAULTS[name]})'
            SubElement(defaults, "default", field=name, expression=default, applyOnUpdate="1")
        if demands := _demands(form, name):
            test = f'"{name}" IS NULL OR ({" AND ".join(demands.values())})'
            SubElement(constraints, "constraint", field=name, constraints="4", exp_strength="1")
            SubElement(tests, "constraint", field=name, exp=test, desc="; ".join(demands))
    return parts


def _demands(form: Form, name: str) -> dict[str, str]:
    """What a number must satisfy, in words and as an expression."""
    demands = {}
    if name in form.least:
        demands[f"{form.least[name]} or more"] = f'"{name}" >= {form.least[name]}'
    if name in form.most:
        demands[f"{form.most[name]} or less"] = f'"{name}" <= {form.most[name]}'
    if name == VALUE:
        demands["empty if there is no access"] = f'NOT coalesce("{INACCESSIBLE}", FALSE)'
    return demands


def _options(parent: Element, value: Any, **name: str) -> None:
    """Nested settings, as QGIS stores them."""
    kind = {dict: "Map", list: "List", bool: "bool", str: "QString"}[type(value)]
    option = SubElement(parent, "Option", name, type=kind)
    if isinstance(value, dict):
        for key, item in value.items():
            _options(option, item, name=key)
    elif isinstance(value, list):
        for item in value:
            _options(option, item)
    else:
        option.set("value", str(value).lower() if isinstance(value, bool) else value)
