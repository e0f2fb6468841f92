"""A survey file in a QGIS project: its layers and its print layout; and a survey to practise on."""
