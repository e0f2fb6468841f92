"""From many samples to the figures that a planner reads.

`tally` adds samples up, `figures` makes a `Simulation` of the sums, `verdict` says whether adaptive
sampling pays, and `text` prints it.
"""
