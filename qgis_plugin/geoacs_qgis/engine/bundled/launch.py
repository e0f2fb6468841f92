"""``python -m geoacs`` for the copy of geoacs that the plugin's zip puts in this folder.

It has one more command, ``overview``, for the survey panel.
"""

import io
import json
import os
import site
import sqlite3
import sys
import tempfile
from contextlib import closing, redirect_stdout, suppress
from pathlib import Path
from typing import Any

LIBRARIES = os.environ.get("GEOACS_LIBRARIES")  # a private folder of packages, if there is one
if LIBRARIES:
    sys.path.insert(0, LIBRARIES)
    site.addsitedir(LIBRARIES)
sys.path.insert(0, str(Path(__file__).parent))


def ask(*arguments: object) -> "dict[str, Any]":
    """The JSON of one command. If it is refused, this process ends as the command would."""
    from geoacs.cli import main

    with redirect_stdout(io.StringIO()) as printed:
        code = main([*map(str, arguments), "--json"])
    if code:
        sys.exit(code)
    return dict(json.loads(printed.getvalue()))


def overview(survey: Path, flags: "list[str]") -> "dict[str, Any]":
    """All that the panel shows of a survey, from one start of the engine.

    That is the JSON of ``status``, or with ``--advance`` of ``next``; under `answers`, the headline
    and the caveat of each variable; and under `measured_in`, the main value's unit if it has one.
    """
    from geoacs.fieldwork.survey_file import read_survey

    command = "next" if "--advance" in flags else "status"
    repair = ["--repair"] if "--repair" in flags else []
    status = ask(command, survey, *repair)
    answers = _answers(survey) if status["complete"] else []
    return {**status, "answers": answers, "measured_in": read_survey(survey).variable().unit}


def _answers(survey: Path) -> "list[tuple[str, str]]":
    """With the kind of interval that was last asked for."""
    query = "SELECT interval, level FROM estimates WHERE recommended AND variable = 'value'"
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, survey.name)  # since estimate replaces what is stored
        with closing(sqlite3.connect(survey)) as db, closing(sqlite3.connect(copy)) as copy_db:
            db.backup(copy_db)
            stored = db.execute(query).fetchone()
        flags = []
        if stored:
            interval, level = stored
            flags = [f"--interval={interval}", f"--level={level}"]
        try:
            result = ask("estimate", copy, *flags)
        except SystemExit:
            return [("No estimate", "“Estimate the total”, in the menu, will say why.")]
    variables = [result, *result["variables"].values()]
    return [(variable["headline"], variable["caveat"] or "") for variable in variables]


def hold_open(arguments: "list[str]") -> "list[sqlite3.Connection]":
    """A connection to each GeoPackage that QGIS is editing, which must never be closed.

    The last connection to close deletes the -wal file. QGIS's lock should prevent that, but it is
    lost whenever QGIS opens the file under another name, and QGIS then writes to a deleted log.
    """
    held = []
    for name in (argument.removeprefix("--out=") for argument in arguments):
        with suppress(OSError, sqlite3.Error):  # the command will say what is wrong with it
            path = Path(name).resolve()
            if path.is_file() and Path(f"{path}-wal").exists():
                held.append(sqlite3.connect(path))
                held[-1].execute("PRAGMA user_version").fetchall()
    return held


def run(arguments: "list[str]") -> int:
    """Run a command of the engine, or ``overview``, and give its exit code."""
    from geoacs.cli import main

    if arguments[0] != "overview":
        return int(main(arguments))
    try:
        print(json.dumps(overview(Path(arguments[1]), arguments[2:])))
    except SystemExit as refused:
        return int(refused.code or 0)
    return 0


if __name__ == "__main__":  # simulation workers import this file again
    connections = hold_open(sys.argv[1:])
    code = run(sys.argv[1:])
    if connections:
        sys.stdout.flush()
        os._exit(code)
    sys.exit(code)
