from geoacs.maps.write import write_map as write_map  # FORWARD
