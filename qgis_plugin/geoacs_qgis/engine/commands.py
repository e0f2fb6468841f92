"""Calling one geoacs command."""

from __future__ import annotations

import json
import re
from pathlib import Path
from typing import Any, Callable, Mapping, Sequence

from ..errors import SET_UP, PluginError
from . import interpreter, process


def call(
    command: str,
    paths: Sequence[object],
    flags: Mapping[str, object] | None = None,
    *,
    note: Callable[[str], object],
    progress: Callable[[float], object],
    cancelled: Callable[[], bool],
    folder: Path | None = None,
) -> dict[str, Any]:
    """Run ``geoacs COMMAND`` in the first Python that can.

    Parameters
    ----------
    command : str
    paths : sequence
        Its arguments.
    flags : mapping, optional
        By name. True is a switch, and None or False is left out.
    note, progress : callable
        They are told of each note, and of the percentage that is done.
    cancelled : callable
        Says whether to stop.
    folder : Path, optional
        The working folder.

    Returns
    -------
    dict
        Its JSON, with what it would have printed under ``printed``.
    """
    python = interpreter.find()
    arguments = []
    for name, value in (flags or {}).items():
        if value is True:
            arguments.append(f"--{name}")
        elif value is not None and value is not False:
            arguments.append(f"--{name}={value}")
    output: list[str] = []
    messages: list[str] = []

    def on_message(line: str) -> None:
        # The engine marks each line on standard error as progress, a note or an error.
        if re.fullmatch(r"progress \d(\.\d+)?", line):
            progress(100 * float(line.split()[1]))
        elif line.startswith("Note: "):
            note(line[len("Note: ") :])
        else:
            messages.append(line)

    code = process.run(
        python.command(interpreter.BUNDLED / "launch.py", command, *paths, *arguments, "--json"),
        {**python.environment(), "GEOACS_PROGRESS": "1"},
        output.append,
        on_message,
        cancelled,
        folder,
    )
    if code == 0 and output:
        result = dict(json.loads(output[-1]))
        if isinstance(result.get("text"), str):  # the same again, with hints for the command line
            del result["text"]
        return result
    said = "\n".join(messages)
    refused = re.search(r"^(?:Error|geoacs[\w -]*: error): (.*)", said, re.MULTILINE | re.DOTALL)
    if code == 2 and refused:
        raise PluginError(refused[1])
    raise PluginError(
        f"The geoacs engine stopped unexpectedly (exit code {code}) in {python}. If a library "
        f"there is broken, {SET_UP} can make a private environment.\n" + "\n".join(messages[-12:])
    )
