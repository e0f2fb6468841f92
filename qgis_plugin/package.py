"""Build the QGIS plugin's zip: ``python qgis_plugin/package.py OUT.zip``.

install.py runs it in QGIS's own Python, which may be too old to have tomllib.
"""

from __future__ import annotations

import argparse
import re
import runpy
import zipfile
from pathlib import Path
from typing import Iterator

ROOT = Path(__file__).resolve().parents[1]
PLUGIN = "geoacs_qgis"
BUNDLED = f"{PLUGIN}/engine/bundled"
FOLDERS = {
    PLUGIN: ROOT / "qgis_plugin" / PLUGIN,
    f"{BUNDLED}/geoacs": ROOT / "geoacs",
    f"{BUNDLED}/geoacs/sample_data": ROOT / "sample_data",
}
LITTER = re.compile(r"(^|/)(\.|__pycache__/)|(\.pyc|\.aux\.xml|-wal|-shm)$")


def contents() -> Iterator[tuple[str, bytes]]:
    """Each file of the zip. The version and the requirements come from the engine's own."""
    version = runpy.run_path(str(ROOT / "geoacs" / "_version.py"))["__version__"]
    project = (ROOT / "pyproject.toml").read_text("utf-8")
    needs = re.findall(r'"(.+)"', project.partition("\ndependencies = [")[2].partition("\n]")[0])
    yield f"{PLUGIN}/LICENSE", (ROOT / "LICENSE").read_bytes()
    yield f"{BUNDLED}/requirements.txt", "\n".join([*needs, ""]).encode()
    for target, folder in FOLDERS.items():
        for path in sorted(folder.rglob("*")):
            name = path.relative_to(folder).as_posix()
            if path.is_file() and not LITTER.search(name):
                data = path.read_bytes()
                if name == "metadata.txt":
                    data = data.replace(b"@VERSION@", version.encode())
                yield f"{target}/{name}", data


def build(out: Path) -> None:
    """Write the zip."""
    files = dict(contents())
    out.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(out, "w") as archive:
        for name, data in files.items():
            entry = zipfile.ZipInfo(name)  # undated, so that one source gives one zip
            entry.external_attr = 0o100644 << 16
            archive.writestr(entry, data, zipfile.ZIP_DEFLATED)


def main() -> None:
    """The command line."""
    parser = argparse.ArgumentParser(description="Build the QGIS plugin's zip.")
    parser.add_argument("out", metavar="OUT.zip", type=Path)
    out = parser.parse_args().out
    if out.suffix.lower() != ".zip":
        parser.error(f"{out}: the name must end in .zip.")
    build(out)
    print(f"Wrote {out}. In QGIS: Plugins > Manage and Install Plugins > Install from ZIP.")


if __name__ == "__main__":
    main()
