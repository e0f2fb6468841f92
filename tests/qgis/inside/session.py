"""QGIS without a window. It answers each line [function, arguments, keywords] with one of JSON."""

import json
import os
import sys
import traceback
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import patch

import qgis.utils
from qgis.core import (
    QgsApplication,
    QgsExpressionContextUtils,
    QgsFeatureRequest,
    QgsLayoutExporter,
    QgsLayoutItemLabel,
    QgsLayoutItemMap,
    QgsPalettedRasterRenderer,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingParameterDefinition,
    QgsProject,
    QgsRasterLayer,
    QgsRasterRange,
    QgsRenderContext,
    QgsSettings,
    QgsVectorLayer,
)

answers = os.fdopen(os.dup(1), "w")
os.dup2(2, 1)
application = QgsApplication([], True)
application.initQgis()
plugins = [f"{QgsApplication.qgisSettingsDirPath()}python/plugins"]
qgis.utils.plugin_paths = plugins
sys.path[:0] = [*plugins, f"{QgsApplication.pkgDataPath()}/python/plugins"]
qgis.utils.updateAvailablePlugins()
assert qgis.utils.loadPlugin("geoacs_qgis") and qgis.utils.startProcessingPlugin("geoacs_qgis")
project, registry = QgsProject.instance(), QgsApplication.processingRegistry()

import processing  # noqa: E402
from geoacs_qgis.engine import commands, environment, interpreter  # noqa: E402
from geoacs_qgis.errors import PluginError  # noqa: E402
from geoacs_qgis.survey import layout  # noqa: E402

ENVIRONMENT = dict(os.environ)
elsewhere = []


class Feedback(QgsProcessingFeedback):
    def __init__(self, cancel):
        super().__init__()
        self.heard = {"log": [], "warnings": [], "progress": []}
        self.progressChanged.connect(self.heard["progress"].append)
        if cancel:
            self.progressChanged.connect(self.cancel)

    def pushConsoleInfo(self, text):
        self.heard["log"].append(text)

    def pushWarning(self, text):
        self.heard["warnings"].append(text)


def reset(python, setting=""):
    project.clear()
    os.environ.clear()
    os.environ.update(ENVIRONMENT, GEOACS_PYTHON=python)
    QgsSettings().setValue(interpreter.SETTING, setting)


def setenv(variables):
    os.environ.update(variables)


def run(algorithm, load=False, cancel=False, **parameters):
    """A parameter {"selection": id} is a layer's selected features."""
    for name, value in parameters.items():
        if isinstance(value, dict):
            parameters[name] = QgsProcessingFeatureSourceDefinition(value["selection"], True)
    feedback = Feedback(cancel)
    start = processing.runAndLoadResults if load else processing.run
    results = start(f"geoacs:{algorithm}", parameters | {"JSON": True}, feedback=feedback)
    results = {k: v.source() if isinstance(v, QgsVectorLayer) else v for k, v in results.items()}
    return results | feedback.heard | {"JSON": json.loads(results["JSON"])}


def run_model(steps, path):
    """Save and run a model, in which a parameter [step] is that step's output."""
    model = QgsProcessingModelAlgorithm("model", "tests")
    source = QgsProcessingModelChildParameterSource
    for name, parameters in steps.items():
        child = QgsProcessingModelChildAlgorithm(f"geoacs:{name}")
        child.setChildId(name)
        defaults = {p.name(): p.defaultValue() for p in child.algorithm().parameterDefinitions()}
        defaults = {key: value for key, value in defaults.items() if value is not None}
        for key, value in (
            defaults | parameters | {"JSON": True}
        ).items():  # as the designer stores them
            linked = isinstance(value, list)
            made = (
                source.fromChildOutput(*value, "OUTPUT")
                if linked
                else source.fromStaticValue(value)
            )
            child.addParameterSources(key, [made])
        model.addChildAlgorithm(child)
    assert model.toFile(path)
    model, context = QgsProcessingModelAlgorithm(), QgsProcessingContext()
    assert model.fromFile(path)
    assert model.validate() == (True, []), model.validate()
    results, _ = model.run({}, context, QgsProcessingFeedback(), {}, False)
    return {name: json.loads(found["JSON"]) for name, found in results["CHILD_RESULTS"].items()}


def catalogue():
    flag = QgsProcessingParameterDefinition.Flag
    return {
        algorithm.name(): {
            "help": algorithm.shortHelpString(),
            "outputs": [output.name() for output in algorithm.outputDefinitions()],
            "parameters": {
                p.name(): {
                    "help": p.help(),
                    "type": p.type(),
                    "default": p.defaultValue(),
                    "advanced": bool(p.flags() & flag.FlagAdvanced),
                    "needed": not p.flags() & flag.FlagOptional and p.defaultValue() is None,
                    "choices": p.options() if p.type() == "enum" else [],
                }
                for p in algorithm.parameterDefinitions()
            },
        }
        for algorithm in registry.providerById("geoacs").algorithms()
    }


def modules():
    return sorted(sys.modules)


def add_vector(source, memory=False, where=None, select=None):
    layer = QgsVectorLayer(source, "My layer", "ogr")
    if memory:
        layer = layer.materialize(QgsFeatureRequest())
    if where:
        assert layer.setSubsetString(where)
    if select:
        layer.selectByExpression(select)
    return project.addMapLayer(layer).id()


def add_raster(source, nodata=None, legend=()):
    """`legend` has pairs of a value and the label that the user gives it."""
    layer = QgsRasterLayer(source, "My raster")
    if legend:
        classes = [QgsPalettedRasterRenderer.Class(value, label=text) for value, text in legend]
        layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), 1, classes))
    if nodata is not None:
        layer.dataProvider().setUserNoDataValue(1, [QgsRasterRange(nodata, nodata)])
    return project.addMapLayer(layer).id()


def type_in(layer_id, field, values, save=False):
    """`values` are by unit id."""
    layer = project.mapLayer(layer_id)
    layer.startEditing()
    for feature in layer.getFeatures():
        if str(feature["unit_id"]) in values:
            value = values[str(feature["unit_id"])]
            layer.changeAttributeValue(feature.id(), layer.fields().indexOf(field), value)
    assert not save or layer.commitChanges(False)


def legend(project_file=None):
    """Each layer under its path in the legend, with the symbol that each feature is drawn in."""
    if project_file:
        assert project.read(project_file)
    found = {}
    for node in project.layerTreeRoot().findLayers():
        layer = node.layer()
        is_vector = isinstance(layer, QgsVectorLayer)
        found[f"{node.parent().name()}/{layer.name()}"] = {
            "id": layer.id(),
            "source": layer.source(),
            "valid": layer.isValid(),
            "editable": is_vector and not layer.readOnly(),
            "labelled": is_vector and layer.labelsEnabled(),
            "drawn": _drawn(layer) if is_vector else [],
        }
    return found


def _drawn(layer):
    if layer.renderer() is None:
        return []
    renderer, context, drawn = layer.renderer().clone(), QgsRenderContext(), []
    context.expressionContext().appendScope(QgsExpressionContextUtils.layerScope(layer))
    labels = {item.ruleKey(): item.label() for item in renderer.legendSymbolItems()}
    renderer.startRender(context, layer.fields())
    for feature in layer.getFeatures():
        context.expressionContext().setFeature(feature)
        drawn += [labels[key] for key in renderer.legendKeysForFeature(feature, context)]
    renderer.stopRender(context)
    return drawn


def overview(survey):
    quiet = {"note": print, "progress": print, "cancelled": lambda: False}
    return commands.call("overview", [survey], **quiet)


def print_layout(survey, image):
    page = layout.add_layout(project, Path(survey), overview(survey)["answers"])
    settings = QgsLayoutExporter.ImageExportSettings()
    settings.dpi = 110
    exporter = QgsLayoutExporter(page)
    assert exporter.exportToImage(image, settings) == QgsLayoutExporter.Success
    maps = [item for item in page.items() if isinstance(item, QgsLayoutItemMap)]
    placed = exporter.labelingResults()[max(maps, key=lambda item: item.rect().width()).uuid()]
    return {
        "labels": [label.labelText for label in placed.allLabels() if not label.isUnplaced],
        "items": sorted({type(item).__name__ for item in page.items()}),
        "text": [item.text() for item in page.items() if isinstance(item, QgsLayoutItemLabel)],
    }


def count_rows(layer_id):
    return len(list(project.mapLayer(layer_id).getFeatures()))


def open_elsewhere(source):
    """As the browser panel or another plugin does, with no layer in the project."""
    elsewhere.append(QgsVectorLayer(source, "Elsewhere", "ogr"))
    return elsewhere[-1].featureCount()


def close_project():
    for layer in project.mapLayers().values():
        layer.rollBack()
    elsewhere.clear()
    project.clear()


def engine_python():
    return interpreter.find().path


def make_environment(own=None):
    """`own` stands in for QGIS's own Python."""
    with ExitStack() as patches:
        if own:
            stand_in = interpreter.Python(own, "QGIS's own Python", own=True)
            patches.enter_context(patch.object(interpreter, "own_python", lambda: stand_in))
        made = environment.make(print, lambda: False)
        assert interpreter.find() == made
        return {"path": made.path, "libraries": made.libraries}


for line in sys.stdin:
    name, arguments, keywords = json.loads(line)
    try:
        answer = json.dumps(["ok", globals()[name](*arguments, **keywords)], default=lambda _: None)
    except (QgsProcessingException, PluginError) as error:
        answer = json.dumps(["refused", str(error)])
    except Exception:
        answer = json.dumps(["bug", traceback.format_exc()])
    print(answer, file=answers, flush=True)
project.clear()
os._exit(0)
