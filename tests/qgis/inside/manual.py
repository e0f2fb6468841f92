"""A survey with a cap, down the menu from the Plan dialog to the print layout."""

import json
import os
import sys
from pathlib import Path

from qgis.core import (
    QgsLayoutExporter,
    QgsLayoutItemLabel,
    QgsProject,
    QgsRasterLayer,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QTimer
from qgis.PyQt.QtWidgets import QApplication, QDockWidget, QMessageBox

sys.path.insert(0, os.environ["INSIDE"])
import driver as ui
from driver import cell, click, idle, iface, listed, noted, pause, picture, type_text, window

GIVEN = json.loads(Path("given.json").read_text())
TRUTH = {int(unit): count for unit, count in GIVEN["truth"].items()}


def script():
    noted["menu"] = [action.text() for action in window().menu.actions()]
    picture("menu", window().menu)
    yield from plan()
    yield from ui.run_dialog("Write a field atlas to print…", "atlas")
    yield from count(waves=2)
    yield from look_at_the_panel()
    yield from end_early_and_go_on()
    yield from count(waves=99)
    yield from hand_in()


def plan():
    area = QgsProject.instance().addMapLayer(QgsVectorLayer(GIVEN["boundary"], "Reserve"))
    habitat = QgsProject.instance().addMapLayer(QgsRasterLayer(GIVEN["habitat"], "Habitat"))
    source = "Point?crs=EPSG:32633&field=who:string&field=count:int"
    points = QgsVectorLayer(source, "Old sightings", "memory")
    QgsProject.instance().addMapLayer(points)
    window().plan({"AREA": area, "SEED": 19})
    dialog = window().planning
    assert dialog.parameters()["KNOWN"] is None and dialog.known.currentText() == "Nothing"
    noted["parts of the known map"] = {}
    for known in (points, habitat):
        dialog.known.setLayer(known)
        parts = [dialog.known_part.itemData(row) for row in range(1, dialog.known_part.count())]
        noted["parts of the known map"][known.name()] = parts
    dialog.subject.setText("plants")
    dialog.file.setFilePath("Documents/reserve.gpkg")
    yield pause(0.3)
    picture("plan", dialog)
    Path("taken.gpkg").touch()
    dialog.file.setFilePath(str(Path("taken.gpkg").absolute()))
    click(dialog.plan)
    noted["taken"] = dialog.message.text()
    dialog.file.setFilePath(str(Path("reserve").absolute()))
    dialog.numbers["MAX_UNITS"].setValue(10)
    dialog.numbers["N"].setValue(30)
    click(dialog.plan)
    yield lambda: not dialog.task
    noted["too few"] = dialog.message.text()
    picture("plan refused", dialog)
    dialog.numbers["MAX_UNITS"].setValue(150)
    dialog.numbers["N"].setValue(0)
    click(dialog.plan)
    yield lambda: window().panel.path and idle()
    QgsProject.instance().removeMapLayers([area.id(), habitat.id(), points.id()])
    yield pause(0.3)
    picture("planned")


def count(waves):
    while waves and listed():
        for unit in listed():
            type_text(str(TRUTH[unit]), cell(unit, "Count"))
        click(window().panel.button)
        yield idle
        waves -= 1


def look_at_the_panel():
    panel, extent = window().panel, iface.mapCanvas().extent()
    noted["effort"], noted["bar"] = panel.effort.text(), panel.bar.maximum()
    noted["under way"] = panel.summary.text()
    ui.follow("patch")
    iface.mapCanvas().zoomByFactor(2.5)
    type_text(str(TRUTH[listed()[0]]), cell(listed()[0], "Count"))
    yield pause(1.5)
    picture("panel")
    iface.mapCanvas().setExtent(extent)
    iface.mapCanvas().refresh()


def end_early_and_go_on():
    def agree():
        picture("finish", QApplication.activeModalWidget())
        QApplication.activeModalWidget().button(QMessageBox.StandardButton.Yes).click()

    QTimer.singleShot(100, agree)
    ui.choose("Finish the survey now…")
    yield pause(0.5)
    noted["ended"] = window().panel.summary.text()
    picture("ended")
    ui.follow("reopen")
    yield pause(0.5)


def hand_in():
    noted["complete"] = window().panel.summary.text()
    for dock in iface.mainWindow().findChildren(QDockWidget, "ResultsViewer"):
        dock.hide()
    yield pause(1.5)
    picture("complete")
    ui.choose("Make a print layout")
    yield idle
    (designer,) = iface.openLayoutDesigners()
    page, settings = designer.layout(), QgsLayoutExporter.ImageExportSettings()
    settings.dpi = 120
    QgsLayoutExporter(page).exportToImage("layout.png", settings)
    noted["layout"] = [item.text() for item in page.items() if isinstance(item, QgsLayoutItemLabel)]
    designer.close()


ui.start(script)
