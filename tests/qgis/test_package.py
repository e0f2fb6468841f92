"""The zip meets the rules of the QGIS plugin repository. These need no QGIS."""

import ast
import configparser
import re
import sys
import zipfile

import pytest

import geoacs


@pytest.fixture
def files(archive):
    with zipfile.ZipFile(archive) as opened:
        return {name: opened.read(name) for name in opened.namelist()}


def trees(files):
    return {name: ast.parse(code) for name, code in files.items() if name.endswith(".py")}


def test_layout(archive, files):
    assert archive.stat().st_size < 25e6
    assert all(name.startswith("geoacs_qgis/") for name in files)
    assert {"geoacs_qgis/__init__.py", "geoacs_qgis/LICENSE"} <= files.keys()
    assert not [name for name in files if re.search(r"/\.|__pycache__|\.(pyc|so|dll|exe)$", name)]


def test_metadata(files):
    parser = configparser.ConfigParser()
    parser.read_string(files["geoacs_qgis/metadata.txt"].decode())
    about = parser["general"]
    for key in ("name", "description", "about", "author", "email", "repository", "tracker"):
        assert about[key]
    assert about["version"] == geoacs.__version__
    assert (about["qgisMinimumVersion"], about["qgisMaximumVersion"]) == ("3.22", "4.99")
    assert "supportsQt6" not in about  # the range of versions says it now
    assert about["hasProcessingProvider"] == "yes"
    assert "geopandas" in about["about"]
    assert f"geoacs_qgis/{about['icon']}" in files


def test_nothing_that_the_security_scan_blocks(files):
    for name, tree in trees(files).items():
        for node in ast.walk(tree):
            assert not (isinstance(node, ast.Name) and node.id in ("eval", "exec")), name
            assert not (isinstance(node, ast.keyword) and node.arg == "shell"), name
        assert not imports(tree) & {"pickle", "shelve"}, name
        assert b"marshal.load" not in files[name], name  # writing it, for a digest, is safe


def test_qgis_imports_only_itself_its_gdal_and_the_standard_library(files):
    for name, code in files.items():
        if name.endswith(".py") and "/bundled/" not in name:
            tree = ast.parse(code, feature_version=(3, 8))
            # Processing's Python package, with its WidgetWrapper, is not a stable interface.
            assert imports(tree) <= {"qgis", "osgeo", *sys.stdlib_module_names}, name
            assert b"widget_wrapper" not in code, name


def imports(tree):
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom) and not node.level:
            names.append(node.module)
    return {name.split(".")[0] for name in names}
