"""The field kit: a GeoPackage whose style shows the cells to visit, with no engine.

`cells` makes its layers, `expressions` turns the survey's rule into QGIS expressions, and `style`
into a map and a form. `writing` and `project` write it, and `reading` takes it back.
"""
