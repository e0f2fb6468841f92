next_find = None  # FORWARD
