"""Ten days with two crews, who slip and correct themselves. Every evening is recorded."""

import shutil
from pathlib import Path

import geopandas as gpd
import pytest
from crew_work import column
from support import SHARED, query

DAYS = 10


@pytest.fixture
def site(cli, data):
    """The gorilla nests of Kagwene where they are at hand, and else the synthetic reserve."""
    nests = SHARED / "data" / "gorillas.gpkg"
    if nests.exists():
        area, points, seed = f"{nests}:boundary", f"{nests}:points", 1033024800
    else:
        squares = gpd.read_file(data / "reserve.shp")
        squares[squares["count"] > 0].centroid.to_file("plants.shp")
        area, points, seed = data / "reserve_boundary.shp", "plants.shp", 1
    cli.json("grid", area, "--cell-size=100", "--count", points, "--out=truth.gpkg")

    def plan(*design):
        design = ["--n=40", f"--seed={seed}", *design]
        cli.json("run", "truth.gpkg", "--value=count", *design, "--out=run.gpkg")
        cli.json("plan", area, "--cell-size=100", *design, "--out=survey.gpkg")
        return dict(query("truth.gpkg", "SELECT unit_id, count FROM units"))

    return plan


class Crew:
    """Visits what is lit. On most days it slips once, and puts that right the next morning."""

    def __init__(self, phone, truth, cells_a_day):
        self.phone = phone
        self.truth = truth
        self.cells_a_day = cells_a_day
        self.visits = []
        self.meant = {}
        self.corrections = []
        self.slips = []

    def work(self, day, project, is_ours=lambda unit_id: True):
        self.phone.open_kit(Path(project).resolve())
        for unit_id, typed in self.corrections:
            assert self.phone.fill(unit_id, **typed)
        self.corrections = []
        left = self.cells_a_day
        while left:
            due = list(filter(is_ours, self.phone.due()))[:left]
            if not due:
                break
            for unit_id in due:
                self.count(unit_id)
            left -= len(due)
        if left < self.cells_a_day and day < DAYS - 2:
            self.slip(("tenfold", "wrong cell", "no access")[day % 3])
        self.phone.close()

    def count(self, unit_id):
        assert self.phone.fill(unit_id, value=self.truth[unit_id])
        self.visits.append(unit_id)
        self.meant[unit_id] = self.truth[unit_id]

    def slip(self, kind):
        finds = [unit_id for unit_id in self.visits if self.truth[unit_id]]
        last = self.visits[-1]
        if kind == "tenfold" and finds:
            assert self.phone.fill(finds[-1], value=10 * self.truth[finds[-1]])
            self.corrections = [(finds[-1], {"value": self.truth[finds[-1]]})]
        elif kind == "wrong cell":
            stray = next(i for i in self.phone.look()["Not in the sample"] if i > last - 200)
            assert self.phone.fill(stray, value=0)
            self.corrections = [(stray, {"value": ""})]
        elif kind == "no access" and not self.truth[last]:
            assert self.phone.fill(last, value="", inaccessible=True)
            self.corrections = [(last, {"inaccessible": False, "value": 0})]
        if self.corrections:
            self.slips.append(kind)


def assert_season_is_as_meant(cli, crews):
    north, south = crews
    assert column("survey.gpkg", "value") == north.meant | south.meant
    assert column("survey.gpkg", "value") == column("run.gpkg", "value")
    status = cli.json("status", "survey.gpkg")
    assert status["complete"] and not status["inaccessible"] and not status["outside"]
    assert len(north.visits + south.visits) == len({*north.visits, *south.visits})
    assert north.visits and south.visits and len({*north.slips, *south.slips}) == 3


@pytest.mark.parametrize("packaging", ["none", "offline", "hashed"])
def test_fresh_kits_each_night_under_a_cap(cli, crew, site, tmp_path, packaging):
    truth = site("--max-units=110")
    crews = [Crew(crew, truth, cells_a_day=12) for _ in range(2)]
    for day in range(DAYS):
        cli.json("sheet", "survey.gpkg", f"day{day}", "--crews=2")
        for each, project in zip(crews, sorted(Path(f"day{day}").glob("*/*.qgs")), strict=True):
            if packaging != "none":
                crew.open_kit(project.resolve())
                phone = tmp_path / f"{day}-{project.stem}" / "project"
                phone.mkdir(parents=True)
                # The layers that are not edited stay in the kit, which goes along untouched.
                shutil.copy(next(project.parent.glob("*.gpkg")), phone)
                project = Path(crew.package(phone, packaging))
            each.work(day, project)
            said = cli("record", "survey.gpkg", project.parent)
            assert said.code == 0 and "mistyped" not in said.err, said.err
    assert_season_is_as_meant(cli, crews)


def test_one_kit_that_is_synced_all_season(cli, crew, site):
    """Mergin Maps merges with geodiff: it rebases one phone's changes on the other's."""
    geodiff = pytest.importorskip("pygeodiff").GeoDiff()
    truth = site()
    crews = [Crew(crew, truth, cells_a_day=25) for _ in range(2)]
    cli.json("sheet", "survey.gpkg", "server")
    sample = sorted(column("run.gpkg", "value"))
    border = sample[len(sample) // 2]
    sides = [lambda unit_id: unit_id < border, lambda unit_id: unit_id >= border]
    kit, report = "server/survey-kit.gpkg", "server/survey-kit (edit conflict, south v1).json"
    for day in range(DAYS):
        if day == DAYS - 1:  # north finishes what still runs across the border
            sides = [lambda unit_id: True, lambda unit_id: False]
        for each, side, phone in zip(crews, sides, ("north", "south"), strict=True):
            shutil.copytree("server", phone, dirs_exist_ok=True)
            each.work(day, f"{phone}/survey-map.qgs", side)
        if day == 2:  # south saves a number in a cell that north has just counted
            disputed = crews[0].visits[-2]
            crew.open_kit(Path("south/survey-map.qgs").resolve())
            crew.fill(disputed, value=truth[disputed] + 1)
            crew.close()
        geodiff.rebase(kit, "north/survey-kit.gpkg", "south/survey-kit.gpkg", report)
        shutil.copy("south/survey-kit.gpkg", kit)
        if day == 2:
            assert f"unit {disputed} is in conflict" in cli.refusal("record", "survey.gpkg", kit)
            crew.open_kit(Path(kit).resolve())
            crew.fill(disputed, value=truth[disputed])
            crew.close()
        cli.json("record", "survey.gpkg", shutil.copytree("server", f"evening{day}"))
    assert_season_is_as_meant(cli, crews)
