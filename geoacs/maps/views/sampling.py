from geoacs.maps.sampling import draw_survey as draw_survey  # FORWARD
