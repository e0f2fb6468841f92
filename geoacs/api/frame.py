"""The public `Frame` and `Population`, and the functions that make them."""

from functools import cached_property

import networkx as nx

from geoacs import frames
from geoacs.api.converting import arguments_of, returning
from geoacs.frames.graph import graph_of, psu_graph
from geoacs.maps.choropleths import draw_frame, draw_population
from geoacs.planning import synthetic
from geoacs.readers import read
from geoacs.reports import notebook


class Frame(frames.Frame):
    """The units that can be sampled, with their neighbours, strata and PSUs.

    Make one with `geoacs.read_frame`.

    Attributes
    ----------
    size : int
        The number of units.
    crs : pyproj.CRS or None
        Their coordinate system.
    area : float
        The study area, in square metres.
    graph : networkx.Graph
        Who neighbours whom.
    notes : tuple of str
        What geoacs assumed in reading it.

    Examples
    --------
    >>> import geoacs
    >>> frame = geoacs.read_frame([[0, 0], [0, 0]])
    >>> frame.size, sorted(frame.graph[1])
    (4, [2, 3])
    """

    @cached_property
    def graph(self) -> nx.Graph:
        """The neighbourhood that rules run over, with ``psu`` and ``stratum`` on its nodes."""
        return graph_of(self)

    psu_graph = psu_graph
    plot = draw_frame
    _repr_html_ = notebook.frame_html


class Population(frames.Population):
    """A frame with the value of every unit, on which designs can be run and simulated.

    Make one with `geoacs.read_population` or `geoacs.synthesize`.

    Attributes
    ----------
    frame : Frame
        Its units.
    name : str
        What its values are of.

    Examples
    --------
    >>> import geoacs
    >>> geoacs.read_population(geoacs.sample_path("teal.shp"), value="count").frame.size
    50
    """

    frame: Frame

    plot = draw_population
    _repr_html_ = notebook.population_html


def public_frame(frame: frames.Frame) -> Frame:
    """The same frame, as the public class."""
    return frame if isinstance(frame, Frame) else Frame(**arguments_of(frame))


def public_population(population: frames.Population) -> Population:
    """The same population, as the public class."""
    return Population(**arguments_of(population, frame=public_frame(population.frame)))


read_frame = returning(public_frame, read.read_frame)
read_population = returning(public_population, read.read_population)
synthesize = returning(public_population, synthetic.synthesize)
