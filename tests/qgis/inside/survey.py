"""A survey with no cap, with its layer open for editing throughout."""

import json
import os
import sys
from pathlib import Path

from qgis.core import QgsField, QgsLayoutItemLabel, QgsProject, QgsVectorLayer
from qgis.PyQt.QtCore import Qt, QVariant
from qgis.PyQt.QtWidgets import QDockWidget

sys.path.insert(0, os.environ["INSIDE"])
import driver as ui
from driver import cell, click, idle, iface, layer, listed, noted, pause, picture, type_text, window

GIVEN = json.loads(Path("given.json").read_text())
TRUTH = {int(unit): count for unit, count in GIVEN["truth"].items()}


def script():
    yield from plan()
    yield from hand_out()
    yield from count()
    yield from hand_in()
    yield from rank()
    yield from measure()
    yield from practise()


def plan():
    area = QgsProject.instance().addMapLayer(QgsVectorLayer(GIVEN["boundary"], "Reserve"))
    ui.choose("Plan a survey…")
    window().planning.subject.setText("plants")
    window().planning.numbers["MAX_UNITS"].setValue(0)
    window().planning.file.setFilePath("")
    click(window().planning.others)
    dialog = window().dialog
    dialog.setParameters(GIVEN["plan"])
    yield pause(0.5)
    picture("more options", dialog)
    click(dialog.runButton())
    yield lambda: window().panel.path and idle()
    dialog.close()
    QgsProject.instance().removeMapLayer(area)
    yield pause(0.3)


def hand_out():
    """The plan is a temporary file so far, and a note is typed before it is kept."""
    noted["temporary"] = window().panel.summary.text()
    type_text("muddy", cell(min(listed()), "Note"))
    ui.choose_file("keep", "reserve.gpkg")
    yield idle
    noted["groups"] = [group.name() for group in QgsProject.instance().layerTreeRoot().children()]
    noted["order"] = listed()
    yield from ui.run_dialog("Write a field sheet…", "sheet")


def hand_in():
    yield from ui.run_dialog("Write a report…", "report")
    iface.mainWindow().findChild(QDockWidget, "ResultsViewer").hide()


def count():
    panel, units = window().panel, layer("Units")
    units.startEditing()
    iface.showAttributeTable(units).hide()
    units.addAttribute(QgsField("observer", QVariant.String))
    first = max(listed())
    by_id = {feature["unit_id"]: feature.id() for feature in units.getFeatures()}
    units.changeAttributeValue(by_id[first], units.fields().indexOf("observer"), "crew A")

    type_text("many", cell(first, "Count"))
    noted["not a number"] = panel.message.text()
    type_text("-3", cell(first, "Count"))
    click(panel.button)
    yield idle
    noted["negative"] = panel.message.text()

    extent = iface.mapCanvas().extent()
    click(panel.zoom)
    noted["zoomed"] = iface.mapCanvas().extent().width() / extent.width()
    yield pause(1.5)
    picture("zoomed")
    iface.mapCanvas().setExtent(extent)

    noted["waves"], noted["bars"] = [], []
    while listed():
        waiting = listed()
        noted["waves"].append(panel.effort.text())
        noted["bars"].append(panel.bar.isVisible())
        # One is typed into the layer, as in the attribute table.
        fid = next(units.getFeatures(f"unit_id = {waiting[0]}")).id()
        units.changeAttributeValue(fid, units.fields().indexOf("value"), TRUTH[waiting[0]])
        for unit in waiting[1:]:
            # Enter moves down. The last is still in its editor when the button is clicked.
            at = cell(unit, "Count") if unit == waiting[1] else None
            type_text(str(TRUTH[unit]), at, enter=unit != waiting[-1])
        click(panel.button)
        if len(noted["waves"]) == 1:  # an edit while the engine is writing
            units.changeAttributeValue(by_id[first], units.fields().indexOf("note"), "meanwhile")
        yield idle
        assert not panel.message.isVisible(), panel.message.text()
    noted["summary"], noted["editing"] = panel.summary.text(), units.isEditable()
    noted["features"] = units.featureCount()


def rank():
    """Ranks and presence checks go to another layer, through the same list."""
    panel = window().panel
    panel.open(Path("ranked.gpkg"))
    yield idle
    for place, unit in enumerate(listed()):
        type_text(str(place % 2 + 1), cell(unit, "Answer"))
    click(panel.button)
    yield idle
    closed, *others = listed()
    panel.table.setData(cell(closed, "No access"), 2, Qt.ItemDataRole.CheckStateRole)
    for unit in others:
        type_text("0", cell(unit, "Count"))
    click(panel.button)
    yield idle
    noted["ranked"] = panel.summary.text()

    # A correction reopens the survey, so the estimate must not go on the layout.
    panel.finished_too.setChecked(True)
    type_text("5", cell(others[0], "Answer"))
    panel.finished_too.setChecked(False)
    ui.choose("Make a print layout")
    yield idle
    (designer,) = iface.openLayoutDesigners()
    labels = [item for item in designer.layout().items() if isinstance(item, QgsLayoutItemLabel)]
    noted["corrected"] = " ".join(label.text() for label in labels)
    designer.close()
    for open_layer in QgsProject.instance().mapLayers().values():
        open_layer.rollBack()
    QgsProject.instance().clear()


def measure():
    """Measurements along a line, of which one is a non-detect."""
    panel = window().panel
    panel.open(Path("bank.gpkg"))
    yield pause(0.3)
    columns = range(panel.table.columnCount())
    editable = Qt.ItemFlag.ItemIsEditable
    noted["typed into"] = {
        panel.table.headerData(column, Qt.Orientation.Horizontal): bool(
            panel.table.flags(panel.table.index(0, column)) & editable
        )
        for column in columns
    }
    type_text("<0.5", cell(listed()[0], "mg/kg"))
    noted["non-detect"] = panel.message.text()
    noted["measuring"] = panel.summary.text()
    panel.finished_too.setChecked(True)
    noted["not detected"] = [cell(unit, "Not detected").data() for unit in listed()]
    units = layer("Units")
    units.selectByExpression(f"({units.labeling().settings().fieldName}) LIKE '%<0.5%'")
    noted["labelled as below"] = units.selectedFeatureCount()
    picture("measuring")
    panel.finished_too.setChecked(False)
    QgsProject.instance().clear()


def practise():
    panel = window().panel
    ui.choose("Practise on the sample data")
    yield lambda: panel.path and idle()
    for wave in range(3):
        for unit in listed()[: 3 if wave == 2 else None]:
            type_text(cell(unit, "You find").data(), cell(unit, "Count"))
        if wave < 2:
            click(panel.button)
        yield idle
    noted["practice"] = panel.effort.text()
    yield pause(1.5)
    picture("practice")


ui.start(script)
