"""Measure the served page, alone and under a class's load."""
