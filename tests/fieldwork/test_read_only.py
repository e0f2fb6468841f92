"""Surveys and kits in a folder that cannot be written to, such as an archive or a phone."""

import os
import shutil
import sqlite3
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import pytest
from crew_work import column, fill, hand_out

pytestmark = pytest.mark.skipif(not hasattr(os, "setresuid"), reason="needs Linux")
NOBODY = 65534
JOURNALS = pytest.mark.parametrize("journal", ["DELETE", "WAL"])  # QGIS leaves a file in WAL


@pytest.fixture
def desk(cli, monkeypatch):
    """A working folder that any user can reach, as pytest's own are not."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o777)
        monkeypatch.chdir(folder)
        yield


def archived(file, journal):
    Path("archive").mkdir()
    path = Path(shutil.copy(file, "archive"))
    with closing(sqlite3.connect(path)) as db:
        db.execute(f"PRAGMA journal_mode = {journal}")
    path.chmod(0o444)
    path.parent.chmod(0o555)
    return path


@contextmanager
def as_ordinary_user():
    """Permissions do not bind root. Import first what is needed, which that user may not read."""
    user = os.geteuid()
    os.setresuid(user or NOBODY, user or NOBODY, user)
    try:
        yield
    finally:
        os.setresuid(user, user, user)


@JOURNALS
def test_a_kit_is_recorded_from_it(cli, desk, planned, journal):
    kit = fill(hand_out(cli, planned, "kit.gpkg"), {2: 4, 16: 0})
    survey = Path(shutil.copy(planned, "."))
    survey.chmod(0o666)
    cli.json("record", planned, kit)
    folder = archived(kit, journal).parent
    with as_ordinary_user():
        cli.json("record", survey, folder)
    assert column(survey, "value") == {2: 4, 16: 0}
    assert list(folder.iterdir()) == [folder / "kit.gpkg"]


@JOURNALS
def test_a_survey_is_estimated_in_it_and_what_is_not_stored_is_said(cli, desk, finished, journal):
    survey = archived(finished, journal)
    kit = fill(hand_out(cli, finished, "kit.gpkg"), {2: 5})
    usual = cli("estimate", finished, "--detection=0.5")
    cli.json("record", finished, kit)
    with as_ordinary_user():
        said = cli("estimate", survey, "--detection=0.5")
        refusal = cli.refusal("record", survey, kit)
    assert (said.code, said.out) == (0, usual.out)
    assert "not stored. Nor was --detection" in said.err and "cannot be written" in refusal
