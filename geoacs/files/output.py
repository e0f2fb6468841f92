"""New files appear whole or not at all, replace nothing unasked, and destroy no one's work."""

import filecmp
import itertools
import logging
import os
import shutil
import tempfile
import uuid
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path
from typing import TypeAlias

from geoacs.errors import InputError

StrPath: TypeAlias = str | PathLike[str]
# Whether an old file is known to hold no one's work, given the new one that is to replace it.
Spare: TypeAlias = Callable[[Path, Path], bool]

_DRAWINGS = {".png", ".jpg", ".jpeg", ".gif", ".svg", ".pdf", ".html", ".htm"}


def as_path(given: StrPath) -> Path:
    """A file's name as a path. Anything else is refused."""
    if not isinstance(given, str | PathLike):
        raise InputError(f"Give the name of a file here, not a {type(given).__name__}.")
    return Path(given)


def check_output(
    path: StrPath, overwrite: bool, suffixes: Collection[str] = (), inputs: Collection[str] = ()
) -> Path:
    """Refuse a path that cannot be written. Call it before long work, too."""
    path = as_path(path)
    if suffixes and path.suffix.lower() not in suffixes:
        raise InputError(f"{path}: the name must end in {' or '.join(suffixes)}.")
    if not path.parent.is_dir():
        raise InputError(f"{path}: the folder {path.parent} does not exist. Create it first.")
    if path.is_dir():
        raise InputError(f"{path} is a folder. Give a file name.")
    sources = [Path(name) for given in inputs for name in (given, given.rpartition(":")[0])]
    if path.exists() and any(source.is_file() and source.samefile(path) for source in sources):
        raise InputError(f"{path} is also the input. Choose another name for the output.")
    if path.exists() and not overwrite:
        raise InputError(f"{path} already exists. Choose another name, or pass --overwrite.")
    return path


@contextmanager
def scratch_beside(path: Path) -> Iterator[Path]:
    """A path of the same name in a folder that is removed afterwards, on the same disk."""
    # Not tempfile's: on Windows only its owner could open a file that is moved out of one.
    folder = path.parent / f".geoacs-{uuid.uuid4().hex[:8]}"
    try:
        folder.mkdir()
        try:
            yield folder / path.name
        finally:
            shutil.rmtree(folder, ignore_errors=True)
    except OSError as error:
        raise InputError(
            f"{path} could not be written: {error.strerror or error}. "
            "Check the disk space and permissions, and close the file in other programs."
        ) from error


@contextmanager
def new_file(
    path: StrPath, overwrite: bool, suffixes: Collection[str] = (), *, spare: Spare | None = None
) -> Iterator[Path]:
    """A draft to write. It moves into place, with any companions, if the block succeeds.

    What it replaces is kept as a backup, unless that is a drawing, is the same, or is `spare`.
    """
    path = check_output(path, overwrite, suffixes)
    with scratch_beside(path) as draft:
        yield draft
        written = sorted(draft.parent.iterdir())
        targets = [check_output(path.with_name(file.name), overwrite) for file in written]
        old = [target for target in targets if target.exists()]
        if not all(_holds_no_work(file, draft.with_name(file.name), spare) for file in old):
            back_up(sorted(old, key=lambda file: file != path))
        for file in written:
            flush(file)
        for file, target in zip(written, targets, strict=True):
            file.replace(target)


def same_heading(old: Path, new: Path) -> bool:
    """The `Spare` of tables that no one fills in: an earlier table of the same results."""
    with old.open("rb") as one, new.open("rb") as other:
        return one.readline(1 << 16) == other.readline(1 << 16)


def back_up(paths: Sequence[Path], copy: Callable[[Path, Path], object] = shutil.copyfile) -> None:
    """Keep a file and its companions as ``NAME.backup-1``, or under the next free number."""
    for number in itertools.count(1):
        copies = [path.with_stem(f"{path.stem}.backup-{number}") for path in paths]
        if not any(map(Path.exists, copies)):
            break
    for path, kept in zip(paths, copies, strict=True):
        with scratch_beside(kept) as draft:
            copy(path, draft)
            flush(draft)
            draft.replace(kept)
    logging.getLogger("geoacs").warning(
        f"{paths[0]} may hold someone's work, so it was copied to {copies[0]}."
    )


def flush(file: Path) -> None:
    """Force a file onto the disk.

    A network drive may tell of a full disk only now, and a power cut must not empty the file.
    """
    with file.open("r+b") as opened:
        os.fsync(opened.fileno())


def _holds_no_work(old: Path, new: Path, spare: Spare | None) -> bool:
    if not old.stat().st_size or filecmp.cmp(old, new, shallow=False):
        return True
    try:
        return spare(old, new) if spare else old.suffix.lower() in _DRAWINGS
    except InputError:  # what cannot be read is not known to be blank
        return False


@contextmanager
def for_pyogrio(path: Path) -> Iterator[Path]:
    """A path to the file that pyogrio takes as it stands.

    Except on Windows it reads a path as a URL, where ``!`` ends an archive and ``;`` a name.
    """
    path = path.absolute()
    if os.name != "nt" and {"!", ";"} & set(path.name):
        raise InputError(f"{path.name}: a layer's file cannot have ! or ; in its name. Rename it.")
    if os.name == "nt" or "!" not in str(path):
        yield path
        return
    with tempfile.TemporaryDirectory() as scratch:
        link = Path(scratch) / "folder"
        link.symlink_to(path.parent)
        yield link / path.name
