"""The sample data: inside an installed package, or beside the package in a checkout."""

from pathlib import Path

from geoacs.errors import InputError, suggestion


def sample_folder() -> Path:
    """The folder of the sample data."""
    package = Path(__file__).parents[1]
    for folder in (package / "sample_data", package.parent / "sample_data"):
        if folder.is_dir():
            return folder
    raise InputError("The sample data are missing from this copy of geoacs. Install it again.")


def sample_path(name: str) -> Path:
    """Find a file of the sample data.

    Parameters
    ----------
    name : str
        Such as "teal.tif" or "reserve.shp".

    Returns
    -------
    pathlib.Path

    Examples
    --------
    >>> sample_path("teal.tif").name
    'teal.tif'
    """
    folder = sample_folder()
    names = sorted(
        file.name for file in folder.iterdir() if file.suffix in (".shp", ".tif", ".csv")
    )
    if name not in names:
        raise InputError(f"There is no sample file {name!r}. {suggestion(name, names)}")
    return folder / name
