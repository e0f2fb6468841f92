"""A frame's links: from its shapes, or from a user's own networkx graph. Islands are reported."""

from dataclasses import replace
from typing import Any

import geopandas as gpd
import networkx as nx
import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from geoacs._arrays import Ints
from geoacs.errors import InputError
from geoacs.frames import Cells, Frame
from geoacs.frames.neighbourhood import link_matrix
from geoacs.readers.gis.layer import Layer, as_labels
from geoacs.readers.gis.units import LayerUnits, UnitSource, lone_cells, unit_ids
from geoacs.readers.options import ReadOptions
from geoacs.wording import counted, listing


def as_units(graph: nx.Graph, id: str | None, options: ReadOptions) -> UnitSource:
    """Nodes as units. Their attributes are fields, and a shapely ``geometry`` places them."""
    if not len(graph):
        raise InputError("The graph has no nodes, so the frame is empty.")
    fields = pd.DataFrame([dict(data) for _, data in graph.nodes(data=True)], range(len(graph)))
    given = fields.pop("geometry") if "geometry" in fields else [None] * len(graph)
    shapes = [shape if isinstance(shape, shapely.Geometry) else None for shape in given]
    if any(shapes) and not all(shapes):
        raise InputError("Only some nodes of the graph have a geometry. Give one to all or none.")
    names = as_labels(list(graph), "A node's name", np.arange(1, len(graph) + 1), "node")
    table = gpd.GeoDataFrame(fields, geometry=shapes, crs=graph.graph.get("crs"))
    layer = Layer.from_table(table.assign(**{"node name": names}), "The graph", options).settled()
    source = LayerUnits(layer, unit_ids(layer, id or "node name"))
    source.links = _links(graph, np.argsort(source.order), len(graph), options)
    return source


def linked(frame: Frame, neighbours: Any, source: UnitSource) -> Frame:
    """The frame with these neighbours, which by default are the source's own, or else rook."""
    links = source.links
    name = "custom"
    if isinstance(neighbours, nx.Graph):
        units = frame.units.locate(list(neighbours))
        if (units < 0).any():
            strays = listing(node for node, unit in zip(neighbours, units, strict=True) if unit < 0)
            raise InputError(
                f"The graph of neighbours has nodes that are no units of {source.name}: {strays}. "
                "Name its nodes by unit id."
            )
        links = _links(neighbours, units, frame.size, source.options)
    elif neighbours is not None or links is None:
        links = None
        name = "rook" if neighbours is None else str(neighbours).strip().lower()
    frame = replace(frame, neighbours=name, links=links)

    by_steps = name in ("rook", "queen") or isinstance(frame.units, Cells)
    if links is None and frame.grid is not None and by_steps:
        relation = frame.open_neighbourhood
        if name in ("rook", "queen"):
            count, first = lone_cells(frame.grid, corners=name == "queen")
        elif not len(relation.pairs(np.arange(min(frame.size, 100)))[0]):
            raise InputError(
                f"With --neighbours {name}, cells have no neighbours. Use more metres."
            )
        else:
            return frame
    else:
        links = frame.open_neighbourhood.matrix()
        frame = replace(frame, links=links)
        lone = np.flatnonzero(np.diff(links.indptr) == 0)
        count, first = len(lone), frame.ids(lone[:10])
    if count:
        rest = f" and {count - len(first):,} more" if count > len(first) else ""
        source.options.note(
            f"{source.name} has {counted(count, 'island')}, with no {name} neighbour: unit "
            f"{listing(first)}{rest}. An island can be drawn, but no cluster grows to or from it."
        )
    return frame


def _links(graph: nx.Graph, units: Ints, size: int, options: ReadOptions) -> sparse.csr_array:
    """`units` has the unit of each node, in the graph's order."""
    if graph.is_directed():
        options.note(
            "The graph is directed. Its links are followed both ways, as the design needs."
        )
    unit_of = dict(zip(graph, units.tolist(), strict=True))
    ends = np.array([(unit_of[a], unit_of[b]) for a, b in graph.edges()], np.int64).reshape(-1, 2)
    return link_matrix(ends[:, 0], ends[:, 1], size)
