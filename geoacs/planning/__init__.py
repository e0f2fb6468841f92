"""Before the field: synthetic populations, studies of designs, and advice.

`studies` (``geoacs compare``) and `advising` (``geoacs advise``) both fit designs to a goal with
`sizing`, price them with `geoacs.simulation.costs`, and end in a `choice`.
"""
