"""This package draws the plots of a run over time."""
