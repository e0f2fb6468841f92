"""Species lists and laboratory results, from the table to the survey file and back."""

import shutil
from pathlib import Path

import pandas as pd
import pytest
from crew_work import column, fill, hand_out
from support import query

import geoacs

SPECIES = """unit_id,species,sex,count
2,Unio crassus,f,2
2,Unio crassus,m,2
2,Anodonta anatina,f,1
16,none,,
20,unio  Crassus,f,0
"""
LABORATORY = """unit_id,analyte,result,qualifier,units
2,Lead,410,,mg/kg
2,Arsenic,0.5,U,mg/kg
2,pH,6.5,,pH
16,Lead,<600,,mg/kg
16,Arsenic,3,,mg/kg
20,Lead,12,,mg/kg
"""


def planned_with(cli, *flags):
    Path("area.csv").write_text("0,0,0,0,0\n" * 4)
    cli.json("plan", "area.csv", "--initial-units=2,16,20", "--out=s.gpkg", *flags)
    return "s.gpkg"


@pytest.fixture
def site(cli, save):
    flags = ["--value=lead", "--measure=mg/kg", "--condition=>=400", "--trigger=arsenic>=20"]
    cli.json("record", planned_with(cli, *flags), save(LABORATORY), "--split=analyte")
    return "s.gpkg"


@pytest.mark.parametrize(
    ("flags", "way_out"), [([], "--sum-rows"), (["--split=species"], "same unit and name")]
)
def test_several_rows_of_a_cell_are_never_merged_unasked(cli, planned, save, flags, way_out):
    message = cli.refusal("record", planned, save(SPECIES), *flags)
    assert way_out in message and "keep one" not in message


@pytest.mark.parametrize(("flags", "count"), [([], 5), (["--where=species=Unio crassus"], 4)])
def test_rows_are_added_up_on_request(cli, planned, save, flags, count):
    cli.json("record", planned, save(SPECIES), "--sum-rows", *flags)
    assert column(planned, "value") == {2: count, 16: 0, 20: 0}


def test_a_species_that_turns_up_is_added_and_was_0_before(cli, planned, save):
    cli.json("record", planned, save(SPECIES), "--split=species", "--sum-rows")
    later = save("unit_id,species\n1,Unio pictorum\n1,Unio pictorum\n3,UNIO CRASSUS\n7,\n")
    done = cli("record", planned, later, "--split=species", "--sum-rows")
    assert "Unio_pictorum is new" in done.err and "each row is one individual" in done.err
    nothing = dict.fromkeys([1, 2, 3, 7, 16, 20], 0)
    assert column(planned, "value") == nothing | {2: 5, 1: 2, 3: 1}
    assert column(planned, "Unio_crassus") == nothing | {2: 4, 3: 1}
    assert column(planned, "Unio_pictorum") == nothing | {1: 2}
    assert cli.json("status", planned)["missing"] == {}


def test_a_new_species_with_a_blank_count_is_missing_and_not_0(cli, planned, save):
    rows = "unit_id,species,count\n2,Unio,\n2,Anodonta,2\n16,Unio,1\n20,Anodonta,1\n"
    cli.json("record", planned, save(rows), "--split=species")
    assert column(planned, "Unio") == {16: 1, 20: 0}
    assert column(planned, "value") == {16: 1, 20: 1}


def test_a_name_is_one_variable_however_its_accents_are_stored(cli, planned, save):
    for unit_id, name in ((2, "Mu\u0301lette"), (16, "M\u00falette")):
        rows = f"unit_id,species,count\n{unit_id},{name},3\n"
        cli.json("record", planned, save(rows), "--split=species")
    assert column(planned, "M\u00falette") == {2: 3, 16: 3}


def test_a_planned_variable_that_is_no_species_does_not_keep_its_zeros(cli, save):
    survey = planned_with(cli, "--variables=dug")
    book = "unit_id,species,count\n" + "".join(f"{i},Unio,1\n" for i in range(1, 11))
    assert "no row for dug" in cli("record", survey, save(book), "--split=species").err
    assert column(survey, "dug") == dict.fromkeys(range(1, 11), 0)
    dug = "unit_id,dug\n" + "".join(f"{i},{i - 1}\n" for i in range(1, 8)) + "8,\n"
    assert "in 3 other units" in cli("record", survey, save(dug), "--overwrite").err
    cli.json("record", survey, save("unit_id,species,count\n11,Unio,1\n"), "--split=species")
    assert column(survey, "dug") == {i: i - 1 for i in range(1, 8)}


@pytest.mark.parametrize(
    "rows", [LABORATORY, "row,column,species\n1,2,Unio\n"], ids=["ids", "rows"]
)
def test_a_long_table_with_no_flags_is_told_of_them(cli, planned, save, rows):
    assert "--split" in cli.refusal("record", planned, save(rows))


def test_the_main_count_stays_one_species_on_a_day_without_it(cli, save):
    survey = planned_with(cli, "--value=Unio crassus", "--variables=depth")
    cli.json("record", survey, save("unit_id,depth\n2,1.5\n"))
    cli.json("record", survey, save(SPECIES), "--split=species", "--sum-rows")
    cli.json(
        "record", survey, save("unit_id,species,n\n1,Date,7\n"), "--split=species", "--value=n"
    )
    assert column(survey, "value") == {2: 4, 16: 0, 20: 0, 1: 0}
    assert column(survey, "Date_")[1] == 7 and column(survey, "depth") == {2: 1.5}


def test_finds_are_split_by_species_and_each_can_lead_on(cli, save):
    survey = planned_with(cli, "--value=newt", "--trigger=toad")
    finds = save("x,y,species\n1.5,3.5,Toad\n2.5,3.5,newt\n2.6,3.5,frog\n")
    flags = ["--finds", finds, "--searched=patches", "--split=species"]
    assert cli.json("record", survey, *flags)["complete"]
    nothing = dict.fromkeys([1, 2, 3, 4, 7, 8, 16, 20], 0)
    assert column(survey, "value") == column(survey, "frog") == nothing | {3: 1}
    assert column(survey, "toad") == nothing | {2: 1}


def test_a_row_that_was_not_searched_stays_pending(cli, planned, save):
    sheet = save("unit_id,value,searched\n2,0,no\n16,0,yes\n")
    assert cli.json("record", planned, sheet)["pending"] == [2, 20]


def test_nondetects_are_kept_and_an_analyte_not_listed_is_missing(cli, site):
    survey = geoacs.read_survey(site)
    assert survey.records.nondetects == {"value": {15}, "arsenic": {1}}
    assert column(site, "nondetects") == {2: "arsenic", 16: "value"}
    assert column(site, "pH") == {2: 6.5} and survey.variable("pH").unit == "pH"
    assert survey.pending == [1, 3, 7, 20]  # 16 is no find, and 20 waits for its arsenic


def test_a_nondetect_and_its_limit_are_different_results(cli, site, save):
    sheet = save("unit_id,value\n16,600\n")
    assert "already has value <600" in cli.refusal("record", site, sheet)
    assert 11 in cli.json("record", site, sheet, "--overwrite")["pending"]
    assert column(site, "nondetects") == {2: "arsenic"}


@pytest.mark.parametrize("kind", ["sheet.csv", "kit.gpkg"])
def test_nondetects_go_out_and_come_back_each_evening(cli, site, kind):
    file = hand_out(cli, site, kind)
    below = {"value": 5, "nd_value": 1} if kind == "kit.gpkg" else {"value": "<5"}
    cli.json("record", site, fill(file, {1: below}))
    assert cli.json("record", site, file)["corrected"] == 0
    assert geoacs.read_survey(site).records.nondetects["value"] == {0, 15}
    cli.json("record", site, fill(file, {1: {"nd_value": 0} if kind == "kit.gpkg" else 5}))
    assert geoacs.read_survey(site).records.nondetects["value"] == {15}


def test_a_copy_brings_its_new_analytes_and_nondetects(cli, site, save):
    copy = shutil.copy(site, "copy.gpkg")
    cli.json("record", copy, save("unit_id,analyte,result\n20,zinc,<2\n"), "--split=analyte")
    assert cli.json("record", site, copy)["corrected"] == 0
    assert column(site, "nondetects") == {2: "arsenic", 16: "value", 20: "zinc"}


def test_one_analyte_in_two_units_is_refused_and_adds_nothing(cli, site, save):
    mixed = save("unit_id,analyte,result,units\n1,zinc,3,mg/kg\n3,zinc,900,ug/kg\n")
    assert "in one unit" in cli.refusal("record", site, mixed, "--split=analyte")
    assert not query(site, "SELECT 1 FROM pragma_table_info('units') WHERE name = 'zinc'")


def test_a_refusal_leaves_a_survey_in_memory_as_it_was(plan, save):
    survey = plan()
    with pytest.raises(geoacs.InputError, match="99"):
        survey.record(save("unit_id,species,count\n2,a,1\n99,b,1\n"), split="species")
    assert not survey.records.variables and not survey.records.split_names


def test_a_long_table_is_imported_as_the_wide_one_is():
    long = pd.DataFrame(
        [
            (2, "a", 3, "yes"),
            (2, "b", 1, "yes"),
            (1, "none", 0, ""),
            (3, "", 0, ""),
            (7, "b", 0, 1),
        ],
        columns=["unit_id", "species", "count", "initial"],
    )
    wide = pd.DataFrame(
        [(2, 4, 3, 1, 1), (1, 0, 0, 0, 0), (3, 0, 0, 0, 0), (7, 0, 0, 0, 1)],
        columns=["unit_id", "value", "a", "b", "initial"],
    )
    setting = geoacs.read_frame([[0] * 9]), geoacs.Design(geoacs.SimpleRandom())
    one = geoacs.import_survey(long, *setting, split="species")
    other = geoacs.import_survey(wide, *setting, variables=["a", "b"])
    assert one.complete and one.records.numbers == other.records.numbers


def test_a_laboratorys_table_is_imported(cli, save):
    flags = ["--initial-units=2,16,20", "--rule=none", "--value=lead", "--measure=mg/kg"]
    result = cli.json("import", save(LABORATORY), "4x5", "--split=analyte", *flags)
    assert result["nondetects"] == 1
    assert result["estimates"]["initial"]["mean"] == pytest.approx((410 + 300 + 12) / 3)


SOIL = "--value=lead", "--variables=arsenic,TEQ", "--measure=mg/kg", "--condition=>=400"


def nondetects(path):
    found = geoacs.read_survey(path).records.nondetects
    return {name for name, units in found.items() if units}


@pytest.mark.parametrize(
    "table",
    [
        "unit_id,lead,lead qualifier,arsenic,arsenic qualifier,TEQ,TEQ qualifier\n2,820,,3,,0.5,U",
        "unit_id,lead,arsenic,TEQ,TEQ_flag\n2,820,3,0.5,U",
        "unit_id,lead_q,arsenic_q,TEQ_q,lead,arsenic,TEQ\n2,,,U,820,3,0.5",
        "unit_id,lead,arsenic,TEQ,flag_TEQ\n2,820,3,0.5,U",
        "unit_id,Q,Lead (mg/kg),Q,Arsenic [ppm],Q,TEQ\n2,,820,,3,<,0.5",
        "unit_id,lead,arsenic,TEQ,TEQ detection limit\n2,820,3,ND,0.5",
        "unit_id,analyte,result,qualifier,arsenic\n2,lead,820,,3\n2,TEQ,0.5,U,3",
    ],
)
def test_a_qualifier_is_that_of_its_own_analyte_alone(cli, save, table):
    split = ["--split=analyte"] if "analyte" in table else []
    cli.json("record", planned_with(cli, *SOIL), save(table), *split)
    assert nondetects("s.gpkg") == {"TEQ"}
    assert [column("s.gpkg", name)[2] for name in ("value", "arsenic", "TEQ")] == [820, 3, 0.5]


def test_a_populations_qualifier_is_that_of_its_own_analyte_alone(cli, save):
    rows = "\n".join(f"1,{place},820,3,0.5,U" for place in (1, 2, 3))
    table = save(f"row,column,lead,arsenic,TEQ,TEQ_flag\n{rows}")
    cli.json("run", table, *SOIL, "--n=2", "--out=s.gpkg")
    assert nondetects("s.gpkg") == {"TEQ"}
    unclear = save(f"row,column,lead,arsenic,TEQ,flag\n{rows}")
    assert "which variable" in cli.refusal("run", unclear, *SOIL, "--n=2")


@pytest.mark.parametrize(
    ("table", "flags", "cause"),
    [
        ("unit_id,lead,arsenic,flag\n2,820,3,U", "", "which variable 'flag' belongs to"),
        ("unit_id,lead,Arsenic (ug/kg)\n2,820,600", "", "is in ug/kg, and the survey has it"),
        ("unit_id,lead,units\n2,820,µg kg-1", "", "is in µg kg-1, and the survey has it"),
        ("unit_id,analyte,result,units\n2,lead,8,%", "--split=analyte", "convert the numbers"),
        ("unit_id,analyte,result\n2,lead,82\n2,lead,90", "--split=analyte", "their mean"),
        ("unit_id,analyte,result\n2,lead,82\n2,lead,90", "--split=analyte --sum-rows", "mean"),
    ],
)
def test_a_laboratorys_table_that_could_be_misread_is_refused(cli, save, table, flags, cause):
    assert cause in cli.refusal("record", planned_with(cli, *SOIL), save(table), *flags.split())


def test_a_rejected_result_is_missing(cli, save):
    table = save("unit_id,analyte,result,qualifier\n2,lead,820,R\n16,lead,5,J")
    assert "rejected" in cli("record", planned_with(cli, *SOIL), table, "--split=analyte").err
    assert geoacs.read_survey("s.gpkg").pending == [2, 20]


def test_tallies_by_sex_are_not_taken_for_one_individual(cli, planned, save):
    table = save("unit_id,species,males,females\n2,Unio crassus,2,5")
    assert "'males', 'females'" in cli.refusal("record", planned, table, "--split=species")


def test_a_late_species_is_told_to_bring_the_earlier_ones_and_a_slip_is_queried(cli, planned, save):
    flags = "--split=species", "--sum-rows"
    cli.json("record", planned, save(SPECIES), *flags)
    late = save("unit_id,species,count\n2,Unio pictorum,1")
    assert "list the earlier ones too" in cli.refusal("record", planned, late, *flags)
    slip = save("unit_id,species,count\n1,Unio crasus,1\n3,-,0")
    assert "is a slip for Unio_crassus" in cli("record", planned, slip, *flags).err
    assert len(geoacs.read_survey(planned).variables) == 4
