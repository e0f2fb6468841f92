"""Finished parts of a study, kept on disk so that an interrupted one goes on where it stopped.

A part is filed under a digest of all that decides it, so a stale one is never used. Each run adds
lines to a file of its own, each with a checksum: a line that a crash cut short is just run again.
"""

import contextlib
import hashlib
import json
import logging
import uuid
import zlib
from pathlib import Path
from typing import Any

import numpy as np

from geoacs._version import __version__
from geoacs.frames import Population
from geoacs.frames.storage import frame_to_arrays

_SUFFIX = ".geoacs-checkpoint"


class Checkpoints:
    """The finished parts of a study. With no `folder`, they are kept only in memory.

    Attributes
    ----------
    parts : dict
        Each part's result, by its digest.
    inherited : frozenset
        The digests of those that an earlier run finished.
    """

    def __init__(self, folder: Path | None) -> None:
        self.parts: dict[str, Any] = {}
        self._file = folder and folder / f"{uuid.uuid4().hex}{_SUFFIX}"
        for file in _files(folder):
            with contextlib.suppress(OSError), file.open("rb") as lines:
                self.parts.update(filter(None, map(_read_line, lines)))
        self.inherited = frozenset(self.parts)

    def keep(self, key: str, part: Any) -> None:
        """File a finished part. If the folder cannot be written, say so once and go on."""
        self.parts[key] = part
        if self._file is None:
            return
        text = json.dumps([key, part]).encode()
        try:
            self._file.parent.mkdir(parents=True, exist_ok=True)
            with self._file.open("ab") as file:
                file.write(b"%08x %s\n" % (zlib.crc32(text), text))
        except OSError as error:
            logging.getLogger("geoacs").warning(
                "%s cannot be written (%s), so this study could not resume if it were stopped. "
                "Give --checkpoints another folder.",
                self._file.parent,
                error.strerror,
            )
            self._file = None


def discard(folder: Path) -> None:
    """Remove the checkpoints, and their folder unless it holds anything else."""
    with contextlib.suppress(OSError):
        for file in _files(folder):
            file.unlink()
        folder.rmdir()


def digest(*facts: Any) -> str:
    """A hash of some JSON data, and of the versions that turn it into a result."""
    # Another numpy may draw other samples from the same seed.
    return hashlib.sha256(json.dumps([__version__, np.__version__, *facts]).encode()).hexdigest()


def fingerprint(population: Population) -> str:
    """A digest of the values, their kind and the frame."""
    about, arrays = frame_to_arrays(population.frame)
    hashes = {
        name: hashlib.sha256(np.asarray(array).tobytes()).hexdigest()
        for name, array in {**arrays, "values": population.values}.items()
    }
    return digest(hashes, about["crs"], about["neighbours"], about["boundary"], population.measure)


def _files(folder: Path | None) -> list[Path]:
    return sorted(folder.glob(f"*{_SUFFIX}")) if folder else []


def _read_line(line: bytes) -> tuple[str, Any] | None:
    checksum, _, text = line.rstrip(b"\r\n").partition(b" ")
    if not text or checksum != b"%08x" % zlib.crc32(text):
        return None
    key, part = json.loads(text)
    return key, part
