"""What the algorithms share: parameters become flags, the engine runs, and results are shown."""

from __future__ import annotations

import json
import re
import shutil
import tempfile
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Sequence

from qgis.core import (
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputString,
    QgsProcessingUtils,
    QgsProject,
)
from qgis.PyQt.QtGui import QIcon

from .. import ICON
from ..engine import commands
from ..errors import PluginError
from ..inputs.handover import Handover
from ..survey.layers import FILE_CHANGES
from . import options
from .options import Flag
from .outputs import Output
from .parameters import Layer, Parameter, Request

FIELDWORK = "Field survey"
DESIGNING = "Choosing a design"
# OUTPUT stands for the first, and a layer in QGIS has settled the others.
_NEVER_OFFERED = ("out", "crs", "encoding", "coordinates")
_FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*")


class Algorithm(QgsProcessingAlgorithm):
    """One command of the engine, as a Processing algorithm.

    A subclass's name is the algorithm's, and its docstring is the help. It lists the parameters
    that matter most; every other flag of the command goes under Advanced by itself.

    Attributes
    ----------
    title, group_name
        What the Toolbox calls it, and where it is listed.
    command
        The engine's command, if that is not the algorithm's name.
    main_parameters
        The first parameters of its dialog, in order.
    hidden_flags, only_flags
        Flags of the command that make no sense here; or, if that is shorter, the ones that do.
    fields_from
        The parameter of the layer whose fields can be picked.
    positional
        The parameters that are the command's arguments, and not flags.
    outputs
        What it takes from the engine's JSON.
    writes
        The parameter of the GeoPackage that it makes or changes, for the project to show.
    """

    title: ClassVar[str]
    group_name: ClassVar[str]
    command: ClassVar[str] = ""
    main_parameters: ClassVar[Sequence[Parameter | Flag]]
    hidden_flags: ClassVar[Sequence[str]] = ()
    only_flags: ClassVar[Sequence[str]] = ()
    fields_from: ClassVar[str] = ""
    positional: ClassVar[Sequence[str]]
    outputs: ClassVar[Sequence[Output]] = ()
    writes: ClassVar[str] = ""

    def engine_flags(self) -> dict[str, dict[str, Any]]:
        """The engine's description of each flag that is offered."""
        flags = options.flags_of(self.command or self.name())
        hidden = {*self.hidden_flags, *_NEVER_OFFERED}
        return {name: flags[name] for name in self.only_flags or flags if name not in hidden}

    @cached_property
    def parameters(self) -> list[Parameter]:
        """The main parameters, then those of the command's other flags."""
        described = self.engine_flags()
        placed = {item.flag for item in self.main_parameters}
        others = [Flag(name, {}) for name in described if name not in placed]
        parameters: list[Parameter] = []
        for item in (*self.main_parameters, *others):
            if isinstance(item, Flag):
                parameters += options.pickers(item, described[item.flag], self.fields_from)
            else:
                parameters.append(item)
        return parameters

    def adjust_flags(self, flags: dict[str, Any], handover: Handover) -> None:
        """Turn what the pickers gave into what the command takes, where they differ."""

    def name(self) -> str:
        """What scripts call it, after ``geoacs:``."""
        return type(self).__name__.lower()

    def displayName(self) -> str:
        """Its name in the Toolbox."""
        return self.title

    def group(self) -> str:
        """Its heading in the Toolbox."""
        return self.group_name

    def groupId(self) -> str:
        """That heading, as an identifier."""
        return self.group_name.lower().replace(" ", "_")

    def icon(self) -> QIcon:
        """The plugin's icon."""
        return QIcon(ICON)

    def tags(self) -> list[str]:
        """Words by which the Toolbox finds it."""
        return ["adaptive", "cluster", "sampling", "survey", self.name()]

    def shortHelpString(self) -> str:
        """The subclass's docstring, with a line for each paragraph."""
        paragraphs = [" ".join(text.split()) for text in (self.__doc__ or "").split("\n\n")]
        return "\n".join([*paragraphs, "Point at any parameter to see what it means."])

    def createInstance(self) -> Algorithm:
        """A fresh one, which Processing makes for each run."""
        return type(self)()

    def initAlgorithm(self, _config: object = None) -> None:
        """Declare the parameters and the outputs."""
        for parameter in (*self.parameters, options.JSON):
            self.addParameter(parameter.definition())
        for output in self.outputs:
            self.addOutput(output.definition())
        self.addOutput(QgsProcessingOutputString("JSON", "The whole result, as JSON"))

    def checkParameterValues(self, given: dict[str, Any], context: QgsProcessingContext) -> Any:
        """Processing's check, except that a picker of any layer takes selected features too."""
        given = dict(given)
        for parameter in self.parameters:
            value = given.get(parameter.name)
            is_selection = isinstance(value, QgsProcessingFeatureSourceDefinition)
            if isinstance(parameter, Layer) and is_selection:
                source = given[parameter.name].source
                given[parameter.name] = source.valueAsString(context.expressionContext())[0]
        return super().checkParameterValues(given, context)

    def prepareAlgorithm(
        self, given: dict[str, Any], context: QgsProcessingContext, feedback: Any
    ) -> bool:
        """Read the parameters, in the main thread, which alone may touch layers."""
        folder = Path(tempfile.mkdtemp(prefix="geoacs-", dir=QgsProcessingUtils.tempFolder()))
        self._handover = Handover(context, feedback, folder)
        self._error: PluginError | None = None
        self._aux_is_known_map = bool(given.get(options.KNOWN_MAP.name))
        try:
            self._read_parameters(Request(given, context, self._handover))
        except PluginError as error:
            self._error = error  # raised later, since QGIS would only log it now
        return True

    def processAlgorithm(
        self, _given: object, context: QgsProcessingContext, feedback: Any
    ) -> dict[str, Any]:
        """Run the engine, in any thread, and give the outputs."""
        try:
            result = self._run_engine(feedback)
        except PluginError as error:
            raise QgsProcessingException(self._with_labels(str(error))) from None
        finally:
            shutil.rmtree(self._handover.folder, ignore_errors=True)
        printed = self._with_labels(result.pop("printed"))
        # The log is HTML, which would close up the columns of a table.
        feedback.pushConsoleInfo(re.sub(r"  +", lambda gap: "\xa0" * len(gap[0]), printed))
        feedback.setProgress(100)

        whole = {**result, "printed": printed}
        results = {output.name: output.read(whole) for output in self.outputs}
        results.update(self._destinations)
        if self._written:
            results["OUTPUT"] = str(self._written)
            if self._loading_project is None:
                FILE_CHANGES.announce(self._written, context.project())
            else:
                FILE_CHANGES.announce(self._written, self._loading_project, load=True)
        if self._wants_json:  # otherwise it would bury the table in the log
            results["JSON"] = json.dumps(result)
        return results

    def _read_parameters(self, request: Request) -> None:
        flags = {}
        self._destinations: dict[str, str] = {}
        for parameter in self.parameters:
            definition = self.parameterDefinition(parameter.name)
            value = parameter.value(definition, request)
            if value is not None:
                flags[parameter.flag] = value
                if definition.isDestination():
                    self._destinations[parameter.name] = str(value)
        context = request.context
        self._wants_json = self.parameterAsBoolean(request.given, options.JSON.name, context)
        self._written = flags.get(self.writes)
        self._loading_project = _take_over_loading(context, self._written)
        self._flags = options.merge_pickers(flags, self.engine_flags())
        self.adjust_flags(self._flags, self._handover)

    def _run_engine(self, feedback: Any) -> dict[str, Any]:
        if self._error:
            raise self._error
        self._handover.write_copies()
        flags = dict(self._flags)
        arguments = []
        for name in self.positional:
            value = flags.pop(name, [])
            arguments += value if isinstance(value, list) else [value]
        flags["out"] = flags.pop("output", None)
        return commands.call(
            self.command or self.name(),
            arguments,
            flags,
            note=lambda text: feedback.pushWarning(self._with_labels(text)),
            progress=feedback.setProgress,
            cancelled=feedback.isCanceled,
            folder=self._handover.folder,
        )

    def _with_labels(self, message: str) -> str:
        """The engine's words, with flags and copied layers called as the dialog calls them."""
        # Advice speaks of the flags of other commands too.
        labels = {f"--{flag}": f"“{option['label']}”" for flag, option in options.TABLE.items()}
        for parameter in self.parameters:
            labels[f"--{parameter.flag}"] = f"“{parameter.label}”"
        if self._aux_is_known_map:
            labels["--aux"] = f"“{options.KNOWN_MAP.label}”"
        message = self._handover.with_layer_names(message)
        return _FLAG.sub(lambda flag: labels.get(flag[0], flag[0]), message)


def _take_over_loading(context: QgsProcessingContext, written: Path | None) -> QgsProject | None:
    """Cancel Processing's loading of the output, and give the project that wanted it, if any.

    Processing would load one layer of the file, with no style. `FILE_CHANGES` loads them all.
    """
    waiting = context.layersToLoadOnCompletion()
    for source in waiting:
        if Path(source).absolute() == written:
            project = waiting.pop(source).project
            context.setLayersToLoadOnCompletion(waiting)
            return project
    return None
