"""A print layout of the sampling map."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Sequence

from qgis.core import (
    Qgis,
    QgsLayerTree,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemMap,
    QgsLayoutItemPicture,
    QgsLayoutItemScaleBar,
    QgsLegendRenderer,
    QgsLegendStyle,
    QgsMapLayerStyle,
    QgsPalLayerSettings,
    QgsPrintLayout,
    QgsProject,
    QgsRectangle,
    QgsScaleBarSettings,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtCore import QRectF, Qt
from qgis.PyQt.QtGui import QColor

from . import layers

# An expression for a value other than 0, to two decimals or two significant digits. A non-detect
# is stored as its limit, and named in a column that not every survey has.
_VALUE_LABEL = """
    if("value" <> 0,
       if(attribute($currentfeature, 'nondetects') || ',' LIKE 'value,%', '<', '')
       || round("value", max(2, 1 - floor(log10(abs("value"))))),
       NULL)
"""
_SMALLEST_READABLE_TYPE = 7  # points
_MOST_FURTHER = 4  # variables whose answers fit beside the map


def add_layout(project: QgsProject, path: Path, answers: Sequence[Sequence[str]]) -> QgsPrintLayout:
    """A new A4 page in the project's layouts. Its map shows whatever layers are switched on.

    `answers` are the headline and the caveat of each variable.
    """
    layers.show(project, path)
    drawn = [layers.loaded(project, path, name) for name in layers.TITLES if name != "estimates"]
    own = [found[0] for found in drawn if found]
    units = layers.loaded(project, path, "units")[0]
    layout = QgsPrintLayout(project)
    layout.initializeDefaults()
    layout.setName(_unused_name(project, f"{layers.title(path)} sampling map"))

    crs = own[0].crs()
    extent = QgsRectangle()
    for layer in own:
        if layer.featureCount():
            extent.combineExtentWith(layer.extent())
    extent.scale(1.06)
    # Every item's place is left, top, width and height, in millimetres on a landscape A4 page.
    frame = _map(layout, units, extent, 10, 30, 205, 170)
    patches = layers.open_layer(path, "networks").getFeatures()
    largest = max(patches, key=lambda patch: patch["total"] or 0, default=None)
    top = 88  # of the notes, which need all the room if there are further variables
    if (
        largest is not None
        and len(answers) < 2
        and _type_size(units, frame) < _SMALLEST_READABLE_TYPE
    ):
        around = largest.geometry().boundingBox().buffered(1.3 * _unit_width(units))
        _label(layout, "The patch with the most finds", 8, 220, 88, 67, 5)
        _map(layout, units, around, 220, 93, 67, 58)
        top = 153

    title = f"Sampling map: {layers.title(path)}"
    (headline, caveat), *further = answers or [(title, "The survey is under way.")]
    _label(layout, headline, 17, 10, 9, 277, 10)
    _label(layout, caveat, 9 if len(caveat) < 400 else 7, 10, 18, 277, 12)
    said = [f"{headline}. {caveat}".strip() for headline, caveat in further[:_MOST_FURTHER]]
    if len(further) > _MOST_FURTHER:
        said.append(f"The report has {len(further) - _MOST_FURTHER} more variables.")
    place = f"{crs.description()} ({crs.authid() or 'custom'})" if crs.isValid() else "No CRS"
    about = [*said, "Numbers are the values other than 0."]
    if answers:
        about.append(title)
    about.append(place)
    _label(layout, "\n".join(about), 7, 220, top, 67, 186 - top)
    _legend(layout, frame, own)
    if crs.isValid():
        _scale_bar_and_arrow(layout, frame)
    project.layoutManager().addLayout(layout)
    return layout


def _unused_name(project: QgsProject, wanted: str) -> str:
    name = wanted
    number = 1
    while project.layoutManager().layoutByName(name) is not None:
        number += 1
        name = f"{wanted} {number}"
    return name


def _scale_bar_and_arrow(layout: QgsPrintLayout, frame: QgsLayoutItemMap) -> None:
    bar = QgsLayoutItemScaleBar(layout)
    bar.setLinkedMap(frame)
    bar.applyDefaultSettings()
    bar.applyDefaultSize(bar.guessUnits())
    bar.setTextFormat(_text(8))
    bar.setNumberOfSegments(2)
    bar.setNumberOfSegmentsLeft(0)
    bar.setSegmentSizeMode(QgsScaleBarSettings.SegmentSizeMode.SegmentSizeFitWidth)
    bar.setMinimumBarWidth(20)
    bar.setMaximumBarWidth(45)
    _place(layout, bar, 220, 187, 54, 13).resizeToMinimumWidth()
    arrow = _place(layout, QgsLayoutItemPicture(layout), 277, 185, 10, 15)
    arrow.setPicturePath(":/images/north_arrows/layout_default_north_arrow.svg")
    arrow.setLinkedMap(frame)
    arrow.setNorthMode(QgsLayoutItemPicture.NorthMode.TrueNorth)


def _map(
    layout: QgsPrintLayout, units: QgsVectorLayer, extent: QgsRectangle, *box: float
) -> QgsLayoutItemMap:
    frame = _place(layout, QgsLayoutItemMap(layout), *box)
    frame.setCrs(units.crs())
    frame.zoomToExtent(extent)
    frame.setFrameEnabled(True)
    frame.setKeepLayerStyles(True)
    frame.setLayerStyleOverrides({units.id(): _with_counts(units, _type_size(units, frame))})
    return frame


def _unit_width(units: QgsVectorLayer) -> float:
    first = next(units.getFeatures(), None)
    return float(first.geometry().boundingBox().width()) if first else 0


def _type_size(units: QgsVectorLayer, frame: QgsLayoutItemMap) -> float:
    """In points, at which three digits fit a unit."""
    millimetres = _unit_width(units) / (frame.extent().width() or 1) * frame.rect().width()
    return float(min(max(1.4 * millimetres, 4), 9))


def _with_counts(units: QgsVectorLayer, size: float) -> str:
    """The layer's style, but with every count written, however small a unit is on the page."""
    text = _text(size)
    halo = QgsTextBufferSettings()
    halo.setEnabled(True)
    halo.setSize(0.25)
    text.setBuffer(halo)
    labels = QgsPalLayerSettings()
    labels.fieldName = _VALUE_LABEL
    labels.isExpression = True
    labels.setFormat(text)
    if hasattr(Qgis, "LabelPlacement"):  # QGIS 3.26
        labels.placement = Qgis.LabelPlacement.OverPoint
        labels.placementSettings().setOverlapHandling(
            Qgis.LabelOverlapHandling.AllowOverlapAtNoCost
        )
    else:
        labels.placement = QgsPalLayerSettings.Placement.OverPoint
        labels.displayAll = True
    twin = units.clone()
    style = QgsMapLayerStyle()
    twin.setLabeling(QgsVectorLayerSimpleLabeling(labels))
    twin.setLabelsEnabled(True)
    style.readFromLayer(twin)
    return str(style.xmlData())


def _legend(layout: QgsPrintLayout, frame: QgsLayoutItemMap, own: list[Any]) -> None:
    legend = QgsLayoutItemLegend(layout)
    legend.setLinkedMap(frame)
    legend.setAutoUpdateModel(False)
    tree: QgsLayerTree = legend.model().rootGroup()
    tree.removeAllChildren()
    for layer in own:
        node = tree.addLayer(layer)
        if len(layer.renderer().legendSymbolItems()) > 1:
            QgsLegendRenderer.setNodeLegendStyle(node, QgsLegendStyle.Style.Hidden)
    legend.setLegendFilterByMapEnabled(True)
    font = legend.styleFont(QgsLegendStyle.Style.SymbolLabel)
    font.setPointSize(8)
    legend.setStyleFont(QgsLegendStyle.Style.SymbolLabel, font)
    legend.setSymbolHeight(3)
    legend.rstyle(QgsLegendStyle.Style.Symbol).setMargin(QgsLegendStyle.Side.Top, 1.3)
    _place(layout, legend, 218, 28, 69, 58)


def _label(layout: QgsPrintLayout, text: str, size: int, *box: float) -> None:
    label = QgsLayoutItemLabel(layout)
    label.setText(text.replace("[%", "[\u200b%"))  # a file's name is not an expression
    if hasattr(label, "setTextFormat"):  # QGIS 3.24
        label.setTextFormat(_text(size))
    else:
        label.setFont(_text(size).toQFont())
    label.setHAlign(Qt.AlignmentFlag.AlignLeft)
    _place(layout, label, *box)


def _text(size: float) -> QgsTextFormat:
    text = QgsTextFormat()
    text.setSize(size)
    text.setColor(QColor("black"))
    return text


def _place(layout: QgsPrintLayout, item: Any, *box: float) -> Any:
    """`box` is left, top, width and height in millimetres."""
    layout.addLayoutItem(item)
    item.attemptSetSceneRect(QRectF(*box))
    return item
