"""A page of the field atlas, with its running text and its table. Lengths are in points."""

from typing import Any, cast

import numpy as np
import pandas as pd
from matplotlib import rc_context
from matplotlib.artist import Artist
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_pdf import PdfFile
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.text import Text
from matplotlib.transforms import Affine2D, Transform
from pyproj import CRS

from geoacs._arrays import Floats
from geoacs.maps.canvas import GREY, INK, font, new_figure, text_width, wrap

PAGE_WIDTH, PAGE_HEIGHT = 595, 842  # A4
LEFT = 46
WIDTH = 513  # between the margins
ROWS = 14  # of a table
MOST_FIELDS = 4  # kept from the frame, besides station and offset
MOST_BOXES = 5  # for further variables
FORM_COLUMN = "patch form"
TURN_COLUMN = "patch turn"

_LINE_LENGTH = 490  # short of the width, since small type runs wider on a screen
_LEADING = 1.3  # of the type's size, like the next
_PARAGRAPH_GAP = 0.7
_LONGEST_FIELD = 16  # letters
_TABLE_WIDTH = 523
_TABLE_TYPE = 7.5
_HEADER_HEIGHT = 26
_ROW_HEIGHT = 22


def new_page() -> Figure:
    """A blank A4 page."""
    return new_figure(PAGE_WIDTH, PAGE_HEIGHT)


def write(page: Figure, x: float, y: float, text: str, size: float, **style: Any) -> None:
    """Write text at a place, measured from the page's lower left corner."""
    page.text(x, y, text, transform=_in_points(page), **font(size, **style))


def write_paragraphs(page: Figure, texts: list[str], top: float, size: float) -> None:
    """Write paragraphs between the margins, from `top` down. Empty ones are left out."""
    for text in filter(None, texts):
        write(page, LEFT, top, wrap(text, size, _LINE_LENGTH), size, va="top", linespacing=_LEADING)
        top -= paragraphs_height([text], size)


def paragraphs_height(texts: list[str], size: float) -> float:
    """The room that `write_paragraphs` takes."""
    lines = [len(wrap(text, size, _LINE_LENGTH).splitlines()) for text in texts if text]
    return size * (_LEADING * sum(lines) + _PARAGRAPH_GAP * len(lines))


def add_table(
    page: Figure,
    stops: pd.DataFrame,
    fields: list[str],
    blanks: list[str],
    crs: CRS | None,
    top: float,
) -> None:
    """Add rows of the field sheet as a table, with an empty box under each of `blanks`.

    `fields` are the columns that the frame brought, such as station and offset.
    """
    printed = _printed_columns(stops, fields, crs)
    left = LEFT - 10
    edges = left + np.cumsum([0, *_column_widths(printed, blanks)])
    levels = top - 20 - np.cumsum([0, _HEADER_HEIGHT] + [_ROW_HEIGHT] * len(stops))
    write(page, left, top - 10, f"Date {'_' * 22}    Observers {'_' * 60}", 8)
    points = _in_points(page)
    cells = []
    columns = printed + [[name] for name in blanks]
    for column, texts in enumerate(columns):
        width = edges[column + 1] - edges[column]
        for row, text in enumerate(texts):
            bold = row == 0 or column == 0
            text, size = _fitted(text, width - 6, levels[row] - levels[row + 1] - 3, bold)
            middle = (levels[row] + levels[row + 1]) / 2
            style = font(size, va="center", fontweight="bold" if bold else "normal")
            cells.append(
                Text(edges[column] + 3, middle, text, transform=points, figure=page, **style)
            )
    page.add_artist(TableTexts(cells))
    rules = [[(edges[0], y), (edges[-1], y)] for y in levels]
    rules += [[(x, levels[0]), (x, levels[-1])] for x in edges]
    page.add_artist(LineCollection(rules, color=GREY, linewidth=0.5, transform=points))


class TableTexts(Artist):
    """The texts of a table, each of which starts at its place and is centred on its height.

    An atlas has thousands, and would spend most of its time on them. So they are not measured,
    and in a PDF a table of plain ASCII is set in Helvetica, which needs no glyphs embedded.
    """

    def __init__(self, texts: list[Text]) -> None:
        super().__init__()
        self._texts = texts

    def get_children(self) -> list[Artist]:
        """The texts, so that a search of the figure finds them."""
        return list(self._texts)

    def draw(self, renderer: RendererBase) -> None:
        """Hand each line straight to the renderer."""
        is_ascii = all(text.get_text().isascii() for text in self._texts)
        helvetica = is_ascii and isinstance(getattr(renderer, "file", None), PdfFile)
        _, page_height = renderer.get_canvas_width_height()
        pixels_per_point = cast(float, renderer.points_to_pixels(1))
        context = renderer.new_gc()
        context.set_foreground(INK)
        with rc_context({"pdf.use14corefonts": helvetica}):
            for text in self._texts:
                face = text.get_fontproperties().copy()
                if helvetica:
                    face.set_family("Helvetica")
                    face.set_weight("bold" if face.get_weight() == "bold" else "medium")
                size = face.get_size_in_points() * pixels_per_point
                x, middle = text.get_transform().transform(text.get_position())
                lines = text.get_text().split("\n")
                for row, line in enumerate(lines):
                    baseline = middle + size * (1.15 * ((len(lines) - 1) / 2 - row) - 0.3)
                    y = page_height - baseline if renderer.flipy() else baseline
                    renderer.draw_text(context, x, y, line, face, 0)
        context.restore()


def _in_points(page: Figure) -> Transform:
    return Affine2D().scale(1 / 72) + page.dpi_scale_trans


def _printed_columns(stops: pd.DataFrame, fields: list[str], crs: CRS | None) -> list[list[str]]:
    """Each column that is printed: its heading, then a text for each stop."""
    rows = stops.to_dict("records")
    digits = ".9g"
    if crs is not None:
        digits = ".6f" if crs.is_geographic else ".1f"
    by_station = {"station", "offset"} <= set(fields)
    if by_station:
        places = ["centre: station, offset"]
        places += [f"{_field(row['station'])}, {_field(row['offset'])}" for row in rows]
        fields = [name for name in fields if name not in ("station", "offset")]
    else:
        places = ["centre: x, y", *(f"{row['x']:{digits}}, {row['y']:{digits}}" for row in rows)]
    if "latitude" in stops and crs is not None and (crs.is_projected or by_station):
        degrees = [f"{row['latitude']:.6f}, {row['longitude']:.6f}" for row in rows]
        places = _two_lines(places, ["go to: latitude, longitude", *degrees])
    columns = [
        ["stop", *map(str, stops["order"])],
        ["unit_id", *map(str, stops["unit_id"])],
        ["task", *map(_task, rows)],
        places,
    ]
    kept = [[name, *map(_field, stops[name])] for name in fields[:MOST_FIELDS]]
    columns += [_two_lines(*kept[first : first + 2]) for first in range(0, len(kept), 2)]
    if FORM_COLUMN in stops:
        columns.append(["patch\nform", *stops[FORM_COLUMN]])
    return columns


def _two_lines(*columns: list[str]) -> list[str]:
    """Two columns as one, with a line for each."""
    return ["\n".join(lines) for lines in zip(*columns, strict=True)]


def _field(value: object) -> str:
    if pd.isna(value):
        return "-"
    text = f"{value:.10g}" if isinstance(value, float) else " ".join(str(value).split())
    return text if len(text) <= _LONGEST_FIELD else f"{text[: _LONGEST_FIELD - 1]}…"


def _task(row: dict[str, Any]) -> str:
    if row["task"] == "rank":
        text = f"rank in set {row['set']}\ncount rank {row['rank_to_count']}"
    else:
        text = "check" if row["task"] == "presence" else "count"
    if row.get("cut") == "yes":
        text += ", cut"
    if row[TURN_COLUMN]:
        text += f"\n{row[TURN_COLUMN]}"
    return text


def _column_widths(printed: list[list[str]], blanks: list[str]) -> Floats:
    """What is printed takes the room it needs, within reason, and the blanks share the rest."""
    widths = []
    for texts in printed:
        lines = "\n".join(texts).split("\n")
        widths.append(min(max(text_width(line, _TABLE_TYPE, True) for line in lines), 110) + 7)
    shares = np.clip([text_width(name, _TABLE_TYPE, True) for name in blanks], 24, 60)
    shares[-1] = 50  # the note
    shares += 7
    return np.concatenate([widths, shares / shares.sum() * (_TABLE_WIDTH - sum(widths))])


def _fitted(text: str, width: float, height: float, bold: bool) -> tuple[str, float]:
    """Text in lines, and a size at which it fits a box whole: an id that is cut short is no id."""
    for size in (_TABLE_TYPE, 6.5, 5.5, 4.5):
        lines = "\n".join(wrap(line, size, width, bold) for line in text.split("\n"))
        words_are_whole = lines.split() == text.split()
        if (words_are_whole or size < 6) and len(lines.split("\n")) * size * 1.2 <= height:
            break
    return lines, size
