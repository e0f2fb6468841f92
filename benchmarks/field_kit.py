"""Redrawing a zoomed map of a kit of 100,000 cells, against one of 10,000. The target is 1.5.

Usage: python benchmarks/field_kit.py [PYTHON_OF_QGIS]
"""

import json
import logging
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np
import shapely
from measuring import verdict

import geoacs
from geoacs.fieldwork.kit import cells
from geoacs.fieldwork.kit.writing import write_kit

CREW = Path(__file__).parents[1] / "tests" / "qgis" / "kit" / "crew.py"
RULES = {
    "no limit": geoacs.Cluster(),
    "patch limit": geoacs.Cluster(max_patch=100),
    "cap": geoacs.Cluster(max_units=200),
}


def make_kit(path, side, rule):
    """A survey of 40 initial cells, six waves into one patch. Gives the patch's middle."""
    area = shapely.box(500_000, 5_600_000, 500_000 + 100 * side, 5_600_000 + 100 * side)
    middle = side // 2 * (side + 1) + 1
    initial = [middle, *np.arange(1, 80, 2)[:39]]
    frame = geoacs.read_frame(area, crs=32633, cell_size=100)
    survey = geoacs.Design(geoacs.SimpleRandom(), rule).plan(frame, initial_units=initial)
    for _ in range(6):
        survey.record({unit: int(unit > side) for unit in survey.pending})
    with patch.object(cells, "WHOLE_FRAME", side**2):  # else only the cells near the work go in
        write_kit(survey, path)
    return middle


def phone(python, folder):
    environment = {"PATH": os.defpath, "QT_QPA_PLATFORM": "offscreen", "HOME": folder}
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL}
    return subprocess.Popen([python, CREW], env=environment, text=True, **pipes)


def ask(qgis, name, *arguments, **keywords):
    print(json.dumps([name, arguments, keywords]), file=qgis.stdin, flush=True)
    kind, answer = json.loads(qgis.stdout.readline())
    if kind != "ok":
        raise RuntimeError(answer)
    return answer


def main(python="/usr/bin/python3"):
    logging.disable(logging.WARNING)
    held = []
    with tempfile.TemporaryDirectory() as tmp, phone(python, tmp) as one, phone(python, tmp) as two:
        for name, rule in RULES.items():
            middles = {}
            for qgis, side in ((one, 100), (two, 317)):
                path = Path(tmp, f"{name} {side}.gpkg")
                middles[qgis] = make_kit(path, side, rule)
                ask(qgis, "open_kit", str(path))
                ask(qgis, "fill", middles[qgis] + 6, value=1)  # so that the waves are worked out
            # By turns, so that both meet the same load on the machine.
            times = [[ask(q, "redraw_seconds", m) for q, m in middles.items()] for _ in range(9)]
            small, large = 1000 * np.median(times, axis=0)
            print(f"{name}: {small:.0f} ms for 10,000 cells, {large:.0f} ms for 100,489")
            held.append(verdict(f"{name}, ratio", large / small, at_most=1.5))
    return 0 if all(held) else 1


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
