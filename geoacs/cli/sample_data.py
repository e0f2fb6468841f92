"""``geoacs sample-data``: copy the sample data to a folder."""

import argparse
import shutil
from contextlib import ExitStack
from pathlib import Path

from geoacs.cli.common import Result, add_overwrite
from geoacs.errors import InputError
from geoacs.files.output import new_file
from geoacs.readers.samples import sample_folder


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder", nargs="?", default="sample_data", metavar="FOLDER", help="default sample_data"
    )
    add_overwrite(parser)


def run(args: argparse.Namespace) -> Result:
    folder = Path(args.folder)
    files = sorted(f for f in sample_folder().iterdir() if f.is_file() and f.suffix != ".py")
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder} cannot be made: {error.strerror}. Name another.") from None
    with ExitStack() as drafts:
        for file in files:
            copy = folder / file.name
            if not (copy.is_file() and copy.read_bytes() == file.read_bytes()):
                shutil.copyfile(file, drafts.enter_context(new_file(copy, args.overwrite)))
    lines = [
        f"The sample data are in {folder}, and README.md there describes them. Try:",
        f"geoacs run {folder / 'reserve.tif'} --n 40 --seed 1 --map map.png",
    ]
    return Result({"folder": str(folder), "files": [f.name for f in files]}, "\n".join(lines))
