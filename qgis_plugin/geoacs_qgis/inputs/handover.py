"""Handing one algorithm's layers over to the engine."""

from __future__ import annotations

import os
import re
from functools import partial
from pathlib import Path
from typing import Any, Callable, Mapping

from qgis.core import (
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingUtils,
    QgsRasterLayer,
    QgsVectorLayer,
)

from ..engine import interpreter
from ..errors import PluginError
from . import vector
from .raster import Raster

_WINDOWS_DEVICE = re.compile(r"aux|con|nul|prn|(com|lpt)\d", re.IGNORECASE)  # never a file's name


class Handover:
    """The files that stand for one run's layers.

    A layer that differs from its file, or has none, is copied. Each method gives a path at once,
    and `write_copies` does the work later, off the main thread.

    Attributes
    ----------
    folder
        The engine's working folder, which holds the copies.
    names
        The name of the layer that each copy stands for.
    note, cancelled
        Functions that warn the user, and that ask whether the run was cancelled.
    """

    def __init__(self, context: QgsProcessingContext, feedback: Any, folder: Path) -> None:
        self.context = context
        self.folder = folder
        self.note = feedback.pushWarning
        self.cancelled = feedback.isCanceled
        self.names: dict[str, str] = {}
        self._copies: list[Callable[[], object]] = []

    def layer(self, given: Any, selected_only: bool = False, has_classes: bool = False) -> str:
        """The path of a raster or vector layer, `given` as any Processing parameter may hold it."""
        layer = self.find(given)
        if isinstance(layer, QgsRasterLayer):
            if selected_only:
                raise PluginError(f"{layer.name()} is a raster, which has no selected features.")
            return self._raster(layer, has_classes)
        if selected_only:
            given = QgsProcessingFeatureSourceDefinition(layer.id(), True)
        if not isinstance(given, QgsProcessingFeatureSourceDefinition):
            if isinstance(given, str) and Path(given).is_file() and not self._is_open(layer):
                return str(Path(given).resolve())
            stored = vector.as_stored(layer)
            if stored:
                return stored
        path = self.new_path(layer.name(), ".gpkg")
        source = self._source(given, layer)
        self._copies.append(partial(vector.write_geopackage, source, path, self.cancelled))
        return path.name

    def table(self, given: Any, picked: Mapping[str, str]) -> str:
        """The path of a layer as a field sheet. `picked` gives the field to use for a heading."""
        layer = self.find(given)
        path = self.new_path(layer.name(), ".csv")
        source = self._source(given, layer)
        self._copies.append(partial(vector.write_csv, source, path, picked, self.cancelled))
        return path.name

    def whole_file(self, given: Any) -> Path | None:
        """The file of a field kit's or a survey's layer, unless only some features are meant."""
        layer = self.find(given)
        is_selection = isinstance(given, QgsProcessingFeatureSourceDefinition)
        if not isinstance(layer, QgsVectorLayer) or layer.subsetString() or is_selection:
            return None
        stored = vector.location(layer)
        if stored and (layer.fields().indexOf("kit_key") >= 0 or vector.is_ours(stored.path)):
            return stored.path
        return None

    def find(self, given: Any) -> QgsMapLayer:
        """The layer that a Processing parameter's value stands for."""
        if isinstance(given, QgsProcessingFeatureSourceDefinition):
            given = given.source.valueAsString(self.context.expressionContext())[0]
        layer = given
        if not isinstance(given, QgsMapLayer):
            layer = QgsProcessingUtils.mapLayerFromString(str(given), self.context)
        if not isinstance(layer, (QgsRasterLayer, QgsVectorLayer)) or not layer.isValid():
            raise PluginError(f"{given} is not a raster or vector layer that QGIS can open.")
        return layer

    def new_path(self, name: str, suffix: str) -> Path:
        """A new file in the engine's working folder. A survey's notes may quote its name."""
        stem = re.sub(r"\W", "_", name[:60])
        if not stem[:1].isalpha() or _WINDOWS_DEVICE.fullmatch(stem):
            stem = f"layer_{stem}"
        while any(taken.lower() == (stem + suffix).lower() for taken in self.names):
            stem += "_"
        self.names[stem + suffix] = name
        return self.folder / (stem + suffix)

    def name_of(self, source: str) -> str:
        """What to call the layer that a path stands for."""
        return self.names.get(source) or Path(source).stem

    def write_copies(self) -> None:
        """Make the copies whose paths were given out."""
        while self._copies:
            self._copies.pop(0)()

    def with_layer_names(self, message: str) -> str:
        """A message with the names of the layers in place of their copies'."""
        message = message.replace(f"{self.folder}{os.sep}", "")
        return re.sub(
            r"(?<![\w/\\])\w+\.\w+", lambda word: self.names.get(word[0], word[0]), message
        )

    def _is_open(self, layer: QgsMapLayer) -> bool:
        project = self.context.project()
        return project is not None and project.mapLayer(layer.id()) is not None

    def _source(self, given: Any, layer: QgsVectorLayer) -> QgsProcessingFeatureSource:
        partly = isinstance(given, QgsProcessingFeatureSourceDefinition)
        if partly and given.selectedFeaturesOnly and not layer.selectedFeatureCount():
            raise PluginError(
                f"Nothing is selected in {layer.name()}. Select some, or use them all."
            )
        return QgsProcessingUtils.variantToSource(given if partly else layer, self.context)

    def _raster(self, layer: QgsRasterLayer, has_classes: bool) -> str:
        raster = Raster(layer)
        if raster.stored and "rasterio" not in interpreter.probe(interpreter.find()).lacks:
            if not (has_classes and raster.is_relabelled):
                return str(raster.stored)
            if raster.why_not_copied():
                self.note(f"The names in the legend of {layer.name()} are not used. Type them in.")
                return str(raster.stored)
        path = self.new_path(layer.name(), ".npz")
        self._copies.append(partial(raster.write, path, self.note, self.cancelled))
        return path.name
