"""HTML pages that stand alone: no scripts, no network, and users' text stays text.

Whatever is passed in is escaped, unless it is `Html`, which is what these functions return.
"""

import base64
import html
import io
from collections.abc import Collection, Iterable
from typing import TYPE_CHECKING

from geoacs._version import __version__
from geoacs.files.output import StrPath, new_file

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from matplotlib.transforms import Bbox

SUFFIXES = (".html", ".htm")

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_VOID = {"br", "img", "meta"}
_ROWS_KEPT_TOGETHER = 12  # on a printed page
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1a1a1a; background: #fff;
  max-width: 54rem; margin: 2rem auto; padding: 0 1rem; overflow-wrap: break-word }
h1 { font-size: 1.7rem; line-height: 1.2; margin-bottom: .6rem }
h2 { font-size: 1.2rem; margin: 2rem 0 .6rem; border-bottom: 1px solid #ccc; break-after: avoid }
h3 { font-size: 1rem; margin: 1.4rem 0 .4rem; break-after: avoid }
figure { margin: 1.2rem 0; break-inside: avoid }
figure + figure { margin-top: 0 }
img { max-width: 100%; height: auto }
figcaption, footer, .small { color: #555; font-size: .875rem }
footer { margin-top: 2.5rem }
.table { overflow-x: auto; margin: .8rem 0 }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .6rem; text-align: left; vertical-align: top;
  border-bottom: 1px solid #e2e2e2 }
thead th { border-bottom: 1px solid #555; vertical-align: bottom }
tr { break-inside: avoid }
.number { text-align: right }
td.number { white-space: nowrap }
.marked { font-weight: 600; background: #e8f2f8 }
.answer, .warning { padding: .7rem 1rem; border-left: 4px solid #0072B2; background: #e8f2f8 }
.warning { border-color: #D55E00; background: #fcf0e6 }
.answer { font-size: 1.1rem; margin: .5rem 0 }
.sum td { font-weight: 600; border-top: 1px solid #555 }
th[scope=row] { padding-left: 0; min-width: 8em }
@page { size: A4; margin: 16mm 16mm 18mm;
  @bottom-right { content: counter(page) " of " counter(pages); font: 8pt sans-serif } }
@media print {
  body { margin: 0; padding: 0; max-width: none; font-size: 10pt; line-height: 1.35;
    print-color-adjust: exact; -webkit-print-color-adjust: exact }
  h1 { font-size: 17pt; margin-top: 0 }
  h2 { font-size: 12pt; margin-top: 14pt }
  h3 { font-size: 10pt }
  .answer { font-size: 11.5pt }
  table, figcaption, footer, .small { font-size: 8.5pt }
  th, td { padding-top: 2pt; padding-bottom: 2pt }
  figure { margin: 8pt 0 }
  img { max-height: 165mm }
  .table { overflow: visible }
  .short { break-inside: avoid }
  details:not([open]) { display: none }
}
"""


class Html(str):
    """Markup that is already safe."""


def join(*parts: object) -> Html:
    """Text and markup, one after the other. None is left out."""
    markup = ""
    for part in parts:
        if part is not None:
            markup += part if isinstance(part, Html) else html.escape(str(part))
    return Html(markup)


def tag(name: str, /, *children: object, **attributes: object) -> Html:
    """An element. ``class_`` gives ``class``, and an attribute of None is left out."""
    pairs = "".join(
        f' {key.rstrip("_").replace("_", "-")}="{html.escape(str(value))}"'
        for key, value in attributes.items()
        if value is not None
    )
    opening = f"<{name}{pairs}>"
    return Html(opening if name in _VOID else f"{opening}{join(*children)}</{name}>")


def section(heading: str, *children: object) -> Html:
    """A part of a page under its heading."""
    return tag("section", tag("h2", heading), *children)


def bullets(items: Iterable[object]) -> Html:
    """A list."""
    return tag("ul", *(tag("li", item) for item in items))


def table(
    header: Iterable[object] | None,
    rows: Iterable[Iterable[object]],
    *,
    text: Collection[int] = (0,),
    marked: Collection[int] = (),
    sums: bool = False,
) -> Html:
    """A table, in a box that scrolls if it is too wide.

    Parameters
    ----------
    header
        The columns' headings. With none, the first cell of each row is its heading.
    rows
        The cells of each row.
    text
        The columns, from 0, that hold text. The others are set right, as numbers.
    marked
        The rows, from 0, that stand out.
    sums
        Whether the last row is the sum of the others.
    """

    def cell(kind: str, column: int, content: object) -> Html:
        if header is None:  # notebooks show these too, and would set them right
            scope = "row" if column == 0 else None
            return tag("th" if scope else "td", content, scope=scope, style="text-align: left")
        return tag(kind, content, class_=None if column in text else "number")

    def line(kind: str, row: Iterable[object], style: str | None = None) -> Html:
        return tag("tr", *(cell(kind, *each) for each in enumerate(row)), class_=style)

    rows = list(rows)
    styles = dict.fromkeys(marked, "marked")
    if sums:
        styles[len(rows) - 1] = "sum"
    head = None if header is None else tag("thead", line("th", header))
    body = tag("tbody", *(line("td", row, styles.get(place)) for place, row in enumerate(rows)))
    box = "table short" if len(rows) <= _ROWS_KEPT_TOGETHER else "table"
    return tag("div", tag("table", head, body), class_=box)


def facts(pairs: Iterable[tuple[object, object]]) -> Html:
    """A table of names and values."""
    return table(None, pairs)


def notebook_box(*children: object) -> str:
    """What a notebook shows. The class keeps users' dollar signs from being set as mathematics."""
    return str(tag("div", *children, class_="tex2jax_ignore mathjax_ignore"))


def figure(picture: "Figure", alt: str, caption: object = None, part: "Bbox | None" = None) -> Html:
    """A matplotlib figure, or a `part` of it in inches, embedded as a PNG."""
    from geoacs.maps.canvas import print_figure  # notebook summaries need no matplotlib

    png = io.BytesIO()
    print_figure(picture, png, "png", part=part)
    source = f"data:image/png;base64,{base64.b64encode(png.getvalue()).decode()}"
    return tag("figure", tag("img", src=source, alt=alt), caption and tag("figcaption", caption))


def document(title: str, *body: object) -> Html:
    """A whole page, headed by its title."""
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag("meta", http_equiv="Content-Security-Policy", content=_POLICY),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", Html(_STYLE)),
    )
    footer = tag("footer", f"Made with geoacs {__version__}.")
    page = tag("html", head, tag("body", tag("h1", title), *body, footer), lang="en")
    return Html(f"<!DOCTYPE html>\n{page}\n")


def save_page(page: str, path: StrPath, overwrite: bool = False) -> None:
    """Write a page to a new HTML file."""
    with new_file(path, overwrite, SUFFIXES) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")
