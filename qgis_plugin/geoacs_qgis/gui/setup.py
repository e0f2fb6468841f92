"""The set-up dialog: which Python runs the engine, and how to get one."""

from __future__ import annotations

from html import escape

from qgis.core import QgsSettings
from qgis.gui import QgsFileWidget
from qgis.PyQt.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QPlainTextEdit,
    QPushButton,
    QVBoxLayout,
    QWidget,
)

from ..engine import environment, interpreter
from .job import Job
from .widgets import paragraph

_START = "<p>Start with Plugins > geoacs > Practise on the sample data, or Advise on a design.</p>"


class SetupDialog(QDialog):
    """Says which Python runs the engine, and offers to make or to choose one."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Set up geoacs")
        self.job: Job | None = None
        self.state = paragraph("")
        self.make = QPushButton("Make a private environment")
        self.make.clicked.connect(lambda: self._start("Installing…", install=True))
        self.chosen = QgsFileWidget()
        self.chosen.setFilePath(QgsSettings().value(interpreter.SETTING) or "")
        self.chosen.fileChanged.connect(self._choose)
        self.log = QPlainTextEdit()
        self.log.setReadOnly(True)
        self.log.hide()
        close = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        close.rejected.connect(self.reject)
        column = QVBoxLayout(self)
        for widget in (
            self.state,
            paragraph(
                "A private environment is a folder in your QGIS profile, of about 700 MB, into "
                "which pip downloads the libraries. It takes a few minutes and needs the internet "
                "once. QGIS itself is not changed."
            ),
            self.make,
            paragraph("Or choose a Python that has them already, such as a conda environment's:"),
            self.chosen,
            self.log,
            close,
        ):
            column.addWidget(widget)
        self.setMinimumWidth(600)

    def check(self) -> None:
        """Try each Python, in the background."""
        self._start("Looking for a Python…", install=False)

    def reject(self) -> None:
        """A trial cannot be interrupted, so it goes on unseen. An installation stops."""
        if not self.chosen.isEnabled():
            self.stop()
        super().reject()

    def stop(self) -> None:
        """Abandon whatever is under way."""
        if self.job:
            self.job.abandon()
            self.job = None

    def _choose(self) -> None:
        path = self.chosen.filePath().strip()
        if path != (QgsSettings().value(interpreter.SETTING) or ""):
            QgsSettings().setValue(interpreter.SETTING, path)
            self.check()

    def _start(self, title: str, install: bool) -> None:
        def work(job: Job) -> str:
            if install:
                environment.make(job.said.emit, job.isCanceled)
            interpreter.probe.cache_clear()
            return _report()

        self.stop()
        self.job = Job(f"geoacs: {title}", work, self._finish, self._fail)
        self.job.said.connect(self.log.appendPlainText)
        self.state.setText(title)
        self.make.setEnabled(False)
        self.chosen.setEnabled(not install)
        self.log.setVisible(install or self.log.isVisible())
        self.job.start()

    def _fail(self, message: str) -> None:
        step, *details = escape(message).splitlines()
        self._finish(f"<p><b>{step}</b></p><small>{'<br>'.join(details)}</small>")

    def _finish(self, html: str) -> None:
        self.job = None
        self.state.setText(html)
        self.make.setEnabled(True)
        self.chosen.setEnabled(True)
        self.adjustSize()


def _report() -> str:
    faults: list[str] = []
    for python in interpreter.candidates():
        if not python.fault():
            ready = f"<p><b>Ready.</b> A trial survey ran in: {escape(str(python))}</p>"
            return f"{ready}{_START}<small>{''.join(faults)}</small>"
        faults.append(f"<p>{escape(python.fault())}</p>")
    step = "geoacs needs some Python libraries. Click “Make a private environment”."
    return f"<p><b>{step}</b></p><small>{''.join(faults)}</small>"
