"""The few questions that plan a survey. Processing's dialog has all the others."""

from __future__ import annotations

import json
from html import escape
from pathlib import Path
from typing import Any, Mapping

from qgis.core import (
    QgsApplication,
    QgsMapLayer,
    QgsMapLayerProxyModel,
    QgsProcessingAlgRunnerTask,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingUtils,
    QgsProject,
    QgsVectorLayer,
)
from qgis.gui import QgsFileWidget, QgsMapLayerComboBox
from qgis.PyQt.QtCore import pyqtSignal
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QDialog,
    QDialogButtonBox,
    QDoubleSpinBox,
    QFormLayout,
    QHBoxLayout,
    QLineEdit,
    QSpinBox,
    QVBoxLayout,
    QWidget,
)

from ..inputs.vector import location, null_to_none
from ..provider.options import KNOWN_MAP, KNOWN_PART, TABLE, as_parameters
from ..survey import layers
from .widgets import alarm, paragraph, parts_of

_INTRODUCTION = (
    "geoacs spreads the first cells over the area. Wherever you find something, it adds the cells "
    "around. Not sure of the numbers? <a href='advise'>Ask for advice.</a>"
)
_USUAL_CELL_SIZE = 100
_USUAL_BUDGET = 150
_INITIAL_DESIGNS = list(TABLE["initial"]["choices"])
_NO_LIMIT = "No limit: one large patch can multiply the work"
_NO_GROWTH = list(TABLE["rule"]["choices"]).index("none")
_MOST_BOUNDARY_POLYGONS = 20  # a layer with more is taken for a grid, and gets no cell size


class PlanDialog(QDialog):
    """A short dialog for the algorithm geoacs:plan.

    Parameters
    ----------
    parent : QWidget
    given : mapping
        Parameters of the algorithm. Those that have no box here are passed on.
    advice : str, optional
        HTML that says where they came from, in place of the usual introduction.
    """

    planned = pyqtSignal(object, str)  # the survey's path, and what the engine noted
    more = pyqtSignal(object)  # the parameters so far, for Processing's dialog
    command = pyqtSignal(str)  # a link that was clicked

    def __init__(self, parent: QWidget, given: Mapping[str, Any], advice: str = "") -> None:
        super().__init__(parent)
        self.setWindowTitle("Plan a survey")
        self.given = dict(given)
        self.task: QgsProcessingAlgRunnerTask | None = None
        self._add_layer_pickers()
        self._add_number_boxes(is_advised=bool(advice))
        self.subject = QLineEdit()
        self.subject.setPlaceholderText("In the plural, such as nests")
        self.file = QgsFileWidget()
        self.file.setStorageMode(QgsFileWidget.StorageMode.SaveFile)
        self.file.setFilter("Surveys (*.gpkg)")
        self.file.setConfirmOverwrite(False)
        folder = Path(QgsProject.instance().homePath() or Path.home())
        self.file.setFilePath(str(layers.unused(folder / "survey.gpkg")))
        self._lay_out(advice or _INTRODUCTION)
        self._offer_parts()
        self.known_part.setCurrentText(self.given.get("KNOWN_PART") or "")

    def parameters(self) -> dict[str, Any]:
        """The algorithm's parameters, as the boxes now stand."""
        name = self.file.filePath().strip()
        if name and not name.lower().endswith(".gpkg"):
            name += ".gpkg"
        return {
            **self.given,
            **{key: box.value() or None for key, box in self.numbers.items()},
            "AREA": self.area.currentLayer(),
            "KNOWN": self.known.currentLayer(),
            "KNOWN_PART": self.known_part.currentData(),
            "VALUE": self.subject.text().strip() or None,
            "OUTPUT": name,
        }

    def accept(self) -> None:
        """Plan the survey in the background. The dialog closes only if that succeeds."""
        given = self.parameters()
        self._path = Path(given["OUTPUT"])
        if given["AREA"] is None:
            alarm(self.message, "Add your boundary to the map first: Layer > Add Layer.")
        elif not self._path.is_absolute():
            alarm(self.message, "Choose a folder and a name to save the survey under.")
        elif self._path.exists():
            alarm(self.message, "That file exists, and may hold counts. Choose a new name.")
        else:
            if given["N"] and given["KNOWN"] is None:  # as evenly spread as with a budget alone
                given.setdefault("INITIAL", _INITIAL_DESIGNS.index("balanced"))
            self._start(given)

    def reject(self) -> None:
        """Cancel the planning if it is under way; otherwise close."""
        if self.task is None:
            super().reject()
        else:
            self.task.cancel()

    def _start(self, given: dict[str, Any]) -> None:
        self._feedback = _Feedback()
        self._context = QgsProcessingContext()
        self._context.setProject(QgsProject.instance())
        plan = QgsApplication.processingRegistry().algorithmById("geoacs:plan")
        self.task = QgsProcessingAlgRunnerTask(plan, given, self._context, self._feedback)
        self.task.executed.connect(self._finished)
        alarm(self.message, "")
        self._show_busy(True)
        QgsApplication.taskManager().addTask(self.task)

    def _finished(self, succeeded: bool, _results: object) -> None:
        self.task = None
        self._show_busy(False)
        if succeeded:
            super().accept()
            self.planned.emit(self._path, "\n".join(self._feedback.warnings))
        else:
            alarm(self.message, "\n".join(self._feedback.errors))

    def _show_busy(self, busy: bool) -> None:
        self.plan.setText("Planning…" if busy else "Plan")
        for widget in (self.plan, self.others):
            widget.setEnabled(not busy)

    def _suggest_cell_size(self, *_: object) -> None:
        layer = self.area.currentLayer()
        is_vector = isinstance(layer, QgsVectorLayer)
        gridded = not is_vector or layer.featureCount() > _MOST_BOUNDARY_POLYGONS
        self.numbers["CELL_SIZE"].setValue(0 if layer is not None and gridded else _USUAL_CELL_SIZE)

    def _close_and_emit(self, signal: Any, value: object) -> None:
        if self.task is None:
            self.reject()
            signal.emit(value)

    def _offer_parts(self, *_: object) -> None:
        """List the numeric fields or the bands of what is known, if there is any choice."""
        layer = self.known.currentLayer()
        parts = parts_of(layer)
        if isinstance(layer, QgsVectorLayer):
            stored = location(layer)
            fields = layer.fields()
            parts = [name for name in parts if fields.field(name).isNumeric() and name != "fid"]
            if stored and layers.is_survey(stored.path):
                parts = []
        elif len(parts) == 1:
            parts = []
        self.known_part.clear()
        self.known_part.addItem("Field or band…", None)
        for part in parts:
            self.known_part.addItem(part, part)
        self.known_part.setVisible(bool(parts))

    def _add_layer_pickers(self) -> None:
        project = QgsProject.instance()
        of_surveys = []
        for path in layers.surveys(project):
            of_surveys += layers.loaded(project, path)
        kinds = QgsMapLayerProxyModel.Filter

        self.area = QgsMapLayerComboBox()
        self.area.setFilters(kinds.PolygonLayer | kinds.RasterLayer)
        chosen = self.given.get("AREA")
        self.area.setExceptedLayerList([layer for layer in of_surveys if layer is not chosen])
        if chosen is not None:
            self.area.setLayer(chosen)

        self.known = QgsMapLayerComboBox()
        self.known.setFilters(kinds.PointLayer | kinds.PolygonLayer | kinds.RasterLayer)
        self.known.setAllowEmptyLayer(True, "Nothing")
        self.known.setCurrentIndex(0)
        if self.given.get("KNOWN") is not None:
            self.known.setLayer(self.given["KNOWN"])
        self.known.setToolTip(KNOWN_MAP.help)
        self.known.layerChanged.connect(self._offer_parts)
        self.known_part = QComboBox()
        self.known_part.setToolTip(KNOWN_PART.help)

    def _add_number_boxes(self, is_advised: bool) -> None:
        no_budget = "Not needed" if self.given.get("RULE") == _NO_GROWTH else _NO_LIMIT
        no_start = "As the design has it" if is_advised else "Three quarters of the most"
        self.numbers = {
            "CELL_SIZE": _optional_number(QDoubleSpinBox(), "The layer's own cells", " m"),
            "MAX_UNITS": _optional_number(QSpinBox(), no_budget),
            "N": _optional_number(QSpinBox(), no_start),
        }
        if not is_advised:
            self._suggest_cell_size()
            self.numbers["MAX_UNITS"].setValue(_USUAL_BUDGET)
        for name, box in self.numbers.items():
            if self.given.get(name):
                box.setValue(self.given[name])
        self.area.layerChanged.connect(self._suggest_cell_size)

    def _lay_out(self, introduction: str) -> None:
        lead = paragraph(introduction)
        self.message = paragraph("")
        for label in (lead, self.message):
            label.linkActivated.connect(lambda name: self._close_and_emit(self.command, name))
        self.message.hide()
        known = QHBoxLayout()
        known.addWidget(self.known, stretch=1)
        known.addWidget(self.known_part)
        form = QFormLayout()
        for label, widget in (
            ("Study area", self.area),
            ("Cell size", self.numbers["CELL_SIZE"]),
            ("What is counted", self.subject),
            (TABLE["max-units"]["label"], self.numbers["MAX_UNITS"]),
            ("Cells to start with (n)", self.numbers["N"]),
            (KNOWN_MAP.label, known),
            ("Save the survey as", self.file),
        ):
            form.addRow(label, widget)
        buttons = QDialogButtonBox()
        role = QDialogButtonBox.ButtonRole
        self.plan = buttons.addButton("Plan", role.AcceptRole)
        self.others = buttons.addButton("More options…", role.ResetRole)
        buttons.addButton(QDialogButtonBox.StandardButton.Cancel)
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        self.others.clicked.connect(lambda: self._close_and_emit(self.more, self.parameters()))
        column = QVBoxLayout(self)
        column.setSizeConstraint(QVBoxLayout.SizeConstraint.SetMinimumSize)
        column.addWidget(lead)
        column.addLayout(form)
        column.addWidget(self.message)
        column.addWidget(buttons)
        self.plan.setDefault(True)
        self.file.setMinimumWidth(56 * self.fontMetrics().averageCharWidth())


def from_advice(asked: Mapping[str, Any], results: Mapping[str, Any]) -> tuple[dict[str, Any], str]:
    """What `PlanDialog` takes, from the parameters and the results of geoacs:advise."""
    plan = QgsApplication.processingRegistry().algorithmById("geoacs:plan")
    shared = {p.name() for p in plan.parameterDefinitions()} - {"VALUE", "SEED", "OUTPUT"}
    given = {name: asked[name] for name in shared if null_to_none(asked.get(name))}
    advised = json.loads(results["OPTIONS"])
    has_aux = any(name in given for name in ("KNOWN", "AUX", "AUX_LAYER"))
    if advised.pop("aux", None) and not has_aux:  # then the earlier counts are the map
        given["KNOWN"] = asked["LIKE"]
        given["KNOWN_PART"] = null_to_none(asked.get("VALUE"))
    if "KNOWN" in given:
        if advised.get("initial") == "guided":
            given["KNOWN"] = _in_project(given["KNOWN"])
        else:  # the map is kept with the survey, but does not guide it
            given["AUX_LAYER"] = given.pop("KNOWN")
            given["AUX_PART"] = given.pop("KNOWN_PART", None)
    for name, value in as_parameters(advised).items():
        # The advice repeats what it was told of the area, but knows only copies of the layers.
        if f"{name}_LAYER" not in given and f"{name}_BLOCKS" not in given:
            given.setdefault(name, value)
    if "DISTANCE" in given:
        given.pop("NEIGHBOURS", None)
    given["AREA"] = _in_project(given["AREA"])

    paragraphs = [f"<b>{escape(results['HEADLINE'])}</b>"]
    for name in ("DESIGN", "EXPECTED", "CAVEAT"):
        if results[name]:
            paragraphs.append(escape(results[name]))
    paragraphs.append("That design is filled in here. The rest of the advice is in the log behind.")
    return given, "".join(f"<p>{text}</p>" for text in paragraphs)


def _in_project(source: str) -> QgsMapLayer | None:
    """A picker lists only the project's layers, so a file is added to them."""
    project = QgsProject.instance()
    context = QgsProcessingContext()
    context.setProject(project)
    layer = QgsProcessingUtils.mapLayerFromString(source, context)
    if layer is not None and project.mapLayer(layer.id()) is None:
        project.addMapLayer(context.takeResultLayer(layer.id()))
    return layer


class _Feedback(QgsProcessingFeedback):
    """Keeps what the algorithm says, for the dialog to show."""

    def __init__(self) -> None:
        super().__init__()
        self.warnings: list[str] = []
        self.errors: list[str] = []

    def pushWarning(self, text: str) -> None:
        """Keep a note."""
        self.warnings.append(text)

    def reportError(self, text: str, _fatal: bool = False) -> None:
        """Keep an error."""
        self.errors.append(text)


def _optional_number(box: Any, unset: str, suffix: str = "") -> Any:
    """Set up a spin box in which 0 stands for no value, and is shown as the text `unset`."""
    box.setRange(0, 100_000_000)
    box.setSpecialValueText(unset)
    box.setSuffix(suffix)
    return box
