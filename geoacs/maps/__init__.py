"""Maps of frames and surveys, and plots of studies. `write.write_map` writes any view to a file.

From the ground up: `canvas` makes and saves figures, `panel` draws in a window on the map,
`geography` knows where units lie, `symbols` how they look, and `layout` what stands around a map.
`basemap` and `sample_layers` are what a map holds. The other modules are the views.
"""
