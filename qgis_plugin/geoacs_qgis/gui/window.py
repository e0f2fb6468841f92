"""The plugin's menu, and what its entries and the panel's links do."""

from __future__ import annotations

from functools import partial
from pathlib import Path
from typing import Any, Callable, Mapping

from qgis import processing
from qgis.core import QgsProject
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QApplication, QFileDialog, QMenu, QMessageBox

from .. import ICON
from ..errors import PluginError
from ..survey import layers, layout, practice
from . import widgets
from .panel import SurveyPanel
from .plan import PlanDialog, from_advice
from .setup import SetupDialog

_SURVEYS = "Surveys (*.gpkg)"
# In the order of the work.
_MENU = (
    {"advise": "Advise on a design…", "plan": "Plan a survey…"},
    {
        "kit": "Make a field kit for a phone…",
        "atlas": "Write a field atlas to print…",
        "sheet": "Write a field sheet…",
    },
    {
        "record": "Record counts…",
        "finds": "Record finds from points…",
        "extend": "Add initial units…",
        "finish": "Finish the survey now…",
    },
    {
        "report": "Write a report…",
        "layout": "Make a print layout",
        "map": "Draw a map to publish…",
        "density": "Map the smoothed density…",
        "estimate": "Estimate by parts, against a threshold, or with detection…",
    },
    {"repeat": "Repeat this survey…", "change": "Measure the change since an earlier one…"},
    {"open": "Open a survey…", "practise": "Practise on the sample data", "setup": "Set up…"},
)
# What an algorithm's output is called, after the name of the survey.
_ENDINGS = {
    "kit": "kit",
    "atlas": "atlas.pdf",
    "sheet": "sheet.csv",
    "report": "report.html",
    "map": "map.png",
    "density": "density.gpkg",
    "repeat": "next.gpkg",
}


class Window:
    """All that the plugin adds to QGIS's window: the menu, the panel and the dialogs."""

    def __init__(self, iface: Any) -> None:
        self.iface = iface
        self.parent = iface.mainWindow()
        self.project = QgsProject.instance()
        self.menu = QMenu("geoacs", self.parent)
        self.menu.setIcon(QIcon(ICON))
        self.panel = SurveyPanel(iface, self.menu)
        self.setup = SetupDialog(self.parent)
        self.planning: PlanDialog | None = None
        # Any other command is an algorithm that takes the panel's survey.
        self._commands: dict[str, Callable[[], object]] = {
            "advise": self.advise,
            "plan": self.plan,
            "finish": self.finish,
            "reopen": partial(self._end, undo=True),
            "layout": self.add_layout,
            "open": self.open,
            "keep": self.keep,
            "practise": self.practise,
            "setup": self.set_up,
        }
        for section in _MENU:
            for name, text in section.items():
                self.menu.addAction(text).triggered.connect(partial(self._triggered, name))
            self.menu.addSeparator()
        toggle = self.panel.toggleViewAction()
        toggle.setIcon(QIcon(ICON))
        toggle.setText("Survey panel")
        self.menu.addAction(toggle)
        iface.pluginMenu().addMenu(self.menu)
        iface.addToolBarIcon(toggle)
        iface.addDockWidget(Qt.DockWidgetArea.RightDockWidgetArea, self.panel)
        self.panel.hide()
        self.panel.command.connect(self.do)
        layers.FILE_CHANGES.shown.connect(self._shown)
        QApplication.instance().focusChanged.connect(widgets.add_field_buttons)

    def remove(self) -> None:
        """Take it all away again."""
        QApplication.instance().focusChanged.disconnect(widgets.add_field_buttons)
        layers.FILE_CHANGES.shown.disconnect(self._shown)
        self.setup.stop()
        self.panel.shut_down()
        self.iface.removeToolBarIcon(self.panel.toggleViewAction())
        self.iface.removeDockWidget(self.panel)
        self.iface.pluginMenu().removeAction(self.menu.menuAction())
        for widget in (self.panel, self.setup, self.menu, self.planning):
            if widget is not None:
                widget.deleteLater()

    def do(self, name: str) -> None:
        """Carry out the command of a menu entry or a link."""
        try:
            self._commands.get(name, partial(self._dialog_for_survey, name))()
        except PluginError as error:
            self.panel.say(str(error), alarm=True)

    def advise(self) -> None:
        """Open the dialog for advice, and go on to the Plan dialog with its result."""

        def go_on(succeeded: bool, results: dict[str, Any]) -> None:
            if succeeded:
                self.plan(*from_advice(dialog.createProcessingParameters(), results))

        dialog = self._dialog("advise", {})
        dialog.algorithmFinished.connect(go_on)

    def plan(self, given: Mapping[str, Any] | None = None, advice: str = "") -> None:
        """Open the Plan dialog, and then show its survey in the panel."""

        def planned(path: Path, notes: str) -> None:
            self.panel.open(path)
            self.panel.say(notes)

        if self.planning is not None:
            if self.planning.task is not None:
                raise PluginError("A survey is being planned. Try again in a moment.")
            self.planning.deleteLater()
        self.planning = PlanDialog(self.parent, given or {}, advice)
        self.planning.planned.connect(planned)
        self.planning.more.connect(partial(self._dialog, "plan"))
        self.planning.command.connect(self.do)
        self.planning.show()

    def finish(self) -> None:
        """End the panel's survey, if the user agrees."""
        self.panel.save()
        question = (
            "End the survey now, and estimate from what has been counted?\n\nAn end that was not "
            "planned can bias the estimate. Nothing is deleted, and you can go on with it later."
        )
        answer = QMessageBox.question(self.parent, "Finish the survey", question)
        if answer == QMessageBox.StandardButton.Yes:
            self._end(undo=False)

    def open(self) -> None:
        """Ask for a survey's file, and show it in the panel."""
        name, _ = QFileDialog.getOpenFileName(self.parent, "Open a survey", "", _SURVEYS)
        if name:
            self.panel.open(Path(name))

    def practise(self) -> None:
        """Plan a practice survey, and show it in the panel."""

        def done(path: Path) -> None:
            practice.add_answers(self.project, path)
            self.panel.open(path)

        self.panel.setUserVisible(True)
        self.panel.start("Planning a practice survey", lambda job: practice.plan(job.call), done)

    def keep(self) -> None:
        """Go on with a temporary survey in a lasting copy."""
        path = self.panel.save()
        # Nothing is replaced, as it may hold counts; so the dialog does not offer to.
        name, _ = QFileDialog.getSaveFileName(
            self.parent,
            "Keep the survey as",
            str(layers.unused(Path.home() / "survey.gpkg")),
            _SURVEYS,
            options=QFileDialog.Option.DontConfirmOverwrite,
        )
        if name:
            target = Path(name if name.lower().endswith(".gpkg") else f"{name}.gpkg")
            layers.copy(path, target)
            self.project.removeMapLayers([x.id() for x in layers.loaded(self.project, path)])
            for group in self.project.layerTreeRoot().findGroups():
                if group.name() == layers.title(path) and not group.children():
                    self.project.layerTreeRoot().removeChildNode(group)
            self.panel.open(target)

    def add_layout(self) -> None:
        """Bring the panel's survey up to date, and open a new print layout of it."""

        def add(path: Path) -> None:
            page = layout.add_layout(self.project, path, self.panel.status["answers"])
            self.iface.openLayoutDesigner(page)

        self.panel.catch_up(add)

    def set_up(self) -> None:
        """Open the set-up dialog."""
        self.setup.show()
        self.setup.check()

    def _end(self, undo: bool) -> None:
        path = self.panel.save()
        self.panel.say("")
        self.panel.start(
            "Finishing the survey",
            lambda job: job.call("finish", [path], {"undo": undo}),
            lambda _: layers.FILE_CHANGES.announce(path, self.project),
        )

    def _triggered(self, name: str, _checked: bool = False) -> None:
        self.do(name)

    def _dialog_for_survey(self, name: str) -> None:
        path = self.panel.save()
        given = {"SURVEY": layers.loaded(self.project, path, "units")[0]}
        if name in _ENDINGS:
            folder = Path.home() if layers.is_temporary(path) else path.parent
            given["OUTPUT"] = str(layers.unused(folder / f"{path.stem}-{_ENDINGS[name]}"))
        self._dialog(name, given)

    def _dialog(self, name: str, given: Mapping[str, Any]) -> Any:
        if not hasattr(processing, "createAlgorithmDialog"):
            raise PluginError("Switch on the Processing plugin, in Plugins > Manage and Install.")
        stated = {key: value for key, value in given.items() if value is not None}
        self.dialog = processing.createAlgorithmDialog(f"geoacs:{name}", stated)
        if hasattr(self.dialog, "showWidget"):  # QGIS 4.2, where it lies in a dialog or a dock
            self.dialog.showWidget()
        else:
            self.dialog.show()
        return self.dialog

    def _shown(self, path: Path, just_loaded: bool) -> None:
        self.panel.changed_by_engine(path)
        if just_loaded:
            self.panel.open(path)
