"""# FORWARD"""

from geoacs.fieldwork.handouts import write_sheet as write_sheet  # FORWARD
