"""Rows for each species or analyte, non-detects, flags and codes."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from readers.files import UTM, by_id, layer, refusal, squares
from shapely import Point

import geoacs
from geoacs.readers.gis.points import count_points
from geoacs.readers.long_tables import combine_rows, read_values
from geoacs.readers.options import ReadOptions
from geoacs.readers.tables.book import Book

NAN = np.nan


def sheet(text, known=(), heading="value", **options):
    """The main values, the variables and the notes of a sheet whose units count from 1."""
    Path("s.csv").write_text(text.replace(";", "\n") + "\n", encoding="utf-8")
    table = Book("s.csv", ReadOptions(**options)).table([("unit_id",)])
    values = read_values(table, table.column(heading))
    table.check()
    found = combine_rows(table, table.numbers(table.column("unit_id")).astype(int), values, known)
    variables = {name: each.numbers.tolist() for name, each in found.variables.items()}
    return found.main, variables, " ".join(table.notes)


def same(values, expected):
    return np.array_equal(getattr(values, "numbers", values), expected, equal_nan=True)


@pytest.mark.parametrize(
    "text",
    [
        "unit_id,sex,count;1,female,2;1,male,2;2,,0",
        "unit_id,count;1,1;1,1;1,1;1,1;2,0",
        "unit_id,size,count;1,small,3;2,small,0;1,large,1",
    ],
)
def test_several_rows_are_never_merged_unasked(text):
    assert "--sum-rows" in refusal(text, sheet) and "--split" in refusal(text, sheet)
    assert same(sheet(text, sum_rows=True)[0], [4, 0])


def test_repeats_that_can_mean_only_one_thing():
    assert same(sheet("unit_id,count;1,2;2,0;2,0;1,")[0], [2, 0])
    main, _, said = sheet("unit_id,count;1,2;2,5;1,2;2,5")
    assert same(main, [2, 5]) and "same table twice" in said


def test_species_in_other_cells_are_asked_about():
    text = "unit_id,species,count;1,Unio crassus,2;2,,0;3,Anodonta,4;4,none,;5,,"
    assert '--split "species"' in refusal(text, sheet)
    main, variables, _ = sheet(text, ["unio_crassus", "Dreissena"], split="Species")
    assert same(main, [2, 0, 4, 0, NAN]) and list(variables) == [
        "unio_crassus",
        "Dreissena",
        "Anodonta",
    ]
    assert same(list(variables.values()), [[2, 0, 0, 0, NAN], [0, 0, 0, 0, NAN], [0, 0, 4, 0, NAN]])
    assert same(sheet(text, where="species=anodonta")[0], [0, 0, 4, 0, NAN])
    assert "no name" in refusal("unit_id,species,count;1,,2", sheet, split="species")
    assert "it holds Unio crassus" in refusal(text, sheet, where="species=Unio")


def test_a_blank_beside_a_name_is_not_zero():
    main, variables, said = sheet("unit_id,sp,count;1,a,2;1,b,;2,b,1", split="sp")
    assert same(main, [NAN, 1]) and same(variables["b"], [NAN, 1]) and "row 3 has no value" in said


def test_names_are_told_apart_by_all_but_case_and_spacing():
    text = "unit_id,size,count;1,<2 mm,2;1,>2 mm,3;2,<2  MM,1"
    assert sheet(text, split="size")[1] == {"<2 mm": [2, 1], ">2 mm": [3, 0]}


def test_a_last_full_stop_makes_no_new_species():
    text = "unit_id,species,value;1,Unio sp.,2;2,Unio sp,3"
    assert sheet(text, split="species")[1] == {"Unio sp.": [2, 3]}


def test_a_heading_is_found_however_its_accents_are_coded():
    text = "unit_id,espe\u0300ce,value;1,one,2;2,other,3"
    assert "--split" in refusal(text, sheet)


def test_where_on_another_column_drops_rows():
    text = 'unit_id,year,site,count;1,2023,"A, north",9;1,2024,"A, north",2;2,2023,B,7;3,2024,B,1'
    assert same(sheet(text, where="year=2024")[0], [2, 1])
    assert same(sheet(text, where="site=A, north,year!=2024")[0], [9])
    assert same(sheet(text, where={"year": [2023], "site": "b"})[0], [7])


@pytest.mark.parametrize(
    "text",
    [
        "unit_id,value;1,<0.5;2,1.8",
        "unit_id,value;1,0.5 U;2,1.8 J",
        "unit_id,value;1,ND (0.5);2,1.8",
        "unit_id,result_letter,value,units;1,<,0.5,mg/kg;2,,1.8,mg/kg",
        "unit_id,value,units,Lab Qualifier;1,0.5,mg/kg,U;2,1.8,mg/kg,J",
        "unit_id,value,Kennung;1,0.5,ND;2,1.8,",
        "unit_id,value,detect_flag;1,0.5,N;2,1.8,Y",
        "unit_id,value,Reporting Limit;1,ND,0.5;2,1.8,0.5",
        "unit_id,zinc,zinc_q,value,value_q;1,9,,0.5,U;2,3,U,1.8,",
        "unit_id,q1,zinc,q2,value;1,,9,<,0.5;2,<,3,,1.8",
    ],
)
def test_a_nondetect_however_it_is_marked(text):
    main, _, said = sheet(text, measured=True)
    assert same(main, [0.5, 1.8]) and main.nondetect.tolist() == [True, False]
    assert "1 non-detect" in said and "--measure" in refusal(text, sheet)


def test_what_is_no_nondetect():
    assert same(sheet("unit_id,count,sex;1,2,U;2,1,U")[0], [2, 1])
    assert same(sheet("unit_id,count,detected;1,0,no;2,1,yes")[0], [0, 1])
    assert "no limit" in refusal("unit_id,value;1,ND", sheet, measured=True)


def test_an_analyte_that_is_not_listed_is_missing():
    text = "unit_id,analyte,value;1,lead,<2;1,zinc,40;2,lead,90"
    variables = sheet(text, split="analyte", measured=True)[1]
    assert same(list(variables.values()), [[2, 90], [40, NAN]])


def test_flags_beside_a_number():
    main, _, said = sheet("unit_id,value,searched;1,0,no;2,0,yes;3,2,")
    assert same(main, [NAN, 0, 2]) and "'searched' marks row 2" in said
    assert same(sheet("unit_id,value,status;1,0,not searched;2,1,done")[0], [NAN, 1])
    assert same(sheet("unit_id,value,ZeroAbundance;1,1,True;2,,True;3,1,False")[0], [0, 0, 1])
    shells = "unit_id,status,count;1,live,2;1,dead,5;2,dead,1"
    assert '--where "status!=dead"' in sheet(shells, sum_rows=True)[2]
    assert same(sheet(shells, where="status!=dead")[0], [2, 0])


@pytest.mark.parametrize("code", [9999, 999, -9, -9999])
def test_codes_for_missing_are_named(code, save):
    assert f"is {code} for row 3" in sheet(f"unit_id,value;1,0;2,{code};3,4")[2]
    for source in (
        save(f"row,column,value\n1,1,0\n1,2,{code}\n1,3,4\n"),
        squares([[0, code, 4]]),
        [[0, code, 4]],
    ):
        assert f" {code}" in " ".join(geoacs.read_population(source).frame.notes)
    assert "suspect" not in sheet("unit_id,value;1,999;2,850;3,-1;4,-0.5")[2]


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.lists(st.tuples(st.integers(0, 5), st.sampled_from("abc"), st.integers(1, 9)), min_size=1),
    st.sampled_from(["cells", "centres", "polygons", "points"]),
)
def test_a_long_table_is_its_wide_one(finds, form):
    long = pd.DataFrame(
        [*finds, *((cell, None, 0) for cell in range(6))], columns=["cell", "species", "count"]
    )
    wide = long.pivot_table("count", "cell", "species", "sum").reindex(range(6)).fillna(0)
    long = long.sort_values("cell", kind="stable")
    cells = squares(np.zeros((2, 3)))
    shapes, rows = cells.geometry[long["cell"]].to_numpy(), long.drop(columns="cell")
    features = layer(*shapes, crs=UTM, **rows.to_dict("list"))
    if form == "points":
        features = features.set_geometry(features.centroid)
        found = count_points(
            features, geoacs.read_frame(cells).units, ReadOptions(split="species"), "count"
        )
        for name in wide:
            assert np.array_equal(np.bincount(found.units, found.variables[name], 6), wide[name])
        return
    place = {"row": long["cell"] // 3, "col": long["cell"] % 3}
    if form == "centres":
        place = {"x": features.centroid.x.to_numpy(), "y": features.centroid.y.to_numpy()}
    rows.assign(**place).to_csv("long.csv", index=False)
    source, name = features if form == "polygons" else "long.csv", wide.columns[0]
    population = geoacs.read_population(source, split="species", sum_rows=True)
    assert list(by_id(population).values()) == wide.sum(axis=1).tolist()
    assert {k: v.tolist() for k, v in population.variables.items()} == wide.to_dict("list")
    for options in ({"split": "species", "value": name}, {"where": f"species={name}"}):
        one = geoacs.read_population(source, sum_rows=True, **options)
        assert list(by_id(one).values()) == wide[name].tolist()
    assert "--sum-rows" in refusal(source)


def test_a_population_of_measurements(save):
    text = "row,col,analyte,result,flag\n1,1,Pb,5,U\n1,1,As,2,\n1,2,Pb,80,\n1,2,As,1,U\n1,3,As,7,\n"
    soil = geoacs.read_population(save(text), value="pb", split="analyte", measure="mg/kg")
    assert soil.name == "Pb" and same(soil.values, [5, 80, NAN]) and soil.frame.size == 3
    assert soil.is_nondetect(np.arange(3)).tolist() == [True, False, False]
    assert soil.is_nondetect(np.arange(3), "As").tolist() == [False, True, False]
    assert "--value: Pb, As" in refusal(save(text), split="analyte", measure="mg/kg")
    assert "Did you mean" in refusal(save(text), value="Ass", split="analyte", measure="mg/kg")
    cells = squares([["<5", "80"]], zinc=[3, 9], zinc_flag=["", "<"])
    soil = geoacs.read_population(cells, variables=["zinc"], measure="mg/kg")
    assert {name: marks.tolist() for name, marks in soil.nondetects.items()} == {
        "zinc": [False, True],
        "value": [True, False],
    }


def test_cells_that_were_not_searched_are_no_part_of_a_population(save):
    table = save("row,col,value,searched\n1,1,3,yes\n1,2,0,no\n1,3,0,yes\n")
    for source in (table, squares([[3, 0, 0]], searched=[True, False, True], unit_id=[1, 2, 3])):
        population = geoacs.read_population(source)
        assert by_id(population) == {1: 3, 3: 0} and "'searched'" in " ".join(
            population.frame.notes
        )


def test_where_finds_its_input(caplog):
    plots = squares([[0, 0]], size=20, name=["A", "B"])
    points = [Point(500_005, 5_999_995)] * 3
    finds = layer(*points, crs=UTM, name=list("xyz"), status=["alive", "dead", "alive"])
    grid = geoacs.make_grid(plots, cell_size=10, count=finds, where="name=A,status=alive")
    assert grid["count"].tolist() == [2, 0, 0, 0]
    geoacs.make_grid(plots, cell_size=10, count=finds)
    assert "as dead" in caplog.text
    for where in ("name=C", "colour=red"):
        assert "--where" in refusal(plots, geoacs.make_grid, cell_size=10, count=finds, where=where)
    assert "--where" in refusal([[1, 2]], where="a=b")


@pytest.mark.parametrize("heading", ["Below detection", "not_detected", "cens", "less than"])
def test_a_column_that_says_yes_to_a_nondetect(heading):
    main, _, _ = sheet(f"unit_id,{heading},value;1,yes,0.5;2,no,3;3,no,4", measured=True)
    assert main.nondetect.tolist() == [True, False, False]


@pytest.mark.parametrize(
    ("heading", "word"),
    [("accessible", "no"), ("completed", "N"), ("status", "not done"), ("done", "0")],
)
def test_other_words_for_not_searched(heading, word):
    assert same(sheet(f"unit_id,value,{heading};1,0,{word};2,0,")[0], [NAN, 0])


@pytest.mark.parametrize("heading", ["Art", "taxon_id", "sp_code", "latin name", "compound"])
def test_other_headings_of_names(heading):
    assert "--split" in refusal(f"unit_id,{heading},value;1,one,2;2,other,3", sheet)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("count,b;1,1,0,0;1,2,1,9999", {"variables": ["b"]}),
        ("count,b;1,1,0,0;1,2,1,9999", {"aux": "b"}),
        ("count,species;1,1,0,teal;1,2,3,teal;1,2,9999,coot", {"split": "species"}),
        ("count;1,1,0;1,2,9999;1,3,99999", {}),
    ],
)
def test_a_code_is_named_wherever_numbers_are_read(text, options, save):
    population = geoacs.read_population(save("row,column," + text.replace(";", "\n")), **options)
    assert any(" 9999 " in note.replace(",", " ") for note in population.frame.notes)
