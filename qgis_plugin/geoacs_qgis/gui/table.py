"""The units to visit, as a table to type into.

Numbers go straight into the layers' edit buffers. So the panel, the attribute table and the forms
always agree, undo works, and QGIS itself asks before anything unsaved is closed.
"""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from typing import Any, Mapping

from qgis.core import NULL, QgsFeatureRequest, QgsVectorLayer
from qgis.PyQt.QtCore import QAbstractTableModel, QModelIndex, Qt, pyqtSignal
from qgis.PyQt.QtWidgets import QAbstractItemDelegate, QLineEdit, QTableView, QWidget

from ..errors import PluginError
from ..inputs.vector import null_to_none
from ..survey import practice

UNIT = "unit_id"
TASK = "task"
ANSWER = "answer"  # the column of whichever field a row's task asks for
NO_ACCESS = "inaccessible"
NOTE = "note"
NONDETECTS = "nondetects"  # the variables whose number is only a limit of detection
_ALONG_A_LINE = ("station", "offset")
_READ_ONLY = (UNIT, TASK, NONDETECTS, practice.ANSWERS)
_HEADINGS = {
    UNIT: "Unit",
    TASK: "Task",
    ANSWER: "Count",
    NO_ACCESS: "No access",
    NOTE: "Note",
    NONDETECTS: "Not detected",
    practice.ANSWERS: "You find",
}
_ANSWERS = {"count": "value", "presence": "present", "rank": "rank"}
_ROOT = QModelIndex()


@dataclass
class Row:
    """One feature of a survey's units or checks, with its attributes by name."""

    layer: QgsVectorLayer
    fid: int
    values: dict[str, Any]

    @property
    def task(self) -> str:
        """What the crew is to do there: count, presence or rank."""
        return str(self.values[TASK]) if "present" in self.values else "count"

    @property
    def answered(self) -> bool:
        """Whether that has been done, or the unit marked as out of reach."""
        return self.values[_ANSWERS[self.task]] is not None or bool(self.values.get(NO_ACCESS))

    def field(self, column: str) -> str | None:
        """The field that a column types into, if this row has one."""
        name = _ANSWERS[self.task] if column == ANSWER else column
        return name if name in self.values and column not in _READ_ONLY else None


class UnitTable(QAbstractTableModel):
    """The model of the panel's table. `done` and `pending` count unlisted units too."""

    complained = pyqtSignal(str)  # why the last entry was refused; empty if it was taken

    def __init__(self) -> None:
        super().__init__()
        self.rows: list[Row] = []
        self.columns: list[str] = []
        self._places: list[str] = []  # the columns that say where a unit is
        self._measured_in: str | None = None
        self.done = self.pending = 0
        self.complaint = ""

    def load(
        self, layers: list[QgsVectorLayer], finished_too: bool, status: Mapping[str, Any]
    ) -> None:
        """List the rows of a survey's units and any checks. `status` is the engine's overview."""
        every = [row for layer in layers for row in _rows(layer)]
        self.beginResetModel()
        self.rows = [row for row in every if finished_too or row.values["status"] == "pending"]
        steps = {unit: step for step, unit in enumerate(status.get("route", ()))}
        self.rows.sort(key=lambda row: steps.get(row.values[UNIT], len(steps)))
        self.rows.sort(key=lambda row: (row.task == "rank" and row.values.get("set")) or 0)
        statuses = Counter(row.values["status"] for row in every)
        self.pending = statuses["pending"]
        self.done = statuses["done"] + statuses["inaccessible"]
        names = layers[0].fields().names() if layers else []
        # The survey's further variables lie between these two.
        further = names[names.index("aux") + 1 : names.index(NO_ACCESS)] if names else []
        tasks = [TASK] if any(row.task != "count" for row in self.rows) else []
        shown = [practice.ANSWERS] if practice.ANSWERS in names else []
        if NONDETECTS in names and NONDETECTS not in further:  # it is added when one is recorded
            further.append(NONDETECTS)
        self._places = [name for name in _ALONG_A_LINE if name in names and name not in further]
        self._measured_in = status.get("measured_in")
        self.columns = [UNIT, *self._places, *tasks, *shown, ANSWER, *further, NO_ACCESS, NOTE]
        self.endResetModel()

    def follow(self, layer: QgsVectorLayer, fid: int, field: int, value: Any) -> None:
        """Show one changed attribute, wherever it was typed."""
        for number, row in enumerate(self.rows):
            if row.fid == fid and row.layer is layer:
                row.values[layer.fields().at(field).name()] = null_to_none(value)
                last = self.index(number, len(self.columns) - 1)
                self.dataChanged.emit(self.index(number, 0), last)

    def rowCount(self, parent: QModelIndex = _ROOT) -> int:
        """How many units are listed."""
        return 0 if parent.isValid() else len(self.rows)

    def columnCount(self, parent: QModelIndex = _ROOT) -> int:
        """How many columns there are."""
        return 0 if parent.isValid() else len(self.columns)

    def headerData(self, section: int, orientation: Any, role: int = 0) -> Any:
        """A column's heading."""
        if role != Qt.ItemDataRole.DisplayRole or orientation != Qt.Orientation.Horizontal:
            return None
        name = self.columns[section]
        if name == ANSWER and TASK in self.columns:
            return "Answer"
        if name == ANSWER and self._measured_in:
            return self._measured_in
        return name.capitalize() if name in self._places else _HEADINGS.get(name, name)

    def flags(self, index: QModelIndex) -> Any:
        """Whether a cell can be typed into or ticked."""
        flags = Qt.ItemFlag.ItemIsEnabled | Qt.ItemFlag.ItemIsSelectable
        if not index.isValid() or self.columns[index.column()] in self._places:
            return flags
        field = self.rows[index.row()].field(self.columns[index.column()])
        if field == NO_ACCESS:
            return flags | Qt.ItemFlag.ItemIsUserCheckable
        return flags | Qt.ItemFlag.ItemIsEditable if field else flags

    def data(self, index: QModelIndex, role: int = 0) -> Any:
        """What a cell shows."""
        row = self.rows[index.row()]
        column = self.columns[index.column()]
        value = row.values.get(row.field(column) or column)
        if column == NO_ACCESS:
            state = Qt.CheckState.Checked if value else Qt.CheckState.Unchecked
            return state if role == Qt.ItemDataRole.CheckStateRole and row.field(column) else None
        if role not in (Qt.ItemDataRole.DisplayRole, Qt.ItemDataRole.EditRole):
            return None
        if column == TASK:
            tasks = {"presence": "Present? 1 or 0", "rank": f"Rank in set {row.values.get('set')}"}
            return tasks.get(row.task, "Count")
        # Text, since a spin box would turn an empty cell into 0.
        if isinstance(value, float):
            return f"{value:.15g}"
        return "" if value is None else str(value)

    def setData(self, index: QModelIndex, given: Any, role: int = 2) -> bool:
        """Check an entry and put it into the layer. Gives whether it was taken."""
        row = self.rows[index.row()]
        column = self.columns[index.column()]
        field = row.field(column)
        complaint = self.complaint
        self.complaint = ""
        if field is None or given == self.data(index, role):
            return False
        try:
            if field == NO_ACCESS:
                value: object = Qt.CheckState(given) == Qt.CheckState.Checked
            elif field == NOTE:
                value = given or None
            else:
                value = read_number(given, whole=field in ("present", "rank"))
            write(row, field, value)
        except PluginError as error:
            self.complaint = f"Unit {row.values[UNIT]}: {error}"
        if self.complaint != complaint:
            self.complained.emit(self.complaint)
        return not self.complaint


class UnitView(QTableView):
    """The table on screen. Enter keeps a number and moves down, as in a spreadsheet."""

    def closeEditor(self, editor: QWidget, hint: Any) -> None:
        """Move down after Enter."""
        super().closeEditor(editor, hint)
        here = self.currentIndex()
        entered = hint == QAbstractItemDelegate.EndEditHint.SubmitModelCache
        below = here.sibling(here.row() + 1, here.column())
        # After a refused number the cursor stays, or the next would go to the wrong unit.
        if entered and below.isValid() and editor.text().strip() and not self.model().complaint:
            self.setCurrentIndex(below)

    def fit_columns(self) -> None:
        """Make each column as wide as its contents, and the last fill the rest."""
        self.horizontalHeader().setStretchLastSection(False)
        self.resizeColumnsToContents()
        self.horizontalHeader().setStretchLastSection(True)
        self.horizontalScrollBar().setValue(0)

    def finish_typing(self) -> None:
        """Take a number that is still being typed."""
        editor = self.indexWidget(self.currentIndex())
        if isinstance(editor, QLineEdit):
            self.commitData(editor)
            self.closeEditor(editor, QAbstractItemDelegate.EndEditHint.NoHint)


def read_number(text: str, whole: bool) -> float | None:
    """A typed number, with a decimal point or comma. A thousands separator is not guessed at."""
    text = text.strip()
    if not text:
        return None
    if re.fullmatch(r"<.*|ND|.*[0-9] ?U", text, re.IGNORECASE):
        raise PluginError(
            "a non-detect cannot be typed here, and is not 0. Write a field sheet, put it there as "
            "<0.5 or the like, and give that to “Record counts”."
        )
    if re.fullmatch(r"-?[1-9][0-9]{0,2},[0-9]{3}", text):
        raise PluginError(
            f"{text} could mean two things. Type it without the comma, or with a point."
        )
    if whole and re.fullmatch(r"[0-9]{1,9}", text):
        return int(text)
    if not whole and re.fullmatch(r"-?([0-9]+[.,]?[0-9]*|[.,][0-9]+)([eE][-+]?[0-9]{1,2})?", text):
        return float(text.replace(",", "."))
    wanted = "a whole number" if whole else "a number"
    raise PluginError(f"“{text}” is not {wanted}. Type 0 if nothing was found.")


def write(row: Row, field: str, value: object) -> None:
    """Change one attribute in the layer's edit buffer, as a step that can be undone."""
    layer = row.layer
    if not layer.isEditable() and not layer.startEditing():
        raise PluginError(f"{layer.name()} cannot be edited. Check that its file is not read-only.")
    layer.beginEditCommand(f"Unit {row.values[UNIT]}: {field}")
    layer.changeAttributeValue(
        row.fid, layer.fields().indexOf(field), NULL if value is None else value
    )
    layer.endEditCommand()
    layer.triggerRepaint()


def _rows(layer: QgsVectorLayer) -> list[Row]:
    request = QgsFeatureRequest().setFlags(QgsFeatureRequest.Flag.NoGeometry)
    names = layer.fields().names()
    return [
        Row(layer, feature.id(), dict(zip(names, map(null_to_none, feature.attributes()))))
        for feature in layer.getFeatures(request)
    ]
