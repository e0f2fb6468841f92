"""Print as JSON whether the interpreter that runs this file can run the engine, by trying it."""

import importlib
import importlib.util
import json
import re
import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).parent))

OPTIONAL = ("rasterio", "openpyxl", "tqdm")  # QGIS for Windows lacks some; the engine does without
PYTHON = "3.11"


def older(version: str, wanted: str) -> bool:
    """Whether a version comes before the one that is wanted."""
    return _numbers(version) < _numbers(wanted)


def _numbers(version: str) -> "list[int]":
    numbers = [int(part) for part in re.findall(r"\d+", version)]
    return [*numbers, 0, 0][:3]


def installed(name: str) -> str:
    """A package's version, or nothing. It is imported only if need be, since that is slow."""
    from importlib import metadata

    if importlib.util.find_spec(name) is None:
        return ""
    try:
        return metadata.version(name)
    except metadata.PackageNotFoundError:
        return str(getattr(importlib.import_module(name), "__version__", ""))


def lacking() -> "dict[str, str]":
    """Each requirement that is missing or too old, by name, in words."""
    lacks = {}
    for line in Path(__file__).with_name("requirements.txt").read_text("utf-8").splitlines():
        name, wanted = re.findall(r"([\w-]+)>=([\d.]+)", line)[0]
        version = installed(name)
        if not version:
            lacks[name] = name
        elif older(version, wanted):
            lacks[name] = f"{name} {wanted} or newer (it has {version})"
    return lacks


def small_survey() -> None:
    """Carry out a survey from a boundary in degrees, through GDAL, PROJ, GEOS and SQLite."""
    from launch import ask

    ring = [[9, 6], [9.004, 6], [9.004, 6.004], [9, 6.004], [9, 6]]
    with tempfile.TemporaryDirectory() as folder:
        area, survey, sheet = (Path(folder, name) for name in ("a.geojson", "s.gpkg", "s.csv"))
        area.write_text(json.dumps({"type": "Polygon", "coordinates": [ring]}))
        planned = ask("plan", area, "--cell-size=100", "--n=3", "--seed=1", f"--out={survey}")
        sheet.write_text("unit_id,value\n" + "".join(f"{u},0\n" for u in planned["pending"]))
        if not ask("record", survey, sheet)["complete"]:
            raise RuntimeError("the counts were not recorded")
    importlib.import_module("matplotlib.backends.backend_agg")


def findings(bare: bool) -> "tuple[str, list[str]]":
    """Why this Python cannot serve, if it cannot; and the names of the packages that it lacks."""
    if older(sys.version, PYTHON):
        return f"is Python {sys.version.split()[0]}, and {PYTHON} or newer is needed.", []
    try:
        for name in ("sqlite3", "ctypes", "zlib"):
            importlib.import_module(name)
        if bare:
            importlib.import_module("ssl")  # for pip
            return "", []
        importlib.import_module("launch")  # for the private libraries
        lacks = lacking()
        needed = [text for name, text in lacks.items() if name not in OPTIONAL]
        if needed:
            return f"lacks {', '.join(needed)}.", list(lacks)
        small_survey()
    except (Exception, SystemExit) as error:
        return f"could not carry out a trial survey ({type(error).__name__}: {error}).", []
    return "", list(lacks)


if __name__ == "__main__":
    fault, lacks = findings("--bare" in sys.argv)
    print(json.dumps({"fault": fault, "lacks": lacks}))
