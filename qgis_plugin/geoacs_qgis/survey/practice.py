"""A survey of the synthetic reserve, with the counts that a crew would find."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any, Callable

from qgis.core import (
    QgsFillSymbol,
    QgsGraduatedSymbolRenderer,
    QgsProcessingUtils,
    QgsProject,
    QgsRendererRange,
    QgsVectorLayer,
    QgsVectorLayerJoinInfo,
)

from . import layers

ANSWERS = "practice_count"
# It meets one small patch, so that it takes a few minutes.
_DESIGN = {"n": 12, "seed": 24, "value": "plants"}


def plan(call: Callable[..., Any]) -> Path:
    """Plan the practice survey in a temporary folder. `call` runs an engine command."""
    folder = Path(tempfile.mkdtemp(prefix="practice-", dir=QgsProcessingUtils.tempFolder()))
    call("sample-data", [folder])
    call("plan", [folder / "reserve.shp"], {**_DESIGN, "out": folder / "practice.gpkg"})
    return folder / "practice.gpkg"


def add_answers(project: QgsProject, path: Path) -> None:
    """Join the true counts to the units, where the panel shows them."""
    layers.show(project, path)
    units = layers.loaded(project, path, "units")[0]
    truth = QgsVectorLayer(str(path.with_name("reserve.shp")), "True counts (synthetic)", "ogr")
    symbol = QgsFillSymbol.createSimple({"color": "200,200,200", "outline_style": "no"})
    occupied = QgsRendererRange(1, 1e6, symbol, "1 or more")
    truth.setRenderer(QgsGraduatedSymbolRenderer("count", [occupied]))
    project.addMapLayer(truth, False)
    group = project.layerTreeRoot().findLayer(units.id()).parent()
    group.addLayer(truth).setItemVisibilityChecked(False)
    join = QgsVectorLayerJoinInfo()
    join.setJoinLayer(truth)
    join.setJoinFieldName("unit_id")
    join.setTargetFieldName("unit_id")
    join.setJoinFieldNamesSubset(["count"])
    join.setPrefix("practice_")
    join.setUsingMemoryCache(True)
    units.addJoin(join)
