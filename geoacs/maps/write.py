"""Every view of a survey, and the one way to write any of them to a file."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from matplotlib.figure import Figure

from geoacs.errors import InputError, suggestion
from geoacs.files.output import StrPath, check_output, new_file
from geoacs.maps import canvas
from geoacs.maps.atlas import write_atlas
from geoacs.maps.blur import blurred_figure, blurred_web_page, refuse_with_blur
from geoacs.maps.choropleths import parts_figure
from geoacs.maps.density import DATA_SUFFIXES, density_figure, write_surface
from geoacs.maps.growth import graph_figure, waves_figure
from geoacs.maps.sampling import survey_figure
from geoacs.maps.web import web_page
from geoacs.survey import Survey

_PICTURE_OPTIONS = ("title", "backdrop", "dpi")
_WEB_SUFFIXES = (".html", ".htm")


class View(NamedTuple):
    """One kind of map.

    Attributes
    ----------
    write
        Called as ``write(survey, path, overwrite, **options)``. It returns the files that it
        wrote, if they may be others than `path`.
    suffixes
        The kinds of file that it can write.
    options
        The keywords that it takes.
    """

    write: Callable[..., list[Path] | None]
    suffixes: tuple[str, ...]
    options: tuple[str, ...]


def _picture_view(draw: Callable[..., Figure], *options: str) -> View:
    """The view that saves the figure which `draw` makes of a survey."""

    def write(
        survey: Survey, path: StrPath, overwrite: bool, dpi: int = canvas.DPI, **given: Any
    ) -> None:
        canvas.save_figure(draw(survey, **given), path, overwrite, dpi)

    return View(write, canvas.SUFFIXES, (*_PICTURE_OPTIONS, *options))


def _sample_figure(survey: Survey, blur: float | None = None, **options: Any) -> Figure:
    if blur is None:
        return survey_figure(survey, **options)
    revealing = {name: options.pop(name, None) for name in ("backdrop", "population", "insets")}
    refuse_with_blur(**revealing)
    return blurred_figure(survey, blur, **options)


def _write_web(
    survey: Survey, path: StrPath, overwrite: bool, blur: float | None = None, **options: Any
) -> None:
    if blur is None:
        page = web_page(survey, **options)
    else:
        page = blurred_web_page(survey, blur, **options)
    with new_file(path, overwrite) as draft:
        draft.write_text(page, encoding="utf-8", errors="replace")


def _write_density(survey: Survey, path: StrPath, overwrite: bool, **options: Any) -> None:
    if Path(path).suffix.lower() not in DATA_SUFFIXES:
        _picture_view(density_figure).write(survey, path, overwrite, **options)
        return
    for_pictures = sorted(options.keys() - {"variable", "per"})
    if for_pictures:
        raise InputError(
            f"{path} is data, not a picture, so it takes no {for_pictures[0]} option. Leave it out."
        )
    write_surface(survey, Path(path), overwrite, **options)


VIEWS = {
    "sample": _picture_view(
        _sample_figure, "blur", "population", "values", "legend", "insets", "variable", "north_up"
    ),
    "waves": _picture_view(waves_figure, "population", "values", "variable"),
    "graph": _picture_view(graph_figure),
    "atlas": View(write_atlas, (".pdf",), ("title", "backdrop", "north_up", "crews")),
    "web": View(_write_web, _WEB_SUFFIXES, ("title", "blur")),
    "parts": _picture_view(parts_figure, "by", "breaks", "labels", "variable", "per", "north_up"),
    "density": View(
        _write_density,
        (*canvas.SUFFIXES, *DATA_SUFFIXES),
        (*_PICTURE_OPTIONS, "variable", "per", "north_up"),
    ),
}


def default_view(path: StrPath, by: Any = None) -> str:
    """The view that the file's suffix, or a `by` option, implies."""
    if by is not None:
        return "parts"
    suffix = Path(path).suffix.lower()
    if suffix in (".tif", ".tiff"):
        return "density"
    return "web" if suffix in _WEB_SUFFIXES else "sample"


def write_map(
    survey: Survey,
    path: StrPath,
    *,
    view: str | None = None,
    overwrite: bool = False,
    **options: Any,
) -> list[Path]:
    """Write a map of the survey to a file.

    Parameters
    ----------
    path : path
        A PNG, PDF or SVG file; PDF for the atlas, and HTML for the web view. The density view
        can also be a GeoTIFF or a GeoPackage.
    view : {"sample", "waves", "graph", "atlas", "web", "parts", "density"}, optional
        By default the sampling map; ``web`` for an HTML file, ``density`` for a GeoTIFF, and
        ``parts`` if `by` is given.
    overwrite : bool, default False
        Whether to replace a file that exists.
    **options
        Those of `Survey.plot` that the view can use, and these:

        - ``dpi``, for a picture.
        - ``blur``, in metres: a sampling map or web map that places no find more closely.
        - ``north_up=True`` keeps a long, thin area from being turned and cut into rows.
        - ``crews=2`` writes an atlas for each crew, as NAME-1.pdf and NAME-2.pdf.
        - ``by``, ``breaks`` and ``labels``, as for `Survey.parts`.
        - ``per``, the area of a density: "m2", "ha" or "km2".

    Returns
    -------
    list of pathlib.Path
        The files that were written.

    Examples
    --------
    >>> import geoacs, pathlib, tempfile
    >>> population = geoacs.read_population([[0, 3, 9], [0, 0, 4], [0, 0, 0]])
    >>> survey = geoacs.Design(geoacs.SimpleRandom(n=2)).run(population, seed=1)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     files = survey.to_map(pathlib.Path(folder, "waves.svg"), view="waves")
    >>> files[0].name
    'waves.svg'
    """
    name = view or default_view(path, options.get("by"))
    if name not in VIEWS:
        raise InputError(f"There is no --view {name!r}. {suggestion(name, VIEWS)}")
    chosen = VIEWS[name]
    if options.get("blur") is not None and "blur" not in chosen.options:
        raise InputError(
            f"The {name} view cannot be blurred: it would still show where the finds are. "
            "Use --blur with the sample or the web view."
        )
    unknown = sorted(options.keys() - set(chosen.options))
    if unknown:
        raise InputError(
            f"The {name} view has no {unknown[0]} option. Leave it out: "
            f"this view takes {', '.join(chosen.options)}."
        )
    check_output(path, overwrite or "crews" in options, chosen.suffixes)
    return chosen.write(survey, path, overwrite, **options) or [Path(path)]
