"""Field sheets.

`pending` lists the work and `writing` saves that list. `reading` takes a filled table back, and
`validation` checks that it belongs to the survey and finds the unit of each row.
"""
