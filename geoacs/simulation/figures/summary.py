"""FORWARD."""

from geoacs.simulation.summary.figures import Simulation as Simulation  # FORWARD
