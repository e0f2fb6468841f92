"""Slow work in the background, with its outcome handed back in the main thread."""

from __future__ import annotations

import traceback
from typing import Any, Callable, Mapping, Sequence

from qgis.core import QgsApplication, QgsTask
from qgis.PyQt.QtCore import pyqtSignal

from ..engine import commands
from ..errors import PluginError


class Job(QgsTask):
    """A task that does some `work`, then gives its result to `done` or its message to `failed`.

    Whoever starts one keeps it until then. `said` carries the notes that are made on the way.
    """

    said = pyqtSignal(str)

    def __init__(
        self,
        title: str,
        work: Callable[[Job], Any],
        done: Callable[[Any], object],
        failed: Callable[[str], object],
    ) -> None:
        super().__init__(title)
        self._work = work
        self._done = done
        self._failed = failed
        self._result: Any = None
        self._message = "Cancelled."

    def start(self) -> None:
        """Hand it to QGIS's task manager."""
        QgsApplication.taskManager().addTask(self)

    def abandon(self) -> None:
        """Stop, and tell no one."""
        self._done = self._failed = lambda _: None
        self.cancel()
        self.waitForFinished()

    def call(
        self, command: str, paths: Sequence[object], flags: Mapping[str, object] | None = None
    ) -> dict[str, Any]:
        """Run an engine command as a part of this job, and give its JSON."""
        return commands.call(
            command,
            paths,
            flags,
            note=self.said.emit,
            progress=self.setProgress,
            cancelled=self.isCanceled,
        )

    def run(self) -> bool:
        """Do the work. QGIS calls this in another thread."""
        try:
            self._result = self._work(self)
            self._message = ""
        except PluginError as error:
            self._message = str(error)
        except Exception:  # one that left this thread would end QGIS, and unsaved counts with it
            self._message = traceback.format_exc()
        return True

    def finished(self, _succeeded: bool) -> None:
        """Report the outcome. QGIS calls this in the main thread."""
        if self._message:
            self._failed(self._message)
        else:
            self._done(self._result)
