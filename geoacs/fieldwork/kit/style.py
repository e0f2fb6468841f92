"""The kit's QGIS styles: its legend, labels and form. The hues are Okabe and Ito's."""

from collections.abc import Mapping
from typing import Any, NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring  # nosec B405 # it only writes XML

from geoacs.fieldwork.kit.cells import HIDDEN, RANK_TO_COUNT, SAVED, SET, TURN, USER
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
    "initial": _Look("To visit: initial cell", "0,80,200,170", "0,40,130,255", 0.7),
    "count": _Look("To visit: patch cell", "230,70,160,150", "170,20,110,255", 0.7),
    "rank": _Look("To visit: rank by eye", "0,158,115,130", "0,110,80,255", 0.7),
    "presence": _Look("To visit: check presence", "240,228,66,170", "150,130,0,255", 0.7),
    "next": _Look("Start of the patch to follow now", "213,94,0,230", "0,0,0,255", 1),
    "find": _Look("Find", "230,159,0,190"),
    "beyond": _Look("Find at the kit's edge: make a new kit", "200,0,0,220", "0,0,0,255", 1),
    "counted": _Look("Counted", "86,180,233,140"),
    "seen": _Look("Ranked or checked", "200,225,240,140"),
    "inaccessible": _Look("No access", "90,90,90,190"),
    "beside": _Look("Beside a find, but not called for now", "230,70,160,30"),
    "other": _Look("Another crew's", "120,100,60,50", "120,100,60,255", 0.4),
    "edge": _Look("The kit ends here", "0,0,0,60"),
    "unsampled": _Look("Not in the sample", _CLEAR, "130,130,130,110", 0.1),
}
_WAYPOINT = _Look("Navigate to a cell", "40,40,40,160", "255,255,255,200", 0.1)
_ALIASES = {
    "unit_id": "Cell",
    SET: "Set",
    RANK_TO_COUNT: "Count the cell with rank",
    RANK: "Rank in its set (1 is least)",
    AUX: "Covariate, if any",
    PRESENT: "Meets the condition",
    INACCESSIBLE: "No access",
    "observer": "Observer",
    "date": "Date, if not today",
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
# Mergin Maps lets no one type into a field that fills itself in, so these two are hidden.
_ON_FIRST_SAVE = {
    SAVED: "concat('d', format_date(now(), 'yyyyMMdd'), 't', format_date(now(), 'HHmmsszzz'))",
    USER: "coalesce(@cloud_username, @mm_username, @mergin_username)",
}
_LOCKS = ("geometry", "geometry_editing", "feature_addition", "feature_deletion")
_OPTION_TYPES = {dict: "Map", list: "List", bool: "bool", str: "QString"}


class Form(NamedTuple):
    """What a cell's form shows and accepts.

    Attributes
    ----------
    columns : list of str
        All the layer's columns, in their order.
    read_only : list of str
        The frame's own fields among them.
    labels : mapping
        What to call the value and the variables, by column.
    least, most : mapping
        The bounds of the numbers that have any, by column.
    """

    columns: list[str]
    read_only: list[str]
    labels: Mapping[str, str]
    least: Mapping[str, int]
    most: Mapping[str, int]


def cells_style(
    expressions: KitExpressions, form: Form, dimension: int, label_scale: float, cautions: list[str]
) -> str:
    """QML for the cells.

    Parameters
    ----------
    expressions : KitExpressions
    form : Form
    dimension : int
        0 for points, 1 for lines and 2 for polygons.
    label_scale : float
        Cells are labelled on maps larger than 1 : `label_scale`, or on all if it is 0.
    cautions : list of str
        Words to show in the legend.
    """
    categories = "Symbology|Labeling|Fields|Forms|CustomProperties|LayerConfiguration"
    root = Element("qgis", version="3.22.0", styleCategories=categories, labelsEnabled="1")
    root.append(_renderer(expressions, dimension, cautions))
    root.append(_labels(expressions, form, label_scale))
    root.extend(_form(form, expressions))
    properties: dict[str, Any] = {f"QFieldSync/is_{what}_locked": True for what in _LOCKS}
    for name, text in expressions.variables().items():
        properties |= {"variableNames": name, "variableValues": text}
    add_options(SubElement(root, "customproperties"), properties)
    title = "concat('Cell ', unit_id)"
    effort = expressions.effort()
    if effort:
        title = f"concat('Cell ', unit_id, ' (turn ' || {TURN} || ')', ': ', {effort})"
    SubElement(root, "previewExpression").text = title
    return tostring(root, encoding="unicode")


def waypoints_style(scale: float) -> str:
    """QML for the points to navigate to. They show on maps larger than 1 : `scale`."""
    categories = "Symbology|Rendering|LayerConfiguration"
    root = Element("qgis", version="3.22.0", styleCategories=categories, readOnly="1")
    if scale:
        root.attrib |= {"hasScaleBasedVisibilityFlag": "1", "minScale": f"{scale:.0f}"}
        root.set("maxScale", "0")
    renderer = SubElement(root, "renderer-v2", type="singleSymbol")
    SubElement(renderer, "symbols").append(_symbol("0", _WAYPOINT, dimension=0, size=1))
    SubElement(root, "previewExpression").text = "concat('Navigate to cell ', unit_id)"
    return tostring(root, encoding="unicode")


def add_options(parent: Element, value: Any, **name: str) -> None:
    """Add nested settings to an element, as QGIS stores them."""
    option = SubElement(parent, "Option", name, type=_OPTION_TYPES[type(value)])
    if isinstance(value, dict):
        for key, item in value.items():
            add_options(option, item, name=key)
    elif isinstance(value, list):
        for item in value:
            add_options(option, item)
    else:
        option.set("value", str(value).lower() if isinstance(value, bool) else value)


def _renderer(expressions: KitExpressions, dimension: int, cautions: list[str]) -> Element:
    renderer = Element("renderer-v2", type="categorizedSymbol", attr=expressions.state())
    categories = SubElement(renderer, "categories")
    symbols = SubElement(renderer, "symbols")
    used = {"unsampled", *(state for state, _ in expressions.states())}
    looks = {state: look for state, look in _LOOKS.items() if state in used}
    # The legend is the one place for a message that every app shows.
    looks |= {text: _Look(text, _CLEAR, _CLEAR) for text in cautions}
    for number, (state, look) in enumerate(looks.items()):
        entry = {"value": state, "label": look.label, "symbol": str(number), "render": "true"}
        SubElement(categories, "category", entry)
        symbols.append(_symbol(str(number), look, dimension))
    return renderer


def _symbol(name: str, look: _Look, dimension: int, size: float = 4) -> Element:
    kind = ("marker", "line", "fill")[dimension]
    settings = {"color": look.fill, "outline_color": look.line, "outline_width": str(look.width)}
    if kind == "marker":
        settings |= {"name": "circle", "size": str(size)}
    elif kind == "line" and look.fill == _CLEAR:
        settings = {"line_color": look.line, "line_width": "0.5"}
    elif kind == "line":
        settings = {"line_color": look.fill, "line_width": "2"}
    symbol = Element("symbol", type=kind, name=name)
    add_options(SubElement(symbol, "layer", {"class": f"Simple{kind.title()}"}), settings)
    return symbol


def _labels(expressions: KitExpressions, form: Form, scale: float) -> Element:
    """A counted cell shows its count; one to visit, its id and what else the crew must know."""
    name = "'#', unit_id"
    if {"station", "offset"} <= set(form.read_only):  # a crew with a tape goes by these
        name += ", '\\n', station, '\\n', offset"
    if RANK in expressions.numbers:
        name += f", '\\nset ' || \"{SET}\""
    turn = f"'\\nturn ' || {TURN}" if expressions.cap else "''"
    box = expressions.nondetect_boxes.get(VALUE)
    below = f"if(\"{box}\", '<', '')" if box else "''"
    count = f"concat({below}, round({VALUE}, 3), if({VALUE} <> 0, {turn}, ''))"
    due = f"{expressions.state()} IN ('initial', 'count', 'rank', 'presence')"
    text = f"CASE WHEN {VALUE} IS NOT NULL THEN {count} WHEN {due} THEN concat({name}, {turn}) END"
    labeling, settings = haloed_labels(text)
    SubElement(settings, "text-format", multilineAlign="1")
    SubElement(settings, "placement", placement="1", centroidInside="1")
    shown = {"scaleVisibility": "1", "scaleMin": "0", "scaleMax": f"{scale:.0f}"}
    SubElement(settings, "rendering", shown, drawLabels="1", obstacle="0")
    return labeling


def _form(form: Form, expressions: KitExpressions) -> list[Element]:
    widgets = Element("fieldConfiguration")
    aliases = Element("aliases")
    editable = Element("editable")
    defaults = Element("defaults")
    constraints = Element("constraints")
    tests = Element("constraintExpressions")
    read_only = {"fid", "unit_id", SET, RANK_TO_COUNT, *HIDDEN, *form.read_only}
    for index, name in enumerate(["fid", *form.columns]):
        kind, config = _WIDGETS.get(name, ("TextEdit", {}))
        label = _ALIASES.get(name, "")
        if name in form.labels:  # a variable may be called date
            kind = "TextEdit"
            config = {}
            label = form.labels[name]
        elif name in expressions.nondetect_boxes.values():
            kind = "CheckBox"
            label = "Not detected: that is the limit"
        widget = SubElement(SubElement(widgets, "field", name=name), "editWidget", type=kind)
        add_options(SubElement(widget, "config"), config)
        SubElement(aliases, "alias", field=name, index=str(index), name=label)
        SubElement(editable, "field", name=name, editable="0" if name in read_only else "1")
        if name in _ON_FIRST_SAVE:
            default = f'coalesce("{name}", {_ON_FIRST_SAVE[name]})'
            SubElement(defaults, "default", field=name, expression=default, applyOnUpdate="1")
        demands = _demands(form, name)
        if demands:
            test = f'"{name}" IS NULL OR ({" AND ".join(demands.values())})'
            SubElement(constraints, "constraint", field=name, constraints="4", exp_strength="1")
            SubElement(tests, "constraint", field=name, exp=test, desc="; ".join(demands))
    return [widgets, aliases, editable, defaults, constraints, tests]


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
