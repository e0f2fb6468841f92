"""An atlas of 1,000 stops, against as many bare matplotlib pages of 100 short texts each."""

import io
import sys
import tempfile
from pathlib import Path

import shapely
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure
from measuring import seconds, verdict

import geoacs
from geoacs.maps.atlas import Atlas

BARE_PAGES = 20


def bare_pages():
    with PdfPages(io.BytesIO()) as pdf:
        for page in range(BARE_PAGES):
            figure = Figure()
            figure.add_subplot()
            for row in range(100):
                figure.text(0.1, row / 100, f"{page * 100 + row:012,}")
            pdf.savefig(figure)


def main():
    area = shapely.box(500_000, 5_184_200, 515_800, 5_200_000)
    frame = geoacs.read_frame(area, crs=32632, cell_size=50)
    survey = geoacs.Design(geoacs.SimpleRandom(1000)).plan(frame, seed=1)
    pages = len(Atlas(survey))
    with tempfile.TemporaryDirectory() as folder:
        atlas = seconds(lambda: survey.to_map(Path(folder, "atlas.pdf"), view="atlas"), repeats=1)
    print(f"{pages} pages took {atlas:.1f} s")
    bare = seconds(bare_pages, repeats=2) / BARE_PAGES
    # Version 0.1 took about 3.5.
    return verdict("An atlas page, in bare pages", atlas / pages / bare, at_most=1.7)


if __name__ == "__main__":
    sys.exit(not main())
