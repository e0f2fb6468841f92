"""The version. CONTRIBUTING.md says when it moves."""

__version__ = "0.3.0"
