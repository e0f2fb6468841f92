"""A crew with a phone: it sees the kit's map and legend, and types into its form.

It runs in QGIS's Python, and answers each line [function, arguments, keywords] with one of JSON.
"""

import hashlib
import json
import math
import os
import random
import sys
import time
import traceback

from qgis.core import (
    QgsApplication,
    QgsDistanceArea,
    QgsExpression,
    QgsExpressionContext,
    QgsExpressionContextUtils,
    QgsMapRendererParallelJob,
    QgsMapSettings,
    QgsOfflineEditing,
    QgsProject,
    QgsVectorFileWriter,
    QgsVectorLayer,
)
from qgis.gui import QgsAttributeForm, QgsEditorWidgetWrapper, QgsGui
from qgis.PyQt.QtCore import QEvent, QSize
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QCheckBox, QComboBox, QLabel

answers = os.fdopen(os.dup(1), "w")
os.dup2(2, 1)
application = QgsApplication([], True)
application.initQgis()
QgsGui.editorWidgetRegistry().initEditors()
TASKS = {
    "To visit: initial cell": "count",
    "To visit: patch cell": "count",
    "To visit: rank by eye": "rank",
    "To visit: check presence": "check",
}
layer = cells = None


def open_kit(path):
    """Opens a bare kit or a project, and gives the legend."""
    global layer, cells
    close()
    if path.endswith(".qgs"):
        assert QgsProject.instance().read(path)
        (layer,) = QgsProject.instance().mapLayersByName("Cells")
    else:
        layer = QgsVectorLayer(f"{path}|layername=cells", "any name")
        QgsProject.instance().addMapLayer(layer)
    cells = {f["unit_id"]: (f.id(), f.geometry().pointOnSurface()) for f in layer.getFeatures()}
    return [item.label() for item in layer.renderer().legendSymbolItems()]


def close():
    QgsProject.instance().clear()


def draw(extent, pixels, labels=False, background="#00000000", layers=None):
    settings = QgsMapSettings()
    settings.setLayers(layers or [layer])
    settings.setDestinationCrs(layer.crs())
    settings.setOutputSize(QSize(pixels, pixels))
    settings.setOutputDpi(96 if labels else 24)  # thin outlines leave a cell's middle clear
    settings.setExtent(extent)
    settings.setBackgroundColor(QColor(background))
    settings.setFlag(QgsMapSettings.DrawLabeling, labels)
    scopes = QgsExpressionContextUtils.globalProjectLayerScopes(None)
    settings.setExpressionContext(QgsExpressionContext(scopes))
    job = QgsMapRendererParallelJob(settings)
    job.start()
    while job.isActive():  # an expression may ask the main thread for the layer
        application.processEvents()
        time.sleep(0.001)
    return job.renderedImage(), settings.mapToPixel()


def look():
    """The cells of each legend entry, going by their colours on the map."""
    extent = layer.extent()
    extent.scale(1.1)
    image, to_pixel = draw(extent, 600)
    items = layer.renderer().legendSymbolItems()
    legend = {premultiplied(item.symbol().color()): item.label() for item in reversed(items)}
    seen, names = {}, {}
    for unit_id, (_, place) in cells.items():
        pixel = to_pixel.transform(place.asPoint())
        colour = premultiplied(image.pixelColor(int(pixel.x()), int(pixel.y())))
        if colour not in names:
            names[colour] = legend[min(legend, key=lambda other: difference(colour, other))]
        seen.setdefault(names[colour], []).append(unit_id)
    return seen


def premultiplied(colour):
    return *(part * colour.alpha() // 255 for part in colour.getRgb()[:3]), colour.alpha()


def difference(one, other):
    return sum(abs(a - b) for a, b in zip(one, other, strict=True))


def feature(unit_id):
    return layer.getFeature(cells[unit_id][0])


def form_of(unit_id):
    layer.startEditing()
    return QgsAttributeForm(layer, feature(unit_id))


def boxes(form):
    return {box.field().name(): box for box in form.findChildren(QgsEditorWidgetWrapper)}


def put_away(form):
    form.deleteLater()
    application.sendPostedEvents(None, QEvent.DeferredDelete)
    assert layer.commitChanges(), layer.commitErrors()


def fill(unit_id, **typed):
    """Type into a cell's form and save it. False if the form objects."""
    form = form_of(unit_id)
    shown = boxes(form)
    for name, text in typed.items():
        widget = shown[name].widget()
        if isinstance(widget, QCheckBox):
            widget.setChecked(text)
        elif isinstance(widget, QComboBox):
            widget.setCurrentIndex(widget.findText(text))
        else:
            widget.setText(str(text))
    saved = not any(box.isBlockingCommit() for box in shown.values()) and form.save()
    put_away(form)
    return saved


def lit():
    return [(cell, TASKS[name]) for name, ids in look().items() if name in TASKS for cell in ids]


def work(ground, at_once=None, leave=()):
    """Visit what is lit until nothing is. `ground` gives each cell's answers, by task.

    With `at_once`, the crew looks at the map again after that many cells, taken at random.
    """
    ground, rng, visits = dict(map(tuple, ground)), random.Random(0), []
    while True:
        due = [visit for visit in lit() if visit[0] not in leave]
        if not due:
            return visits
        rng.shuffle(due)
        for unit_id, task in due[:at_once]:
            assert [unit_id, task] not in visits, f"{unit_id} is still lit"
            assert fill(unit_id, **ground[unit_id][task])
            visits.append([unit_id, task])


def due():
    """The cells to count."""
    return sorted(cell for cell, task in lit() if task == "count")


def project_layers():
    """From the top down, with what QFieldSync and a tap would make of each."""
    return [
        {
            "name": each.name(),
            "valid": each.isValid(),
            "crs": each.crs().authid(),
            "tapped": bool(each.flags() & each.Identifiable),
            "editable": isinstance(each, QgsVectorLayer) and not each.readOnly(),
            "actions": [each.customProperty(f"QFieldSync/{a}") for a in ("action", "cloud_action")],
        }
        for each in QgsProject.instance().layerTreeRoot().layerOrder()
    ]


def navigate(from_id, to_id):
    """Metres and degrees between two cells' points, worked out as QField does."""
    project = QgsProject.instance()
    (points,) = project.mapLayersByName("Navigate to")
    places = {f["unit_id"]: f.geometry().asPoint() for f in points.getFeatures()}
    ruler = QgsDistanceArea()
    ruler.setEllipsoid(project.ellipsoid())
    ruler.setSourceCrs(project.crs(), project.transformContext())
    line = places[from_id], places[to_id]
    return ruler.measureLine(*line), math.degrees(ruler.bearing(*line))


def package(folder, how):
    """Takes the cells into data.gpkg, and saves the project beside it.

    This is not libqfieldsync, which has two ways to do it. "offline" is QGIS's offline editing,
    which its QgisCoreOffliner calls. "hashed" imitates its PythonMiniOffliner: the rows go into a
    table that is named by a hash and has a key of its own, and the layer is pointed at that.
    """
    if how == "offline":
        editing = QgsOfflineEditing()
        kind = QgsOfflineEditing.GPKG
        assert editing.convertToOfflineProject(folder, "data.gpkg", [layer.id()], False, kind, "")
    else:
        options = QgsVectorFileWriter.SaveVectorOptions()
        options.layerName = hashlib.sha256(layer.source().encode()).hexdigest()
        options.layerOptions = ["FID=fid_1"]
        path = f"{folder}/data.gpkg"
        context = QgsProject.instance().transformContext()
        error, *_ = QgsVectorFileWriter.writeAsVectorFormatV3(layer, path, context, options)
        assert error == QgsVectorFileWriter.NoError
        layer.setDataSource(f"{path}|layername={options.layerName}", layer.name(), "ogr")
        assert layer.isValid()
    assert QgsProject.instance().write(f"{folder}/packaged.qgs")
    return f"{folder}/packaged.qgs"


def title(unit_id):
    context = layer.createExpressionContext()
    context.setFeature(feature(unit_id))
    return QgsExpression(layer.displayExpression()).evaluate(context)


def questions(unit_id, picture=None):
    """The labels of the form, and the names of the boxes that take typing."""
    form = form_of(unit_id)
    if picture:
        form.resize(380, 460)
        form.grab().save(picture)
    labels = [label.text() for label in form.findChildren(QLabel) if label.buddy()]
    config, names = layer.editFormConfig(), layer.fields().names()
    open_to = [name for name in boxes(form) if not config.readOnly(names.index(name))]
    put_away(form)
    return labels, open_to


def around(unit_id, span):
    """`span` cells across, or the whole kit."""
    if span is None:
        return layer.extent()
    box = feature(unit_id).geometry().boundingBox()
    box.scale(span)
    return box


def picture(path, unit_id=None, span=None):
    """Of all the project's layers. Gives the colour at its middle."""
    layers = QgsProject.instance().layerTreeRoot().layerOrder()
    image, _ = draw(around(unit_id, span), 800, True, "white", layers)
    image.save(path)
    return image.pixelColor(380, 380).getRgb()[:3]


def redraw_seconds(unit_id):
    """The CPU time to draw 15 x 15 cells, with their labels."""
    start = time.process_time()
    draw(around(unit_id, 15), 800, True)
    return time.process_time() - start


for line in sys.stdin:
    name, arguments, keywords = json.loads(line)
    try:
        answer = json.dumps(["ok", globals()[name](*arguments, **keywords)])
    except Exception:
        answer = json.dumps(["bug", traceback.format_exc()])
    print(answer, file=answers, flush=True)
close()
os._exit(0)
