"""The default QGIS styles of the layers that geoacs writes. The hues are Okabe and Ito's."""

from collections.abc import Iterable, Mapping
from xml.etree.ElementTree import Element, SubElement, tostring  # nosec B405 # it only writes XML

_UNITS = {
    "pending": ("To visit", "204,121,167,255"),
    "entered": ("Just entered", "170,215,245,255"),
    "initial": ("Initial unit", "0,114,178,255"),
    "network": ("Network unit", "224,134,66,255"),
    "edge": ("Edge unit", "240,228,66,255"),
    "added": ("Added unit", "89,192,164,255"),
    "inaccessible": ("Inaccessible", "130,130,130,255"),
    "unreached": ("Never reached", "250,225,240,255"),
    "outside": ("Not in the sample", "210,210,210,255"),
}
_CHECKS = {"pending": ("To check", "204,121,167,120"), "done": ("Checked", "210,210,210,120")}
_COUNTS = {
    "0": ("0", "247,247,247,255"),
    "1": ("Under 5", "254,227,145,255"),
    "5": ("5 to under 20", "254,153,41,255"),
    "20": ("20 to under 100", "204,76,2,255"),
    "100": ("100 or more", "102,37,6,255"),
}
_PATCHES = {
    "finished": ("Finished patch", "107,37,0,255", "solid"),
    "open": ("Open patch", "204,121,167,255", "dash"),
    "abandoned": ("Abandoned patch", "0,0,0,255", "dot"),
    "unfinished": ("Unfinished patch", "213,94,0,255", "dash dot"),
}
_SHARES = {
    "0": ("None found", "255,255,255,150"),
    "1": ("Under half the highest density", "218,218,235,150"),
    "2": ("Half the highest or more", "158,154,200,150"),
    "3": ("Highest density", "106,81,163,150"),
    "": ("Not estimated", "170,170,170,150"),
}
_FIXED = (
    *("unit_id", "wave", "role", "status", "network", "draws"),
    *("psu", "stratum", "task", "set", "turn"),
)


def survey_styles(variables: Iterable[str], allow_negative: bool) -> dict[str, str]:
    """QML for each layer that a survey file can have."""
    # In QField no engine runs, so a counted unit stays pending until the file comes back.
    state = (
        "CASE WHEN status = 'done' THEN role "
        "WHEN status = 'pending' AND (value IS NOT NULL OR inaccessible) THEN 'entered' "
        "ELSE status END"
    )
    # A non-detect is stored as its limit, and named in a column that is added when one is recorded.
    below = "if(attribute($currentfeature, 'nondetects') || ',' LIKE 'value,%', '<', '')"
    label = f"if(value IS NULL, '#' || unit_id, {below} || round(value, 3))"
    share = (
        "CASE WHEN density IS NULL THEN '' WHEN density <= 0 THEN '0' "
        "WHEN density >= maximum(density) THEN '3' "
        "WHEN density >= maximum(density) / 2 THEN '2' ELSE '1' END"
    )
    total = "concat(part, ': ', format_number(total, 0))"
    counts = [] if allow_negative else ["value", *variables]
    return {
        "units": _qml(_categories(state, _UNITS), _labels(label), *_form(counts)),
        "checks": _qml(_categories("status", _CHECKS), _labels("'#' || unit_id"), *_form([])),
        "networks": _qml(_patch_outlines()),
        "parts": _qml(_categories(share, _SHARES), _labels(total)),
        "psus": _qml(_outline("70,70,70,255", 0.35, "dash")),
        "strata": _qml(_outline("70,70,70,255", 0.5, "dash dot")),
        "study_area": _qml(_outline("90,90,90,255", 0.3, "solid")),
    }


def cells_style(field: str | None) -> str:
    """QML for a grid or a population, shaded by the counts in `field` if there is one."""
    if field is None:
        return _qml(_outline("110,110,110,255", 0.15, "solid"))
    count = '"' + field.replace('"', '""') + '"'
    steps = "".join(f"WHEN {count} >= {least} THEN '{least}' " for least in (100, 20, 5))
    classes = f"CASE {steps}WHEN {count} > 0 THEN '1' ELSE '0' END"
    return _qml(_categories(classes, _COUNTS, outline="190,190,190,255"))


def shaded_style(field: str, classes: Mapping[float, tuple[str, str]]) -> str:
    """QML that shades cells by `field`. `classes` has a label and a colour for each least value."""
    value = '"' + field.replace('"', '""') + '"'
    named = {repr(float(least)): classes[least] for least in sorted(classes)}
    steps = [f"WHEN {value} >= {least} THEN '{least}'" for least in reversed(named)]
    return _qml(_categories(f"CASE {' '.join(steps)} END", named, outline="0,0,0,0"))


def _qml(*parts: Element) -> str:
    root = Element("qgis", version="3.22.0", styleCategories="Symbology|Labeling|Fields|Forms")
    root.set("labelsEnabled", str(int(any(part.tag == "labeling" for part in parts))))
    root.extend(parts)
    return tostring(root, encoding="unicode")


def _categories(
    expression: str, classes: Mapping[str, tuple[str, str]], outline: str = "60,60,60,255"
) -> Element:
    renderer = Element("renderer-v2", type="categorizedSymbol", attr=expression)
    categories, symbols = SubElement(renderer, "categories"), SubElement(renderer, "symbols")
    for number, (value, (label, colour)) in enumerate(classes.items()):
        SubElement(
            categories, "category", value=value, label=label, symbol=str(number), render="true"
        )
        symbols.append(_fill(number, color=colour, outline_color=outline, outline_width="0.1"))
    return renderer


def _patch_outlines() -> Element:
    renderer = _categories("state", {state: look[:2] for state, look in _PATCHES.items()})
    renderer[1][:] = [
        _fill(number, style="no", outline_color=colour, outline_width="0.6", outline_style=line)
        for number, (_, colour, line) in enumerate(_PATCHES.values())
    ]
    return renderer


def haloed_labels(expression: str) -> tuple[Element, Element]:
    """Black text in a white halo, and its settings, to which the caller adds the placement."""
    labeling = Element("labeling", type="simple")
    settings = SubElement(labeling, "settings")
    font = {"fontSize": "8", "fontWeight": "50", "textColor": "0,0,0,255", "textOpacity": "1"}
    text = SubElement(settings, "text-style", font, fieldName=expression, isExpression="1")
    halo = {"bufferColor": "255,255,255,255", "bufferOpacity": "0.8", "bufferJoinStyle": "128"}
    SubElement(text, "text-buffer", halo, bufferDraw="1", bufferSize="0.5", bufferSizeUnits="MM")
    return labeling, settings


def _labels(expression: str) -> Element:
    """Drawn only where a unit has room for four digits, lest neighbours' counts run together."""
    space = f"left('{chr(0xA0) * 3}', max(4 - length(to_string({expression})), 0))"
    padded = f"{space} || {expression} || {space}"
    labeling, settings = haloed_labels(padded)
    SubElement(settings, "placement", placement="1", fitInPolygonOnly="1", centroidInside="1")
    SubElement(settings, "rendering", drawLabels="1", obstacle="0")
    return labeling


def _outline(colour: str, width: float, line: str) -> Element:
    renderer = Element("renderer-v2", type="singleSymbol")
    SubElement(renderer, "symbols").append(
        _fill(0, style="no", outline_color=colour, outline_width=str(width), outline_style=line)
    )
    return renderer


def _fill(number: int, **settings: str) -> Element:
    symbol = Element("symbol", type="fill", name=str(number))
    options = SubElement(SubElement(symbol, "layer", {"class": "SimpleFill"}), "Option", type="Map")
    for name, value in settings.items():
        SubElement(options, "Option", name=name, type="QString", value=value)
    return symbol


def _form(counts: list[str]) -> list[Element]:
    """Only the crew's columns can be typed into, and counts cannot be negative."""
    widgets, editable = Element("fieldConfiguration"), Element("editable")
    SubElement(SubElement(widgets, "field", name="fid"), "editWidget", type="Hidden")
    for name in ("value", "aux", "rank", "present"):  # a spin box would turn empty into 0
        SubElement(SubElement(widgets, "field", name=name), "editWidget", type="TextEdit")
    for name in _FIXED:
        SubElement(editable, "field", name=name, editable="0")
    constraints, expressions = Element("constraints"), Element("constraintExpressions")
    for name in counts:
        SubElement(constraints, "constraint", field=name, constraints="4", exp_strength="1")
        test = f'"{name}" IS NULL OR "{name}" >= 0'
        SubElement(expressions, "constraint", field=name, exp=test, desc="Must be 0 or more")
    return [widgets, editable, constraints, expressions]
