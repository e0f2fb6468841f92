"""The command line. Each command is a module with ``add_arguments`` and ``run``."""

import argparse
import difflib
import gc
import importlib
import json
import logging
import math
import os
import re
import sys
from collections.abc import Sequence
from types import ModuleType
from typing import Any

from geoacs._version import __version__
from geoacs.errors import InputError

COMMANDS = {
    "grid": "lay square or hexagonal cells over a boundary, and count points into them",
    "run": "carry out a whole survey of a known population",
    "advise": "choose a design for an area and a budget",
    "plan": "draw the initial sample of a field survey",
    "sheet": "write the cells to visit as a field kit, a sheet, GPX or KML",
    "record": "take back sheets, kits or finds, and queue what they call for",
    "next": "queue the units that values typed into the survey file call for",
    "status": "show what is done and what is pending",
    "finish": "end a survey now, and estimate from what was counted",
    "extend": "add initial units to a survey",
    "import": "bring in an adaptive survey that was done without geoacs",
    "estimate": "print and store a survey's estimates",
    "change": "say whether the total has changed between two surveys",
    "map": "draw a survey",
    "report": "write a survey's report as one HTML page",
    "simulate": "show how one design behaves on a known population",
    "compare": "compare designs, and advise on the best",
    "synth": "make a synthetic clustered population",
    "sample-data": "copy the sample data to a folder",
}
_MODULES = {"import": "import_survey", "sample-data": "sample_data"}


def main(argv: Sequence[str] | None = None) -> int:
    """Run one command, by default that of this process, and return its exit status."""
    try:
        owns_process = argv is None
        return _run(_parse(sys.argv[1:] if argv is None else list(argv), owns_process))
    except (KeyboardInterrupt, ImportError, RuntimeError) as error:
        # A library that is starting up turns Ctrl-C into one of the other two.
        if not any(isinstance(each, KeyboardInterrupt) for each in (error, error.__context__)):
            raise
        print("Stopped.", file=sys.stderr)
        return 130


def _parse(argv: list[str], owns_process: bool) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="geoacs", description="Adaptive cluster sampling in GIS.")
    parser.add_argument("--version", action="version", version=f"geoacs {__version__}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, summary in COMMANDS.items():
        # No abbreviations: each would be a promise that a later flag could break.
        command = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if argv[:1] == [name]:  # only the chosen command's libraries are imported
            module = command_module(name, owns_process)
            module.add_arguments(command)
            command.add_argument("--json", action="store_true", help="print the result as JSON")
            command.set_defaults(run=module.run)
    args, unknown = parser.parse_known_args(argv)
    if unknown:
        chosen = commands.choices[args.command]
        flags = re.findall(r"--[a-z-]+", chosen.format_usage())
        near = difflib.get_close_matches(unknown[0].partition("=")[0], flags, n=1, cutoff=0.75)
        hint = f"Did you mean {near[0]}?" if near else f"See {chosen.prog} --help."
        parser.exit(2, f"Error: {chosen.prog} does not take {' '.join(unknown)}. {hint}\n")
    return args


def _run(args: argparse.Namespace) -> int:
    log = logging.getLogger("geoacs")
    notes = logging.StreamHandler()
    notes.setFormatter(logging.Formatter("Note: %(message)s"))
    log.addHandler(notes)
    try:
        result = args.run(args)
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    except Exception as error:
        if not (isinstance(error, MemoryError) or "bad_alloc" in str(error)):  # as GEOS says it
            raise
        print("Error: this needs more memory than there is. Use fewer units.", file=sys.stderr)
        return 2
    finally:
        log.removeHandler(notes)
    words = f"{result.text}\n{result.hint}" if result.hint else result.text
    data = result.data
    if os.environ.get("GEOACS_PROGRESS") == "1":
        # A program that shows our progress, such as the QGIS plugin, shows our words too.
        data = {"text": words} | data | {"printed": result.text}
    _print(json.dumps(_for_json(data), allow_nan=False) if args.json else words)
    return 0


def _print(text: str) -> None:
    encoding = sys.stdout.encoding or "utf-8"
    try:
        print(text.encode(encoding, "replace").decode(encoding), flush=True)
    except BrokenPipeError:  # the reader, such as head, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def command_module(name: str, owns_process: bool = False) -> ModuleType:
    """A command's module. In a process of our own, the collector is kept off all that it imports.

    Libraries make many objects and drop none, and sifting them is a fifth of a short command.
    """
    if owns_process:
        gc.disable()
    module = importlib.import_module(f"{__name__}.{_MODULES.get(name, name)}")
    if owns_process:
        gc.freeze()
        gc.enable()
    return module


def _for_json(data: Any) -> Any:
    """JSON has neither numpy's types nor NaN."""
    if hasattr(data, "tolist"):
        data = data.tolist()
    if isinstance(data, dict):
        return {str(key): _for_json(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_for_json(item) for item in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data
