"""The survey panel: see what is pending, type its counts, and queue the next wave."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from html import escape
from pathlib import Path
from typing import Any, Callable, Mapping

from qgis.core import QgsProject, QgsVectorLayer
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import QModelIndex, Qt, QTimer, pyqtSignal
from qgis.PyQt.QtWidgets import (
    QAbstractItemView,
    QCheckBox,
    QComboBox,
    QHBoxLayout,
    QLabel,
    QMenu,
    QProgressBar,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from ..errors import PluginError
from ..survey import layers, practice
from . import widgets
from .job import Job
from .table import ANSWER, UNIT, UnitTable, UnitView

_ZOOM_OUT = 7  # unit widths across the map
_MOST_ANSWERS = 3
# A link's target is one of the window's commands.
_WELCOME = (
    "<b>New here?</b> <a href='practise'>Practise on the sample data.</a>",
    "<a href='advise'>Ask which design suits your budget</a>, <a href='plan'>plan a survey</a>, "
    "or <a href='open'>open one</a>.",
)
_TEMPORARY = (
    "<b>This survey is a temporary file, which QGIS deletes when it closes.</b> "
    "<a href='keep'>Keep it.</a>"
)


class SurveyPanel(QgsDockWidget):
    """The dock in which a survey is carried out.

    It holds no counts: they are in the project's layers. The engine says what they amount to.

    Attributes
    ----------
    status
        The engine's overview of the survey, from when it last looked.
    job
        What the engine is doing now, if anything.
    table, view
        The units that are listed.
    """

    command = pyqtSignal(str)  # a link that was clicked, for the plugin to act on

    def __init__(self, iface: Any, menu: QMenu) -> None:
        super().__init__("geoacs survey", iface.mainWindow())
        self.setObjectName("geoacs_survey")
        self.canvas = iface.mapCanvas()
        self.project = QgsProject.instance()
        self.job: Job | None = None
        self.table = UnitTable()
        self._layers: list[QgsVectorLayer] = []
        self._links: list[tuple[Any, Any]] = []
        self.status: dict[str, Any] = {}
        self._changes = 1  # to the file
        self._changes_seen = 0  # of those, how many `status` accounts for
        self._status_due = False  # whether to ask again once the engine is free
        self._build(menu)

        # Layers come and go, and change, in bursts.
        self._soon = QTimer(self)
        self._soon.setSingleShot(True)
        self._soon.timeout.connect(self.reload)
        self.project.layersAdded.connect(self._reload_soon)
        self.project.layersWillBeRemoved.connect(self._drop_rows)
        self.reload()

    @property
    def path(self) -> Path | None:
        """The file of the survey that is chosen, if any."""
        chosen = self.chooser.currentData()
        return Path(chosen) if chosen else None

    def open(self, path: Path) -> None:
        """Load a survey, choose it, and zoom to it."""
        layers.show(self.project, path)
        self.setUserVisible(True)
        self.reload(path.resolve())
        area = layers.loaded(self.project, path, "study_area") or self._layers
        extent = self.canvas.mapSettings().layerExtentToOutputExtent(area[0], area[0].extent())
        self.canvas.setExtent(extent.scaled(1.05))
        self.canvas.refresh()
        self._start_typing()

    def reload(self, choose: Path | None = None) -> None:
        """List the project's surveys and the chosen one's units afresh."""
        self._soon.stop()
        self.view.finish_typing()
        before = self.path
        found = layers.surveys(self.project)
        wanted = choose or before
        self.chooser.clear()
        for path in found:
            title = layers.title(path)
            if any(other != path and other.stem == path.stem for other in found):
                title += f" ({path.parent})"
            self.chooser.addItem(title, str(path))
        self.chooser.setCurrentIndex(found.index(wanted) if wanted in found else 0)
        self._attach(other=self.path != before)

    def changed_by_engine(self, path: Path) -> None:
        """Take note that an algorithm has written this survey."""
        if path == self.path:
            self._note_change()
        self.reload()

    def save(self) -> Path:
        """Get all that was typed into the file, and give its path."""
        path = self.path
        if path is None:
            raise PluginError("Open or plan a survey first.")
        self.view.finish_typing()
        layers.save(self.project, path)
        return path

    def advance(self, repair: bool = False) -> None:
        """Save, and queue the next wave, as the button does."""
        self.say("")
        try:
            self.catch_up(lambda _: self._start_typing(), repair)
        except PluginError as error:
            self.say(str(error), alarm=True)

    def catch_up(self, then: Callable[[Path], object], repair: bool = False) -> None:
        """Save, and have the engine bring the queue and the estimates up to date."""
        self._fetch_status(self.save(), {"advance": True, "repair": repair}, then)

    def say(self, text: str, alarm: bool = False) -> None:
        """Show a message, or with no text remove it."""
        if alarm:
            widgets.alarm(self.message, text)
        else:
            widgets.inform(self.message, text)
        if text:
            self.setUserVisible(True)

    def shut_down(self) -> None:
        """Let go of the project, before the plugin is unloaded."""
        self.view.finish_typing()
        self.project.layersAdded.disconnect(self._reload_soon)
        self.project.layersWillBeRemoved.disconnect(self._drop_rows)
        self._drop_rows()
        self._soon.stop()
        if self.job:
            self.job.abandon()

    def start(self, title: str, work: Callable[[Job], Any], then: Callable[[Any], object]) -> None:
        """Do one piece of the engine's work at a time. Nothing can be typed here meanwhile."""
        if self.job:
            raise PluginError("geoacs is still busy. Try again in a moment.")

        def done(result: object) -> None:
            self.job = None
            self._show_state()
            try:
                then(result)
            except PluginError as error:
                self.say(str(error), alarm=True)
            self._fetch_status_if_due()

        def failed(message: str) -> None:
            self.job = None
            self._status_due = False
            self._show_state()
            self.say(message, alarm=True)

        self.job = Job(f"geoacs: {title}", work, done, failed)
        self.job.said.connect(self.say)
        self.job.start()
        self._show_state()

    def _note_change(self) -> None:
        self._changes += 1
        self._status_due = True

    def _fetch_status(
        self, path: Path, flags: dict[str, bool], then: Callable[[Path], object]
    ) -> None:
        changes = self._changes  # more may be saved while the engine looks

        def done(status: dict[str, Any]) -> None:
            layers.update(self.project, path)
            if path == self.path:
                self.status = status
                self._changes_seen = changes
                self.reload()
                then(path)

        self.start("Updating the survey", lambda job: job.call("overview", [path], flags), done)

    def _fetch_status_if_due(self) -> None:
        """Numbers may have been corrected elsewhere, and then a finished survey may grow again."""
        if self._status_due and self.path and not self.job:
            self._status_due = False
            advance = not (self.table.pending or self._unsaved())
            self._fetch_status(self.path, {"advance": advance}, lambda _: self._start_typing())

    def _attach(self, other: bool) -> None:
        self._detach()
        if self.path is not None:
            for name in ("units", "checks"):
                found = layers.loaded(self.project, self.path, name)
                unfiltered = [layer for layer in found if not layer.subsetString()]
                self._layers += (unfiltered or found)[:1]
        for layer in self._layers:
            self._links += [
                (layer.attributeValueChanged, partial(self._typed, layer)),
                (layer.afterCommitChanges, self._saved),
                (layer.afterRollBack, self._reload_soon),
                (layer.featureDeleted, self._reload_soon),
                (layer.subsetStringChanged, self._reload_soon),
            ]
        for signal, slot in self._links:
            signal.connect(slot)
        if other:
            self.status = {}
            self._note_change()
            self.say("")
        self.table.load(self._layers, self.finished_too.isChecked(), self.status)
        self.view.fit_columns()
        self._fetch_status_if_due()
        self._show_state()

    def _detach(self) -> None:
        for signal, slot in self._links:
            with suppress(RuntimeError, TypeError):
                signal.disconnect(slot)
        self._links = []
        self._layers = []

    def _drop_rows(self, *_: object) -> None:
        """No row may outlive its layer."""
        self._detach()
        self.table.load([], False, {})
        self._reload_soon()

    def _reload_soon(self, *_: object) -> None:
        self._soon.start(0)

    def _typed(self, layer: QgsVectorLayer, fid: int, field: int, value: Any) -> None:
        self.table.follow(layer, fid, field, value)
        self._show_state()

    def _saved(self) -> None:
        self._changes += 1
        self._show_state()

    def _unsaved(self) -> bool:
        return any(layer.isModified() for layer in self._layers)

    def _show_state(self) -> None:
        path = self.path
        table = self.table
        idle = self.job is None
        for widget in (self.view, self.button, self.finished_too, self.zoom):
            widget.setEnabled(idle and path is not None)
        self.chooser.setEnabled(idle)
        cap = self.status.get("max_units") if table.pending else None
        self.effort.setText(_effort_text(table.done, table.pending, self.status) if path else "")
        self.bar.setVisible(bool(cap) or not idle)
        self.bar.setRange(0, cap if cap and idle else 0)
        self.bar.setValue(min(table.done, cap or 0))
        lines: list[str] = []
        if path is None:
            lines += _WELCOME
        elif any(layer.subsetString() for layer in self._layers):
            lines.append("The layer is filtered, so some pending units may not be listed.")
        elif table.pending:
            lines += _under_way_lines(self.status)
        elif (
            self.status.get("complete")
            and self._changes_seen == self._changes
            and not self._unsaved()
        ):
            lines += _outcome_lines(self.status)
        elif idle:
            lines.append("Save to bring the sample and its estimate up to date.")
        if practice.ANSWERS in table.columns:
            if table.pending:
                lines.append("This is practice: copy “You find” into “Count”.")
        elif path and layers.is_temporary(path):
            lines.append(_TEMPORARY)
        self.summary.setText("".join(f"<p>{line}</p>" for line in lines))

    def _start_typing(self) -> None:
        waiting = [number for number, row in enumerate(self.table.rows) if not row.answered]
        if waiting:
            self.view.setCurrentIndex(
                self.table.index(waiting[0], self.table.columns.index(ANSWER))
            )
            self.view.setFocus()

    def _point_out(self, index: QModelIndex, *_: object) -> None:
        if index.isValid():
            row = self.table.rows[index.row()]
            self.canvas.flashFeatureIds(row.layer, [row.fid], flashes=2)

    def _zoom_to_unit(self) -> None:
        index = self.view.currentIndex()
        if index.isValid():
            row = self.table.rows[index.row()]
            self._zoom(row.layer, row.fid)
        else:
            self.say("Click a unit in the list first.")

    def _zoom(self, layer: QgsVectorLayer, fid: int) -> None:
        box = layer.getFeature(fid).geometry().boundingBox()
        box = self.canvas.mapSettings().layerExtentToOutputExtent(layer, box)
        self.canvas.setExtent(box.scaled(_ZOOM_OUT))
        self.canvas.refresh()
        self.canvas.flashFeatureIds(layer, [fid], flashes=2)

    def _follow_link(self, name: str) -> None:
        if name == "repair":
            self.advance(repair=True)
        elif name == "patch":
            for unit in self._layers[0].getFeatures():
                if unit[UNIT] == self.status.get("next_patch"):
                    self._zoom(self._layers[0], unit.id())
        else:
            self.command.emit(name)

    def _build(self, menu: QMenu) -> None:
        self.chooser = QComboBox()
        self.chooser.setSizeAdjustPolicy(
            QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon
        )
        self.chooser.activated.connect(lambda: self._attach(other=True))
        more = QPushButton("More")
        more.setMenu(menu)
        self.effort = QLabel()
        self.bar = QProgressBar()
        self.bar.setTextVisible(False)
        self.bar.setMaximumHeight(8)
        self.view = UnitView()
        self.view.setModel(self.table)
        self.view.setSelectionMode(QAbstractItemView.SelectionMode.SingleSelection)
        self.view.setAlternatingRowColors(True)
        self.view.verticalHeader().hide()
        self.view.selectionModel().currentRowChanged.connect(self._point_out)
        self.table.complained.connect(lambda text: self.say(text, alarm=True))
        self.zoom = QPushButton("Zoom to unit")
        self.zoom.clicked.connect(lambda: self._zoom_to_unit())
        self.finished_too = QCheckBox("Show finished units")
        self.finished_too.setToolTip("To correct a number. The file's log keeps the old one.")
        self.finished_too.toggled.connect(lambda: self.reload())
        self.button = QPushButton("Save and queue the next wave")
        self.button.setStyleSheet("font-weight: bold; padding: 6px")
        self.button.clicked.connect(lambda: self.advance())
        self.summary = widgets.paragraph("")
        self.message = widgets.paragraph("")
        for label in (self.summary, self.message):
            label.linkActivated.connect(self._follow_link)
        self.message.setMaximumHeight(200)
        self.message.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.message.hide()

        body = QWidget()
        body.setMinimumWidth(48 * self.fontMetrics().averageCharWidth())
        column = QVBoxLayout(body)
        column.addLayout(_side_by_side(self.chooser, more))
        for widget in (self.effort, self.bar, self.summary):
            column.addWidget(widget)
        column.addWidget(self.view, stretch=1)
        column.addLayout(_side_by_side(self.finished_too, self.zoom))
        column.addWidget(self.message)
        column.addWidget(self.button)
        self.setWidget(body)


def _side_by_side(wide: QWidget, narrow: QWidget) -> QHBoxLayout:
    row = QHBoxLayout()
    row.addWidget(wide, stretch=1)
    row.addWidget(narrow)
    return row


def _effort_text(done: int, pending: int, status: Mapping[str, Any]) -> str:
    """Work done against the cap. Without one, nothing may suggest that the end is known."""
    if not pending:
        return f"{done:,} done"
    text = f"{done:,} done, {pending:,} to visit"
    if status.get("max_units"):
        return f"{text}, of at most {status['max_units']:,}"
    return f"{text} so far" if status.get("open_patches") else text


def _under_way_lines(status: Mapping[str, Any]) -> list[str]:
    lines = []
    patches = status.get("open_patches")
    if status.get("next_patch") is not None:
        unit = escape(str(status["next_patch"]))
        lines.append(f"<b>Follow the patch of <a href='patch'>unit {unit}</a> next.</b>")
    if patches:
        unknown = "" if status["max_units"] else ", so how much work is left is not known"
        are = "1 patch is" if patches == 1 else f"{patches:,} patches are"
        lines.append(f"{are} still open{unknown}. Out of time? <a href='finish'>Finish now.</a>")
    if status.get("measured_in"):
        return [*lines, "Units are in walking order. Record non-detects from a sheet."]
    return [*lines, "Units are in walking order. Type 0 where you found nothing."]


def _outcome_lines(status: Mapping[str, Any]) -> list[str]:
    """The answer first, and never without its caveat."""
    lines = [
        f"<big><b>{escape(headline)}</b></big><br>{escape(caveat)}"
        for headline, caveat in status["answers"][:_MOST_ANSWERS]
    ]
    more = len(status["answers"]) - _MOST_ANSWERS
    if more > 0:
        lines.append(f"And {more} more: <a href='estimate'>list every variable</a>.")
    if status["ended"]:
        state = "The survey was ended early. <a href='reopen'>Go on with it</a>, or"
    else:
        state = "The survey is complete. <a href='extend'>Add initial units</a>, or"
    return [*lines, f"{state} <a href='report'>write its report</a>."]
