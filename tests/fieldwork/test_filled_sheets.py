"""Sheets as people save them: the same result as a clean one, or a refusal by row."""

import datetime
import io
import zipfile

import pandas as pd
import pyogrio
import pytest

import geoacs
from geoacs import InputError

CLEAN = "unit_id,value,note\n2,2.5,forêt\n12,0,\n20,7,\n"
VALUES = {2: 2.5, 12: 0, 20: 7}


def recorded(survey, name="value"):
    return survey.to_geodataframe().set_index("unit_id")[name].dropna().to_dict()


def refusal(survey, path, **options):
    with pytest.raises(InputError) as refused:
        survey.record(path, **options)
    assert recorded(survey) == {} and path.name in str(refused.value)
    return str(refused.value)


SAME = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-32", "cp1252")},
    **{name: CLEAN.encode(name) for name in ("utf-16-le", "utf-16-be")},
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "CR CR LF": CLEAN.replace("\n", "\r\r\n"),
    "no last line break": CLEAN.rstrip(),
    "Ctrl-Z": CLEAN + "\x1a",
    "semicolons": CLEAN.replace(",", ";").replace(".", ","),
    "semicolons and points": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "Excel's Unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "pipes": CLEAN.replace(",", "|"),
    "declared delimiter": "sep=;\n" + CLEAN.replace(",", ";"),
    "aligned with spaces": "unit_id  value\n      2    2.5\n     12      0\n     20      7\n",
    "padded": CLEAN.replace(",", " , "),
    "no-break spaces": CLEAN.replace(",", "\xa0,\xa0"),
    "quoted": '"unit_id","value"\n"2","2,5"\n"12","0"\n"20","7"\n',
    "title": "Mussels; day 1, north bank\n\nCrew:,A and B\n" + CLEAN,
    "title with a heading in it": "Count,of unit\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n,,\n"),
    "empty first column": ",unit_id,value\n,2,2.5\n,12,0\n,20,7\n",
    "trailing delimiters": "unit_id,value\n2,2.5,\n12,0,\n20,7,\n",
    "short rows": "unit_id,value,note\n2,2.5\n12,0\n20,7\n",
    "other headings": CLEAN.replace("unit_id,value", "Unit ID,COUNT"),
    "a unit in the heading": CLEAN.replace("value", "Value (kg)"),
    "other order": "value,unit_id\n7,20\n0,12\n2.5,2\n",
    "a running number": "id,unit_id,value\n1,2,2.5\n2,12,0\n3,20,7\n",
    "ids as decimals": "unit_id,value\n2.0,2.5\n12.0,0.0\n20.00,7\n",
    "ids kept as text": 'unit_id,value\n="2",2.5\n="12",0\n="20",7\n',
    "exponents and signs": "unit_id,value\n2,25E-1\n12,-0\n20,+7\n",
    "full-width digits": CLEAN.replace("2.5", "２．５"),
    "totals": CLEAN + "Total,9.5,\n",
    "two days joined": CLEAN + "\ufeff" + CLEAN,
    "a note on two lines": CLEAN.replace("forêt", '"wet,\n""very"" wet"'),
    "a stray quote": CLEAN.replace("forêt", '"wet'),
    "an inch mark": CLEAN.replace("forêt", '5" deep'),
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_the_same_as_a_clean_sheet(content, plan, save):
    survey = plan()
    survey.record(save(content))
    assert recorded(survey) == VALUES


WORKBOOKS = {
    "numbers": [["unit_id", "value"], *VALUES.items()],
    "text": [["unit_id", "value"], ["2", "2,5"], [" 12", "0"], ["20.0", "7 "]],
    "title": [["Day 1"], [], [None, "Unit ID", "Count"], *([None, *r] for r in VALUES.items())],
    "second worksheet": {"Help": [["Count all"]], "Data": [["unit_id", "value"], *VALUES.items()]},
}


@pytest.mark.parametrize("rows", WORKBOOKS.values(), ids=WORKBOOKS)
def test_workbooks(rows, plan, save, either_library):
    survey = plan()
    survey.record(save(rows))
    assert recorded(survey) == VALUES


def test_open_document_and_a_workbook_named_csv(plan, save, tmp_path):
    table = pd.DataFrame(VALUES.items(), columns=["unit_id", "value"])
    pyogrio.write_dataframe(table, tmp_path / "day.ods", driver="ODS")
    for path in (tmp_path / "day.ods", save(WORKBOOKS["numbers"], "day.csv")):
        survey = plan()
        survey.record(path)
        assert recorded(survey) == VALUES


def test_one_of_several_worksheets_must_be_named(plan, save):
    survey = plan()
    path = save({f"Day {day}": [["unit_id", "value"], [2, day]] for day in (1, 2)})
    assert "Day 1, Day 2" in refusal(survey, path)
    with pytest.raises(InputError, match="no worksheet 'Day3'"):
        survey.record(f"{path}:Day3")
    survey.record(f"{path}:day 2")
    assert recorded(survey) == {2: 2}


@pytest.mark.parametrize("blank", ["", " ", "NA", "na", "NaN", '""'])
def test_blank_and_na_stay_pending(blank, plan, save):
    survey = plan()
    survey.record(save(f"unit_id,value\n2,{blank}\n12,0\n"))
    assert recorded(survey) == {12: 0} and survey.pending == [2, 20]


@pytest.mark.parametrize(
    "odd",
    ["<0.5", "n/a", "-", "?", "3+", "~5", "2-3", "1O", "12%", "inf", "1e999", "1_0", "#N/A", "-9"],
)
def test_odd_values_are_refused_by_row(odd, plan, save):
    assert "row 3" in refusal(plan(), save(f"unit_id,value\n2,1\n12,{odd}\n"))


@pytest.mark.parametrize(
    ("cell", "cause"),
    [
        (datetime.date(2024, 3, 2), "date"),
        ("#DIV/0!", "error"),
        ("=1+1", "formula"),
        (True, "not a number"),
    ],
)
def test_odd_cells_of_a_workbook(cell, cause, plan, save):
    message = refusal(plan(), save([["unit_id", "value"], [2, 1], [12, cell]]))
    assert "row 3" in message and cause in message


def test_a_formula_gives_its_saved_result(plan, save, either_library):
    calculated = io.BytesIO()
    with (
        zipfile.ZipFile(save([["unit_id", "value"], [2, "=3+4"]])) as source,
        zipfile.ZipFile(calculated, "w") as target,
    ):
        for name in source.namelist():
            part = source.read(name).replace(b'fullCalcOnLoad="1"', b"")
            for empty in (b"<v />", b"<v/>", b"<v></v>"):
                part = part.replace(empty, b"<v>7</v>")
            target.writestr(name, part)
    survey = plan()
    survey.record(save(calculated.getvalue(), "day.xlsx"))
    assert recorded(survey) == {2: 7}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("unit_id,value\n2,1.234\n", 1.234),
        ("unit_id;value\n2;1,234\n12;0,5\n", 1.234),
        ("unit_id;x;value\n2;500050,5;1,234\n", 1.234),
        ("unit_id;value\n2;0,234\n", 0.234),
        ("unit_id;value\n2;1.234,5\n", 1234.5),
        ("unit_id;value\n2;1.234\n12;2.000.000\n", 1234),
        ("unit_id;value\n2;1\u202f234\n", 1234),
        ('unit_id,value\n2,"1,234.5"\n', 1234.5),
    ],
)
def test_marks_whose_meaning_the_sheet_shows(text, value, plan, save):
    survey = plan()
    survey.record(save(text))
    assert recorded(survey)[2] == value


@pytest.mark.parametrize(
    "content",
    [
        'unit_id,value\n2,"1,234"\n',
        "unit_id;value\n2;1,234\n",
        "unit_id;value\n2;1.234\n",
        "unit_id;value\n2;1.234\n12;0,5\n",
        "unit_id\tvalue\n2\t1,234\n",
        [["unit_id", "value"], [2, "1,234"]],
    ],
)
def test_ambiguous_marks_are_refused(content, plan, save):
    message = refusal(plan(), save(content))
    assert "row 2: value is '1" in message
    assert "ambiguous" in message


@pytest.mark.parametrize(
    "text",
    [
        "unit_id,value\n2,1,234\n",
        "unit_id,value,aux,note\n2,2,5,,\n",
        "unit_id,value,aux,note\n2,2,5,,\n12,0,,\n",
    ],
)
def test_an_unquoted_comma_never_slips_into_the_next_column(text, plan, save):
    assert "row 2" in refusal(plan(), save(text))


def test_every_bad_row_is_listed_and_nothing_is_recorded(cli, plan, save):
    plan().to_file("s.gpkg")
    path = save("Day 1\nunit_id,value\n2,1\n12,<0.5\n99,3\n\n,4\n2,5\n5,1\n27-Aug,2\n20,0\n")
    _, nondetect, twice, *lines = cli.refusal("record", "s.gpkg", path).splitlines()
    assert "--measure" in nondetect and "row 3, 8" in twice
    assert [int(line.split()[1].rstrip(":")) for line in lines] == [4, 5, 7, 10]
    assert cli.json("status", "s.gpkg")["done"] == 0


def test_the_same_sheet_twice_changes_nothing(cli, plan, save):
    plan().to_file("s.gpkg")
    first, again = (cli.json("record", "s.gpkg", save(CLEAN)) for _ in range(2))
    assert first["recorded"] == 3 and again == first | {"recorded": 0}
    assert recorded(geoacs.read_survey("s.gpkg")) == VALUES


def test_ids_that_look_like_numbers_stay_distinct(plots, save):
    survey = plots(["007", "7", "1E3", "1000", "27-Aug"])
    assert "row 2: unit 07 " in refusal(survey, save("unit_id,value\n07,1\n"))
    survey.record(save("unit_id,value\n007,1\n7,2\n1E3,3\n1000,4\n27-Aug,5\n"))
    assert recorded(survey) == {"007": 1, "7": 2, "1E3": 3, "1000": 4, "27-Aug": 5}


def test_an_id_that_a_spreadsheet_made_a_date(plots, save):
    rows = [["unit_id", "value"], [datetime.date(2024, 8, 27), 1]]
    assert "row 2: unit_id is the date" in refusal(plots(["27-Aug", "A"]), save(rows))


def test_several_variables_aux_and_inaccessible_units(plan, save):
    survey = plan(variables=["count", "a_b", "ab"])
    survey.record(save("unit_id,value,aux,Count,a_b,inaccessible\n2,0,1.5,3,4,no\n12,,,,,Yes\n"))
    found = {name: recorded(survey, name) for name in ("value", "aux", "count", "a_b", "ab")}
    assert found == {"value": {2: 0}, "aux": {2: 1.5}, "count": {2: 3}, "a_b": {2: 4}, "ab": {}}
    assert survey.pending == [20] and survey.status()["inaccessible"] == 1


def test_a_variable_called_count_is_not_taken_for_the_value(plan, save):
    survey = plan(variables=["count"])
    survey.record(save("unit_id,Count (all)\n2,3\n"))
    assert recorded(survey) == {} and recorded(survey, "count") == {2: 3}


def test_a_column_that_is_not_read_is_named(plan, save, caplog):
    plan(variables=["nests"]).record(save("unit_id,value,nsets,x,spare\n2,1,3,0.5,\n"))
    assert "column 'nsets', so" in caplog.text


def test_notes_and_dates(plan, save):
    survey, day = plan(), datetime.date(2024, 5, 1)
    survey.record(
        save([["unit_id", "value", "Notes", "Date"], [2, None, "wet", day], [2, 3, "dry"]])
    )
    assert recorded(survey, "note") == {2: "wet; dry"} and recorded(survey, "date") == {2: str(day)}


def test_encodings_of_ids(plots, save, caplog):
    survey = plots(["Forêt", "湿地"])
    survey.record(save("unit_id,value\nForêt,1\n".encode("cp1252")))
    assert "Windows-1252" in caplog.text
    survey.record(save("unit_id,value\n湿地,2\n".encode("gbk")), encoding="gbk")
    assert recorded(survey) == {"Forêt": 1, "湿地": 2}


@pytest.mark.parametrize("encoding", ["klingon", "base64", "ascii", "a\0b"])
def test_a_wrong_encoding(encoding, plan, save):
    with pytest.raises(InputError, match="--encoding"):
        plan().record(save(CLEAN), encoding=encoding)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        ("\ufeff\n\n", "empty"),
        ("2,1\n12,0\n", "needs a header"),
        ("plot,total\n2,1\n", "plot, total"),
        ("unit_id,value,Value\n2,1,3\n", "two columns"),
        ("unit_id,value,note\n2,1,\n12,1", "cut short"),
        (CLEAN.encode("utf-16")[:-3], "cut short"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "not a table"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old Excel"),
        (b"SQLite format 3\0", "GeoPackage"),
        (b'<?xml version="1.0"?><gpx/>', "GPX"),
        (b"PK\x03\x04 and no more", "damaged"),
    ],
)
def test_broken_files(content, cause, plan, save):
    assert cause in refusal(plan(), save(content))


def test_no_file(plan, tmp_path):
    assert "does not exist" in refusal(plan(), tmp_path / "day9.csv")
    assert "not a file" in refusal(plan(), tmp_path)
