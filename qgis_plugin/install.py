"""Install the plugin with no terminal: drag this file onto the window of QGIS."""

from __future__ import annotations

import inspect
import runpy
import sys
import tempfile
from pathlib import Path

import pyplugin_installer
import qgis.utils
from qgis.PyQt.QtWidgets import QFileDialog, QMessageBox

PLUGIN = "geoacs_qgis"


def own_folder() -> Path | None:
    """Where this file is. QGIS does not tell a dropped script, but its caller knows."""
    for caller in inspect.stack(0):
        for name in (caller.filename, caller.frame.f_locals.get("filepath")):
            if Path(str(name)).name == "install.py":
                return Path(str(name)).parent
    name, _ = QFileDialog.getOpenFileName(None, "Where is install.py?", "", "install.py")
    return Path(name).parent if name else None


def install(folder: Path) -> None:
    """Build the zip from the download's `folder` qgis_plugin, install it, and open Set up."""
    if not (folder / "package.py").exists() or not (folder.parent / "geoacs").is_dir():
        advice = "Unpack the whole download first, then drag qgis_plugin/install.py onto QGIS."
        QMessageBox.warning(qgis.utils.iface.mainWindow(), "geoacs", advice)
        return
    # QGIS puts a script's folder on the path, and would load the sources there in place of the zip.
    sys.path[:] = [place for place in sys.path if Path(place) != folder]
    with tempfile.TemporaryDirectory() as scratch:
        archive = Path(scratch, f"{PLUGIN}.zip")
        runpy.run_path(str(folder / "package.py"))["build"](archive)
        pyplugin_installer.instance().installFromZipFile(str(archive))
    if PLUGIN in qgis.utils.plugins:
        qgis.utils.plugins[PLUGIN].window.set_up()


download = own_folder()
if download:
    install(download)
