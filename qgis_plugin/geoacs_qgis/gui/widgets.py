"""Small widgets: labels for messages, and a list of fields for Processing's dialogs."""

from __future__ import annotations

from functools import partial
from html import escape
from typing import Any

from qgis.core import (
    QgsApplication,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingUtils,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.gui import QgsProcessingParametersWidget
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QDockWidget, QLabel, QLineEdit, QMenu, QWidget

from ..errors import SET_UP
from ..inputs.vector import null_to_none
from ..provider.parameters import FIELDS_OF

# A message that names this flag or this menu entry gets a link that does it.
_WAYS_OUT = {
    "--repair": "<a href='repair'>Repair it now.</a>",
    SET_UP: "<a href='setup'>Set up now.</a>",
}


def paragraph(html: str) -> QLabel:
    """A label of wrapped HTML, whose links can be clicked."""
    label = QLabel(html)
    label.setWordWrap(True)
    label.setTextFormat(Qt.TextFormat.RichText)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextBrowserInteraction)
    return label


def inform(label: QLabel, text: str) -> None:
    """Show plain text, with a link to any way out that it names. No text hides the label."""
    links = [link for words, link in _WAYS_OUT.items() if words in text]
    label.setText(" ".join([escape(text).replace("\n", "<br>"), *links]))
    label.setToolTip(label.text() and f"<p>{label.text()}</p>")  # a long one may be cut off
    label.setStyleSheet("")
    label.setVisible(bool(text))


def alarm(label: QLabel, text: str) -> None:
    """As `inform`, but in the colour of an error."""
    inform(label, text)
    label.setStyleSheet("background: #fde0dc; color: black; padding: 4px")


def parts_of(layer: QgsMapLayer | None) -> list[str]:
    """The names of a vector layer's fields, or the numbers of a raster's bands."""
    if isinstance(layer, QgsRasterLayer):
        return [str(band + 1) for band in range(layer.bandCount())]
    if isinstance(layer, QgsVectorLayer):
        return list(layer.fields().names())
    return []


def add_field_buttons(_left: QWidget | None, focused: QWidget | None) -> None:
    """Put a list of fields or bands beside each box that takes one, in the dialog now in use.

    QGIS's own field picker offers no bands, and can crash on a raster. A widget of our own would
    need an interface that QGIS 4.4 drops. So the boxes are plain text, and this slot of
    QApplication.focusChanged, which is the first that a plugin hears of a dialog, adds the buttons.
    """
    dialog = _dialog_or_dock(focused)
    if dialog is None:
        return
    for panel in dialog.findChildren(QgsProcessingParametersWidget):
        wrappers = getattr(panel, "wrappers", {})
        for wrapper in wrappers.values():
            layer_parameter = wrapper.parameterDefinition().metadata().get(FIELDS_OF)
            box = wrapper.wrappedWidget() if layer_parameter else None
            if isinstance(box, QLineEdit) and not box.actions():
                icon = QgsApplication.getThemeIcon("/mSourceFields.svg")
                button = box.addAction(icon, QLineEdit.ActionPosition.TrailingPosition)
                button.setToolTip("Choose from the layer")
                button.triggered.connect(partial(_offer_fields, box, wrappers[layer_parameter]))


def _dialog_or_dock(widget: QWidget | None) -> QWidget | None:
    """The dialog that holds a widget or, since QGIS 4.2 can dock one, its part of the window."""
    while widget is not None and not (widget.isWindow() or isinstance(widget, QDockWidget)):
        widget = widget.parentWidget()
    if widget is None or widget.inherits("QgisApp"):  # which is too large to search
        return None
    return widget


def _offer_fields(box: QLineEdit, layer_picker: Any, _checked: bool = False) -> None:
    layer = layer_picker.parameterValue()
    context = QgsProcessingContext()
    if not isinstance(layer, QgsMapLayer):
        context.setProject(QgsProject.instance())
        layer = QgsProcessingUtils.mapLayerFromString(str(null_to_none(layer) or ""), context)
    menu = QMenu(box)
    for name in parts_of(layer):
        menu.addAction(name.replace("&", "&&")).setData(name)
    if menu.isEmpty():
        menu.addAction("Choose the layer first").setEnabled(False)
    menu.triggered.connect(lambda action: box.setText(action.data()))
    menu.aboutToHide.connect(menu.deleteLater)
    menu.popup(box.mapToGlobal(box.rect().bottomLeft()))
