"""Real QGIS, with the built zip in a clean profile. The scripts in inside/ run in its Python."""

import json
import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

import geoacs

ROOT = Path(__file__).parents[2]
INSIDE = Path(__file__).with_name("inside")
SYSTEM_PYTHON = "/usr/bin/python3"  # the one that Debian's QGIS and GDAL are built for
PREFIX = os.environ.get("GEOACS_QGIS_PREFIX")  # of a conda environment with another QGIS
QGIS_PYTHON = f"{PREFIX}/bin/python3" if PREFIX else SYSTEM_PYTHON
QGIS_VARIABLES = {"PATH": "/usr/bin:/bin"}
if PREFIX:
    QGIS_VARIABLES = {
        "PATH": f"{PREFIX}/bin:/usr/bin:/bin",
        "QGIS_PREFIX_PATH": PREFIX,
        "QT_PLUGIN_PATH": f"{PREFIX}/plugins",
        "PROJ_DATA": f"{PREFIX}/share/proj",
        "GDAL_DATA": f"{PREFIX}/share/gdal",
    }


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Starting QGIS takes seconds, so --quick does it for one file only."""
    for item in items:
        if "profile" in item.fixturenames and item.path.name != "test_algorithms.py":
            item.add_marker(pytest.mark.slow)


def require(found, what):
    if not found:
        stop = pytest.fail if os.environ.get("GEOACS_REQUIRE_QGIS") else pytest.skip
        stop(f"needs {what}")
    return found


def system_has(module):
    command = [SYSTEM_PYTHON, "-I", "-c", f"import {module}"]
    return (
        shutil.which(SYSTEM_PYTHON) and not subprocess.run(command, capture_output=True).returncode
    )


class Profile:
    """A QGIS profile that holds nothing but the plugin, if that."""

    def __init__(self, root, archive):
        self.root = root
        self.folder = root / "profiles" / "default"
        if archive:
            with zipfile.ZipFile(archive) as files:
                files.extractall(self.folder / "python" / "plugins")
        (self.folder / "QGIS").mkdir(parents=True)
        (self.folder / "QGIS" / "QGIS3.ini").write_text(
            "[PythonPlugins]\nprocessing=true\n" + "geoacs_qgis=true\n" * bool(archive) +
            # The welcome page would ask the network for news.
            "[core]\nNewsFeed\\httpsfeedqgisorg\\disabled=true\n"
            "[qgis]\ncheckVersion=false\nprojOpenAtLaunch=3\n"
        )
        for name in ("home", "run", "tmp"):
            (root / name).mkdir(mode=0o700)

    def environment(self, **more):
        # Answers are compared to the last digit, which depends on how OpenBLAS is set up.
        openblas = {name: text for name, text in os.environ.items() if name.startswith("OPENBLAS_")}
        return {
            **QGIS_VARIABLES,
            **openblas,
            "LANG": "C.UTF-8",
            "HOME": str(self.root / "home"),
            "TMPDIR": str(self.root / "tmp"),
            "XDG_RUNTIME_DIR": str(self.root / "run"),
            "OMP_NUM_THREADS": "1",
            "OPENBLAS_NUM_THREADS": "1",
            "GEOACS_PYTHON": sys.executable,
            **more,
        }

    def headless(self):
        return self.environment(QT_QPA_PLATFORM="offscreen", QGIS_CUSTOM_CONFIG_PATH=str(self.root))

    def session(self, script=INSIDE / "session.py"):
        return Session(self, script)


class Refused(Exception):
    """Processing's own exception, as a user would see it."""


class Session:
    """Calls the functions of a script such as inside/session.py, all in one QGIS process."""

    def __init__(self, profile, script):
        self.process = subprocess.Popen(
            [QGIS_PYTHON, script],
            env=profile.headless(),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
        )

    def __getattr__(self, name):
        def call(*args, **keywords):
            print(
                json.dumps([name, args, keywords], default=str), file=self.process.stdin, flush=True
            )
            kind, answer = json.loads(self.process.stdout.readline() or '["bug", "QGIS crashed"]')
            if kind == "refused":
                raise Refused(answer)
            assert kind == "ok", answer
            return answer

        return call

    def refusal(self, algorithm, **parameters):
        with pytest.raises(Refused) as caught:
            self.run(algorithm, **parameters)
        return str(caught.value)


@pytest.fixture(scope="session")
def archive(tmp_path_factory):
    path = tmp_path_factory.mktemp("zip") / "geoacs_qgis.zip"
    command = [sys.executable, ROOT / "qgis_plugin" / "package.py", path]
    subprocess.run(command, check=True, capture_output=True)
    return path


@pytest.fixture(scope="session")
def profile(archive, tmp_path_factory):
    installed = PREFIX or (shutil.which("qgis") and system_has("qgis.core"))
    require(installed, "QGIS (Debian: qgis, python3-qgis)")
    command = [QGIS_PYTHON, "-I", "-c", "from qgis.core import Qgis; print(Qgis.version())"]
    version = subprocess.run(command, capture_output=True, text=True).stdout
    assert version.startswith(os.environ.get("GEOACS_REQUIRE_QGIS", "")), version
    return Profile(tmp_path_factory.mktemp("qgis"), archive)


@pytest.fixture
def new_profile(profile, tmp_path):
    """Makes another profile, from a zip or from none."""
    return lambda archive=None: Profile(tmp_path / "profile", archive)


@pytest.fixture(scope="session")
def _session(profile):
    session = profile.session()
    with session.process:
        yield session


@pytest.fixture
def qgis(_session):
    """With an empty project, and this test run's Python as the engine's."""
    _session.reset(sys.executable)
    return _session


@pytest.fixture
def bundled_python():
    what = "GEOACS_BUNDLED_PYTHON, a Python with only the packages that QGIS for Windows has"
    return require(os.environ.get("GEOACS_BUNDLED_PYTHON"), what)


@pytest.fixture(params=["full", "bundled"])
def engine(request, qgis):
    """QGIS, with all of geoacs's libraries or with only those of QGIS for Windows."""
    full = request.param == "full"
    qgis.reset(sys.executable if full else request.getfixturevalue("bundled_python"))
    return qgis


@pytest.fixture
def lean(qgis):
    """QGIS with the libraries of QGIS for Windows if they are at hand, as the harder case."""
    qgis.reset(os.environ.get("GEOACS_BUNDLED_PYTHON") or sys.executable)
    return qgis


@pytest.fixture
def desktop(profile, tmp_path):
    """Runs a script of inside/ in the QGIS window, and gives what it noted."""
    require(shutil.which("xvfb-run"), "a virtual screen (Debian: xvfb, xauth)")

    def run(script, profile=profile):
        screen = ["xvfb-run", "-a", "-s", "-screen 0 1400x900x24 -nolisten tcp"]
        window = ["qgis", "--nologo", "--noversioncheck", "--profiles-path", profile.root]
        done = subprocess.run(
            ["timeout", "900", *screen, *window, "--code", INSIDE / script],
            env=profile.environment(QT_QPA_PLATFORM="xcb", INSIDE=str(INSIDE)),
            cwd=tmp_path,
            capture_output=True,
            text=True,
        )
        assert (tmp_path / "noted.json").exists(), done.stdout + done.stderr
        noted = json.loads((tmp_path / "noted.json").read_text())
        errors = noted.pop("errors")
        assert not errors, "\n".join(errors)
        return noted

    return run


@pytest.fixture
def pyqt6():
    """The command of a Python that has both QGIS and PyQt6."""
    require(system_has("qgis.core") and system_has("PyQt6.QtWidgets"), "Debian's python3-pyqt6")
    return [SYSTEM_PYTHON, "-I"]


@pytest.fixture(scope="session")
def validate():
    """Runs GDAL's validator at its strictest."""
    require(system_has("osgeo_utils.samples.validate_gpkg"), "GDAL (Debian: python3-gdal)")

    def run(path):
        strict = ["-k", "--extra", "--warning-as-error"]
        command = [SYSTEM_PYTHON, "-I", "-m", "osgeo_utils.samples.validate_gpkg", *strict, path]
        done = subprocess.run(command, capture_output=True, text=True)
        assert (done.returncode, done.stdout + done.stderr) == (0, ""), path

    return run


@pytest.fixture
def data():
    return geoacs.sample_path("reserve.tif").parent
