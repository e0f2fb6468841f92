"""Survey files, checkpoints and the check of Dask workers all tell releases apart by version."""

import re
from pathlib import Path

import geoacs

EARLIER_RELEASES = {"ba326d0": "0.1.0", "bd62c5b": "0.1.0"}


def numbers(version):
    return [int(part) for part in version.split(".")]


def test_the_version_is_later_than_every_released_one():
    assert all(numbers(geoacs.__version__) > numbers(old) for old in EARLIER_RELEASES.values())


def test_the_citation_gives_this_version():
    citation = (Path(__file__).parents[1] / "CITATION.cff").read_text("utf-8")
    assert re.findall(r"^version: (.*)", citation, re.MULTILINE) == [geoacs.__version__]
