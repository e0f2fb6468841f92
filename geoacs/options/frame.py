"""The options that say how to read a frame and its values."""

from geoacs.declaration import Option

_ZONES = "a field, a polygon layer, a raster, RxC for blocks of R rows by C columns, or transects"
VALUES = {
    "value": Option(
        "text", "FIELD", "Field or band with the counts", "field or band that holds the values"
    ),
    "variables": Option(
        "list", "A,B", "Further variables", "further variables to record and estimate"
    ),
    "split": Option(
        "text",
        "COLUMN",
        "Column of species or analytes",
        "a long table: each name in this column is a variable, and the main count is their sum "
        "unless it is one of them",
    ),
    "sum-rows": Option(
        "switch", "", "Add up the rows of a cell", "add up the rows that a table has for one unit"
    ),
}
OPTIONS = {
    "aux": Option(
        "text",
        "MAP",
        "Auxiliary variable",
        "what is known beforehand: a field, a band, a raster, points or polygons",
    ),
    "id": Option("text", "FIELD", "Field with unit ids", "field that holds the unit ids"),
    "neighbours": Option(
        "text",
        "rook|queen|distance:M",
        "Neighbours",
        "which units the search spreads to; default rook",
        {"rook": "Share a side (rook)", "queen": "Share a side or a corner (queen)"},
    ),
    "psu": Option(
        "text", "ZONES", "PSUs", f"primary sampling units, which are drawn first: {_ZONES}"
    ),
    "strata": Option("text", "ZONES", "Strata", f"parts that are each sampled: {_ZONES}"),
    "breaks": Option(
        "list",
        "X,Y",
        "Class breaks",
        "group the numbers of --strata or --by into classes: under X, X to under Y, Y or more",
    ),
    "labels": Option(
        "list", "A,B,C", "Class names", "names of the classes, from the lowest; or VALUE=NAME"
    ),
    "boundary": Option(
        "text",
        "",
        "Boundaries of strata and PSUs",
        "may growth cross PSUs or strata? default open",
        {"open": "Open: the search crosses them", "closed": "Closed: it stops there"},
    ),
    "cell-size": Option(
        "number", "M", "Cell size, in metres", "lay cells M metres wide over a boundary"
    ),
    "shape": Option(
        "text",
        "",
        "Cell shape",
        "shape of the cells; default square",
        {"square": "Square", "hex": "Hexagon"},
    ),
    "rotation": Option(
        "number", "DEGREES", "Rotation of the cells", "turn the cells anticlockwise, in degrees"
    ),
    "along": Option(
        "text",
        "LINE",
        "Line for the cells to follow",
        "lay the cells along a river, a shore or a road, by station and offset",
    ),
    "align": Option(
        "switch",
        "",
        "Align the cells to round coordinates",
        "start the cells at coordinates that are multiples of their size",
    ),
    "cut-cells": Option(
        "text",
        "",
        "Cells that the boundary cuts",
        "cells that the boundary cuts; default whole",
        {
            "whole": "Keep them whole",
            "clip": "Clip them",
            "centre": "Keep those whose centre is inside",
        },
    ),
    "exclude": Option(
        "text",
        "LAYER",
        "Land to leave out",
        "polygons to leave out, such as lakes, roads and closed land; several as A,B",
    ),
    "keep": Option(
        "list",
        "A,B",
        "Fields to keep",
        "the frame's own fields, to carry onto sheets, kits and layers",
    ),
    "where": Option(
        "text",
        "COLUMN=VALUE",
        "Rows to take",
        "take only these rows of a table or layer; also COLUMN!=VALUE, and several with commas",
    ),
    "crs": Option(
        "text", "EPSG:CODE", "Coordinate system", "coordinate system of inputs that state none"
    ),
    "coordinates": Option(
        "list",
        "X,Y",
        "Columns of a table's coordinates",
        "headings of a table's coordinates, east first, if they are not the usual ones",
    ),
    "encoding": Option(
        "text", "NAME", "Encoding", "encoding of text in a shapefile or table, such as gbk"
    ),
    "nodata": Option(
        "nodata",
        "X|none",
        "Value of cells outside the area",
        "cells that hold X are outside; none ignores the raster's tag",
    ),
}
