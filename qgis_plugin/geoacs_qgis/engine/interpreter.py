"""Finding a Python that can run the engine."""

from __future__ import annotations

import json
import os
import shutil
import sys
import time
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Iterator, NamedTuple

from qgis.core import QgsApplication, QgsSettings

from ..errors import SET_UP, CancelledError, PluginError
from . import process

SETTING = "geoacs/python"
BUNDLED = Path(__file__).with_name("bundled")

_PROBE_SECONDS = 180  # a first start compiles the libraries, under a virus scanner
# QGIS sets these for its own libraries, and they break anyone else's.
_FOR_GDAL = ("PROJ_", "GDAL_", "OGR_", "CPL_")
_FOR_PYTHON = ("PYTHON", "QT_", "QGIS_", "DYLD_", "LD_LIBRARY_PATH", "LD_PRELOAD")


@dataclass(frozen=True)
class Python:
    """A Python interpreter that might run the engine.

    Attributes
    ----------
    path
        The program.
    origin
        Where it came from, for the user.
    own
        Whether it is QGIS's own, which alone shares QGIS's environment variables.
    libraries
        A folder of packages that come before its own.
    """

    path: str
    origin: str
    own: bool = False
    libraries: str = ""

    def __str__(self) -> str:
        return f"{self.origin} ({self.path})"

    def command(self, *arguments: object) -> list[str]:
        """The command line that runs it with these arguments."""
        isolated = [] if self.own else ["-I"]
        return [self.path, *isolated, "-X", "utf8", *map(str, arguments)]

    def environment(self) -> dict[str, str]:
        """The environment variables to run it with."""
        if not self.own:
            dropped: tuple[str, ...] = (*_FOR_PYTHON, *_FOR_GDAL)
        else:
            dropped = _FOR_GDAL if self.libraries else ()
        kept = {k: v for k, v in os.environ.items() if not k.upper().startswith(dropped)}
        return {**kept, "GEOACS_LIBRARIES": self.libraries}

    def fault(self) -> str:
        """Why it cannot run the engine; empty if it can."""
        try:
            fault = probe(self).fault
        except PluginError as error:
            return f"{self.origin}: {error}"
        return f"{self} {fault}" if fault else ""


class ProbeResult(NamedTuple):
    """Why a Python cannot run the engine, if it cannot; and the packages that it lacks."""

    fault: str
    lacks: list[str]  # with those that the engine does without


def find() -> Python:
    """The first of the `candidates` that serves."""
    for python in candidates():
        if not python.fault():
            return python
    faults = "".join(f"\n- {python.fault()}" for python in candidates())
    probe.cache_clear()  # the user is about to mend something
    raise PluginError(
        f"geoacs found no Python with the libraries that it needs.{faults}\n"
        f"In QGIS, {SET_UP} can make a private environment that has them. "
        "Or set GEOACS_PYTHON to a Python that does."
    )


def candidates() -> Iterator[Python]:
    """The Pythons to try, in order."""
    if os.environ.get("GEOACS_PYTHON"):
        yield Python(_anchored(os.environ["GEOACS_PYTHON"]), "GEOACS_PYTHON")
    if QgsSettings().value(SETTING):
        yield Python(_anchored(QgsSettings().value(SETTING)), "The chosen Python")
    if private_folder().exists():
        yield private_python()
    yield own_python()


def _anchored(program: str) -> str:
    """The engine runs in a folder of its own. Links are kept, as they make an environment."""
    return str(Path(shutil.which(program) or program).absolute())


def private_folder() -> Path:
    """The private environment's place: in the profile, where an upgrade leaves it alone."""
    return Path(QgsApplication.qgisSettingsDirPath()) / "geoacs" / "environment"


def private_python() -> Python:
    """A virtual environment's Python, or QGIS's own with a folder of libraries."""
    folder, origin = private_folder(), "The private environment"
    if not (folder / "pyvenv.cfg").exists():
        return Python(own_python().path, origin, own=True, libraries=str(folder))
    inside = "Scripts/python.exe" if sys.platform == "win32" else "bin/python"
    return Python(str(folder / inside), origin)


def own_python() -> Python:
    """QGIS's own Python. On Windows and macOS `sys.executable` is not that, but QGIS itself."""
    program = Path(sys.executable)
    prefix = Path(sys.prefix)
    places = [prefix / "python.exe"]
    if sys.platform == "darwin":
        places.append(program.with_name("python"))
    places.append(prefix / "bin" / f"python{sys.version_info.major}.{sys.version_info.minor}")
    if program.name.lower().startswith("python"):
        places.append(program)
    places.append(prefix / "bin" / "python3")
    path = next((place for place in places if place.is_file()), places[-1])
    return Python(str(path), "QGIS's own Python", own=True)


@lru_cache(maxsize=None)
def probe(python: Python, *arguments: str) -> ProbeResult:
    """Have it carry out a small survey. With ``--bare``, ask only if libraries could be added."""
    output: list[str] = []
    messages = ["no answer"]
    deadline = time.monotonic() + _PROBE_SECONDS
    try:
        process.run(
            python.command(BUNDLED / "probe.py", *arguments),
            python.environment(),
            output.append,
            messages.append,
            lambda: time.monotonic() > deadline,
        )
        return ProbeResult(**json.loads(output[-1]))
    except (CancelledError, IndexError, TypeError, ValueError):
        raise PluginError(f"{python.path} does not work as Python 3 ({messages[-1]}).") from None
