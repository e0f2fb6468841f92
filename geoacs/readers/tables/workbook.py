"""The worksheets of an XLSX or ODS file."""

import datetime
import importlib.util
import io
import re
import tempfile
import warnings
import zipfile
from pathlib import Path
from typing import Any

import pyogrio

from geoacs.errors import InputError
from geoacs.readers.tables.page import Cell, InvalidCell, Page, check_size

_UNSAVED = InvalidCell(
    "a formula with no saved result", "open the file in a spreadsheet and save it again"
)
_FORMULA = re.compile(rb"<(?:\w+:)?f[ >/]")
# Programs that write formulas without working them out store 0 for each, and set this.
_STALE = re.compile(rb'fullCalcOnLoad="(?:1|true)"')


def has_openpyxl() -> bool:
    """Whether openpyxl is there. QGIS for Windows may lack it; GDAL then stands in."""
    return importlib.util.find_spec("openpyxl") is not None


def worksheets(path: Path, data: bytes) -> list[Page]:
    """The visible worksheets in the bytes of a workbook."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which are not read
            check_size(path, size=sum(part.file_size for part in archive.infolist()))
            names = archive.namelist()
            if "content.xml" in names:
                return _with_gdal(path, data, ".ods")
            if "xl/workbook.xml" not in names:
                raise InputError(f"{path} is a zip file, not a workbook. Give a CSV or XLSX file.")
            parts = (archive.read(name) for name in names if name.startswith("xl/worksheets/"))
            formulas = any(map(_FORMULA.search, parts))
            stale = bool(_STALE.search(archive.read("xl/workbook.xml")))
            if has_openpyxl():
                return _with_openpyxl(path, data, formulas, stale)
            if formulas and stale:
                raise InputError(f"{path} has {_UNSAVED.what}; {_UNSAVED.way_out}.")
            return _with_gdal(path, data, ".xlsx")
    except (InputError, MemoryError):
        raise
    except Exception as error:  # damage surfaces as any error of zip, zlib, XML or the reader
        raise InputError(
            f"{path} is a damaged or incomplete workbook. Copy or save it again, or save it as CSV."
        ) from error


def _with_openpyxl(path: Path, data: bytes, formulas: bool, stale: bool) -> list[Page]:
    import openpyxl

    def sheets(results: bool) -> list[Any]:
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=results)
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # some programs state them wrongly
        return [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]

    pages, cells = [], 0
    sources = sheets(results=False) if formulas else None
    for i, sheet in enumerate(sheets(results=True)):
        rows: list[list[Cell]] = []
        source = sources[i].iter_rows() if sources else None
        for row in sheet.iter_rows():
            cells += len(row)
            check_size(path, rows=len(rows), cells=cells)
            rows.append([_cell(cell) for cell in row])
            for column, typed in enumerate(next(source) if source else ()):
                unsaved = row[column].value is None and row[column].data_type == "n"
                if typed.data_type == "f" and (stale or unsaved):
                    rows[-1][column] = _UNSAVED
        pages.append(Page(rows, sheet.title))
    return pages


def _cell(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type == "e":
        return InvalidCell(f"the error {value}", "mend the formula")
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta):
        shown = str(value).removesuffix(" 00:00:00")
        return InvalidCell(f"the date or time {shown}", "format the cell as text and type it again")
    if isinstance(value, float) or (type(value) is int and abs(value) < 2**53):
        return float(value)
    return str(value)


def _with_gdal(path: Path, data: bytes, suffix: str) -> list[Page]:
    pages, cells = [], 0
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / f"workbook{suffix}"  # the drivers go by the name
        copy.write_bytes(data)
        for name, _ in pyogrio.list_layers(copy):
            options = {"layer": name, "HEADERS": "DISABLE", "FIELD_TYPES": "STRING"}
            info = pyogrio.read_info(copy, **options)
            cells += info["features"] * len(info["fields"])
            check_size(path, rows=info["features"], cells=cells)
            _, numbers, _, columns = pyogrio.raw.read(copy, return_fids=True, **options)
            rows: list[list[Cell]] = []
            if len(info["fields"]) and info["fields"][0] != "Field1":
                rows.append(list(info["fields"]))  # GDAL heeds HEADERS on the first worksheet only
            for number, *row in zip(numbers, *columns, strict=True):
                check_size(path, rows=number)
                rows.extend([] for _ in range(number - 1 - len(rows)))
                rows.append([cell or "" for cell in row])
            pages.append(Page(rows, name))
    return pages
