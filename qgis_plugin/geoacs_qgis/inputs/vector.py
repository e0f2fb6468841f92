"""Vector layers, with their selections, filters, joins and unsaved edits."""

from __future__ import annotations

import csv
from pathlib import Path
from typing import Any, Callable, Iterator, Mapping, NamedTuple

from qgis.core import (
    NULL,
    QgsCoordinateTransformContext,
    QgsFeature,
    QgsFeatureRequest,
    QgsProcessingFeatureSource,
    QgsProviderRegistry,
    QgsVectorFileWriter,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QDate, QDateTime, Qt, QTime

from ..errors import CancelledError, PluginError


class Location(NamedTuple):
    """The GeoPackage that a layer comes from, and its name there; empty for the file's first."""

    path: Path
    name: str


def null_to_none(value: Any) -> Any:
    """An attribute with None for NULL, as it is under Qt 6."""
    return None if value is None or value == NULL else value


def location(layer: QgsVectorLayer) -> Location | None:
    """Where a layer is stored, if that is in a GeoPackage."""
    if layer.providerType() != "ogr":
        return None
    parts = QgsProviderRegistry.instance().decodeUri("ogr", layer.source())
    path = Path(parts["path"])
    if path.suffix.lower() != ".gpkg" or not path.is_file():
        return None
    return Location(path.resolve(), null_to_none(parts.get("layerName")) or "")


def as_stored(layer: QgsVectorLayer) -> str | None:
    """``FILE:LAYER``, if the file holds exactly what QGIS shows."""
    where = location(layer)
    provider = layer.dataProvider()
    if (
        where is None
        or layer.subsetString()
        or "|geometrytype=" in layer.source()
        or layer.isModified()
        or layer.crs() != provider.crs()
        or layer.fields().names() != provider.fields().names()
    ):
        return None
    path, name = where
    if not name and "|" not in layer.source():
        name = first_layer(path)
    return f"{path}:{name}" if name else None


def first_layer(path: Path) -> str:
    """The layer that a source with no layer name means."""
    ogr = QgsProviderRegistry.instance().providerMetadata("ogr")
    return str(ogr.querySublayers(str(path))[0].name())


def is_ours(path: Path) -> bool:
    """Whether a GeoPackage is a survey or a grid, which have tables of geoacs's own."""
    ogr = QgsProviderRegistry.instance().providerMetadata("ogr")
    return any(part.name().startswith("geoacs") for part in ogr.querySublayers(str(path)))


def write_geopackage(
    source: QgsProcessingFeatureSource, path: Path, cancelled: Callable[[], bool]
) -> None:
    """Copy features to a new GeoPackage."""
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.driverName = "GPKG"
    options.fileEncoding = "UTF-8"
    # Under other names, a user's own fid or geom column stays an ordinary one.
    options.layerOptions = ["FID=geoacs_fid", "GEOMETRY_NAME=geoacs_geom", "SPATIAL_INDEX=NO"]
    writer = QgsVectorFileWriter.create(
        str(path),
        source.fields(),
        source.wkbType(),
        source.sourceCrs(),
        QgsCoordinateTransformContext(),
        options,
    )
    try:
        written = all(writer.addFeature(feature) for feature in _features(source, cancelled))
        if not written or writer.hasError():
            raise PluginError(f"{source.sourceName()} could not be copied: {writer.errorMessage()}")
    finally:
        del writer  # closes the file


def write_csv(
    source: QgsProcessingFeatureSource,
    path: Path,
    picked: Mapping[str, str],
    cancelled: Callable[[], bool],
) -> None:
    """Copy attributes to a CSV file. `picked` gives the field to put under a heading."""
    names = source.fields().names()
    missing = [name for name in picked.values() if name not in names]
    if missing:
        raise PluginError(
            f"{source.sourceName()} has no field {missing[0]!r}. "
            f"Its fields are: {', '.join(names)}."
        )
    others = [n for n in names if n not in picked.values() and n.lower() not in picked]
    with path.open("w", encoding="utf-8-sig", newline="") as file:
        table = csv.writer(file)
        table.writerow([*picked, *others])
        for feature in _features(source, cancelled):
            table.writerow(_as_cell(feature[name]) for name in (*picked.values(), *others))


def _as_cell(value: Any) -> Any:
    if isinstance(value, (QDate, QDateTime, QTime)):
        return value.toString(Qt.DateFormat.ISODate)
    return int(value) if isinstance(value, bool) else null_to_none(value)


def _features(
    source: QgsProcessingFeatureSource, cancelled: Callable[[], bool]
) -> Iterator[QgsFeature]:
    """In the layer's order, which a selection does not keep, since position can be a unit's id.

    Invalid shapes are kept too: the engine repairs them, and skipping one would shrink the frame.
    """
    unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    features = source.getFeatures(QgsFeatureRequest(), unchecked)
    for feature in sorted(features, key=lambda f: (f.id() < 0, abs(f.id()))):  # unsaved ones last
        if cancelled():
            raise CancelledError
        yield feature
