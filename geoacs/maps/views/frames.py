from geoacs.maps.choropleths import draw_frame as draw_frame  # FORWARD
from geoacs.maps.choropleths import draw_population as draw_population
