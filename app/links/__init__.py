"""This package reads and writes links and lessons, which hold a scenario as text."""
