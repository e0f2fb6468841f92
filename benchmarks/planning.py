"""How long advise takes against importing geopandas, and how a study's time grows with its size."""

import logging
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from measuring import clustered, seconds, verdict

import geoacs


def python(*arguments):
    """The least CPU time of a Python process."""
    times = []
    for _ in range(2):
        before = os.times()
        subprocess.run([sys.executable, *arguments], capture_output=True, check=True)
        after = os.times()
        user = after.children_user - before.children_user
        times.append(user + after.children_system - before.children_system)
    return min(times)


def advising(side, budget, *flags):
    """The whole command, on one core. AREA among the flags is a clustered map of the area."""
    with tempfile.TemporaryDirectory() as folder:
        area = str(Path(folder, "area.tif"))
        clusters = side**2 / 500
        python(
            "-m",
            "geoacs",
            "synth",
            f"--grid={side}x{side}",
            f"--clusters={clusters}",
            "--seed=1",
            "--overwrite",
            "--out",
            area,
        )
        flags = [area if flag == "AREA" else flag for flag in flags]
        return python("-m", "geoacs", "advise", area, f"--budget={budget}", "--jobs=1", *flags)


def study(rows, columns):
    """At one density, with a hundredth of the cells as the initial sample."""
    grid, n = clustered(rows, columns, clusters=rows * columns / 500), rows * columns // 100
    given = {"population": {"file": grid}, "design": {"n": n}, "budget": 5 * n}
    return lambda: geoacs.compare(given, replicates=1000, jobs=1)


def main():
    logging.disable(logging.WARNING)
    imports = python("-c", "import geopandas")
    held = []
    for flags in ([], ["--aux", "AREA"], ["--like", "AREA"]):
        small, large = advising(100, 300, *flags), advising(316, 3000, *flags)
        name = " ".join(["advise", *flags[:1]])
        held.append(verdict(f"{name}, 10,000 cells, in imports", small / imports, at_most=10))
        held.append(verdict("  ten times the cells and budget, ratio", large / small, at_most=10))
    small, large = seconds(study(250, 400), 1), seconds(study(1000, 1000), 1)
    label = f"compare, 100,000 to 1,000,000 cells: {small:.1f} to {large:.1f} s; ratio"
    return not all([*held, verdict(label, large / small, at_most=12)])


if __name__ == "__main__":
    sys.exit(main())
