"""The kinds of parameter: how each is shown in QGIS, and read as a value for the engine."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Mapping, Sequence

from qgis.core import (
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterField,
    QgsProcessingParameterFile,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterMapLayer,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameters,
    QgsProcessingParameterString,
    QgsProcessingParameterVectorDestination,
    QgsProcessingParameterVectorLayer,
    QgsProperty,
    QgsVectorLayer,
)

from ..errors import PluginError
from ..inputs import vector
from ..inputs.handover import Handover
from ..survey import layers

POINTS = QgsProcessing.SourceType.TypeVectorPoint
LINES = QgsProcessing.SourceType.TypeVectorLine
POLYGONS = QgsProcessing.SourceType.TypeVectorPolygon
RASTER = QgsProcessing.SourceType.TypeRaster
TABLE = QgsProcessing.SourceType.TypeVector
FIELDS_OF = "geoacs_fields_of"  # tells gui/widgets.py whose fields to offer


@dataclass(frozen=True)
class Request:
    """One run of an algorithm, as Processing states it."""

    given: Mapping[str, Any]
    context: QgsProcessingContext
    handover: Handover


@dataclass(frozen=True)
class Parameter:
    """One box of a dialog. A subclass says how QGIS shows it, and how its value is read.

    Attributes
    ----------
    name
        The engine's flag, in capitals.
    label, help
        Its caption and its tooltip.
    default
        The engine's own default, which is shown but never sent.
    required, advanced
        Whether it must be given, and whether it lies under Advanced.
    suggested
        A value that the dialog fills in, but that is not assumed of a script.
    """

    name: str
    label: str
    help: str
    default: Any = None
    required: bool = False
    advanced: bool = False
    suggested: Any = None

    @property
    def flag(self) -> str:
        """Its name as the engine spells it: cell-size, for CELL_SIZE."""
        return self.name.lower().replace("_", "-")

    def definition(self) -> QgsProcessingParameterDefinition:
        """The parameter, as Processing declares it."""
        made = self._make()
        flag = QgsProcessingParameterDefinition.Flag
        if not self.required and self.default is None:
            made.setFlags(made.flags() | flag.FlagOptional)
        if self.advanced:
            made.setFlags(made.flags() | flag.FlagAdvanced)
        if self.default is not None:
            made.setDefaultValue(self.default)
        if self.suggested is not None:
            made.setGuiDefaultValueOverride(self.suggested)
        made.setHelp(self.help)
        return made

    def value(self, definition: QgsProcessingParameterDefinition, request: Request) -> Any:
        """What the engine is to be told in this run; None for nothing."""
        given = request.given.get(self.name)
        if isinstance(given, QgsProperty):
            given = given.value(request.context.expressionContext())[0]
        if vector.null_to_none(given) is None or (isinstance(given, (str, list)) and not given):
            return None
        value = self._read(definition, {self.name: given}, request)
        return None if value == self.default else value

    def _make(self) -> QgsProcessingParameterDefinition:
        raise NotImplementedError

    def _read(self, definition: Any, given: Mapping[str, Any], request: Request) -> Any:
        return QgsProcessingParameters.parameterAsString(definition, given, request.context)


class Text(Parameter):
    """A line of text."""

    def _make(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterString(self.name, self.label)


@dataclass(frozen=True)
class Switch(Parameter):
    """A tick box."""

    default: Any = False

    def _make(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterBoolean(self.name, self.label)

    def _read(self, definition: Any, given: Mapping[str, Any], request: Request) -> Any:
        return QgsProcessingParameters.parameterAsBoolean(definition, given, request.context)


@dataclass(frozen=True)
class Number(Parameter):
    """A number that is at `least` so large."""

    least: float = 0

    def _make(self) -> QgsProcessingParameterDefinition:
        kind = QgsProcessingParameterNumber.Type.Double
        return QgsProcessingParameterNumber(self.name, self.label, kind, minValue=self.least)

    def _read(self, definition: Any, given: Mapping[str, Any], request: Request) -> Any:
        return QgsProcessingParameters.parameterAsDouble(definition, given, request.context)


class Whole(Number):
    """A whole number."""

    def _make(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterNumber(self.name, self.label, minValue=self.least)

    def _read(self, definition: Any, given: Mapping[str, Any], request: Request) -> Any:
        # QGIS's own reading would round 2.5.
        number = super()._read(definition, given, request)
        if not number.is_integer():
            raise PluginError(f"“{self.label}” takes a whole number, not {number}.")
        return int(number)


class Seed(Text):
    """A seed, as text, since QGIS's box for a number stops at 999,999,999 and says nothing."""

    def _read(self, definition: Any, given: Mapping[str, Any], request: Request) -> Any:
        seed = given[self.name]
        return int(seed) if isinstance(seed, float) and seed.is_integer() else str(seed).strip()


@dataclass(frozen=True)
class Choice(Parameter):
    """One of a list. `choices` maps the engine's words to labels; the `default` is a position."""

    default: Any = 0
    choices: Mapping[str, str] = field(default_factory=dict)

    def _make(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterEnum(self.name, self.label, list(self.choices.values()))

    def _read(self, definition: Any, given: Mapping[str, Any], request: Request) -> Any:
        place = QgsProcessingParameters.parameterAsEnum(definition, given, request.context)
        return None if place == self.default else list(self.choices)[place]


class Choices(Choice):
    """Any number of the `choices`."""

    def _make(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterEnum(self.name, self.label, list(self.choices.values()), True)

    def _read(self, definition: Any, given: Mapping[str, Any], request: Request) -> Any:
        places = QgsProcessingParameters.parameterAsEnums(definition, given, request.context)
        return [list(self.choices)[place] for place in places]


@dataclass(frozen=True)
class Field(Parameter):
    """A field of the vector layer that the parameter `of` names."""

    of: str = ""

    def _make(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterField(self.name, self.label, parentLayerParameterName=self.of)


class FieldOrBand(Field):
    """A field or a band of a layer that may be a raster, on which a `Field` crashes QGIS."""

    def _make(self) -> QgsProcessingParameterDefinition:
        made = QgsProcessingParameterString(self.name, self.label)
        made.setMetadata({FIELDS_OF: self.of})
        return made


@dataclass(frozen=True)
class File(Parameter):
    """An existing file. `filter` says which kinds to offer."""

    filter: str = ""

    def _make(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterFile(self.name, self.label, fileFilter=self.filter)

    def _read(self, definition: Any, given: Mapping[str, Any], request: Request) -> Any:
        return Path(super()._read(definition, given, request)).absolute()


class Files(Parameter):
    """Any number of existing files."""

    def _make(self) -> QgsProcessingParameterDefinition:
        kind = QgsProcessing.SourceType.TypeFile
        return QgsProcessingParameterMultipleLayers(self.name, self.label, kind)

    def _read(self, definition: Any, given: Mapping[str, Any], request: Request) -> Any:
        names = given[self.name]  # QGIS's own reading can add an empty name
        if isinstance(names, str):
            names = [names]
        return [Path(name).absolute() for name in names if name]


@dataclass(frozen=True)
class Layer(Parameter):
    """A layer of the project, or a file. Its value is a path that the engine reads.

    Attributes
    ----------
    kinds
        The kinds of layer that it takes.
    selection
        The switch that asks for selected features only. QGIS draws such a switch itself only
        beside a picker that takes no rasters.
    has_classes
        Whether a raster's values are classes, so that their names in the legend matter.
    """

    kinds: Sequence[Any] = (POLYGONS, RASTER)
    selection: str = ""
    has_classes: bool = False

    def _make(self) -> QgsProcessingParameterDefinition:
        if RASTER not in self.kinds:
            return QgsProcessingParameterFeatureSource(self.name, self.label, list(self.kinds))
        if len(self.kinds) == 1:
            return QgsProcessingParameterRasterLayer(self.name, self.label)
        return QgsProcessingParameterMapLayer(self.name, self.label, types=list(self.kinds))

    def _read(self, definition: Any, given: Mapping[str, Any], request: Request) -> Any:
        selected_only = bool(self.selection) and QgsProcessingParameters.parameterAsBoolean(
            QgsProcessingParameterBoolean(self.selection), request.given, request.context
        )
        return request.handover.layer(given[self.name], selected_only, self.has_classes)


@dataclass(frozen=True)
class LayerOrSurvey(Layer):
    """A map of any kind. A whole layer of a survey stands for the survey's file."""

    kinds: Sequence[Any] = (POINTS, POLYGONS, RASTER)

    def _read(self, definition: Any, given: Mapping[str, Any], request: Request) -> Any:
        path = request.handover.whole_file(given[self.name])
        if path is None or not layers.is_survey(path):
            return super()._read(definition, given, request)
        layers.require_saved(request.context.project(), path)
        return str(path)


class Table(Parameter):
    """Any table or vector layer. Its value is as it was given, for `Handover.table`."""

    def _make(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterFeatureSource(self.name, self.label, [TABLE])

    def _read(self, definition: Any, given: Mapping[str, Any], request: Request) -> Any:
        return given[self.name]


class SurveyFile(Parameter):
    """A survey. Any of its layers stands for its file."""

    def _make(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterVectorLayer(self.name, self.label, [TABLE])

    def _read(self, definition: Any, given: Mapping[str, Any], request: Request) -> Any:
        source = given[self.name]
        if isinstance(source, str) and Path(source).is_file():
            path = Path(source).resolve()
        else:
            layer = request.handover.find(source)
            where = vector.location(layer) if isinstance(layer, QgsVectorLayer) else None
            if where is None:
                raise PluginError(
                    f"{layer.name()} is not a layer of a survey. Choose its Units layer."
                )
            path = where.path
        layers.require_saved(request.context.project(), path)
        return path


class NewFile(File):
    """A file to write."""

    def _make(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterFileDestination(self.name, self.label, self.filter)

    def _read(self, definition: Any, given: Mapping[str, Any], request: Request) -> Any:
        path = QgsProcessingParameters.parameterAsFileOutput(definition, given, request.context)
        return Path(path).absolute() if path else None


class NewFolder(NewFile):
    """A folder to write into."""

    def _make(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterFolderDestination(self.name, self.label)


class NewGeoPackage(Parameter):
    """A GeoPackage to write, which Processing offers to open afterwards."""

    def _make(self) -> QgsProcessingParameterDefinition:
        return QgsProcessingParameterVectorDestination(self.name, self.label, POLYGONS)

    def _read(self, definition: Any, given: Mapping[str, Any], request: Request) -> Any:
        path = QgsProcessingParameters.parameterAsOutputLayer(definition, given, request.context)
        if not path:
            return None
        layers.require_saved(request.context.project(), Path(path))
        return Path(path).absolute()
