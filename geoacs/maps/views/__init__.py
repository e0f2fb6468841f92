"""# FORWARD"""
