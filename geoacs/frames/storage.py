"""A frame as JSON and plain arrays, which is how a survey file holds it."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely
from pyproj import CRS
from scipy import sparse

from geoacs._arrays import Array
from geoacs.frames.along import Baseline, CellsAlong
from geoacs.frames.cells import Cells, Mask
from geoacs.frames.features import Features
from geoacs.frames.frame import Frame, Units
from geoacs.frames.neighbourhood import link_matrix
from geoacs.frames.zones import Zones


def frame_to_arrays(frame: Frame) -> tuple[dict[str, Any], dict[str, Array]]:
    """Take a frame apart.

    Returns
    -------
    about : dict
        What JSON can hold.
    arrays : dict of arrays
        Of numbers or fixed-width text, so that none needs pickling.
    """
    about = {
        "crs": frame.crs.to_wkt() if frame.crs else None,
        "neighbours": frame.neighbours,
        "boundary": frame.boundary,
        "notes": list(frame.notes),
        "aux_name": frame.aux_name,
        "aux_gaps": frame.aux_gaps,
        "kept": list(frame.kept),
        "zone_aliases": {name: zones.aliases for name, zones in frame.zonings.items()},
    }
    arrays = units_to_arrays(frame.units)
    if frame.aux is not None:
        arrays["aux"] = frame.aux
    if frame.links is not None or frame.grid is None:
        # Stored, so that no later change in geometry code can alter a survey's graph.
        links = sparse.triu(frame.open_neighbourhood.matrix(), format="coo")
        arrays["links"] = np.array([links.row, links.col])
    for name, zones in frame.zonings.items():
        arrays[f"{name}_starts"] = zones.starts
        arrays[f"{name}_codes"] = zones.codes
        arrays[f"{name}_labels"] = zones.labels
        arrays[f"{name}_block"] = np.array(zones.block or (), int)
    for place, values in enumerate(frame.kept.values()):
        arrays[f"kept_{place}"] = values
    if frame.study_area is not None:
        arrays["study_area"] = np.frombuffer(frame.study_area.wkb, np.uint8)
    return about, {name: _storable(array) for name, array in arrays.items()}


def frame_from_arrays(about: Mapping[str, Any], stored: Mapping[str, Array]) -> Frame:
    """The inverse of `frame_to_arrays`. It also takes what survey formats 1 and 2 hold."""
    arrays = {name: _loaded(stored[name]) for name in stored}
    units = units_from_arrays(arrays, CRS(about["crs"]) if about["crs"] else None)
    links, area = arrays.get("links"), arrays.get("study_area")
    aliases = about.get("zone_aliases", {})
    kept = {name: arrays[f"kept_{place}"] for place, name in enumerate(about.get("kept", ()))}
    if type(units) is Features:
        units.arrange_by(kept)
    return Frame(
        units,
        neighbours=about["neighbours"],
        links=None if links is None else link_matrix(links[0], links[1], units.size),
        psu=_zones(arrays, "psu", units.size, aliases),
        strata=_zones(arrays, "stratum", units.size, aliases),
        boundary=about["boundary"],
        aux=arrays.get("aux"),
        study_area=None if area is None else shapely.from_wkb(area.tobytes()),
        notes=tuple(about["notes"]),
        aux_name=about.get("aux_name"),
        aux_gaps=about.get("aux_gaps", 0),
        kept=kept,
    )


def units_to_arrays(units: Units) -> dict[str, Array]:
    """All that makes these units what they are, but for their coordinate system."""
    if isinstance(units, CellsAlong):
        arrays = units_to_arrays(units.straight)
        baseline = units.baseline
        arrays["baseline"] = shapely.get_coordinates(baseline.line)
        arrays["baseline_scales"] = np.array([baseline.size, baseline.metres, baseline.smoothing])
        arrays["clipped"] = np.array(list(units.clipped), np.int64)
        return arrays | _packed(np.array(list(units.clipped.values()), object))
    if isinstance(units, Cells):
        arrays = {"shape": np.array(units.shape), "transform": np.array(units.transform, float)}
        return arrays if units.mask is None else arrays | {"mask": units.mask.words}
    return {"ids": units.labels} | _packed(units.shapes)


def units_from_arrays(arrays: Mapping[str, Array], crs: CRS | None) -> Units:
    """The inverse of `units_to_arrays`."""
    if "shape" not in arrays:
        return Features(arrays["ids"], _unpacked(arrays), crs)
    mask = Mask(arrays["mask"]) if "mask" in arrays else None
    shape, transform = tuple(arrays["shape"].tolist()), tuple(arrays["transform"].tolist())
    if "baseline" not in arrays:
        return Cells(shape, transform, crs, mask)
    baseline = Baseline(
        shapely.linestrings(arrays["baseline"]), *arrays["baseline_scales"].tolist()
    )
    clipped = dict(zip(arrays["clipped"].tolist(), _unpacked(arrays), strict=True))
    return CellsAlong(Cells(shape, transform, None, mask), baseline, crs, clipped)


def _packed(shapes: Array) -> dict[str, Array]:
    blobs = [wkb or b"" for wkb in shapely.to_wkb(shapes)]
    ends = np.cumsum([len(wkb) for wkb in blobs], dtype=np.int64)
    return {"wkb": np.frombuffer(b"".join(blobs), np.uint8), "wkb_ends": ends}


def _unpacked(arrays: Mapping[str, Array]) -> Array:
    data, ends = arrays["wkb"].tobytes(), arrays["wkb_ends"].tolist()
    blobs = [data[start:end] or None for start, end in zip([0, *ends], ends, strict=False)]
    return np.asarray(shapely.from_wkb(np.array(blobs, object)))


def _zones(
    arrays: Mapping[str, Array], name: str, size: int, aliases: Mapping[str, dict[str, str]]
) -> Zones | None:
    if f"{name}_starts" not in arrays:
        return None
    starts, codes, labels = (arrays[f"{name}_{part}"] for part in ("starts", "codes", "labels"))
    zones = Zones(starts, codes, labels, size, tuple(arrays[f"{name}_block"].tolist()) or None)
    zones.aliases = dict(aliases.get(name, {}))
    return zones


def _storable(array: Array) -> Array:
    return array.astype(str) if array.dtype == object else array


def _loaded(array: Array) -> Array:
    return array.astype(object) if array.dtype.kind == "U" else array
