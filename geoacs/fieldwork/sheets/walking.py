"""# FORWARD"""

from geoacs.fieldwork.routes import walking_order as walking_order  # FORWARD
