"""A survey file's layers in a project. They are known by their source, whatever they are called."""

from __future__ import annotations

from itertools import chain, count
from pathlib import Path

from qgis.core import (
    QgsDataProvider,
    QgsLayerTreeGroup,
    QgsProcessingUtils,
    QgsProject,
    QgsProviderConnectionException,
    QgsProviderRegistry,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ..errors import PluginError
from ..inputs.vector import first_layer, location

# From the top of the legend down.
TITLES = {
    "networks": "Networks",
    "units": "Units",
    "checks": "Checks",
    "parts": "Parts",
    "psus": "PSUs",
    "strata": "Strata",
    "study_area": "Study area",
    "estimates": "Estimates",
}
_EMPTY_AT_FIRST = ("checks", "parts")  # shown once they have rows


def open_layer(path: Path, name: str) -> QgsVectorLayer:
    """A layer with its default style, outside any project. It is invalid if the file has none."""
    options = QgsVectorLayer.LayerOptions()
    options.skipCrsValidation = True  # a survey without a CRS is in map units
    return QgsVectorLayer(
        f"{path.resolve()}|layername={name}", TITLES.get(name, name), "ogr", options
    )


def loaded(project: QgsProject, path: Path, name: str | None = None) -> list[QgsVectorLayer]:
    """The project's layers that come from this file, or from its layer `name`."""
    found = []
    for layer in project.mapLayers().values():
        where = location(layer) if isinstance(layer, QgsVectorLayer) else None
        # A source without a layer name means the file's first.
        if where and where.path == path.resolve() and name in (None, where.name or "units"):
            found.append(layer)
    return found


def use_real_name(layer: QgsVectorLayer) -> None:
    """Point a survey's layer at the file itself, if it was added through a link.

    GDAL knows a file by its name, and opening it under a second one drops SQLite's lock on it.
    """
    where = location(layer)
    registry = QgsProviderRegistry.instance()
    if where is None or layer.isEditable():
        return
    parts = registry.decodeUri("ogr", layer.source())
    if Path(parts["path"]) != where.path and is_survey(where.path):
        source = registry.encodeUri("ogr", {**parts, "path": str(where.path)})
        layer.setDataSource(source, layer.name(), "ogr", QgsDataProvider.ProviderOptions())


def surveys(project: QgsProject) -> list[Path]:
    """The survey files whose units are in the project."""
    found = []
    for layer in project.mapLayers().values():
        where = location(layer) if isinstance(layer, QgsVectorLayer) else None
        if where and where.name in ("units", "") and _has_survey_columns(layer):
            found.append(where.path)
    return sorted(set(found))


def show(project: QgsProject, path: Path) -> None:
    """Load a survey as a group, or complete its group."""
    if not is_survey(path):
        raise PluginError(f"{path} is not a geoacs survey. Choose a file that Plan or Run made.")
    refresh(project, path)
    group = _group(project, path)
    for place, name in enumerate(TITLES):
        if loaded(project, path, name):
            continue
        layer = open_layer(path, name)
        if layer.isValid() and (name not in _EMPTY_AT_FIRST or layer.featureCount()):
            if group is None:
                group = project.layerTreeRoot().insertGroup(0, title(path))
            project.addMapLayer(layer, False)
            group.insertLayer(min(place, len(group.children())), layer)
            group.setExpanded(True)


def refresh(project: QgsProject, path: Path) -> None:
    """Show what the engine wrote. Unsaved edits stay as they are."""
    for layer in loaded(project, path):
        layer.reload()
        layer.updateExtents()
        layer.triggerRepaint()


def update(project: QgsProject, path: Path, load: bool = False) -> None:
    """Refresh a survey's layers, and add those that it has gained. With `load`, add them all."""
    refresh(project, path)
    if load or _has_new_layers(project, path):
        show(project, path)


def is_survey(path: Path) -> bool:
    """Whether a GeoPackage holds a survey."""
    return _has_survey_columns(open_layer(path, "units"))


def _has_new_layers(project: QgsProject, path: Path) -> bool:
    """Whether a survey in the project has got its first checks or parts."""
    return bool(loaded(project, path, "units")) and any(
        not loaded(project, path, name) and open_layer(path, name).featureCount() > 0
        for name in _EMPTY_AT_FIRST
    )


def is_temporary(path: Path) -> bool:
    """Whether QGIS will delete this file when it closes."""
    return Path(QgsProcessingUtils.tempFolder()).resolve() in path.resolve().parents


def title(path: Path) -> str:
    """What to call a survey. Processing calls every temporary file OUTPUT."""
    return "Temporary survey" if path.stem == "OUTPUT" and is_temporary(path) else path.stem


def unused(path: Path) -> Path:
    """This name, or it with the first number that makes it new."""
    numbered = (path.with_name(f"{path.stem}-{n}{path.suffix}") for n in count(2))
    return next(name for name in chain([path], numbered) if not name.exists())


def require_saved(project: QgsProject | None, path: Path) -> None:
    """Refuse to go on while a layer of this file has unsaved edits."""
    if project is None:
        return
    for layer in loaded(project, path):
        if layer.isModified():
            raise PluginError(
                f"The layer {layer.name()} has unsaved edits, which geoacs cannot see. "
                "Save them (Layer > Save Layer Edits) and try again."
            )


def save(project: QgsProject, path: Path) -> None:
    """Save every edit to the file. The layers stay open for editing."""
    for layer in loaded(project, path):
        if layer.isModified() and not layer.commitChanges(False):
            raise PluginError(
                f"{layer.name()} could not be saved; its edits are still in the layer. "
                + " ".join(error.strip() for error in layer.commitErrors())
            )


def copy(path: Path, target: Path) -> None:
    """Copy a survey through SQLite, since its latest counts may be in the -wal file."""
    if target.exists():
        raise PluginError(f"{target} already exists and may hold field data. Choose another place.")
    database = (
        QgsProviderRegistry.instance()
        .providerMetadata("ogr")
        .createConnection(str(path.resolve()), {})
    )
    try:
        database.executeSql("VACUUM INTO '{}'".format(str(target).replace("'", "''")))
    except QgsProviderConnectionException as error:
        target.unlink(missing_ok=True)
        raise PluginError(f"{target} could not be written: {error}") from None


def _has_survey_columns(layer: QgsVectorLayer) -> bool:
    return {"unit_id", "role", "status", "value"} <= set(layer.fields().names())


def _group(project: QgsProject, path: Path) -> QgsLayerTreeGroup | None:
    root = project.layerTreeRoot()
    nodes = (root.findLayer(layer.id()) for layer in loaded(project, path))
    return next(
        (node.parent() for node in nodes if node is not None and node.parent() != root), None
    )


class FileChanges(QObject):
    """Tells the project that the engine has written a survey, a grid or a population.

    Algorithms and whole models run in other threads, and a signal crosses to the project's.
    """

    shown = pyqtSignal(object, bool)  # a survey's path, and whether it has just been loaded
    _written = pyqtSignal(object, object, bool)

    def __init__(self) -> None:
        super().__init__()
        self._written.connect(self._show)

    def announce(self, path: Path, project: QgsProject | None, load: bool = False) -> None:
        """Refresh the file's layers in `project`; with `load`, add them to it."""
        if project is not None:
            self._written.emit(path.resolve(), project, load)

    def _show(self, path: Path, project: QgsProject, load: bool) -> None:
        if is_survey(path):
            update(project, path, load)
            self.shown.emit(path, load)
            return
        refresh(project, path)
        if load:
            name = first_layer(path)
            cells = open_layer(path, name)
            if name == "density":
                cells.setName("Smoothed picture (not an estimate)")
            else:
                cells.setName("Cells" if is_temporary(path) else path.stem)
            project.addMapLayer(cells)


FILE_CHANGES = FileChanges()
