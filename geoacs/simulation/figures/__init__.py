"""FORWARD."""
