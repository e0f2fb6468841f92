from geoacs.reports.summaries import change_facts as change_facts  # FORWARD
