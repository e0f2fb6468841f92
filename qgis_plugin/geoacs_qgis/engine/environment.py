"""Making a private environment for the engine. Nothing is ever installed into QGIS's Python."""

from __future__ import annotations

import shutil
import sys
from pathlib import Path
from typing import Callable, Iterator

from ..errors import CancelledError, PluginError
from . import interpreter, process
from .interpreter import Python

_ON_PATH = ("python3", "python") if sys.platform != "win32" else ("py", "python")
# A program that is started from the Dock has none of these on its PATH.
_ON_MACOS = (
    "/Library/Frameworks/Python.framework/Versions/Current/bin/python3",
    "/opt/homebrew/bin/python3",
    "/usr/local/bin/python3",
)
_INSTALL = ("install", "--only-binary=:all:", "--disable-pip-version-check", "--no-input")


class DownloadError(PluginError):
    """pip ran, and failed."""


def make(say: Callable[[str], object], cancelled: Callable[[], bool]) -> Python:
    """Make the environment in the first way that passes a trial. A failure leaves nothing behind.

    The first line of a refusal is the next step. pip runs as the user has it configured.
    """

    def run(python: Python, *arguments: object) -> bool:
        say(" ".join(python.command(*arguments)))
        code = process.run(python.command(*arguments), python.environment(), say, say, cancelled)
        return code == 0

    failures: list[PluginError] = []
    for base, virtual in _ways():
        _remove()
        try:
            return _make(base, virtual, run)
        except PluginError as error:
            _remove()
            if isinstance(error, CancelledError):
                raise
            say(str(error))
            failures.append(error)
    if any(isinstance(failure, DownloadError) for failure in failures):
        step = "Check the internet connection and the disk space, and try again."
    elif sys.platform == "linux":
        step = (
            "Install Python 3.11 or newer with venv (Debian, Ubuntu: python3-venv), and try again."
        )
    else:
        step = "Install Python from python.org, and try again."
    raise PluginError("\n".join([step, *dict.fromkeys(map(str, failures))]))


def _ways() -> Iterator[tuple[Python, bool]]:
    """Each Python to start from, and whether to make a virtual environment of it.

    QGIS's own may not work in one: on macOS it needs PYTHONHOME, and on Windows a sitecustomize.py
    that finds sqlite3.dll. Then it stays as it is, and is given a folder of libraries.
    """
    named = [p for p in interpreter.candidates() if p != interpreter.private_python()]
    places = [shutil.which(name) for name in _ON_PATH]
    if sys.platform == "darwin":
        places += _ON_MACOS
    others = [Python(place, "Python") for place in places if place and Path(place).is_file()]
    for python in dict.fromkeys([*named, *others]):
        yield python, True
        if python.own:
            yield python, False


def _make(base: Python, virtual: bool, run: Callable[..., bool]) -> Python:
    folder = interpreter.private_folder()
    _require_working(base, "--bare")
    if virtual and not run(base, "-m", "venv", folder):
        raise PluginError(f"{base} could not make an environment.")
    private = interpreter.private_python()
    _require_working(private, "--bare")  # before anything is downloaded
    if not run(private, "-m", "pip", "--version"):
        raise PluginError(f"{base} has no pip.")
    target = [] if virtual else ["--target", folder]
    needs = interpreter.BUNDLED / "requirements.txt"
    if not run(private, "-m", "pip", *_INSTALL, *target, "-r", needs):
        raise DownloadError(f"pip could not install the libraries for {base}.")
    _require_working(private)
    return private


def _require_working(python: Python, *arguments: str) -> None:
    fault = interpreter.probe(python, *arguments).fault
    if fault:
        raise PluginError(f"{python} {fault}")


def _remove() -> None:
    shutil.rmtree(interpreter.private_folder(), ignore_errors=True)
    interpreter.probe.cache_clear()
