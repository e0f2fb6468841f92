"""The algorithms' dialogs, for one run, a batch and a model; set-up; and reloading the plugin."""

import json
import os
import sys
from pathlib import Path

import processing
import qgis.utils
from processing.gui.BatchAlgorithmDialog import BatchAlgorithmDialog
from processing.modeler.ModelerParametersDialog import ModelerParametersDialog
from qgis.core import (
    QgsApplication,
    QgsFeatureRequest,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QApplication, QDockWidget

sys.path.insert(0, os.environ["INSIDE"])
import driver as ui
from driver import click, idle, iface, noted, pause, picture, window

DATA = json.loads(Path("given.json").read_text())["data"]


def algorithms():
    return QgsApplication.processingRegistry().providerById("geoacs").algorithms()


def script():
    cells = iface.addVectorLayer(f"{DATA}/reserve.shp", "", "ogr")
    raster = iface.addRasterLayer(f"{DATA}/reserve.tif", "Counts")
    noted["opened"] = 0
    for algorithm in algorithms():
        dialog = processing.createAlgorithmDialog(algorithm.id())
        dialog.resize(820, 640)
        dialog.show()
        yield
        picture(algorithm.name(), dialog)
        dialog.close()
        noted["opened"] += 1
    yield from pick(raster, cells)
    yield from pick_in_a_dock(raster)
    yield from batch_and_model()
    yield from advice_into_plan()
    yield from set_up()
    qgis.utils.reloadPlugin("geoacs_qgis")
    yield pause(0.3)
    menus = [action.text() for action in iface.pluginMenu().actions()]
    noted["after reloading"] = {"menus": menus.count("geoacs"), "algorithms": len(algorithms())}
    processing.createAlgorithmDialog("geoacs:run").show()
    yield


def offered(box, choose=None):
    box.actions()[0].trigger()
    menu = QApplication.activePopupWidget()
    names = [action.text() for action in menu.actions()]
    if choose:
        menu.actions()[names.index(choose)].trigger()
    menu.close()
    return names


def pick(raster, cells):
    given = {"POPULATION": raster, "N": 5, "SEED": 1, "OUTPUT": str(Path("picked.gpkg").absolute())}
    dialog = processing.createAlgorithmDialog("geoacs:run", given)
    dialog.resize(900, 700)
    dialog.show()
    dialog.activateWindow()
    yield dialog.isActiveWindow
    wrappers = dialog.mainWidget().wrappers
    value = wrappers["VALUE"].wrappedWidget()
    noted["bands"] = offered(value)
    dialog.setParameters({"POPULATION": cells})
    noted["fields"] = offered(value, "habitat")
    click(dialog.runButton())
    yield lambda: dialog.wasExecuted() and idle()
    picture("log", dialog)
    dialog.close()
    noted["groups"] = [group.name() for group in QgsProject.instance().layerTreeRoot().findGroups()]


def pick_in_a_dock(raster):
    """QGIS 4.2 can put the same panel of parameters into a dock of the main window."""
    dialog = processing.createAlgorithmDialog("geoacs:run", {"POPULATION": raster})
    dock = QDockWidget("Processing", iface.mainWindow())
    dialog.setWindowFlags(Qt.WindowType.Widget)
    dock.setWidget(dialog)
    iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, dock)
    iface.mainWindow().activateWindow()
    yield iface.mainWindow().isActiveWindow
    value = dialog.mainWidget().wrappers["VALUE"].wrappedWidget()
    value.setFocus()
    yield value.hasFocus
    assert value.window().inherits("QgisApp")
    noted["bands when docked"] = offered(value)
    iface.removeDockWidget(dock)
    dock.deleteLater()


def batch_and_model():
    run = QgsApplication.processingRegistry().createAlgorithmById("geoacs:run")
    dialog = BatchAlgorithmDialog(run, parent=iface.mainWindow())
    dialog.show()
    yield pause(0.3)
    dialog.close()
    model = QgsProcessingModelAlgorithm()
    dialog = ModelerParametersDialog(run, model)
    dialog.show()
    yield
    picker = dialog.widget.widget.wrappers["VALUE"]
    picker.setWidgetValue(QgsProcessingModelChildParameterSource.fromStaticValue("habitat"))
    noted["in a model"] = picker.value().staticValue()
    dialog.close()


def advice_into_plan():
    given = {"AREA": f"{DATA}/reserve_boundary.shp", "CELL_SIZE": 400, "BUDGET": 40, "JOBS": 1}
    # In memory, so the engine knows only a copy of it, which is gone when the advice is taken.
    earlier = QgsVectorLayer(f"{DATA}/reserve.shp").materialize(QgsFeatureRequest())
    given |= {"LIKE": QgsProject.instance().addMapLayer(earlier), "VALUE": "count"}
    yield from ui.run_dialog("Advise on a design…", "advise", **given)
    dialog = window().planning
    noted["known"] = [dialog.known.currentLayer() is earlier, dialog.known_part.currentData()]
    dialog.file.setFilePath(str(Path("advised.gpkg").absolute()))
    yield pause(0.3)
    picture("advised", dialog)
    click(dialog.plan)
    yield lambda: not dialog.task and idle()
    assert not dialog.isVisible(), dialog.message.text()
    yield from ui.run_dialog("Make a field kit for a phone…", "kit")
    picture("planned")


def set_up():
    ui.choose("Set up…")
    yield lambda: not window().setup.job
    noted["ready"] = window().setup.state.text()
    del os.environ["GEOACS_PYTHON"]
    ui.choose("Set up…")
    yield lambda: not window().setup.job
    noted["not ready"] = window().setup.state.text()
    picture("setup", window().setup)
    window().setup.close()
    ui.choose("Practise on the sample data")
    yield idle
    noted["panel"] = window().panel.message.text()
    picture("no python")


ui.start(script)
