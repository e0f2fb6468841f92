"""Saving the list of pending units: as CSV or XLSX to fill in, or GPX or KML to navigate by.

Each writer takes the table of `pending.sheet_table`, which decides the columns. They begin with
``order`` and ``unit_id``, and end with the file's stamp, by which `record` knows it again.
"""

import csv
import hashlib
import io
import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree  # nosec B405 # it only writes XML
from xml.etree.ElementTree import Element, SubElement  # nosec B405 # it only writes XML

import numpy as np
import pandas as pd
import pyogrio
import shapely

from geoacs import limits
from geoacs._arrays import Floats
from geoacs.errors import InputError
from geoacs.fieldwork.returned import STAMP, Stamp
from geoacs.fieldwork.sheets.pending import PATCH_NOW, degrees
from geoacs.frames import Frame
from geoacs.frames.ids import whole_number
from geoacs.readers.tables import workbook
from geoacs.readers.tables.book import Book
from geoacs.readers.tables.page import is_blank, text_of
from geoacs.readers.tables.table import escape_formula
from geoacs.wording import listing

_WORKSHEET_ROWS = 1_048_575
_MOST_TRACKS = 200  # that some Garmin handhelds hold
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
# What a spreadsheet that opens a CSV turns into a number or a date: 007, 1E3, 1.10, 3-4, Aug-27.
_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_LIKE_NUMBER_OR_DATE = re.compile(
    rf"[\d.,:/% -]*\d%?|\d+e[+-]?\d+|\d+[ /-]?{_MONTH}[\d /-]*|{_MONTH}[ /-]?\d+", re.IGNORECASE
)


def write_csv(sheet: pd.DataFrame, path: Path) -> None:
    """Write a sheet as CSV, in which no text can be taken for a formula."""
    ids = sheet["unit_id"].tolist()
    has_text_ids = any(isinstance(unit_id, str) for unit_id in ids)
    at_risk = [
        i for i in map(str, ids) if _LIKE_NUMBER_OR_DATE.fullmatch(i) and not _survives_as_number(i)
    ]
    if at_risk:
        logging.getLogger("geoacs").warning(
            f"A spreadsheet that opens a CSV changes ids such as {listing(at_risk, 3)} into "
            "numbers or dates. Write an .xlsx sheet, or import unit_id as text."
        )
    if has_text_ids:
        sheet = sheet.assign(unit_id=[escape_formula(unit_id) for unit_id in ids])
    text = io.StringIO()
    csv.writer(text).writerow(sheet.columns)
    rows = csv.writer(text, quoting=csv.QUOTE_NONNUMERIC if has_text_ids else csv.QUOTE_MINIMAL)
    rows.writerows(sheet.itertuples(index=False))
    # Excel needs the byte-order mark to see UTF-8; scripts are better off without it.
    path.write_bytes(text.getvalue().encode("utf-8" if text.getvalue().isascii() else "utf-8-sig"))


def _survives_as_number(unit_id: str) -> bool:
    """Whether a spreadsheet gives this id back unchanged after holding it as a number.

    From 12 digits on, Excel shows and saves a number as 1.23457E+11.
    """
    return str(whole_number(unit_id)) == unit_id and len(unit_id) < 12


def write_xlsx(sheet: pd.DataFrame, path: Path) -> None:
    """Write a sheet as a workbook that is ready to print, and keeps ids as they are."""
    limits.check(len(sheet), _WORKSHEET_ROWS, "rows for a worksheet", "Write a .csv sheet.")
    ids = _xml_ids(sheet)
    as_text = not all(map(_survives_as_number, ids))
    # Reading removes a leading apostrophe and unwraps ="007", so such an id must be escaped.
    texts = [escape_formula(text) if text.startswith(("'", '="')) else text for text in ids]
    sheet = sheet.assign(unit_id=texts if as_text else list(map(int, ids)))
    if not workbook.has_openpyxl():  # GDAL writes the same cells, with no formatting
        pyogrio.write_dataframe(sheet.convert_dtypes(), path, layer="sheet", driver="XLSX")
        return
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    book = openpyxl.Workbook(write_only=True)
    page = book.create_sheet("sheet")
    page.freeze_panes = "C2"
    page.print_title_rows = "1:1"
    page.print_options.gridLines = True
    page.page_setup.orientation = "landscape"
    page.sheet_properties.pageSetUpPr.fitToPage = True
    page.page_setup.fitToHeight = 0
    header = [WriteOnlyCell(page, name) for name in sheet.columns]
    for column, cell in enumerate(header, 1):
        cell.font = openpyxl.styles.Font(bold=True)
        longest = max(len(str(item)) for item in [cell.value, *sheet.iloc[:1000, column - 1]])
        width = 30 if cell.value == "note" else min(longest, 40) + 4
        page.column_dimensions[openpyxl.utils.get_column_letter(column)].width = width
    # Reading takes this flag to mean that the saved results of any formulas are out of date.
    book.calculation.fullCalcOnLoad = False
    page.append(header)
    for order, unit_id, *rest in sheet.itertuples(index=False):
        cell = WriteOnlyCell(page, unit_id)
        if as_text:
            cell.data_type = "s"
            cell.number_format = "@"
            cell.quotePrefix = True
        page.append([order, cell, *rest])
    book.save(path)


def has_only_our_rows(book: Book) -> bool:
    """Whether nothing was added above, below or beside a sheet, nor as another worksheet.

    A blank sheet of which this holds can be replaced with no backup. Every row that geoacs wrote
    ends in the stamp, so whatever else is there is someone's work.
    """
    # A workbook has a page for each worksheet, and a text file one for each possible delimiter.
    pages = [page for page in book.pages if page.delimiter in ("", ",")]
    if len(pages) != 1:
        return False
    page = book.choose(lambda page: page is pages[0])  # this reads all of it
    if page is None:
        return False
    rows = [row for row in page.rows if not all(map(is_blank, row))]
    ends = [text_of(row[-1]) for row in rows]
    return ends[:1] == [STAMP] and all(map(Stamp.parse, ends[1:]))


def _xml_ids(sheet: pd.DataFrame) -> list[str]:
    ids = [str(unit_id) for unit_id in sheet["unit_id"]]
    bad = next(filter(_NOT_XML.search, ids), None)
    if bad:
        raise InputError(
            f"the id {bad!r} has a control character, which this format cannot hold. "
            "Mend the ids in the layer, and plan again."
        )
    return ids


def write_gpx(sheet: pd.DataFrame, frame: Frame, path: Path) -> None:
    """Write a waypoint for each unit, named by its id, and its outline as a track."""
    gpx = Element("gpx", version="1.1", creator="geoacs", xmlns="http://www.topografix.com/GPX/1/1")
    stops = list(_places_to_visit(sheet, frame))
    for name, row, _ in stops:
        place = {"lat": f"{row['latitude']:.7f}", "lon": f"{row['longitude']:.7f}"}
        # A GPS shows the comment, and a desktop program the description.
        _add_children(
            SubElement(gpx, "wpt", place), name=name, cmt=_description(row), desc=_description(row)
        )
    for name, _, rings in stops:
        if rings:
            track = _add_children(SubElement(gpx, "trk"), name=f"{name} outline")
            for ring in rings:
                segment = SubElement(track, "trkseg")
                for lon, lat in ring:
                    SubElement(segment, "trkpt", lat=f"{lat:.7f}", lon=f"{lon:.7f}")
    _write_xml(gpx, path)
    tracks = len(gpx.findall("trk"))
    if tracks > _MOST_TRACKS:
        logging.getLogger("geoacs").warning(
            f"{path.name} has {tracks:,} outlines as tracks, and some handhelds hold only "
            f"{_MOST_TRACKS}. If yours drops some, split the work with --crews."
        )


def write_kml(sheet: pd.DataFrame, frame: Frame, path: Path) -> None:
    """Write a folder of waypoints and a folder of outlines."""
    kml = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _add_children(SubElement(kml, "Document"), name=path.stem)
    # KML gives a colour as alpha, blue, green, red.
    for style, colour in {"cell": "ffa779cc", "now": "ff005ed5"}.items():
        look = SubElement(document, "Style", id=style)
        _add_children(SubElement(look, "LineStyle"), color=colour, width="2")
        _add_children(SubElement(look, "PolyStyle"), fill="0")
    points = _add_children(SubElement(document, "Folder"), name="waypoints")
    cells = _add_children(SubElement(document, "Folder"), name="cells")
    for name, row, rings in _places_to_visit(sheet, frame):
        mark = _add_children(
            SubElement(points, "Placemark"), name=name, description=_html_escaped(_description(row))
        )
        _add_children(
            SubElement(mark, "Point"), coordinates=f"{row['longitude']:.7f},{row['latitude']:.7f}"
        )
        if rings:
            style = "#now" if str(row.get("patch")).startswith(PATCH_NOW) else "#cell"
            mark = _add_children(SubElement(cells, "Placemark"), name=name, styleUrl=style)
            parts = SubElement(mark, "MultiGeometry") if len(rings) > 1 else mark
            for ring in rings:
                edge = SubElement(SubElement(parts, "Polygon"), "outerBoundaryIs")
                text = " ".join(f"{lon:.7f},{lat:.7f}" for lon, lat in ring)
                _add_children(SubElement(edge, "LinearRing"), coordinates=text)
    _write_xml(kml, path)


def is_untouched(path: Path) -> bool:
    """Whether a GPX or KML file still matches the checksum at its end, and so has no finds."""
    body, mark, rest = path.read_bytes().rpartition(b"\n<!-- ")
    return _checksum_comment(body) == mark + rest


def _places_to_visit(sheet: pd.DataFrame, frame: Frame) -> Iterator[tuple[str, Any, list[Floats]]]:
    """Each unit's name, its row of the sheet, and the outer rings of its shape in degrees."""
    if "longitude" not in sheet:
        raise InputError(
            "GPX and KML need longitude and latitude, and this survey has no coordinate system. "
            "Write a .csv or .xlsx sheet, or plan again from a layer that has one."
        )
    astray = sheet["longitude"].isna() | ~sheet["latitude"].astype(float).between(-90, 90)
    if astray.any():
        raise InputError(
            f"unit {listing(sheet['unit_id'][astray])} has no place on the earth. Check the "
            "layer's coordinate system, or write a .csv or .xlsx sheet."
        )
    shapes = frame.units.geometry(frame.locate(sheet["unit_id"]))
    shapes = shapely.transform(shapes, lambda xy: degrees(frame, xy) if len(xy) else xy)
    for name, row, shape in zip(_xml_ids(sheet), sheet.to_dict("records"), shapes, strict=True):
        rings = shapely.get_exterior_ring(shapely.get_parts(shape))
        found = (shapely.get_coordinates(ring) for ring in rings if ring is not None)
        yield name, row, [ring for ring in found if np.isfinite(ring).all()]


def _description(row: Any) -> str:
    words = [f"{row['order']}: {row['task']} {row.get('counting') or ''}".strip()]
    for name in ("station", "offset", "set", "patch"):
        if row.get(name) is not None:
            words.append(f"{name} {row[name]}")
    if row.get("cut"):
        words.append("cut by the boundary")
    return _NOT_XML.sub("", ", ".join(words))


def _html_escaped(text: str) -> str:
    """Viewers show a KML description as HTML."""
    return text.replace("&", "&amp;").replace("<", "&lt;")


def _add_children(parent: Element, **texts: str) -> Element:
    for tag, text in texts.items():
        SubElement(parent, tag).text = text
    return parent


def _write_xml(root: Element, path: Path) -> None:
    ElementTree.indent(root)
    body = ElementTree.tostring(root, encoding="UTF-8", xml_declaration=True)
    path.write_bytes(body + _checksum_comment(body))


def _checksum_comment(body: bytes) -> bytes:
    return f"\n<!-- {hashlib.sha256(body).hexdigest()[:16]} -->\n".encode()
