"""Design and study files, as editors on Windows save them too."""

import logging
import re
import tomllib
from pathlib import Path
from typing import Any

from geoacs.errors import InputError
from geoacs.files.output import StrPath
from geoacs.readers.tables.delimited import decode

_MOST_BYTES = 10_000_000
_QUOTED = re.compile(r'''"""[\s\S]*?"""|'[^'\n]*'|#[^\n]*|"((?:[^"\n\\]|\\[^\n])*)"''')
# TOML would read data\new.tif as having a line break in it, and refuse C:\Users.
_PATH = re.compile(r"[A-Za-z]:\\.*|[^\"]*\\[^\"]*\.[A-Za-z]\w{1,7}(:[^\"]*)?")
_MEANT = re.compile(r"\\\\|\\u[0-9A-Fa-f]{4}")


def read_toml(path: StrPath) -> dict[str, Any]:
    """The file's table. A single backslash in a path is a backslash."""
    path = Path(path)
    notes: list[str] = []
    try:
        with path.open("rb") as file:
            data = file.read(_MOST_BYTES + 1)
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"{path} cannot be read: {cause}. Check the name and folder.") from None
    if len(data) > _MOST_BYTES:
        raise InputError(f"{path} is over {_MOST_BYTES:,} bytes. Give a TOML file of options.")
    try:
        text = decode(path, data, None, notes)
    except InputError:
        raise InputError(
            f"{path} is empty, or is not a text file. Save the options as plain text, in UTF-8."
        ) from None
    text = _QUOTED.sub(_with_backslashes, re.sub(r"\r\n?", "\n", text))
    try:
        table = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        typeset = re.search("[“”‘’\xa0]", text)
        curly = " Use straight quotes and plain spaces, not a word processor's." if typeset else ""
        raise InputError(
            f'{path} is not valid TOML: {error}. Write lines such as n = 30 or condition = ">0", '
            f"with text in quotes.{curly}"
        ) from None
    if notes:
        logging.getLogger("geoacs").warning("%s is not UTF-8, and was read as Windows-1252.", path)
    return table


def _with_backslashes(match: re.Match[str]) -> str:
    text = match[1]
    if text is None or not _PATH.fullmatch(text) or "\\" not in _MEANT.sub("", text):
        return match[0]
    return match[0].replace("\\", "\\\\")
