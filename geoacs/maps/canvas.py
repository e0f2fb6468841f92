"""Figures and their text, with no global state. Lengths on the page are in points."""

import logging
import re
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, cast

from matplotlib import get_cachedir, rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties, findfont, fontManager, get_font
from matplotlib.text import Text
from matplotlib.textpath import TextToPath
from matplotlib.transforms import Bbox

from geoacs.errors import InputError
from geoacs.files.output import StrPath, new_file

SUFFIXES = (".png", ".pdf", ".svg")
DPI = 200
INK = "#1a1a1a"
GREY = "#555555"

_UNPRINTABLE = re.compile("[\\x00-\\x1f\\x7f-\\x9f\\ud800-\\udfff\\ufffe\\uffff]")
# For the scripts that matplotlib's own font lacks, where the machine has them.
_FALLBACKS = (
    "Noto Sans CJK JP",
    "Microsoft YaHei",
    "Malgun Gothic",
    "Nirmala UI",
    "Leelawadee UI",
    "Arial Unicode MS",
    "Noto Sans Devanagari",
    "Noto Sans Thai",
    "Droid Sans Fallback",
)


@cache
def _families() -> list[str]:
    installed = set(fontManager.get_font_names())
    return ["DejaVu Sans", *(name for name in _FALLBACKS if name in installed)]


def font(size: float, **more: Any) -> dict[str, Any]:
    """Keywords for text that is shown as it was typed, dollar signs and all."""
    plain = {"parse_math": False, "usetex": False, "color": INK, "fontfamily": _families()}
    return plain | {"fontsize": size} | more


def text_width(text: str, size: float, bold: bool = False) -> float:
    """The width in points of one line of text."""
    return size * sum(_advance(letter, bold) for letter in text)


@cache
def _advance(letter: str, bold: bool) -> float:
    """The room that a letter takes, as a share of the type's size. Kerning would only lessen it."""
    face = FontProperties(family=_families(), size=1, weight="bold" if bold else "normal")
    measure = TextToPath().get_text_width_height_descent
    with _no_glyph_warnings():  # between bars, so that a space counts too
        return float(measure(f"|{letter}|", face, False)[0] - measure("||", face, False)[0])


def wrap(text: str, size: float, width: float, bold: bool = False) -> str:
    """Text in lines that fit a width. A word is broken only if it is longer than a line."""
    lines = [""]
    for word in _UNPRINTABLE.sub(" ", str(text)).split():
        longer = f"{lines[-1]} {word}".lstrip()
        if text_width(longer, size, bold) <= width:
            lines[-1] = longer
            continue
        if lines[-1]:
            lines.append("")
        for letter in word:
            if lines[-1] and text_width(lines[-1] + letter, size, bold) > width:
                lines.append("")
            lines[-1] += letter
    return "\n".join(lines)


def new_figure(width: float, height: float, shown: bool = False) -> Figure:
    """A blank page. Only one that is to be `shown` is made known to pyplot."""
    page: dict[str, Any] = {
        "figsize": (width / 72, height / 72),
        "facecolor": "white",
        "layout": "none",
    }
    if shown:
        from matplotlib import pyplot

        return pyplot.figure(**page)
    return Figure(**page)


def add_axes(figure: Figure, left: float, bottom: float, width: float, height: float) -> Axes:
    """New axes, placed in points from the figure's lower left corner."""
    across, up = figure.get_size_inches() * 72
    return figure.add_axes((left / across, bottom / up, width / across, height / up))


def figure_of(ax: Axes) -> Figure:
    """The figure that holds these axes."""
    return cast(Figure, ax.figure)


def save_figure(figure: Figure, path: StrPath, overwrite: bool = False, dpi: int = DPI) -> None:
    """Write a figure to a new PNG, PDF or SVG file, as its suffix says."""
    if not isinstance(dpi, int | float) or not 30 <= dpi <= 1200:
        raise InputError(
            f"--dpi must lie between 30 and 1200, not {dpi}. Journals ask for 300 or 600."
        )
    with new_file(path, overwrite, SUFFIXES) as draft:
        print_figure(figure, draft, draft.suffix[1:].lower(), dpi)


def print_figure(
    figure: Figure, target: Any, form: str, dpi: int = DPI, part: Bbox | None = None
) -> None:
    """Write to a path or a stream, cropped to what is drawn, or to a `part` given in inches.

    The same figure gives the same bytes.
    """
    # Journals refuse type 3 fonts, but only those can carry every fallback font.
    embedding = 3 if _lacking(_letters(figure), _families()[:1]) else 42
    undated = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}.get(form)
    crop: dict[str, Any] = {"bbox_inches": part or "tight", "pad_inches": 0.12}
    with rc_context({"pdf.fonttype": embedding, "svg.hashsalt": "geoacs"}), _no_glyph_warnings():
        figure.savefig(target, format=form, dpi=dpi, facecolor="white", metadata=undated, **crop)
    _note_lacking(_letters(figure))


def save_pages(pages: Iterable[Figure], path: StrPath, overwrite: bool = False) -> None:
    """One PDF of whole pages."""
    letters: set[str] = set()
    with new_file(path, overwrite, [".pdf"]) as draft, _no_glyph_warnings(), PdfPages(draft) as pdf:
        for page in pages:
            pdf.savefig(page, dpi=DPI, facecolor="white", bbox_inches=page.bbox_inches)
            letters |= _letters(page)
    _note_lacking(letters)


@contextmanager
def _no_glyph_warnings() -> Iterator[None]:
    """Matplotlib warns of each letter that it cannot draw, each time. One note is enough."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not")
        yield


def _note_lacking(letters: set[str]) -> None:
    lacking = sorted(_lacking(letters, _families()))
    if lacking:
        logging.getLogger("geoacs").warning(
            "No font here can draw %s, so the picture shows boxes. Install one that can, such as "
            "Noto Sans, and delete the font list in %s.",
            " ".join(lacking[:8]),
            get_cachedir(),
        )


def _letters(figure: Figure) -> set[str]:
    return set("".join(text.get_text() for text in figure.findobj(Text))) - {"\n"}


def _lacking(letters: set[str], families: list[str]) -> set[str]:
    """The letters that none of these fonts has."""
    for family in families:
        face = get_font(findfont(FontProperties(family=[family])))
        letters = {letter for letter in letters if not face.get_char_index(ord(letter))}
    return letters
