"""The field atlas: all that a crew needs to follow a patch on paper."""

from geoacs.maps.atlas.pages import Atlas, write_atlas

__all__ = ["Atlas", "write_atlas"]
